"""The search for a wiring that keeps clashing bays apart, at a price for each bay moved.

Bays are numbered as the rows of the clashes, and lines from 0.
"""

import random
from collections.abc import Sequence

import numpy as np

from evsched_dist.compiled import Floats, Ints

# An electrician is paid by the bay, so a move must save this many mean clashes. On weeks that were
# not scored, cheaper moves gained no more energy, and dearer ones less.
PRICE = 0.6
# A plain descent moves many bays for nothing. So some are dealt anew, and it descends again.
SHAKES, SHAKEN_BAYS = 400, 12
ROUNDING = 1e-9  # of the clashes' sum


def useful_moves(
    clashes: Floats, limits: Sequence[int], today: Ints, most: int | None
) -> list[tuple[int, int]]:
    """Up to `most` bays, each with its new line. Each is the one that gains most at its turn."""
    cost = _Cost(clashes, limits, today)
    target, lines = _search(cost), today.copy()
    moves: list[tuple[int, int]] = []
    costs = [cost.of(lines)]
    while len(left := np.flatnonzero(lines != target)) and len(moves) != most:
        bay = int(left[cost.gains(lines)[left, target[left]].argmax()])
        lines[bay] = target[bay]
        moves.append((bay, int(target[bay])))
        costs.append(cost.of(lines))
    return moves[: np.argmin(costs)]  # `most` may have cut a swap in half


class _Cost:
    """The mean square of each line's load, over its limit, and the price of the bays moved."""

    def __init__(self, clashes: Floats, limits: Sequence[int], today: Ints) -> None:
        self.today, self.weights = today, max(limits) / np.array(limits)
        self.clashes = clashes - np.diag(clashes.diagonal())
        is_moved = today[:, None] != np.arange(len(limits))
        self.alone = np.outer(clashes.diagonal(), self.weights) + PRICE * clashes.mean() * is_moved
        self.least_gain = ROUNDING * np.abs(clashes).sum()

    def of(self, lines: Ints) -> float:
        costs = self._beside(lines) + self.alone
        return float(costs[np.arange(len(lines)), lines].sum())

    def gains(self, lines: Ints) -> Floats:
        """Of moving each bay to each line."""
        costs = 2 * self._beside(lines) + self.alone
        return costs[np.arange(len(lines)), lines][:, None] - costs

    def _beside(self, lines: Ints) -> Floats:
        """How much each bay clashes with the others on each line."""
        return self.clashes @ np.diag(self.weights)[lines]

    def descend(self, lines: Ints) -> Ints:
        """Take the best move, or failing that the best swap of two bays, while either gains."""
        while True:
            gains = self.gains(lines)
            if gains.max() > self.least_gain:
                bay, line = np.unravel_index(gains.argmax(), gains.shape)
                lines[bay] = line
                continue
            weights = self.weights[lines]
            swaps = gains[:, lines] + gains[:, lines].T
            swaps += 2 * self.clashes * np.add.outer(weights, weights) * (lines[:, None] != lines)
            if swaps.max() <= self.least_gain:
                return lines
            pair = list(np.unravel_index(swaps.argmax(), swaps.shape))
            lines[pair] = lines[pair[::-1]]


def _search(cost: _Cost) -> Ints:
    rng = random.Random(0)  # the same visits give the same advice
    best = cost.descend(cost.today.copy())
    least = cost.of(best)
    for _ in range(SHAKES):
        lines = best.copy()
        for _ in range(SHAKEN_BAYS):
            lines[int(rng.random() * len(lines))] = int(rng.random() * len(cost.weights))
        found = cost.of(cost.descend(lines))
        if found < least - cost.least_gain:
            best, least = lines, found
    return best
