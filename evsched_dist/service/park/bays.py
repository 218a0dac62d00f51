"""One bay, composed of parts that each own their fields. From them follows what it may be drawing.

Loads are in the site's units, and times are seconds.
"""

import math
from collections.abc import Sequence
from typing import Any

from evsched_dist.model.bay import TRANSACTION, Bay
from evsched_dist.model.site import SiteModel
from evsched_dist.model.units import LEAST_A, LINES, MOST_A
from evsched_dist.service.park.draw import BayStatus, Draw
from evsched_dist.service.park.forms import Steering
from evsched_dist.service.park.link_state import DefaultProfile, LinkState
from evsched_dist.service.park.offer import NEVER, ChargingProfile, Offer
from evsched_dist.service.park.parking import Parking
from evsched_dist.service.park.sessions import Session
from evsched_dist.service.park.wiring import WiringTest

# Why a bay cannot be relied on.
OFFLINE = "is offline or silent"
LACKS_DEFAULT = "has not yet accepted its default profile"
REFUSES = "refuses or ignores its charging profile"
DISOBEYS = "draws against orders"
STORED_OF_LINK = ("has_connected", "is_written_off", "written_off_id", "is_single", "can_switch")


class BayState:
    def __init__(
        self, bay: Bay, site: SiteModel, session: Session | None, stored: dict[str, Any]
    ) -> None:
        """`stored` is what `to_data` gave in any release, or empty. `session` may have ended."""
        self.bay, self.site = bay, site
        self.most, self.floor = site.most_of(bay), site.floor_of(bay)
        self.session = session if session and session.ended is None else None
        stored = {"has_connected": bool(stored)} | stored  # which a backup leaves out
        if "order" in stored:  # the first format knew "off", "on" and "stopping"
            on, held = MOST_A * (stored["order"] == "on"), MOST_A * (stored["order"] != "off")
            stored = stored | {"amperes": [on, on, held, held, self.floor * site.unit_a]}
        units, lasting, reserved, reserved_lasting, default = (
            min(self.most, math.ceil(amperes / site.unit_a - 1e-9))
            for amperes in stored.get("amperes", [0] * 5)
        )
        profile = ChargingProfile(units, stored.get("until", NEVER), lasting)
        self.link = LinkState(**{name: stored[name] for name in stored.keys() & STORED_OF_LINK})
        self.default = DefaultProfile(
            default, stored.get("is_guarded", False), stored.get("was_ever_guarded", False)
        )
        self.draw = Draw(stored.get("drawing_since"))
        self.offer = Offer(
            self.draw, self.most, site.unit_a, profile, reserved, reserved_lasting, units, profile
        )
        self.steering = Steering.from_data(stored.get("steering", {}))
        self.parking = Parking(None if self.session else session)
        self.test = WiringTest(stored.get("wiring"))

    def to_data(self) -> dict[str, Any]:
        """In amperes, so that the site file may change its units."""
        offer, default = self.offer, self.default
        units = (offer.units, offer.profile.lasting, offer.reserved, offer.reserved_lasting)
        return {name: getattr(self.link, name) for name in STORED_OF_LINK} | {
            "amperes": [count * self.site.unit_a for count in (*units, default.units)],
            "until": offer.profile.until,
            "is_guarded": default.is_accepted,
            "was_ever_guarded": default.was_ever_accepted,
            "drawing_since": self.draw.since,
            "steering": dict(vars(self.steering)),
            "interrupted": self.parking.interrupted and self.parking.interrupted.id,
            "wiring": self.test.found,
        }

    @property
    def is_absent(self) -> bool:
        """Whether it is vouched to draw nothing."""
        return self.link.is_written_off or not (self.bay.installed or self.link.has_connected)

    @property
    def outlives_session(self) -> bool:
        """Whether its profile would also hold for the next car."""
        return self.steering.form(self.bay).purpose != TRANSACTION

    @property
    def least(self) -> int:
        """The lowest offer on which its car charges."""
        if not self.site.grid.is_in_amperes:
            return 1
        session = self.session
        return min(self.most, max(session.least_a, session.trying_a)) if session else LEAST_A

    @property
    def base(self) -> int:
        """What its car is offered whatever is decided."""
        is_refused = self.session and self.session.is_refused
        return 0 if is_refused else min(self.floor, self.default.units)

    @property
    def offered_a(self) -> float:
        return self.offer.units * self.site.unit_a if self.session else 0

    @property
    def most_phases(self) -> int:
        return 1 if self.link.is_single else self.bay.phases

    @property
    def phases(self) -> int:
        """Until the meter shows otherwise, as many as the charger might use."""
        if (session := self.session) and not (self.outlives_session and self.most_phases > 1):
            return session.phases or (3 if session.phase else self.most_phases)
        return self.most_phases

    @property
    def phase(self) -> int:
        """The charger's own, that its car surely uses."""
        return (self.session and self.session.phase) or 1

    @property
    def miswired_to(self) -> Sequence[int]:
        """The lines on which a test has found it, if the site file says otherwise."""
        phase, lines = self.test.found or (1, ())
        is_wider = self.bay.phases == 1 and len(lines) == len(LINES)
        return lines if is_wider or self.bay.phase_lines[phase - 1] not in lines else ()

    @property
    def lines(self) -> tuple[int, ...]:
        is_single = self.phases == 1 and not self.miswired_to
        return (self.bay.phase_lines[self.phase - 1],) if is_single else LINES

    @property
    def wanted(self) -> int:
        """While a test has switched the car off, what was decided for it goes to no other."""
        return max(self.base, 0 if self.test.is_off else self.offer.wanted)

    @property
    def awaits_phase(self) -> bool:
        """Whether a line is still to be chosen for its car, which has had no current yet."""
        session, may_switch = self.session, self.link.can_switch and self.bay.switches
        if not (session and may_switch and self.site.grid.is_in_amperes):
            return False
        if session.is_three_phase or session.expects_three_phase or self.outlives_session:
            return False
        has_had_current = session.seconds or session.is_woken or self.offer.reserved or self.floor
        return not (session.phase or has_had_current)

    @property
    def awaits_tag(self) -> bool:
        """In OCPP 2.0.1, a session may begin before it is authorised."""
        if session := self.session:
            return self.draw.status == BayStatus.IDLE and not (session.tag or session.seconds)
        return self.draw.status == BayStatus.PLUGGED

    def doubt(self, now: float) -> str | None:
        if not self.link.is_online:
            reason = self.link.refusal
            return None if self.is_absent else f"is offline, as {reason}" if reason else OFFLINE
        if self.offer.is_disobeyed(now):
            return DISOBEYS
        if self.link.is_refusing:
            return REFUSES
        return None if self.default.is_accepted else LACKS_DEFAULT

    def is_free(self, now: float) -> bool:
        """Whether it is empty, and works."""
        is_empty = self.draw.status == BayStatus.VACANT and not self.session
        return is_empty and self.link.is_online and not (self.doubt(now) or self.link.fault)

    def is_loose(self, now: float) -> bool:
        """Whether no profile of ours is known to bind it. A boot alone is soon mended."""
        link, default = self.link, self.default
        is_soon_mended = default.was_ever_accepted and link.is_online and not link.is_refusing
        return not (default.is_accepted or is_soon_mended) or self.offer.is_disobeyed(now)

    def may_draw(self, now: float) -> tuple[tuple[int, ...], int]:
        """On which lines, and how much."""
        if self.is_absent:
            return (), 0
        if not (self.link.is_online and self.default.is_accepted) or self.offer.is_disobeyed(now):
            return self._any_lines(), self.most
        floor = self._for_any_car
        units = self.most if self.draw.claims_since is not None else max(self.offer.reserved, floor)
        return self._any_lines() if floor else self.lines, units

    def may_last(self, now: float) -> tuple[tuple[int, ...], int]:
        """The same, once the service is long gone."""
        if self.is_absent:
            return (), 0
        floor = self.most if self.is_loose(now) else self._for_any_car
        return self._any_lines() if floor else self.lines, max(self.offer.profile.lasting, floor)

    @property
    def _for_any_car(self) -> int:
        """What a new car may get before we can act."""
        is_current = self.session and self.outlives_session  # then `reserved` covers it
        lingering = 0 if is_current else min(self.most, self.steering.lingering)
        return max(self.floor, self.default.units, lingering)

    def _any_lines(self) -> tuple[int, ...]:
        """Those of this car, and of any that may follow it."""
        return LINES if self.most_phases > 1 or self.lines != (self.bay.line,) else self.lines

    def adopt(self, bay: Bay, site: SiteModel) -> None:
        """All its profiles are given anew."""
        self.bay, self.site = bay, site
        self.most, self.floor = site.most_of(bay), site.floor_of(bay)
        self.offer.adopt(self.most)
        if self.default.units > self.floor:
            self.default.resend()

    def count_time(self, now: float) -> None:
        if self.session:
            drawn = math.inf if self.draw.amperes is None else self.draw.amperes
            self.session.count(self.draw.count_time(now), min(self.offered_a, drawn))

    def observe(
        self, is_flowing: bool, now: float, amperes: float | None = None, is_status: bool = False
    ) -> None:
        self.count_time(now)
        if self.session and is_flowing and self.offer.units:
            self.session.wake()
        self.draw.observe(is_flowing, now, amperes)
        self.offer.note_draw(is_status, now)

    def release(self) -> None:
        offer = self.offer
        offer.release()
        if offer.units and self.draw.read_at < (offer.accepted_at or 0):
            self.draw.forget_readings()  # they are of the offer before
        if self.session and self.outlives_session and offer.accepted == offer.profile:
            self.steering.linger(offer.units)

    def connect(self, going_on: Session | None) -> None:
        """A session that we have ended may be `going_on`. The charger will say if not."""
        if going_on and not going_on.register.has_stop:
            going_on.ended, self.session = None, going_on
            self.offer.reserve(self.most)
        self.link.connect()
        self.draw.forget_status()
        self.default.resend()
        self.offer.resend(is_lost=True)

    def boot(self) -> None:
        """It may have forgotten every profile."""
        self.link.faults.clear()
        self.default.resend(is_lost=True)
        self.offer.resend(is_lost=True)

    def begin_session(self, session: Session, now: float) -> None:
        self.session = session
        self.parking.note_session(None, False, False)
        self.offer.note_sent(ChargingProfile(), now)
        self.offer.resend(is_lost=True)
        self.offer.reserve(self.steering.lingering)
        self.offer.command(ChargingProfile(self.base, NEVER, self.base), now)

    def end_session(self, now: float, is_by_driver: bool, is_cut_off: bool) -> None:
        """A bay that still seems to draw keeps what it holds."""
        self.parking.note_session(self.session, is_by_driver and not self.link.fault, is_cut_off)
        self.session = None
        self.test.stop()
        self.offer.end_session(now)
        self.draw.end_session()
        self.steering.end_session()
        if self.steering.lingering > self.floor:
            self.default.resend()
        if not self.draw.is_flowing or self.floor == self.most:
            self.release()
