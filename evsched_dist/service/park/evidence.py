"""What a status or a reading proves about a bay's current, and about its obedience."""

from evsched_dist.service.park.bays import BayState
from evsched_dist.service.park.draw import BayStatus
from evsched_dist.service.park.offer import SETTLE
from evsched_dist.service.park.readings import Reading

FLICKER = 10  # seconds for which some chargers say that they charge as a session begins


def take_status(state: BayState, status: BayStatus, now: float) -> None:
    if state.draw.take_status(status, bool(state.session), state.offer.reserved, now):
        _believe_status(state, now, now + FLICKER)


def review_claim(state: BayState, now: float, slack: float) -> bool:
    """Returns whether a status that its meter has not answered is believed now."""
    is_offered = bool(state.offer.units) and state.offer.accepted_at is not None
    if is_settled := state.draw.settle_claim(is_offered, now, slack):
        _believe_status(state, now, now)
    return is_settled


def _believe_status(state: BayState, now: float, held_from: float) -> None:
    is_charging = state.draw.status in (BayStatus.CHARGING, BayStatus.OTHER, BayStatus.PLUGGED)
    state.observe(is_charging, now, is_status=True)
    if is_charging and not _allowed(state):  # a status says nothing of how much
        state.offer.note_excess(held_from)


def take_reading(
    state: BayState, reading: Reading, is_drawing: bool, at: float, now: float
) -> None:
    offer = state.offer
    is_long_paused = not offer.units and at >= (offer.accepted_at or now) + SETTLE
    belies = not is_drawing and (is_long_paused or state.draw.claims_since is not None)
    phases = 1 if state.phases == 1 else state.session.phases if state.session else 0
    state.draw.take_reading(reading, at, phases, belies)
    state.observe(is_drawing, now, reading.heaviest_a(phases, state.site.grid.voltage))
    if offer.is_above(_allowed(state)):
        offer.note_metered_excess(now)


def _allowed(state: BayState) -> int:
    return max(state.offer.reserved, state.default.units, state.steering.lingering)
