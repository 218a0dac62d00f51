"""Compares configs across instances. Each has one mean on each."""

import math
from itertools import combinations
from typing import NamedTuple

import numpy as np

from evsched_dist.compiled import Floats
from evsched_dist.experiments.exact_tests import DECIMALS, friedman, rounded, signed_rank


class Pair(NamedTuple):
    config: str
    against: str
    wins: int  # instances on which `config` has the lower mean
    ties: int
    losses: int
    mean_change: float  # as a share of the larger of the two means; below 0 is better
    effect_size: float | None  # rank-biserial, from -1 (always better) to 1; None if all tie
    p_value: float | None  # Wilcoxon's signed-rank test, two-sided; None if fewer than 2 differ
    holm_p_value: float | None = None  # corrected for all the pairs in the same table


class Ranking(NamedTuple):
    instances: int
    mean_ranks: dict[str, float]
    friedman_p_value: float | None
    pairs: list[Pair]  # every pair
    against_first: list[Pair]

    @property
    def critical_difference(self) -> float:
        """Of two mean ranks, by Nemenyi's test at 5%."""
        from scipy.stats import studentized_range

        configs = len(self.mean_ranks)
        spread = math.sqrt(configs * (configs + 1) / (12 * self.instances))
        return float(studentized_range.ppf(0.95, configs, np.inf)) * spread


def ranking_of(configs: list[str], rows: list[list[float]]) -> Ranking:
    """`rows` has a row for each instance, and a column for each config."""
    from scipy.stats import rankdata

    if not rows or len(configs) < 2:
        return Ranking(len(rows), {}, None, [], [])
    means = np.array(rows)
    ranks, friedman_p_value = rankdata(rounded(means), axis=1), None
    if len(configs) > 2 and len(rows) > 1 and np.ptp(ranks, axis=1).any():
        friedman_p_value = friedman(ranks)
    pairs = [
        _pair(configs[later], configs[earlier], means[:, later], means[:, earlier])
        for earlier, later in combinations(range(len(configs)), 2)
    ]
    mean_ranks = dict(zip(configs, ranks.mean(axis=0).tolist(), strict=True))
    against_first = holm(pairs[: len(configs) - 1])
    return Ranking(len(rows), mean_ranks, friedman_p_value, holm(pairs), against_first)


def _pair(config: str, against: str, own: Floats, other: Floats) -> Pair:
    """Changes are shares, so that instances with large values do not outweigh the rest."""
    from scipy.stats import rankdata

    larger = np.maximum(np.abs(own), np.abs(other))
    changes = ((own - other) / np.where(larger, larger, 1)).round(DECIMALS)
    differing = changes[changes != 0]
    ranks = rankdata(np.abs(differing))
    effect = float((np.sign(differing) * ranks).sum() / ranks.sum()) if len(differing) else None
    p_value = signed_rank(differing) if len(differing) > 1 else None
    wins, ties, losses = (int((np.sign(changes) == sign).sum()) for sign in (-1, 0, 1))
    return Pair(config, against, wins, ties, losses, float(changes.mean()), effect, p_value)


def holm(pairs: list[Pair]) -> list[Pair]:
    """Holm's step-down correction, over the pairs that have a test."""
    tested = sorted((pair.p_value, i) for i, pair in enumerate(pairs) if pair.p_value is not None)
    corrected, highest = list(pairs), 0.0
    for step, (p_value, index) in enumerate(tested):
        highest = max(highest, min(1.0, (len(tested) - step) * p_value))
        corrected[index] = pairs[index]._replace(holm_p_value=highest)
    return corrected
