"""The current that a bay is given, in the site's units. Times are seconds.

A bay holds `reserved` from before it is told to take that much until it is known to have come down.
Its profile never rises while it is coming down, so a slow charger has at most one change of mind
under way.
"""

from dataclasses import dataclass
from typing import NamedTuple

from evsched_dist.service.park.draw import BayStatus, Draw

NEVER = 1e12
SETTLE = 45  # after which an accepted limit has surely taken effect; chargers take up to 30
DISOBEYING = 90  # after which a charger that goes on drawing does so against its profile
REPEAT = 20  # in which a disobeyed profile is sent again, before the car is paused
UNREAD = 80  # after which a lower offer counts, although the meter has not spoken since
TOLERANCE_A, TOLERANCE_SHARE = 1.0, 0.05  # by which a car and its meter may be above an offer
SHOWN_A = 0.5  # a reading this near an offer shows it, and not one of an ampere more
OFFERED = (BayStatus.CHARGING, BayStatus.CAR_WAITS)


class ChargingProfile(NamedTuple):
    """So many units until a time. After that, `lasting` whenever the site's limit may be lower."""

    units: int = 0
    until: float = NEVER
    lasting: int = 0


@dataclass
class Offer:
    draw: Draw  # which it only reads
    most: int
    unit_a: float
    profile: ChargingProfile = ChargingProfile()
    reserved: int = 0
    reserved_lasting: int = 0
    # The rest is not stored.
    wanted: int = 0  # by the decider
    sent: ChargingProfile = ChargingProfile()
    accepted: ChargingProfile | None = None
    accepted_at: float | None = None  # since when the profile's units are known to be in force
    was_above: bool = False  # it was seen to take, or to be offered, more than the profile
    has_drawn: bool = False  # since it was last given this profile's current
    disobeys_from: float | None = None
    disobeyed_at: float | None = None  # when it was last seen to do so
    repeated_until: float = 0
    resumed_at: float = 0  # when current was last sent for after a pause

    @property
    def units(self) -> int:
        return self.profile.units

    @property
    def is_lowering(self) -> bool:
        return self.reserved > self.units

    def is_disobeyed(self, now: float) -> bool:
        return self.disobeys_from is not None and now >= self.disobeys_from

    def is_above(self, units: int) -> bool:
        """By what the charger last told."""
        if not self.draw.is_flowing or units >= self.most:
            return False
        most_a = (1 + TOLERANCE_SHARE) * units * self.unit_a + TOLERANCE_A
        return not units or (self.draw.amperes or 0) > most_a

    def settled_a(self, now: float) -> float | None:
        """What its car takes of the present offer, once that is known."""
        amperes, read_at = self.draw.amperes, self.draw.read_at
        if self.accepted_at is None or amperes is None or read_at < self.accepted_at:
            return None
        has_shown = abs(amperes - self.units * self.unit_a) < SHOWN_A
        is_settled = has_shown or read_at >= self.accepted_at + SETTLE
        return amperes if is_settled and now < self.profile.until else None

    def is_steady(self, now: float) -> bool:
        """Whether the charger has had its time to follow."""
        if self.accepted_at is None or self.is_lowering:
            return False
        return not self.units or self.settled_a(now) is not None or now >= self.accepted_at + SETTLE

    def has_come_down(self, has_session: bool, now: float) -> bool:
        """Whether the bay is known to take no more than its profile."""
        if not has_session or self.accepted_at is None:
            return not (has_session or self.is_above(self.units))
        draw, waited = self.draw, now - self.accepted_at
        is_read = draw.read_at >= self.accepted_at
        if self.is_above(self.units):  # some meters speak seldom, and cannot be asked
            return bool(self.units) and not is_read and waited >= UNREAD
        if self.units:
            has_shown = is_read and 0 < (draw.amperes or 0) < self.units * self.unit_a + SHOWN_A
        else:
            says_off = draw.status in (BayStatus.WITHHELD, BayStatus.IDLE)
            has_shown = says_off or (is_read and draw.has_false_status)
        return (self.was_above and has_shown) or waited >= SETTLE

    def want(self, units: int) -> None:
        self.wanted = min(self.most, units)

    def reserve(self, units: int) -> None:
        self.reserved = max(self.reserved, min(self.most, units))

    def command(self, profile: ChargingProfile, now: float) -> None:
        if profile.units != self.units:
            is_offered = self.draw.status in OFFERED and not self.draw.has_false_status
            is_offered &= self.accepted_at is not None
            if profile.units < self.units and not self.is_disobeyed(now):
                self.disobeys_from = None  # each lowering has its own time to show
            self.was_above = self.is_above(profile.units) or (is_offered and not profile.units)
            self.accepted_at, self.has_drawn = None, self.has_drawn and bool(self.units)
        self.profile, self.reserved = profile, max(self.reserved, profile.units)
        self.reserved_lasting = max(self.reserved_lasting, profile.lasting)

    def note_sent(self, profile: ChargingProfile, now: float) -> None:
        self.resumed_at = now if profile.units and not self.sent.units else self.resumed_at
        self.sent, self.accepted = profile, None

    def note_accepted(self, profile: ChargingProfile, now: float) -> bool:
        """Returns whether that has put the present units in force."""
        self.accepted, self.reserved_lasting = profile, max(profile.lasting, self.profile.lasting)
        if is_new := profile.units == self.units and self.accepted_at is None:
            self.accepted_at = now
        return is_new

    def resend(self, is_lost: bool = False) -> None:
        """If the profile `is_lost`, it no longer counts as in force."""
        self.accepted, self.accepted_at = None, None if is_lost else self.accepted_at

    def note_draw(self, is_status: bool, now: float) -> None:
        if self.is_disobeyed(now) and self.is_above(self.units):
            self.disobeyed_at = now
        says_offered = is_status and self.draw.status in OFFERED
        self.has_drawn |= self.draw.is_flowing
        self.was_above |= self.is_above(self.units) or (says_offered and not self.units)

    def note_metered_excess(self, now: float) -> None:
        if self.disobeys_from is None and self.units:
            self.repeated_until = now + REPEAT
        self.disobeyed_at = now
        self.note_excess(now)

    def note_excess(self, counts_from: float) -> None:
        self.reserved, self.disobeys_from = self.most, counts_from

    def await_lowering(self, now: float, slack: float) -> None:
        if self.disobeys_from is None:
            self.disobeys_from = now + DISOBEYING + slack

    def await_draw(self) -> None:
        self.has_drawn = False

    def release(self) -> None:
        self.reserved, self.disobeys_from = self.units, None

    def adopt(self, most: int) -> None:
        """A new site file may give the bay another maximum."""
        self.most, self.wanted, self.accepted = most, min(most, self.wanted), None

    def end_session(self, now: float) -> None:
        """A session's profile ends with it."""
        self.command(ChargingProfile(), now)
        self.wanted = self.reserved_lasting = 0
