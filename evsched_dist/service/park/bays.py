"""What is known of one bay, and from that, what it may be drawing. Times are seconds.

A bay's order goes round OFF, ON, STOPPING. It holds its place from before it is told to charge
until it is known to have stopped. As it cannot go back from STOPPING to ON, a slow charger never
has more than one change of mind under way.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from evsched_dist.live.site import Loads
from evsched_dist.live.site_file import Bay
from evsched_dist.model.instance import LINES

OFF, ON, STOPPING = "off", "on", "stopping"
CHARGING, CAR_WAITS, WITHHELD, VACANT, OTHER = (
    "charging",
    "car waits",
    "withheld",
    "vacant",
    "other",
)
SETTLE = 45  # after which an accepted limit has surely taken effect; chargers take up to 30
DISOBEYING = 90  # after which a charger that goes on drawing does so against orders
# Why a bay cannot be relied on.
OFFLINE = "is offline or silent"
UNGUARDED = "has not yet accepted its default profile"
REFUSES = "refuses or ignores its charging profile"
DISOBEYS = "draws against orders"


@dataclass
class Session:
    id: int  # the transaction's
    bay: str
    line: int
    key: str  # tells a repeated start from a new one
    tag: str  # a keyed hash
    started: float
    due: float
    kwh: float  # needed
    meter_start: float  # Wh
    is_stated: bool = False  # the driver gave `due` and `kwh`
    is_first: bool = False
    phases: int = 0  # that the car draws on; 0 until that is known
    seconds: float = 0  # for which it has drawn, up to the bay's `drawing_since`
    metered: float = 0  # Wh
    rests: int = 0  # how often in a row it took nothing of what was offered
    rest_until: float = 0
    ended: float | None = None


@dataclass
class BayState:
    bay: Bay
    session: Session | None = None
    order: str = OFF
    is_guarded: bool = False  # it has accepted its default profile since it last booted
    is_single: bool = False  # the charger says that it has one phase
    drawing_since: float | None = None
    # The rest is not stored: a charger is asked again after any break.
    is_online: bool = False
    status: str | None = None
    evidence_at: float = 0  # when it last told whether it draws
    idle_since: float = 0  # when it last stopped drawing
    is_default_sent: bool = False
    is_refusing: bool = False
    accepted: bool | None = None  # whether the running session is known to be offered current
    changed_at: float = 0  # when the order changed, or was accepted
    was_offered: bool = False  # the last ON has been seen to take effect
    has_drawn: bool = False  # since then
    disobeys_from: float | None = None
    doubted_since: float | None = None
    is_wanted: bool = False  # by the controller
    expected_start: float | None = None

    def to_data(self) -> dict[str, Any]:
        names = ("order", "is_guarded", "is_single", "drawing_since")
        return {name: getattr(self, name) for name in names}

    @property
    def most_phases(self) -> int:
        return 1 if self.is_single else self.bay.phases

    @property
    def phases(self) -> int:
        """Until the meter shows otherwise, as many as the charger allows."""
        return (self.session and self.session.phases) or self.most_phases

    @property
    def is_allowed(self) -> bool:
        return self.order == ON or self.bay.fallback

    def doubt(self, now: float) -> str | None:
        if not self.is_online:
            return OFFLINE
        if self.is_refusing:
            return REFUSES
        if self.disobeys_from is not None and now >= self.disobeys_from:
            return DISOBEYS
        return None if self.is_guarded else UNGUARDED

    def lines(self, phases: int) -> tuple[int, ...]:
        return LINES if phases > 1 else (self.bay.line,)

    def places(self, now: float) -> tuple[int, ...]:
        """The lines on which it may be drawing."""
        if self.bay.fallback or self.doubt(now):
            return self.lines(max(self.phases, self.most_phases))
        return self.lines(self.phases) if self.order != OFF else ()

    def seconds_drawn(self, now: float) -> float:
        running = 0 if self.drawing_since is None else max(0, now - self.drawing_since)
        return self.session.seconds + running if self.session else 0

    def observe(self, is_drawing: bool, at: float) -> None:
        if self.session:
            self.session.seconds = self.seconds_drawn(at)
            if is_drawing and self.order == ON:
                self.session.rests = 0
        if self.drawing_since is not None:
            self.idle_since = at
        self.drawing_since, self.evidence_at = at if is_drawing else None, at
        self.has_drawn |= is_drawing

    def command(self, order: str, now: float) -> None:
        self.order, self.changed_at = order, now
        if order == OFF:
            self.disobeys_from = None
        else:
            self.accepted = None
        if order == ON:
            self.was_offered = self.has_drawn = False

    def has_stopped(self, now: float) -> bool:
        if self.drawing_since is not None or not self.is_online:
            return False
        if self.session is None:
            return True
        has_shown = self.was_offered and self.status == WITHHELD
        return self.accepted is False and (has_shown or now - self.changed_at >= SETTLE)


def _per_line(lines: list[int]) -> Loads:
    return tuple(lines.count(line) for line in LINES)


def places_taken(states: Iterable[BayState], now: float) -> Loads:
    """How many may be drawing on each line."""
    return _per_line([line for state in states for line in state.places(now)])


def drawing(states: Iterable[BayState]) -> Loads:
    """How many are believed to."""
    return _per_line([line for s in states if s.drawing_since for line in s.lines(s.phases)])
