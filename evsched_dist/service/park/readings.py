"""What a meter reading tells of a session."""

from typing import NamedTuple

from evsched_dist.service.park.sessions import Session

AMPERES, WATTS, SURE_AMPERES = 1.0, 200.0, 5.0  # that count as drawing, and as showing the phases
SPARE_WH, MOST_WATTS = 1000, 60_000  # a meter that gains more than this counts from elsewhere


class Reading(NamedTuple):
    at: float | None  # by our clock; None if the charger's cannot be believed
    wh: float | None
    watts: float | None
    amperes: dict[int, float]  # by the charger's own phases; 0 if it names none
    is_whole: bool = True  # no phase's current was unreadable

    @property
    def is_drawing(self) -> bool | None:
        if max(self.amperes.values(), default=0) >= AMPERES or (self.watts or 0) >= WATTS:
            return True
        return False if (self.amperes and self.is_whole) or self.watts is not None else None

    def heaviest_a(self, phases: int, voltage: float) -> float | None:
        """`phases` is what the car is known to use, or 0."""
        named = [amperes for phase, amperes in self.amperes.items() if phase]
        if self.is_whole and max(named, default=0) >= AMPERES:
            return max(named)
        if self.watts is not None and phases:
            return self.watts / (voltage * phases)
        return self.amperes.get(0) if phases == 1 and self.is_whole else None


def learn_phases(session: Session, reading: Reading) -> None:
    """A car counts on one line only while the meter shows that phase alone.

    Some meters sit behind the switch, and so cannot confirm a phase that we chose.
    """
    own = session.phase or 1
    others = {phase for phase, amperes in reading.amperes.items() if amperes >= AMPERES} - {0, own}
    if others:
        session.phases = 3
        session.is_three_phase |= len(others) + (reading.amperes.get(own, 0) >= AMPERES) > 1
    elif reading.is_whole and reading.amperes.get(own, 0) >= SURE_AMPERES:
        session.phases = session.phases or 1


def count_energy(session: Session, wh: float, at: float) -> None:
    most = SPARE_WH + MOST_WATTS * max(0, at - session.started) / 3600
    if session.meter_start is None or wh - session.meter_start > most:
        session.meter_start = wh - session.metered
    session.metered = max(session.metered, wh - session.meter_start)
