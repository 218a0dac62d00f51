"""All that the coordinator knows of a run. A checkpoint stores it whole."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

from evsched_dist.archipelago.epochs import Report
from evsched_dist.archipelago.settings import Settings
from evsched_dist.compiled import Ints
from evsched_dist.search.core.problem import COST_PER_HOUR, NEVER

Curve = list[tuple[int, float]]  # (generation, hours) at each change


class Status(NamedTuple):
    """A run under way, as `solve` shows it to `on_progress`. The names are those of a Result."""

    expected_tardiness_hours: float
    lower_bound_hours: float
    gap: float
    generations: int
    evaluations: int
    search_seconds: float


@dataclass
class Progress:
    records: list[Curve]  # for each island
    diversity: list[float]
    bound_cost: float
    bounds: Curve = field(default_factory=list)
    generation: int = -1
    seconds: float = 0.0
    evaluations: int = 0
    best_cost: int = NEVER
    best_generation: int = 0
    best_island: int = 0
    timetable: Ints | None = None
    migrations: int = 0
    admitted: int = 0
    settled: int = 0  # the cost of charges under way, which the other costs leave out
    open_nodes: int = 0
    solved_nodes: int = 0
    is_tree_full: bool = False

    @classmethod
    def start(cls, islands: int, bound_cost: float, settled: int = 0) -> "Progress":
        return cls([[] for _ in range(islands)], [0.0] * islands, bound_cost, settled=settled)

    def hours(self, cost: float) -> float:
        return (cost + self.settled) / COST_PER_HOUR

    @property
    def best_hours(self) -> float:
        return self.hours(self.best_cost)

    @property
    def bound_hours(self) -> float:
        return self.hours(self.bound_cost)

    @property
    def gap(self) -> float:
        best, bound = self.best_cost + self.settled, self.bound_cost + self.settled
        return max(0.0, 1 - bound / best) if best else 0.0

    def status(self) -> Status:
        counts = (self.generation, self.evaluations, self.seconds)
        return Status(self.best_hours, self.bound_hours, self.gap, *counts)

    def copy(self) -> "Progress":
        return replace(self, records=[list(curve) for curve in self.records], bounds=[*self.bounds])

    def absorb(self, report: Report, settings: Settings) -> None:
        for island, at, cost in report.records:
            if at > self.generation:  # a replay may cut its reports elsewhere
                self.records[island].append((at, self.hours(cost)))
        if report.incumbent and report.incumbent.cost < self.best_cost:
            self.best_cost, self.best_generation, self.best_island, self.timetable = (
                report.incumbent
            )
        self.generation = self.best_generation if self.best_cost == 0 else report.generation
        self.evaluations, self.admitted = report.evaluations, report.admitted
        self.migrations = settings.has_ring * (self.generation // settings.migrate_every)
        if report.tree:
            self.open_nodes, self.solved_nodes, self.is_tree_full = report.tree
        self.bound_cost = max(self.bound_cost, report.bound)
        if settings.bound and (not self.bounds or self.bound_hours > self.bounds[-1][1] * 1.0001):
            self.bounds.append((self.generation, self.bound_hours))
