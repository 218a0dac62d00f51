"""What a verifier finds."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from evsched_dist.model.fuzzy import TFN


class Violation(NamedTuple):
    """A broken rule, which has a short name such as "overlap", "limit" or "balance"."""

    rule: str
    vehicles: tuple[str, ...]
    time: float | None
    detail: str

    def __str__(self) -> str:
        when = "" if self.time is None else f" at minute {self.time:.10g}"
        more = f" and {len(self.vehicles) - 8} more" if len(self.vehicles) > 8 else ""
        return f"{self.rule}{when}: {self.detail} ({', '.join(map(str, self.vehicles[:8]))}{more})"


def roll_call(known: Iterable[str], planned: Iterable[str]) -> Iterator[Violation]:
    """Each of the `known` ids must be planned once, and no other."""
    counts, ids = Counter(planned), set(known)
    for detail, names in (
        ("not scheduled", ids - counts.keys()),
        ("not in the vehicles file", counts.keys() - ids),
        ("scheduled more than once", {name for name, count in counts.items() if count > 1}),
    ):
        if names:
            yield Violation("vehicles", tuple(sorted(names)), None, detail)


@dataclass(frozen=True)
class Verdict:
    violations: tuple[Violation, ...]
    tardiness_hours: TFN
    weighted_tardiness_hours: float = 0.0
    objective: float = 0.0
    energy_cost: float | None = None  # None without prices
    peak_kw: float | None = None  # None if a vehicle's power is not known
    unpriced_kwh: float = 0.0  # charged while no price held, and costed at the fallback or highest
    moves: int = 0  # of the crew; at constant power, 0 unless they are limited or have a price

    @property
    def feasible(self) -> bool:
        return not self.violations

    @property
    def expected_tardiness_hours(self) -> float:
        return self.tardiness_hours.expected
