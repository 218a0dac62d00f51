"""What the coordinator asks of the workers, and what they answer.

An epoch only says how far the workers may run. Several are granted ahead, so none is a barrier, and
how a run is cut into epochs changes nothing in it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from evsched_dist.bounds.branch_and_price.tasks import TreeStatus
from evsched_dist.compiled import Floats, Ints

REPORT_EVERY = 10  # generations between the reports that every run makes, whatever its speed


# A migrant: the generation, its target, its place among that island's arrivals, its source, its
# cost and its fate.
Arrival = tuple[int, int, int, int, int, str]


def next_report(generation: int, every: int) -> int:
    return generation - generation % every + every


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
    tree: TreeStatus | None
    samples: Floats  # each island's best cost, mean cost and diversity; or no rows
    arrivals: list[Arrival]  # since the last report
    cpu_seconds: float  # likewise


class EpochLog(NamedTuple):
    """An epoch as it went."""

    reports: list[Report]
    snapshots: list[bytes]  # of each agent, if asked for


def joined(logs: Sequence[EpochLog]) -> EpochLog:
    """The log of all workers, from each one's, in the order of their agents."""
    reports = [_joined(same) for same in zip(*(log.reports for log in logs), strict=True)]
    return EpochLog(reports, [state for log in logs for state in log.snapshots])


def _joined(reports: Sequence[Report]) -> Report:
    incumbents = (report.incumbent for report in reports if report.incumbent)
    return Report(
        generation=reports[0].generation,
        evaluations=sum(report.evaluations for report in reports),
        admitted=sum(report.admitted for report in reports),
        bound=max(report.bound for report in reports),
        records=[record for report in reports for record in report.records],
        incumbent=min(incumbents, key=lambda incumbent: incumbent[:3], default=None),
        tree=next((report.tree for report in reports if report.tree), None),
        samples=np.concatenate([report.samples for report in reports]),
        arrivals=[arrival for report in reports for arrival in report.arrivals],
        cpu_seconds=sum(report.cpu_seconds for report in reports),
    )
