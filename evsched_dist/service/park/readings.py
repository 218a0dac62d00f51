"""What a meter reading tells of a session."""

from typing import NamedTuple

from evsched_dist.model.units import LINES
from evsched_dist.service.park.sessions import Session

AMPERES, WATTS, SURE_AMPERES = 1.0, 200.0, 5.0  # that count as drawing, and as showing the phases
ONE_PHASE = (0.7, 1.3)  # the whole power, over that of one phase's current


class Reading(NamedTuple):
    at: float | None  # by our clock; None if the charger's cannot be believed
    wh: float | None
    watts: float | None
    amperes: dict[int, float]  # by the charger's own phases; 0 if it names none
    is_whole: bool = True  # no phase's current was unreadable
    is_power_whole: bool = True  # `watts` is of all phases

    @property
    def named(self) -> dict[int, float]:
        return {phase: amperes for phase, amperes in self.amperes.items() if phase}

    def relabelled(self, line: int) -> "Reading":
        """Of a charger with one phase. Many name that after the grid's `line`, and not L1."""
        live = [phase for phase, amperes in self.named.items() if amperes >= AMPERES]
        return self._replace(amperes={1: self.amperes[line]}) if live == [line] else self

    def is_drawing(self, own: int | None) -> bool | None:
        """`own` is the phase that the car surely uses, or None if its charger has only one."""
        if max(self.amperes.values(), default=0) >= AMPERES or (self.watts or 0) >= WATTS:
            return True
        has_own = bool(self.amperes) if own is None else bool({0, own} & self.amperes.keys())
        has_power = self.watts is not None and (self.is_power_whole or own in (None, 1))
        return False if (has_own and self.is_whole) or has_power else None

    def heaviest_a(self, phases: int, voltage: float) -> float | None:
        """`phases` is what the car is known to use, or 0."""
        if self.is_whole and max(self.named.values(), default=0) >= AMPERES:
            return max(self.named.values())
        if self.watts is not None and phases and (self.is_power_whole or phases == 1):
            return self.watts / (voltage * phases)
        return self.amperes.get(0) if phases == 1 and self.is_whole else None


def learn_phases(session: Session, reading: Reading, voltage: float) -> None:
    """A car counts on one line only while the meter shows that the other two carry nothing.

    Some meters sit behind the switch, and so cannot confirm a phase that we chose.
    """
    own = session.phase or 1
    others = {phase for phase, amperes in reading.named.items() if amperes >= AMPERES} - {own}
    amperes = reading.named.get(own, 0)
    if others:
        session.phases = 3
        session.is_three_phase |= len(others) + (amperes >= AMPERES) > 1
    elif reading.is_whole and amperes >= SURE_AMPERES:
        watts = reading.watts if reading.is_power_whole else None
        phases = (watts or 0) / (amperes * voltage)
        if len(reading.named) == len(LINES) or ONE_PHASE[0] < phases < ONE_PHASE[1]:
            session.phases = session.phases or 1
