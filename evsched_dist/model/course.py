"""One stay's night so far, while a new plan brings it up to date."""

from dataclasses import dataclass

from evsched_dist.model.chargers import Charger, Chargers
from evsched_dist.model.fuzzy import TFN
from evsched_dist.model.night import (
    CHARGING,
    FINISHED,
    PastCharge,
    Stay,
)
from evsched_dist.model.units import SLACK


@dataclass
class Course:
    stay: Stay
    need: TFN  # minutes, at `power_kw`
    power_kw: float | None
    past: list[PastCharge]
    chargers_so_far: Chargers
    most_kw_so_far: float | None
    left_out: str | None = None
    since: float | None = None  # of the charge under way, as is the next
    charger: Charger | None = None

    @property
    def drawn_kw(self) -> float | None:
        """By the charge under way, so far."""
        return self.chargers_so_far.drawn_at(self.subline, self.most_kw_so_far)

    @property
    def subline(self) -> int:
        """0 if it is not known."""
        return self.charger[1] if self.charger else 0

    def rest(self, power_kw: float | None) -> TFN:
        """The minutes that it needs beyond its past charges, at this power; perhaps below 0."""

        def scale(other_kw: float | None) -> float:
            return other_kw / power_kw if other_kw and power_kw else 1.0

        had = sum(one.minutes * scale(one.power_kw) for one in self.past)
        return TFN(*(minutes * scale(self.power_kw) - had for minutes in self.need))

    @property
    def is_confirmed(self) -> bool:
        """Whether the user says that it is charging now."""
        return self.stay.status == CHARGING or (
            self.stay.charger is not None and not self.stay.status
        )

    @property
    def has_facts(self) -> bool:
        """Whether the user says how far it is."""
        return self.is_confirmed or self.stay.delivered_kwh is not None

    def correct_to(self, kwh: float, power_kw: float) -> None:
        """It has had this much. Its past charges grow or shrink alike, as do their costs."""
        if had := sum(one.kwh or 0 for one in self.past):
            share = kwh / had
            self.past = [
                one._replace(
                    minutes=share * one.minutes, cost=one.cost and share * one.cost, is_stated=True
                )
                for one in self.past
            ]
        elif kwh:
            self.past = [PastCharge(self.stay.id, 60 * kwh / power_kw, power_kw, is_stated=True)]

    def forget_assumed(self, after: float) -> None:
        """The facts rule out what was assumed to go on after this time."""
        kept = [one for one in self.past if one.is_stated or (one.end or 0) <= after + SLACK]
        if self.left_out == FINISHED and len(kept) < len(self.past):
            self.left_out = None
        self.past = kept
