"""A vehicle as a plan sees it. Times are in minutes."""

from dataclasses import dataclass, field, replace
from typing import Any

from evsched_dist.errors import InputError, built_in, check_number, use_built_ins
from evsched_dist.model.fuzzy import TFN
from evsched_dist.model.units import LINES, MAX_KW, MAX_MINUTES, SLACK

# These limits, and those of an instance, keep every sum of the search inside 64-bit integers.
MIN_CHARGE = 0.001
MAX_WEIGHT = 1000


@dataclass(frozen=True)
class Vehicle:
    """A vehicle wired to `line` (1, 2 or 3), there from `arrival` and wanted back at `due`.

    Times are minutes. `charge` is the time that it needs, and `charging_since` the start of a
    charge that is under way. The keywords are for sites (docs/depots.md).
    """

    id: str
    line: int
    arrival: float
    due: float
    charge: TFN  # all of it, even if it is under way
    charging_since: float | None = None
    weight: float = field(default=1.0, kw_only=True)  # what an hour of its lateness counts
    power_kw: float | None = field(default=None, kw_only=True)
    other_lines: tuple[int, ...] = field(default=(), kw_only=True)  # that a plan may choose
    # Whether it may be due before it arrives. Otherwise that is taken for a mistake.
    may_be_overdue: bool = field(default=False, kw_only=True, compare=False, repr=False)

    def __post_init__(self) -> None:
        use_built_ins(self)
        object.__setattr__(self, "arrival", float(self.arrival))
        object.__setattr__(self, "due", float(self.due))
        object.__setattr__(self, "charge", TFN(*map(float, self.charge)))
        low, likely, high = self.charge
        if self.id in (None, ""):
            raise InputError("the id is empty")
        object.__setattr__(self, "weight", float(self.weight))
        others = {*map(built_in, self.other_lines)} - {self.line}
        object.__setattr__(self, "other_lines", tuple(sorted(others)))
        for line in (line for line in self.lines if line not in LINES):
            raise InputError(f"line {line} does not exist: a car park has lines 1, 2 and 3")
        object.__setattr__(self, "line", int(self.line))  # a table may hold it as 2.0
        check_number("weight", self.weight, float, 0, MAX_WEIGHT)
        if self.power_kw is not None:
            object.__setattr__(self, "power_kw", float(self.power_kw))
            check_number("power_kw", self.power_kw, float, 0.001, MAX_KW)
        times = [("arrival", self.arrival), ("due", self.due)]
        for name, value in times + [("the charging time", corner) for corner in self.charge]:
            if not 0 <= value <= MAX_MINUTES:
                raise InputError(f"{name} is {value:g}; the limits are 0 and {MAX_MINUTES:,} min")
        if self.due < self.arrival and not self.may_be_overdue:
            raise InputError(f"due ({self.due:g} min) is before arrival ({self.arrival:g} min)")
        if not low <= likely <= high:
            raise InputError(
                f"the charging time's corners ({low:g}, {likely:g}, {high:g}) are out of order: "
                "they must be low <= likely <= high"
            )
        if likely < MIN_CHARGE:
            raise InputError(f"the charging time is {likely:g}; the least is {MIN_CHARGE} min")
        if (since := self.charging_since) is not None and not self.arrival <= since <= MAX_MINUTES:
            raise InputError(
                f"charging_since is {since:g}; the limits are the arrival ({self.arrival:g}) and "
                f"{MAX_MINUTES:,} min"
            )

    @property
    def lines(self) -> tuple[int, ...]:
        return (self.line, *self.other_lines)

    @property
    def is_plain(self) -> bool:
        """Whether the paper's columns hold all that is known of it."""
        return self.weight == 1 and self.power_kw is None and not self.other_lines

    def row(self) -> list[Any]:
        rest: list[Any] = [] if self.charging_since is None else [self.charging_since]
        if not self.is_plain:
            rest = [self.charging_since, self.weight, self.power_kw, list(self.other_lines)]
        return [self.id, self.line, self.arrival, self.due, *self.charge, *rest]

    @classmethod
    def from_row(cls, row: list[Any]) -> "Vehicle":
        more = dict(zip(("weight", "power_kw", "other_lines"), row[8:], strict=False))
        more["may_be_overdue"] = row[3] < row[2]
        return cls(row[0], row[1], row[2], row[3], TFN(*row[4:7]), *row[7:8], **more)

    def drawing(self, kw: float | None) -> "Vehicle":
        """With the same energy, at a charger that gives it this power."""
        if not (kw and self.power_kw) or kw == self.power_kw:
            return self
        slowness = self.power_kw / kw
        return replace(self, charge=TFN(*(one * slowness for one in self.charge)), power_kw=kw)

    def earliest_start(self, now: float) -> float:
        return max(self.arrival, now) if self.charging_since is None else self.charging_since

    def tardiness(self, start: TFN) -> TFN:
        """How late the charge ends if it begins at `start`."""
        late = (end - self.due for end in start.plus(self.charge))
        return TFN(*(minutes if minutes > SLACK else 0.0 for minutes in late))
