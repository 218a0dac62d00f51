"""What a bay's charger has told of its current. A meter is believed before a status."""

import math
from dataclasses import dataclass, field
from enum import Enum

from evsched_dist.service.park.readings import Reading

CLAIM = 15  # seconds that a meter has to confirm or belie a charger that says it charges at 0 A
METER_TALKS = 150  # seconds since its last reading, in which a meter counts as working
# In ampere-seconds: the charge from which energies give a power, and over which that is averaged.
# They are two minutes at 6 A, and twenty at 16 A, which evens out a register that counts 100 Wh.
LEAST_CHARGE, AVERAGED_CHARGE = 720, 19_200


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
    watts: float | None = None
    counted: tuple[float, float] | None = None  # the session's Wh and ampere-seconds, as last read
    recent: tuple[float, float] = (0, 0)  # the same of late, with the past fading
    claims_since: float | None = None  # it says that it charges at 0 A, and its meter is asked
    has_false_status: bool = False  # its meter has belied that, in this session
    wants_reading: bool = False

    @property
    def is_flowing(self) -> bool:
        return self.since is not None

    @property
    def watts_per_a(self) -> float | None:
        """By its energy, for each ampere that it draws, or is offered if that is not known."""
        wh, charge = self.recent
        return 3600 * wh / charge if charge >= LEAST_CHARGE and wh > 0 else None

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
        waited = 0 if self.claims_since is None else now - self.claims_since
        if self.claims_since is None or not (is_offered or waited >= CLAIM + slack):
            return False
        self.has_false_status = False
        return True

    def note_asked(self) -> None:
        self.wants_reading = False

    def take_reading(self, reading: Reading, at: float, phases: int, belies: bool) -> None:
        """It `belies` a status of charging if it shows no current, when none is expected."""
        self.has_false_status |= belies and self.status == BayStatus.CHARGING
        self.read_at, self.by_phase = at, reading.named
        if reading.watts is not None and (reading.is_power_whole or phases == 1):
            self.watts = reading.watts

    def take_energy(self, wh: float, charge: float) -> None:
        """Both are for the whole session so far."""
        wh_before, charge_before = self.counted or (wh, charge)
        gained, kept = charge - charge_before, math.exp((charge_before - charge) / AVERAGED_CHARGE)
        self.recent = kept * self.recent[0] + wh - wh_before, kept * self.recent[1] + gained
        self.counted = wh, charge

    def forget_readings(self) -> None:
        self.amperes, self.by_phase, self.watts = None, {}, None

    def forget_status(self) -> None:
        self.status = None

    def end_session(self) -> None:
        self.by_phase, self.watts, self.counted, self.recent = {}, None, None, (0, 0)
        self.claims_since, self.has_false_status = None, False
