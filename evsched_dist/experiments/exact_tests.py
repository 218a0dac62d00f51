"""Rank tests whose p-values hold with ties and few values, where the usual formulas are too small.

Ranks are doubled, so that the mean rank of a tie is whole. All tests are two-sided.
"""

from collections.abc import Sequence

import numpy as np

from evsched_dist.compiled import Floats, Ints

DECIMALS = 9  # values that differ by a share that rounds to 0 at so many are tied
MOST_EXACT = 100  # values; with more, the normal approximation is close
MOST_PERMUTED, PERMUTATIONS = 300, 20_000  # ranks in Friedman's test, and how often they are drawn


def rounded(values: Floats) -> Floats:
    """Each row as shares of its largest value."""
    largest = np.abs(values).max(axis=-1, keepdims=True)
    return (values / np.where(largest, largest, 1)).round(DECIMALS)


def _doubled_ranks(values: Floats) -> Ints:
    from scipy.stats import rankdata

    return np.rint(2 * rankdata(values)).astype(np.int64)


def _as_extreme(ways: Floats, found: int, middle: float) -> float:
    """`ways` counts how often each sum of ranks arises by chance."""
    is_extreme = abs(np.arange(len(ways)) - middle) >= abs(found - middle)
    return min(1.0, float(ways[is_extreme].sum() / ways.sum()))


def mann_whitney(one: Sequence[float], other: Sequence[float]) -> float | None:
    """None if all values tie."""
    from scipy.stats import mannwhitneyu

    values, size = rounded(np.array([*one, *other], float)), len(one)
    if not np.ptp(values):
        return None
    if len(values) > MOST_EXACT:
        return float(mannwhitneyu(values[:size], values[size:]).pvalue)
    ranks = _doubled_ranks(values)
    ways = np.zeros((size + 1, ranks.sum() + 1))  # by how many ranks are chosen, and their sum
    ways[0, 0] = 1
    for rank in ranks:
        ways[1:, rank:] += ways[:-1, :-rank].copy()
    return _as_extreme(ways[size], ranks[:size].sum(), size * (len(values) + 1))


def signed_rank(differences: Floats) -> float:
    """Wilcoxon's test. No difference is 0."""
    from scipy.stats import wilcoxon

    if len(differences) > MOST_EXACT:
        return float(wilcoxon(differences).pvalue)
    ranks = _doubled_ranks(abs(differences))
    ways = np.zeros(ranks.sum() + 1)
    ways[0] = 1
    for rank in ranks:
        ways[rank:] += ways[:-rank].copy()
    return _as_extreme(ways, ranks[differences > 0].sum(), ranks.sum() / 2)


def friedman(ranks: Floats) -> float:
    """`ranks` has a row for each instance. A small table is permuted, with a fixed seed."""
    from scipy.stats import friedmanchisquare

    if ranks.size > MOST_PERMUTED:
        return float(friedmanchisquare(*ranks.T).pvalue)
    rng, sums = np.random.default_rng(0), np.zeros((PERMUTATIONS, ranks.shape[1]))
    for row in ranks:
        sums += rng.permuted(np.broadcast_to(row, sums.shape), axis=1)
    as_extreme = ((sums**2).sum(axis=1) >= (ranks.sum(axis=0) ** 2).sum()).sum()
    return float((as_extreme + 1) / (PERMUTATIONS + 1))
