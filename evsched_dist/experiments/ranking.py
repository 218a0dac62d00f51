"""Compares configs across instances. Each has one mean on each."""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from evsched_dist.compiled import Floats

DECIMALS = 9  # a share that rounds to 0 at so many is a tie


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


def ranking_of(configs: list[str], rows: list[list[float]]) -> Ranking:
    """`rows` has a row for each instance, and a column for each config."""
    from scipy.stats import friedmanchisquare, rankdata

    if not rows or len(configs) < 2:
        return Ranking(len(rows), {}, None, [], [])
    means = np.array(rows)
    largest = np.abs(means).max(axis=1, keepdims=True)
    ranks = rankdata((means / np.where(largest, largest, 1)).round(DECIMALS), axis=1)
    friedman = None
    if len(configs) > 2 and len(rows) > 1 and np.ptp(ranks, axis=1).any():
        friedman = float(friedmanchisquare(*ranks.T).pvalue)
    pairs = [
        _pair(configs[later], configs[earlier], means[:, later], means[:, earlier])
        for earlier, later in combinations(range(len(configs)), 2)
    ]
    mean_ranks = dict(zip(configs, ranks.mean(axis=0).tolist(), strict=True))
    return Ranking(len(rows), mean_ranks, friedman, holm(pairs), holm(pairs[: len(configs) - 1]))


def _pair(config: str, against: str, own: Floats, other: Floats) -> Pair:
    """Changes are shares, so that instances with large values do not outweigh the rest."""
    from scipy.stats import rankdata, wilcoxon

    larger = np.maximum(np.abs(own), np.abs(other))
    changes = ((own - other) / np.where(larger, larger, 1)).round(DECIMALS)
    differing = changes[changes != 0]
    ranks = rankdata(np.abs(differing))
    effect = float((np.sign(differing) * ranks).sum() / ranks.sum()) if len(differing) else None
    p_value = float(wilcoxon(differing).pvalue) if len(differing) > 1 else None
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
