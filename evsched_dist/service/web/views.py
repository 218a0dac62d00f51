"""The car park as people see it. These models are also the API's description."""

from datetime import datetime

from pydantic import BaseModel, Field

from evsched_dist.model.units import LINES
from evsched_dist.service.park import history
from evsched_dist.service.park.bays import BayState, drawn_amperes, taken, totals
from evsched_dist.service.park.curve import point_of
from evsched_dist.service.park.decider import Decider
from evsched_dist.service.park.events import CarPark
from evsched_dist.service.turns import in_turns

FAILURE_SHOWN = 3600  # seconds for which a failed decision stays an alarm


class BayView(BaseModel):
    charger: str
    connector: int
    line: int
    transaction_id: int | None = None
    allowed: bool = Field(description="Whether the car is offered current.")
    state: str = Field(
        description="free, waiting, starting, charging, stopping, resting, refused or written off."
    )
    trouble: str | None = Field(description="Why the bay counts as drawing all it might.")
    phases: int = Field(description="As it is counted.")
    lines: list[int] = Field(description="On which it is counted.")
    offered_a: float
    drawn_a: float | None = Field(description="On its heaviest phase; null if it is not known.")
    fallback: bool
    first: bool = False
    stated: bool = Field(False, description="Whether the driver gave `leaves` and `needed_kwh`.")
    leaves: datetime | None = None
    needed_kwh: float | None = None
    charged_kwh: float | None = None
    expected_start: datetime | None = None
    expected_end: datetime | None = None
    late: bool = False


class LineView(BaseModel):
    line: int
    drawing: int = Field(description="Cars.")
    taken: int = Field(description="Units that are given, or that a charger might be using.")
    limit: int = Field(description="Units.")
    offered_a: float
    drawn_a: float
    building_a: float | None = Field(description="Its own load, by the meter.")


class ParkView(BaseModel):
    now: datetime
    unit: str = Field(description="places or amperes.")
    lowered_until: datetime | None
    lines: list[LineView]
    alarms: list[str]
    faults: dict[str, list[str]] = Field(description="How each charger departs from OCPP.")
    bays: list[BayView]


def at_site(park: CarPark, moment: float) -> datetime:
    return datetime.fromtimestamp(round(moment), park.site.zone)


def _activity(state: BayState) -> str:
    if state.is_written_off:
        return "written off"
    if state.drawing_since is not None:
        is_stopping = state.is_lowering and not (state.profile.units or state.is_refusing)
        return "stopping" if is_stopping else "charging"
    if not state.session:
        return "free"
    if state.session.is_refused:
        return "refused"
    return "resting" if state.session.rests else "starting" if state.profile.units else "waiting"


def bay_view(park: CarPark, state: BayState, now: float) -> BayView:
    bay, session = state.bay, state.session
    is_unknown = state.drawing_since is not None and state.drawn_a is None
    view = BayView(
        charger=bay.charger,
        connector=bay.connector,
        line=bay.line,
        allowed=bool(state.offered_a),
        state=_activity(state),
        trouble=state.doubt(now),
        phases=state.phases,
        lines=list(state.lines),
        offered_a=state.offered_a,
        drawn_a=None if is_unknown else round(drawn_amperes(state), 1),
        fallback=bay.fallback,
        stated=bool(session and session.is_stated),
    )
    if not session:
        return view
    view.transaction_id, view.first = session.id, session.is_first
    state.count_time(now)
    charged = history.kwh_taken(park.site, session)
    view.needed_kwh, view.charged_kwh = round(session.kwh, 1), round(charged, 1)
    view.leaves = at_site(park, session.due)
    start = now if view.allowed else state.expected_start
    if start is not None and not session.rests:
        start, amperes = max(start, now), state.settled_a(now) or state.offered_a
        minutes = history.minutes_for(park.site, session.kwh - charged, state.phases, amperes)
        end = start + 60 * min(minutes, history.MAX_MINUTES)
        view.expected_start = None if view.allowed else at_site(park, start)
        view.expected_end, view.late = at_site(park, end), end > max(session.due, now + 60)
    return view


def line_views(park: CarPark, now: float) -> list[LineView]:
    states, point, building = park.bays.values(), point_of(park, now), park.available.building
    drawing = totals((state.lines, 1) for state in states if state.drawing_since)
    units, limits = taken(states, now), park.available.at(now, 0)
    return [
        LineView(
            line=line,
            drawing=round(drawing[line - 1]),
            taken=units[line - 1],
            limit=limits[line - 1],
            offered_a=point.offered[line - 1],
            drawn_a=point.drawn[line - 1],
            building_a=round(building.load[line - 1], 1)
            if building and not building.trouble(now)
            else None,
        )
        for line in LINES
    ]


def alarms_of(decider: Decider, now: float) -> list[str]:
    park, alarms = decider.park, []
    if failure := park.store.failure:
        alarms.append(f"The store cannot be written ({failure}). No new charge can start.")
    if park.refusal:
        alarms.append(f"The new site file was refused, and the old one stays: {park.refusal}")
    if park.available.building and (trouble := park.available.building.trouble(now)):
        alarms.append(f"The building's meter {trouble}, so the cars are held to the safe limit.")
    steady = [s for s in park.bays.values() if s.doubt(now) or not s.is_lowering]
    for line, units, limit in zip(
        LINES, taken(steady, now), park.available.at(now, 0), strict=True
    ):
        if units > limit:
            alarms.append(f"Line {line} may be drawing more than its limit.")
    if now - decider.failed_at < FAILURE_SHOWN:
        alarms.append("The controller failed within the last hour, and a simple rule stood in.")
    alarms += [
        f"{name} has a connector that is not in the site file." for name in sorted(park.strays)
    ]
    for name, state in park.bays.items():
        if doubt := state.doubt(now):
            alarms.append(f"{name} {doubt}, and counts as drawing all it might.")
    return alarms


async def park_view(decider: Decider) -> ParkView:
    park, now = decider.park, decider.park.clock.now()
    return ParkView(
        now=at_site(park, now),
        unit="amperes" if park.site.is_in_amperes else "places",
        lowered_until=at_site(park, cap[0]) if (cap := park.available.cap(now)) else None,
        lines=line_views(park, now),
        alarms=alarms_of(decider, now),
        faults={name: faults for name in park.chargers if (faults := park.faults_of(name))},
        bays=[bay_view(park, state, now) async for state in in_turns(park.bays.values())],
    )
