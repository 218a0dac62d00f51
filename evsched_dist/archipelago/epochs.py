"""What the coordinator asks of the hosts, and what they answer.

A leg only says how far the hosts may run. Several are granted ahead, so none is a barrier, and how
a run is cut into legs changes nothing in it.
"""

from collections.abc import Sequence
from typing import NamedTuple

from evsched_dist.bounds.branch_and_price.tasks import Standing
from evsched_dist.compiled import Ints

MILESTONE = 10  # generations between the reports that every run makes, whatever its speed


def next_milestone(generation: int) -> int:
    return generation - generation % MILESTONE + MILESTONE


class Leg(NamedTuple):
    until: int  # generation 0 is the first population
    to_beat: int  # a timetable is sent only for a cost below this
    snapshot: bool = False  # whether to send the residents' states at the end


class Find(NamedTuple):
    """A best plan. Ties go to the earliest generation, then the first island."""

    cost: int
    generation: int
    island: int
    timetable: Ints


class Report(NamedTuple):
    generation: int
    evaluations: int  # in all
    admitted: int  # immigrants, in all
    bound: float  # no schedule costs less
    records: list[tuple[int, int, int]]  # island, generation and cost, since the last report
    find: Find | None
    tree: Standing | None = None


class Log(NamedTuple):
    """A leg as it went."""

    reports: list[Report]
    diversity: list[float]  # of each island, at the end
    snapshots: list[bytes]  # of each resident, if asked for


def joined(logs: Sequence[Log]) -> Log:
    """The log of all hosts, from each one's, in the order of their residents."""
    reports = []
    for same in zip(*(log.reports for log in logs), strict=True):
        generations, evaluations, admitted, bounds, records, finds, trees = zip(*same, strict=True)
        best = min(filter(None, finds), key=lambda find: find[:3], default=None)
        everyone = [record for some in records for record in some]
        sums = sum(evaluations), sum(admitted)
        tree = next(filter(None, trees), None)
        reports.append(Report(generations[0], *sums, max(bounds), everyone, best, tree))
    diversity = [value for log in logs for value in log.diversity]
    return Log(reports, diversity, [state for log in logs for state in log.snapshots])
