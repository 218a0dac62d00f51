"""What the operator must know of at once."""

from collections.abc import Iterator
from typing import NamedTuple

from evsched_dist.service.park.bays import BayState
from evsched_dist.service.park.decider import Decider
from evsched_dist.service.park.events import CarPark
from evsched_dist.service.park.loads import possible_loads

FAILURE_SHOWN = 3600  # seconds for which a failed decision stays an alarm
EXCESS_SHOWN = 300  # the same for a charger that has disobeyed, however briefly


class Alarm(NamedTuple):
    text: str
    about: str | None = None  # a bay, a charger or a circuit, to search the bays for


def alarms_of(decider: Decider, now: float) -> list[Alarm]:
    park = decider.park
    alarms = [Alarm(text) for text in _of_service(decider, now)] + _of_fuses(park, now)
    alarms += [
        Alarm(f"{name} has a connector that is not in the site file.", f"{name}/")
        for name in sorted(park.diagnostics.strays)
    ]
    return alarms + [
        Alarm(f"{name} {text}.", name)
        for name, bay in park.bays.items()
        for text in _of_bay(bay, now)
    ]


def _of_service(decider: Decider, now: float) -> Iterator[str]:
    park = decider.park
    if failure := park.store.failure:
        yield f"The store cannot be written ({failure}). No new charge can start."
    if park.refusal:
        yield f"The new site file was refused, and the old one stays: {park.refusal}"
    if park.available.building and (trouble := park.available.building.trouble(now)):
        yield f"The building's meter {trouble}, so the cars are held to the safe limit."
    if now - decider.failed_at < FAILURE_SHOWN:
        yield "The controller failed within the last hour, and a simple rule stood in."


def _of_fuses(park: CarPark, now: float) -> list[Alarm]:
    """A bay that is coming down, or whose meter is being asked, is no cause for one yet."""
    fuses, states = park.available.fuses, park.bays.values()
    steady = [s for s in states if s.doubt(now) or not (s.offer.is_lowering or s.draw.claims_since)]
    rows = zip(fuses.sums(possible_loads(steady, now)), park.available.rows(now, 0), strict=True)
    return [
        Alarm(f"{fuses.names[row]} may be drawing more than its limit.", fuses.circuit_of(row))
        for row, (units, limit) in enumerate(rows)
        if units > limit
    ]


def wiring_of(state: BayState) -> str | None:
    """What the last test current has shown."""
    if not state.test.found:
        return None
    phase, lines = state.test.found
    found = " and ".join(f"line {line}" for line in lines)
    stated = f"line {state.bay.phase_lines[phase - 1]}"
    verdict = f", but the site file says {stated}" if state.miswired_to else ""
    return f"is on {found} by the building's meter{verdict}"


def _of_bay(state: BayState, now: float) -> Iterator[str]:
    if doubt := state.doubt(now):
        yield f"{doubt}, and counts as drawing all it might"
    elif state.offer.disobeyed_at is not None and now - state.offer.disobeyed_at < EXCESS_SHOWN:
        yield "drew more than it was offered within the last 5 minutes"
    elif state.steering.needs_repeat and now - state.offer.resumed_at < EXCESS_SHOWN:
        yield "ignores its first limit after a pause, so it may have drawn more than it was offered"
    elif state.link.refusal and not state.link.is_online:
        yield f"was turned away, as {state.link.refusal}"
    if state.link.fault:
        yield state.link.fault
    if state.miswired_to:
        yield f"{wiring_of(state)}. It counts on all three lines until they agree"
    elif (one := state.session) and state.most_phases == 1 < one.phases and not one.phase:
        yield "reports current on a phase that the site file does not give it, and counts on all"
    if state.parking.was_cut_off:
        yield "ended its session when it was paused, so its car is not charging"
