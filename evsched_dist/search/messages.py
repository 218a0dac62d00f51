"""What goes into and comes out of an epoch. Imports no Numba."""

from typing import NamedTuple

from evsched_dist.search.core.problem import Ints


class Orders(NamedTuple):
    """Run until generation `until`. Generation 0 is the first population."""

    until: int
    emigrants: int  # how many elites to send at the end
    to_beat: int  # a timetable is sent only for a cost below this
    guide: bytes | None  # the bound's relaxed starts, when they are new


class Summary(NamedTuple):
    records: list[tuple[int, int]]  # (generation, cost) of each improvement in this epoch
    evaluations: int  # in all
    diversity: float
    admitted: int  # immigrants that joined the population in this epoch
    emigrants: bytes | None
    timetable: Ints | None


class BoundSummary(NamedTuple):
    cost: float  # no schedule costs less
    guide: bytes | None
