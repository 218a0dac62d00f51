"""What is known of one bay, and from that, what it may be drawing. Times are seconds.

Loads are in the site's units, as amperes. A bay holds `reserved` from before it is told to
take that much until it is known to have come down. Its profile never rises while it is coming down,
so a slow charger has at most one change of mind under way.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from evsched_dist.model.bay import TRANSACTION, Bay
from evsched_dist.model.site import SiteModel
from evsched_dist.model.units import LEAST_A, LINES, MOST_A
from evsched_dist.service.park.forms import Steering
from evsched_dist.service.park.sessions import Session

CHARGING, CAR_WAITS, WITHHELD = "charging", "car waits", "withheld"
IDLE, FINISHED, VACANT = "idle", "finished", "vacant"
PLUGGED, OTHER = "plugged in", "other"  # these two do not say whether current flows
NEVER = 1e12
SETTLE = 45  # after which an accepted limit has surely taken effect; chargers take up to 30
DISOBEYING = 90  # after which a charger that goes on drawing does so against its profile
UNREAD = 80  # after which a lower offer counts, although the meter has not spoken since
TOLERANCE_A, TOLERANCE_SHARE = 1.0, 0.05  # by which a car and its meter may be above an offer
SHOWN_A = 0.5  # a reading this near an offer shows it, and not one of an ampere more
# Why a bay cannot be relied on.
OFFLINE = "is offline or silent"
UNGUARDED = "has not yet accepted its default profile"
REFUSES = "refuses or ignores its charging profile"
DISOBEYS = "draws against orders"
FLAGS = (
    *("is_guarded", "is_single", "can_switch", "is_written_off", "drawing_since"),
    *("has_connected", "written_off_id", "was_ever_guarded"),
)


class ChargingProfile(NamedTuple):
    """So many units until a time. After that, `lasting` whenever the site's limit may be lower."""

    units: int = 0
    until: float = NEVER
    lasting: int = 0


class Outlook(NamedTuple):
    """When the car should start and be ready. What is not known is None."""

    start: float | None = None
    earliest: float | None = None
    likely: float | None = None
    latest: float | None = None
    is_late: bool = False


class Shown(NamedTuple):
    """What its meter last showed, for people to see."""

    by_phase: Mapping[int, float] = {}
    energy: tuple[float, float] | None = None  # a time, and the session's Wh by then
    watts: float | None = None  # as measured, or else from the last two energies


@dataclass
class BayState:
    bay: Bay
    site: SiteModel
    session: Session | None = None
    profile: ChargingProfile = ChargingProfile()
    reserved: int = 0
    reserved_lasting: int = 0
    default: int = 0  # the most that its default profile may offer
    is_guarded: bool = False  # it has accepted its default profile since it last booted
    was_ever_guarded: bool = False
    is_single: bool = False  # the charger says that it has one phase
    can_switch: bool = False  # or that it can choose its phase
    is_written_off: bool = False  # the operator vouches that it is dead
    drawing_since: float | None = None
    has_connected: bool = False
    written_off_id: int | None = None  # the session that a write-off ended
    steering: Steering = field(default_factory=Steering)
    # The rest is not stored: a charger is asked again after any break.
    is_online: bool = False
    status: str | None = None
    evidence_at: float = 0  # when it last told whether it draws
    idle_since: float = 0  # when it last stopped drawing
    drawn_a: float | None = None  # on its heaviest phase
    drawn_at: float = 0
    is_default_sent: bool = False
    is_refusing: bool = False
    sent: ChargingProfile = ChargingProfile()
    accepted: ChargingProfile | None = None
    accepted_at: float | None = None  # since when the profile's units are known to be in force
    was_above: bool = False  # it was seen to take, or to be offered, more than the profile
    has_drawn: bool = False  # since it was last offered current
    disobeys_from: float | None = None
    disobeyed_at: float | None = None  # when its meter last showed that
    doubted_since: float | None = None
    wanted: int = 0  # by the decider
    outlook: Outlook = Outlook()
    shown: Shown = Shown()
    claims_since: float | None = None  # it says that it charges at 0 A, and its meter is asked
    has_false_status: bool = False  # its meter has belied that, in this session
    wants_reading: bool = False
    repeated_until: float = 0  # so long, a disobeyed profile is sent again, and not replaced by 0 A
    faults: dict[int, str] = field(default_factory=dict)  # by its own connector, or by 0 for all
    was_cut_off: bool = False  # its charger ended the last session as it was paused
    remote_starts: int = 0  # since the car was plugged in
    test: tuple[int, float] = (0, 0)  # the installer's offer, and until when

    def to_data(self) -> dict[str, Any]:
        """In amperes, so that the site file may change its units."""
        profile = self.profile
        units = (profile.units, profile.lasting, self.reserved, self.reserved_lasting, self.default)
        amperes = [count * self.site.unit_a for count in units]
        return {name: getattr(self, name) for name in FLAGS} | {
            "amperes": amperes,
            "until": profile.until,
            "steering": dict(vars(self.steering)),
        }

    def restore(self, data: dict[str, Any]) -> None:
        if "order" in data:  # the first format knew "off", "on" and "stopping"
            on, held = MOST_A * (data["order"] == "on"), MOST_A * (data["order"] != "off")
            default = self.floor * self.site.unit_a
            data = data | {"amperes": [on, on, held, held, default], "until": NEVER}
        for name in data.keys() & FLAGS:
            setattr(self, name, data[name])
        units, lasting, self.reserved, self.reserved_lasting, self.default = (
            min(self.most, math.ceil(amperes / self.site.unit_a - 1e-9))
            for amperes in data["amperes"]
        )
        self.profile = self.sent = ChargingProfile(units, data["until"], lasting)
        self.wanted, self.steering = units, Steering.from_data(data.get("steering", {}))

    @property
    def most(self) -> int:
        return self.site.most_of(self.bay)

    @property
    def floor(self) -> int:
        return self.site.floor_of(self.bay)

    @property
    def is_absent(self) -> bool:
        """Whether it is vouched to draw nothing."""
        return self.is_written_off or not (self.bay.installed or self.has_connected)

    @property
    def fault(self) -> str | None:
        return next(iter(self.faults.values()), None) if self.is_online else None

    @property
    def outlives_session(self) -> bool:
        """Whether its profile would also hold for the next car."""
        return self.steering.form(self.bay).purpose != TRANSACTION

    @property
    def least(self) -> int:
        """The lowest offer on which its car charges."""
        if not self.site.grid.is_in_amperes:
            return 1
        return (
            min(self.most, max(self.session.least_a, self.session.trying_a))
            if self.session
            else LEAST_A
        )

    @property
    def base(self) -> int:
        """What its car is offered whatever is decided."""
        return 0 if self.session and self.session.is_refused else min(self.floor, self.default)

    @property
    def offered_a(self) -> float:
        return self.profile.units * self.site.unit_a if self.session else 0

    @property
    def is_lowering(self) -> bool:
        return self.reserved > self.profile.units

    @property
    def most_phases(self) -> int:
        return 1 if self.is_single else self.bay.phases

    @property
    def phases(self) -> int:
        """Until the meter shows otherwise, as many as the charger might use."""
        if (session := self.session) and not (self.outlives_session and self.most_phases > 1):
            return session.phases or (3 if session.phase else self.most_phases)
        return self.most_phases

    @property
    def lines(self) -> tuple[int, ...]:
        if self.phases > 1:
            return LINES
        chosen = self.session.phase if self.session else 0
        return (self.bay.phase_lines[(chosen or 1) - 1],)

    @property
    def awaits_phase(self) -> bool:
        """Whether a line is still to be chosen for its car, which has had no current yet."""
        session, may_switch = self.session, self.can_switch and self.bay.switches
        if not (session and may_switch and self.site.grid.is_in_amperes):
            return False
        if session.is_three_phase or session.expects_three_phase or self.outlives_session:
            return False
        return not (
            session.phase or session.seconds or session.is_woken or self.reserved or self.floor
        )

    def doubt(self, now: float) -> str | None:
        if not self.is_online:
            return None if self.is_absent else OFFLINE
        if self.is_disobeying(now):
            return DISOBEYS
        if self.is_refusing:
            return REFUSES
        return None if self.is_guarded else UNGUARDED

    def is_disobeying(self, now: float) -> bool:
        return self.disobeys_from is not None and now >= self.disobeys_from

    def is_loose(self, now: float) -> bool:
        """Whether no profile of ours is known to bind it. A boot alone is soon mended."""
        is_soon_mended = self.was_ever_guarded and self.is_online and not self.is_refusing
        is_bare = not (self.is_guarded or is_soon_mended)
        return is_bare or self.is_disobeying(now)

    def may_draw(self, now: float) -> tuple[tuple[int, ...], int]:
        """On which lines, and how much."""
        if self.is_absent:
            return (), 0
        if not (self.is_online and self.is_guarded) or self.is_disobeying(now):
            return self._any_lines(), self.most
        floor = self._for_any_car
        units = self.most if self.claims_since is not None else max(self.reserved, floor)
        return self._any_lines() if floor else self.lines, units

    def may_last(self, now: float, lasting: int) -> tuple[tuple[int, ...], int]:
        """The same, once the service is long gone, with a profile that has this `lasting`."""
        if self.is_absent:
            return (), 0
        floor = self.most if self.is_loose(now) else self._for_any_car
        return self._any_lines() if floor else self.lines, max(lasting, floor)

    @property
    def _for_any_car(self) -> int:
        """What a new car may get before we can act."""
        is_current = self.session and self.outlives_session  # then `reserved` covers it
        return max(
            self.floor, self.default, 0 if is_current else min(self.most, self.steering.lingering)
        )

    def _any_lines(self) -> tuple[int, ...]:
        """Those of this car, and of any that may follow it."""
        return LINES if self.most_phases > 1 or self.lines != (self.bay.line,) else self.lines

    def seconds_drawn(self, now: float) -> float:
        running = 0 if self.drawing_since is None else max(0, now - self.drawing_since)
        return self.session.seconds + running if self.session else 0

    def count_time(self, now: float) -> None:
        if self.session and self.drawing_since is not None and now > self.drawing_since:
            drawn = self.offered_a if self.drawn_a is None else min(self.offered_a, self.drawn_a)
            self.session.ampere_seconds += drawn * (now - self.drawing_since)
            self.session.seconds, self.drawing_since = self.seconds_drawn(now), now

    def observe(self, is_drawing: bool, now: float, drawn_a: float | None = None) -> None:
        self.count_time(now)
        if self.session and is_drawing and self.profile.units:
            self.session.rests = 0
        if self.drawing_since is not None:
            self.idle_since = now
        if drawn_a is not None or is_drawing != (self.drawing_since is not None):
            self.drawn_a = drawn_a
        self.drawing_since, self.evidence_at = now if is_drawing else None, now
        self.has_drawn |= is_drawing
        self.was_above |= self.is_above(self.profile.units)

    def is_above(self, units: int) -> bool:
        """By what it last told."""
        if self.drawing_since is None or units >= self.most:
            return False
        most_a = (1 + TOLERANCE_SHARE) * units * self.site.unit_a + TOLERANCE_A
        return not units or (self.drawn_a or 0) > most_a

    def settled_a(self, now: float) -> float | None:
        """What its car takes of the present offer, once that is known."""
        if self.accepted_at is None or self.drawn_a is None or self.drawn_at < self.accepted_at:
            return None
        has_shown = abs(self.drawn_a - self.offered_a) < SHOWN_A
        is_settled = has_shown or self.drawn_at >= self.accepted_at + SETTLE
        return self.drawn_a if is_settled and now < self.profile.until else None

    def command(self, profile: ChargingProfile, now: float) -> None:
        if profile.units != self.profile.units:
            self.count_time(now)
            is_offered = self.status in (CHARGING, CAR_WAITS) and self.accepted_at is not None
            is_offered &= not self.has_false_status
            if profile.units < self.profile.units and not self.is_disobeying(now):
                self.disobeys_from = None  # each lowering has its own time to show
            self.was_above = self.is_above(profile.units) or (is_offered and not profile.units)
            self.accepted_at = None
            self.has_drawn &= bool(self.profile.units)
        self.profile, self.reserved = profile, max(self.reserved, profile.units)
        self.reserved_lasting = max(self.reserved_lasting, profile.lasting)

    def forget_profile(self) -> None:
        """It is to be sent again."""
        self.accepted = self.accepted_at = None

    def has_come_down(self, now: float) -> bool:
        """Whether it is known to take no more than its profile."""
        if not self.is_online:
            return False
        if self.session is None:
            return not self.is_above(self.profile.units)
        if self.accepted_at is None:
            return False
        waited, units = now - self.accepted_at, self.profile.units
        if self.is_above(units):  # some meters speak seldom, and cannot be asked
            return bool(units) and self.drawn_at < self.accepted_at and waited >= UNREAD
        is_read = (
            self.drawn_at >= self.accepted_at and 0 < (self.drawn_a or 0) < self.offered_a + SHOWN_A
        )
        is_read_off = self.has_false_status and self.drawn_at >= self.accepted_at
        has_shown = is_read if units else self.status in (WITHHELD, IDLE) or is_read_off
        return (self.was_above and has_shown) or waited >= SETTLE

    def release(self) -> None:
        self.reserved, self.disobeys_from = self.profile.units, None
        if self.profile.units and self.drawn_at < (self.accepted_at or 0):
            self.drawn_a, self.shown = None, Shown()  # they are of the offer before
        if self.session and self.outlives_session and self.accepted == self.profile:
            self.steering.lingering = self.profile.units
