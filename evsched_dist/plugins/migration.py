"""Migration on an island with the user's code, which may choose who leaves and who makes way."""

import operator

import numpy as np

from evsched_dist.compiled import Ints
from evsched_dist.errors import InputError
from evsched_dist.plugins import Member
from evsched_dist.plugins.user_code import UserCode
from evsched_dist.search.core.ticks import NEVER
from evsched_dist.search.islands.migration import Emigrant, Host, Migration


class PluginMigration(Migration):
    def __init__(self, code: UserCode, migrants: int, send: str, replace: str) -> None:
        super().__init__(migrants, send, replace)
        self.code = code

    def _member(self, genome: Ints, cost: int) -> Member:
        coding = self.code.coding
        return Member(
            float(coding.objective(cost)), coding.order_of(genome), coding.starts_of(genome)
        )

    def _members(self, island: Host, filled: Ints) -> list[Member]:
        return [self._member(island.genomes[one], island.costs[one]) for one in filled]

    def emigrants(self, island: Host) -> list[Emigrant]:
        if not self.code.has("send"):
            return super().emigrants(island)
        filled = np.flatnonzero(island.costs < NEVER)
        with self.code.blaming("send"):
            found = self.code.call("send", self._members(island, filled), self.migrants)
            if np.ndim(found) != 1 or len(found) > self.migrants:
                raise InputError(f"expected at most {self.migrants} indices, not {found!r:.60}")
            chosen = [filled[_checked(index, len(filled))] for index in found]
        return [(island.genomes[member], int(island.costs[member])) for member in chosen]

    def let_in(self, island: Host, genome: Ints, cost: int) -> int | None:
        if not self.code.has("replace"):
            return super().let_in(island, genome, cost)
        if island.costs.max() == NEVER:  # a place is still empty
            return int(island.costs.argmax())
        members = self._members(island, np.arange(len(island.costs)))
        with self.code.blaming("replace"):
            found = self.code.call("replace", members, self._member(genome, cost))
            return None if found is None else _checked(found, len(members))


def _checked(index: object, count: int) -> int:
    if not isinstance(index, int | np.integer) or isinstance(index, bool) or not 0 <= index < count:
        raise InputError(f"a member's index is from 0 to {count - 1}, not {index!r:.60}")
    return operator.index(index)
