"""What a status or a reading proves about a bay's current. A meter is believed before a status."""

from evsched_dist.service.park.bays import (
    CAR_WAITS,
    CHARGING,
    OTHER,
    PLUGGED,
    SETTLE,
    BayState,
    Shown,
)
from evsched_dist.service.park.readings import Reading

FLICKER = 10  # seconds for which some chargers say that they charge as a session begins
CLAIM = 15  # seconds that a meter has to confirm or belie a charger that says it charges at 0 A
METER_TALKS = 150  # seconds since its last reading, in which a meter counts as working
REPEAT = 20  # seconds in which a disobeyed profile is sent again, before the car is paused
SHORTEST_RATE = 20  # seconds between two energies, for them to give a power


def take_status(state: BayState, status: str, now: float) -> None:
    state.status = status
    is_unexpected = state.has_false_status or not (state.profile.units or state.is_lowering)
    if status == CHARGING and state.session and state.drawing_since is None and is_unexpected:
        is_belied = state.has_false_status and now - state.drawn_at < METER_TALKS
        # In OCPP 2.0.1 each reading repeats the status, so asking again at once would never end.
        is_known = is_belied and (not state.reserved or now - state.drawn_at < CLAIM)
        state.wants_reading = state.claims_since is None and not is_known
        if not is_belied and state.claims_since is None:
            state.claims_since = now
    elif status not in (OTHER, PLUGGED):
        _believe_status(state, now, now + FLICKER)


def review_claim(state: BayState, now: float, slack: float) -> bool:
    """With no word from its meter, the status stands. Returns whether that has happened now."""
    if state.claims_since is None:
        return False
    is_offered = state.profile.units and state.accepted_at is not None
    if is_settled := bool(is_offered or now >= state.claims_since + CLAIM + slack):
        state.has_false_status = False
        _believe_status(state, now, now)
    return is_settled


def _believe_status(state: BayState, now: float, held_from: float) -> None:
    is_charging, state.claims_since = state.status in (CHARGING, OTHER, PLUGGED), None
    state.was_above |= state.status in (CHARGING, CAR_WAITS) and not state.profile.units
    state.observe(is_charging, now)
    if is_charging and not _allowed(state):  # a status says nothing of how much
        _disobeys(state, held_from)


def take_reading(
    state: BayState, reading: Reading, is_drawing: bool, at: float, now: float
) -> None:
    is_long_paused = not state.profile.units and at >= (state.accepted_at or now) + SETTLE
    if not is_drawing and state.status == CHARGING:
        state.has_false_status |= state.claims_since is not None or is_long_paused
    phases = 1 if state.phases == 1 else state.session.phases if state.session else 0
    state.claims_since, state.drawn_at = None, at
    state.observe(is_drawing, now, reading.heaviest_a(phases, state.site.grid.voltage))
    watts = reading.watts if reading.is_power_whole or phases == 1 else None
    state.shown = Shown(
        reading.named, state.shown.energy, state.shown.watts if watts is None else watts
    )
    if state.is_above(_allowed(state)):
        if state.disobeys_from is None and state.profile.units:
            state.repeated_until = now + REPEAT
        state.disobeyed_at = now
        _disobeys(state, now)


def take_energy(state: BayState, wh: float, at: float, has_power: bool) -> None:
    """A meter with nothing but energy still shows the mean power."""
    then, before = state.shown.energy or (at, wh)
    if at - then >= SHORTEST_RATE and not has_power:
        state.shown = state.shown._replace(watts=3600 * (wh - before) / (at - then) or None)
    if at - then >= SHORTEST_RATE or not state.shown.energy:
        state.shown = state.shown._replace(energy=(at, wh))


def _allowed(state: BayState) -> int:
    return max(state.reserved, state.default, state.steering.lingering)


def _disobeys(state: BayState, held_from: float) -> None:
    state.reserved, state.disobeys_from = state.most, held_from
