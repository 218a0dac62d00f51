"""What a bay's charger has told of its current. A meter is believed before a status."""

from dataclasses import dataclass, field
from enum import Enum

from evsched_dist.service.park.readings import Reading

CLAIM = 15  # seconds that a meter has to confirm or belie a charger that says it charges at 0 A
METER_TALKS = 150  # seconds since its last reading, in which a meter counts as working
SHORTEST_RATE = 20  # seconds between two energies, for them to give a power


class BayStatus(Enum):
    CHARGING = "charging"
    CAR_WAITS = "car waits"
    WITHHELD = "withheld"
    IDLE = "idle"
    FINISHED = "finished"
    VACANT = "vacant"
    PLUGGED = "plugged in"  # this and the next do not say whether current flows
    OTHER = "other"


@dataclass
class Draw:
    since: float | None = None  # it draws, and the time from then on is not yet counted
    # The rest is not stored: a charger is asked again after any break.
    status: BayStatus | None = None
    told_at: float = 0  # when it last told whether it draws
    idle_since: float = 0  # when it last stopped drawing
    amperes: float | None = None  # on its heaviest phase
    read_at: float = 0
    by_phase: dict[int, float] = field(default_factory=dict)
    watts: float | None = None  # as measured, or else from the last two energies
    energy: tuple[float, float] | None = None  # a time, and the session's Wh by then
    claims_since: float | None = None  # it says that it charges at 0 A, and its meter is asked
    has_false_status: bool = False  # its meter has belied that, in this session
    wants_reading: bool = False

    @property
    def is_flowing(self) -> bool:
        return self.since is not None

    def count_time(self, now: float) -> float:
        """The seconds for which it has drawn since this was last asked."""
        if self.since is None or now <= self.since:
            return 0
        seconds, self.since = now - self.since, now
        return seconds

    def observe(self, is_flowing: bool, now: float, amperes: float | None) -> None:
        if self.is_flowing:
            self.idle_since = now
        if amperes is not None or is_flowing != self.is_flowing:
            self.amperes = amperes
        self.since, self.told_at, self.claims_since = now if is_flowing else None, now, None

    def take_status(self, status: BayStatus, has_session: bool, reserved: int, now: float) -> bool:
        """Returns whether the status decides if current flows."""
        self.status, is_unexpected = status, self.has_false_status or not reserved
        if status != BayStatus.CHARGING or not has_session or self.is_flowing or not is_unexpected:
            return status not in (BayStatus.OTHER, BayStatus.PLUGGED)
        is_belied = self.has_false_status and now - self.read_at < METER_TALKS
        # In OCPP 2.0.1 each reading repeats the status, so asking again at once would never end.
        is_known = is_belied and (not reserved or now - self.read_at < CLAIM)
        self.wants_reading = self.claims_since is None and not is_known
        if not is_belied and self.claims_since is None:
            self.claims_since = now
        return False

    def settle_claim(self, is_offered: bool, now: float, slack: float) -> bool:
        """With no word from its meter, the status stands. Returns whether that has happened now."""
        if self.claims_since is None or not (
            is_offered or now >= self.claims_since + CLAIM + slack
        ):
            return False
        self.has_false_status = False
        return True

    def note_asked(self) -> None:
        self.wants_reading = False

    def take_reading(self, reading: Reading, at: float, phases: int) -> None:
        self.read_at, self.by_phase = at, reading.named
        if reading.watts is not None and (reading.is_power_whole or phases == 1):
            self.watts = reading.watts

    def take_zero(self, is_long_paused: bool) -> None:
        """Its meter shows no current, whatever its status says."""
        if self.status == BayStatus.CHARGING:
            self.has_false_status |= self.claims_since is not None or is_long_paused

    def take_energy(self, wh: float, at: float, has_power: bool) -> None:
        """A meter with nothing but energy still shows the mean power."""
        then, before = self.energy or (at, wh)
        if at - then >= SHORTEST_RATE and not has_power:
            self.watts = 3600 * (wh - before) / (at - then) or None
        if at - then >= SHORTEST_RATE or not self.energy:
            self.energy = at, wh

    def forget_readings(self) -> None:
        self.amperes, self.by_phase, self.watts, self.energy = None, {}, None, None

    def forget_status(self) -> None:
        self.status = None

    def end_session(self) -> None:
        self.by_phase, self.watts, self.energy = {}, None, None
        self.claims_since, self.has_false_status = None, False
