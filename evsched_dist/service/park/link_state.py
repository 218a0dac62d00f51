"""How far a bay's charger can be reached, and whether it holds our default profile."""

from dataclasses import dataclass, field


@dataclass
class LinkState:
    has_connected: bool = False
    is_written_off: bool = False  # the operator vouches that it is dead
    written_off_id: int | None = None  # the session that we ended, and that may be going on
    is_single: bool = False  # the charger says that it has one phase
    can_switch: bool = False  # or that it can choose its phase
    # The rest is not stored.
    is_online: bool = False
    is_refusing: bool = False  # profiles
    doubted_since: float | None = None
    refusal: str | None = None  # why it was last turned away, unless it has connected since
    faults: dict[int, str] = field(default_factory=dict)  # by its own connector, or by 0 for all

    @property
    def fault(self) -> str | None:
        return next(iter(self.faults.values()), None) if self.is_online else None

    def connect(self) -> None:
        self.is_online = self.has_connected = True
        self.is_written_off, self.written_off_id, self.refusal = False, None, None

    def turn_away(self, reason: str) -> None:
        self.refusal = None if self.is_online else reason

    def note_heard(self, is_heard: bool) -> None:
        self.is_online = is_heard

    def note_abilities(self, is_single: bool, can_switch: bool) -> None:
        self.is_single, self.can_switch = is_single, can_switch

    def note_answer(self, is_accepted: bool) -> None:
        self.is_refusing = not is_accepted

    def note_doubt(self, is_doubted: bool, now: float) -> None:
        self.doubted_since = (self.doubted_since or now) if is_doubted else None

    def note_fault(self, connector: int, fault: str | None) -> None:
        self.faults.pop(connector, None)
        if fault:
            self.faults[connector] = fault

    def write_off(self, session_id: int | None) -> None:
        self.is_written_off, self.written_off_id = True, session_id or self.written_off_id


@dataclass
class DefaultProfile:
    """It holds for each car to come, until that has a profile of its own."""

    units: int = 0  # the most that it may offer
    is_accepted: bool = False  # since the charger last booted
    was_ever_accepted: bool = False
    is_sent: bool = False  # or on its way

    def resend(self, is_lost: bool = False) -> None:
        self.is_sent, self.is_accepted = False, self.is_accepted and not is_lost

    def raise_to(self, units: int) -> None:
        self.units, self.is_sent = units, False

    def note_sent(self) -> None:
        self.is_sent = True

    def note_answer(self, units: int, is_accepted: bool) -> None:
        self.is_sent = is_accepted
        if is_accepted:
            self.units, self.is_accepted, self.was_ever_accepted = units, True, True
