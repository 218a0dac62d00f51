"""All that the coordinator knows between two epochs. A checkpoint stores it whole."""

from dataclasses import dataclass, field

from evsched_dist.search.core.problem import COST_PER_HOUR, NEVER, Ints
from evsched_dist.search.messages import BoundSummary, Summary

Curve = list[tuple[int, float]]  # (generation, hours) at each change


@dataclass
class Progress:
    records: list[Curve]  # for each island
    diversity: list[float]
    immigrants: list[bytes | None]  # on their way to each island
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
    guide: bytes | None = None  # the newest that has been passed on
    guide_is_due: bool = False

    @classmethod
    def start(cls, islands: int, bound_cost: float) -> "Progress":
        return cls([[] for _ in range(islands)], [0.0] * islands, [None] * islands, bound_cost)

    @property
    def best_hours(self) -> float:
        return self.best_cost / COST_PER_HOUR

    @property
    def bound_hours(self) -> float:
        return self.bound_cost / COST_PER_HOUR

    @property
    def gap(self) -> float:
        return max(0.0, 1 - self.bound_cost / self.best_cost) if self.best_cost else 0.0

    def absorb(self, generation: int, summaries: list[Summary]) -> None:
        """Ties go to the earliest generation, then the first island, however epochs were cut."""
        best = (self.best_cost, self.best_generation, self.best_island)
        for index, summary in enumerate(summaries):
            self.records[index] += [(at, cost / COST_PER_HOUR) for at, cost in summary.records]
            self.diversity[index] = summary.diversity
            self.admitted += summary.admitted
            if summary.timetable is not None:
                found, cost = summary.records[-1]
                if (cost, found, index) < best:
                    best, self.timetable = (cost, found, index), summary.timetable
        self.best_cost, self.best_generation, self.best_island = best
        self.generation = self.best_generation if self.best_cost == 0 else generation
        self.evaluations = sum(summary.evaluations for summary in summaries)

    def absorb_bound(self, summary: BoundSummary, may_guide: bool) -> None:
        self.bound_cost = max(self.bound_cost, summary.cost)
        if not self.bounds or self.bound_hours > self.bounds[-1][1] * 1.0001:
            self.bounds.append((self.generation, self.bound_hours))
        if may_guide and summary.guide != self.guide:
            self.guide, self.guide_is_due = summary.guide, True
