"""A plan with variable power: when each stay is plugged in, and what it draws."""

from typing import Any, NamedTuple, Self

from evsched_dist.model.fuzzy import TFN, total


class PowerStep(NamedTuple):
    """What a charger draws for a while, if the needs turn out low, likely or high.

    Those three powers are in no order. A vehicle may get less now where all need more.
    """

    start: float
    end: float
    kw: TFN

    @property
    def kwh(self) -> TFN:
        return TFN(*(kw * (self.end - self.start) / 60 for kw in self.kw))


class Connection(NamedTuple):
    """One stay's part of a plan. A stay that is skipped has no subline and no times."""

    id: str
    subline: int | None = None  # the charger, from 1
    plug_in: float | None = None
    plug_out: float | None = None
    steps: tuple[PowerStep, ...] = ()

    @property
    def kwh(self) -> TFN:
        """What it draws in each corner."""
        return total(step.kwh for step in self.steps)

    @classmethod
    def from_row(cls, row: list[Any]) -> Self:
        name, subline, plug_in, plug_out, steps = row
        found = (PowerStep(start, end, TFN(*kw)) for start, end, kw in steps)
        return cls(name, subline, plug_in, plug_out, tuple(found))


PowerPlan = tuple[Connection, ...]
