"""Which members an island sends, and whom an immigrant must beat."""

from typing import Protocol

import numpy as np

from evsched_dist.compiled import Ints
from evsched_dist.search.core.ticks import NEVER

Emigrant = tuple[Ints, int]  # a genome and its cost


class Host(Protocol):
    """An island, as its migration sees it."""

    genomes: np.ndarray
    costs: Ints
    best: np.ndarray
    best_cost: int
    relayed: Ints | None
    relayed_cost: int

    def pick(self, count: int) -> int: ...

    def distances(self, genome: Ints) -> np.ndarray: ...

    def rival(self, genome: Ints) -> int: ...


class Migration:
    """The arguments are as in the run's settings."""

    def __init__(self, migrants: int = 0, send: str = "best", replace: str = "auto") -> None:
        self.migrants, self.send, self.replace = migrants, send, replace

    def emigrants(self, island: Host) -> list[Emigrant]:
        return self._elites(island) if self.send == "best" else self._random_members(island)

    def _elites(self, island: Host) -> list[Emigrant]:
        elites = {island.best_cost: island.best}
        for member in np.argsort(island.costs, kind="stable")[: self.migrants]:
            elites.setdefault(int(island.costs[member]), island.genomes[member])
        if island.relayed is not None:
            elites.setdefault(island.relayed_cost, island.relayed)
        return [(elites[cost], cost) for cost in sorted(elites)[: self.migrants] if cost < NEVER]

    def _random_members(self, island: Host) -> list[Emigrant]:
        left = np.flatnonzero(island.costs < NEVER).tolist()
        chosen = [left.pop(island.pick(len(left))) for _ in range(min(self.migrants, len(left)))]
        return [(island.genomes[member], int(island.costs[member])) for member in chosen]

    def let_in(self, island: Host, genome: Ints, cost: int) -> int | None:
        """The member whose place the immigrant takes, if any."""
        if self.replace == "auto":
            rival = island.rival(genome)
        elif self.replace == "random":
            rival = island.pick(len(island.costs))
        elif self.replace == "worst":
            rival = int(island.costs.argmax())
        else:
            rival = int(island.distances(genome).argmin())
        return rival if beats(island, cost, rival) else None


def beats(island: Host, cost: int, rival: int) -> bool:
    """Whether a plan is better than its rival, and no member has its cost, as a copy would."""
    return bool(cost < island.costs[rival] and cost not in island.costs)
