"""What the coordinator asks of the workers, and what they answer.

An epoch only says how far the workers may run. Several are granted ahead, so none is a barrier, and
how a run is cut into epochs changes nothing in it.
"""

from collections.abc import Sequence
from typing import NamedTuple

from evsched_dist.bounds.branch_and_price.tasks import TreeStatus
from evsched_dist.compiled import Ints

REPORT_EVERY = 10  # generations between the reports that every run makes, whatever its speed


def next_report(generation: int) -> int:
    return generation - generation % REPORT_EVERY + REPORT_EVERY


class Epoch(NamedTuple):
    until: int  # generation 0 is the first population
    to_beat: int  # a timetable is sent only for a cost below this
    snapshot: bool = False  # whether to send the agents' states at the end


class Incumbent(NamedTuple):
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
    incumbent: Incumbent | None
    tree: TreeStatus | None = None


class EpochLog(NamedTuple):
    """An epoch as it went."""

    reports: list[Report]
    diversity: list[float]  # of each island, at the end
    snapshots: list[bytes]  # of each agent, if asked for


def joined(logs: Sequence[EpochLog]) -> EpochLog:
    """The log of all workers, from each one's, in the order of their agents."""
    reports = []
    for same in zip(*(log.reports for log in logs), strict=True):
        generations, evaluations, admitted, bounds, records, incumbents, trees = zip(
            *same, strict=True
        )
        best = min(filter(None, incumbents), key=lambda incumbent: incumbent[:3], default=None)
        everyone = [record for some in records for record in some]
        sums = sum(evaluations), sum(admitted)
        tree = next(filter(None, trees), None)
        reports.append(Report(generations[0], *sums, max(bounds), everyone, best, tree))
    diversity = [value for log in logs for value in log.diversity]
    return EpochLog(reports, diversity, [state for log in logs for state in log.snapshots])
