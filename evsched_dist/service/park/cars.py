"""What a car shows by taking, or not taking, what it is offered. Times are seconds."""

from evsched_dist.service.park.bays import BayState
from evsched_dist.service.park.draw import BayStatus
from evsched_dist.service.park.offer import SETTLE
from evsched_dist.service.park.sessions import Session

WAKING = 120  # that a car is given to begin drawing
SHORT_CHARGE = 90  # keeps a car from falling asleep: a minute, after a slow charger's half
LADDER_A = (8, 10)  # tried in turn on a car that takes nothing of less
REST, LONGEST_REST = 900, 7200  # before a car that took nothing is offered current again


def watch(state: BayState, now: float, slack: float) -> bool:
    """For a car that is offered current. Returns whether its session has changed."""
    session = state.session
    if session is None or state.offer.accepted_at is None or now > state.offer.profile.until:
        return False
    before, offered_for = dict(vars(session)), now - state.offer.accepted_at
    idle_for = now - state.draw.idle_since
    session.is_woken |= offered_for >= SHORT_CHARGE
    if state.draw.is_flowing and offered_for >= SETTLE:
        _note_what_works(state, session, now)
    elif state.offer.wanted and _takes_nothing(state, min(offered_for, idle_for), slack):
        _try_higher_or_rest(state, session, now)
    return vars(session) != before


def _note_what_works(state: BayState, session: Session, now: float) -> None:
    offered = round(state.offered_a)
    session.works_at_a = min(session.works_at_a or offered, offered)
    session.least_a, session.trying_a = max(session.least_a, min(session.trying_a, offered)), 0
    if not (state.offer.is_lowering or state.offer.is_above(state.offer.units)):
        state.steering.proven = state.steering.form(state.bay)
    if drawn := state.offer.settled_a(now):
        session.most_drawn_a = max(session.most_drawn_a, drawn)
        session.most_offered_a = max(session.most_offered_a, offered)


def _takes_nothing(state: BayState, quiet_for: float, slack: float) -> bool:
    if state.draw.is_flowing or not state.draw.told_at:
        return False
    has_stopped = state.offer.has_drawn and state.draw.status == BayStatus.CAR_WAITS
    return has_stopped or quiet_for > WAKING + slack


def _try_higher_or_rest(state: BayState, session: Session, now: float) -> None:
    higher = [step for step in LADDER_A if state.offer.units < step <= state.most]
    if higher and not 0 < session.works_at_a <= state.offer.units:
        session.trying_a = higher[0]
        return state.offer.await_draw()
    session.rest_until = now + min(LONGEST_REST, REST * 2 ** min(session.rests, 9))
    session.rests, session.trying_a = session.rests + 1, 0
    state.offer.want(0)
