"""All that the coordinator knows of a run. A checkpoint stores it whole."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from evsched_dist.archipelago.epochs import Report
from evsched_dist.archipelago.settings import Settings
from evsched_dist.archipelago.trace import Effort, IslandLog
from evsched_dist.compiled import Ints
from evsched_dist.search.core.ticks import COST_PER_HOUR, NEVER

Curve = list[tuple[int, float]]  # (generation, objective) at each change


def gap_of(objective: float, bound: float) -> float:
    """As a share of the objective, or of the bound if prices below zero make that the larger."""
    return max(0.0, objective - bound) / (max(abs(objective), abs(bound)) or 1)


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
    is_weighted: bool = False
    hour_price: float | None = None  # with prices, what an hour of the costs is worth
    island_log: IslandLog = field(default_factory=IslandLog)
    cpu_seconds: float | None = 0.0  # None if an earlier release began the run
    has_margin: bool = False  # whether the costs include its price

    @classmethod
    def start(cls, islands: int, bound_cost: float, settled: int = 0) -> "Progress":
        return cls([[] for _ in range(islands)], [0.0] * islands, bound_cost, settled=settled)

    def objective(self, cost: float) -> float:
        """In hours, or with prices in money."""
        return (cost + self.settled) / COST_PER_HOUR * (self.hour_price or 1)

    @property
    def best_objective(self) -> float:
        return self.objective(self.best_cost)

    @property
    def bound_objective(self) -> float:
        return self.objective(self.bound_cost)

    @property
    def gap(self) -> float:
        return gap_of(self.best_cost + self.settled, self.bound_cost + self.settled)

    def effort(self) -> tuple[Effort, ...]:
        earlier = [Effort(*one) for one in self.island_log.efforts if one[0] < self.generation]
        return (*earlier, Effort(self.generation, self.evaluations, self.cpu_seconds))

    def copy(self) -> "Progress":
        records = [list(curve) for curve in self.records]
        return replace(
            self, records=records, bounds=[*self.bounds], island_log=self.island_log.copy()
        )

    def to_data(self) -> dict[str, Any]:
        return vars(self) | {"island_log": vars(self.island_log)}

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> "Progress":
        """Earlier releases kept no log, so theirs begins where they are resumed."""
        values: dict[str, Any] = data | {"island_log": IslandLog(**data.get("island_log", {}))}
        values.setdefault("cpu_seconds", None)
        return cls(**values)

    def absorb(self, report: Report, settings: Settings) -> None:
        for island, at, cost in report.records:
            if at > self.generation:  # a replay may cut its reports elsewhere
                self.records[island].append((at, self.objective(cost)))
        if report.incumbent and report.incumbent.cost < self.best_cost:
            self.best_cost, self.best_generation, self.best_island, self.timetable = (
                report.incumbent
            )
        reached = self.best_generation if self.best_cost == 0 else report.generation
        if self.cpu_seconds is not None:
            self.cpu_seconds += report.cpu_seconds
        self.island_log.absorb(report, self.generation, reached, self.cpu_seconds)
        self.generation, self.diversity = reached, report.samples[:, 2].tolist() or self.diversity
        self.evaluations, self.admitted = report.evaluations, report.admitted
        self.migrations = settings.has_ring * (self.generation // settings.migrate_every)
        if report.tree:
            self.open_nodes, self.solved_nodes, self.is_tree_full = report.tree
        self.bound_cost = max(self.bound_cost, report.bound)
        has_risen = not self.bounds or gap_of(self.bound_objective, self.bounds[-1][1]) > 1e-4
        if settings.bound and has_risen:
            self.bounds.append((self.generation, self.bound_objective))
