"""The car park as people see it. These models are also the API's description."""

from datetime import datetime
from zoneinfo import ZoneInfo

from pydantic import BaseModel, Field

from evsched_dist.model.instance import LINES
from evsched_dist.service.park import history
from evsched_dist.service.park.bays import ON, STOPPING, BayState, drawing, places_taken
from evsched_dist.service.park.decider import Decider
from evsched_dist.service.park.events import CarPark
from evsched_dist.service.turns import in_turns

FAILURE_SHOWN = 3600  # seconds for which a failed decision stays an alarm


class BayView(BaseModel):
    charger: str
    connector: int
    line: int
    transaction_id: int | None = None
    allowed: bool = Field(description="Whether the car has been given a place.")
    state: str = Field(description="free, waiting, starting, charging, stopping or resting.")
    trouble: str | None = Field(description="Why the bay counts as drawing all it might.")
    phases: int = Field(description="As it is counted.")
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
    drawing: int
    taken: int = Field(description="Places that are given, or that a charger might be using.")
    limit: int


class ParkView(BaseModel):
    now: datetime
    lowered_until: datetime | None
    lines: list[LineView]
    alarms: list[str]
    bays: list[BayView]


def at_site(park: CarPark, moment: float) -> datetime:
    return datetime.fromtimestamp(round(moment), ZoneInfo(park.site.timezone))


def _activity(state: BayState) -> str:
    if state.drawing_since is not None:
        return "stopping" if state.order == STOPPING and not state.is_refusing else "charging"
    if not state.session:
        return "free"
    return "resting" if state.session.rests else "starting" if state.order == ON else "waiting"


def bay_view(park: CarPark, state: BayState, now: float) -> BayView:
    bay, session = state.bay, state.session
    view = BayView(
        charger=bay.charger,
        connector=bay.connector,
        line=bay.line,
        allowed=bool(session) and state.is_allowed,
        state=_activity(state),
        trouble=state.doubt(now),
        phases=state.phases,
        fallback=bay.fallback,
        stated=bool(session and session.is_stated),
    )
    if not session:
        return view
    view.transaction_id, view.first = session.id, session.is_first
    taken = history.kwh_taken(park.site, session, state.seconds_drawn(now))
    view.needed_kwh, view.charged_kwh = round(session.kwh, 1), round(taken, 1)
    view.leaves = at_site(park, session.due)
    start = now if view.allowed else state.expected_start
    if start is not None and not session.rests:
        start = max(start, now)
        end = start + 60 * history.minutes_for(park.site, session.kwh - taken, state.phases)
        view.expected_start = None if view.allowed else at_site(park, start)
        view.expected_end, view.late = at_site(park, end), end > max(session.due, now + 60)
    return view


def line_views(park: CarPark, now: float) -> list[LineView]:
    states = park.bays.values()
    rows = zip(LINES, drawing(states), places_taken(states, now), park.limits(now, 0), strict=True)
    return [
        LineView(line=line, drawing=count, taken=taken, limit=limit)
        for line, count, taken, limit in rows
    ]


def alarms_of(decider: Decider, now: float) -> list[str]:
    park, alarms = decider.park, []
    if failure := park.store.failure:
        alarms.append(f"The store cannot be written ({failure}). No new charge can start.")
    for line in line_views(park, now):
        if line.taken > line.limit:
            alarms.append(f"Line {line.line} may be drawing more than its limit of {line.limit}.")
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
        lowered_until=at_site(park, cap[0]) if (cap := park.cap(now)) else None,
        lines=line_views(park, now),
        alarms=alarms_of(decider, now),
        bays=[bay_view(park, state, now) async for state in in_turns(park.bays.values())],
    )
