"""The car park as people see it. These models are also the API's description."""

from datetime import datetime
from typing import Any

from pydantic import BaseModel, Field

from evsched_dist.model.fuses import Load, first_row
from evsched_dist.model.units import LINES, MAX_ACTIVE
from evsched_dist.model.wall_clock import at_site
from evsched_dist.service.clock import in_turns
from evsched_dist.service.park import history
from evsched_dist.service.park.bays import BayState
from evsched_dist.service.park.decider import Decider
from evsched_dist.service.park.draw import METER_TALKS, BayStatus
from evsched_dist.service.park.events import CarPark
from evsched_dist.service.park.loads import drawn_by, possible_loads, power_in_phases, totals
from evsched_dist.service.web.alarms import alarms_of

ESTIMATE = "Whether any of `drawn_a` is not measured."
LATE_BY = 60  # seconds that are worth a warning
NOTHING_KWH = 0.1  # a car that has taken less has not begun to charge


class BayView(BaseModel):
    charger: str
    connector: int
    line: int
    transaction_id: int | None = None
    allowed: bool = Field(description="Whether the car is offered current.")
    state: str = Field(
        description="free, waiting, starting, charging, stopping, resting, refused, out of order, "
        "cut off, awaits tag, finished, not installed or written off."
    )
    trouble: str | None = Field(description="Why the bay counts as drawing all it might.")
    phases: int = Field(description="As it is counted.")
    lines: list[int] = Field(description="On which it is counted.")
    offered_a: float
    drawn_a: float | None = Field(description="On its heaviest phase; null if it is not known.")
    fallback: bool
    first: bool = False
    stated: bool = Field(default=False, description="Whether the driver gave the wish below.")
    leaves: datetime | None = None
    needed_kwh: float | None = None
    charged_kwh: float | None = None
    expected_start: datetime | None = None
    expected_end: datetime | None = Field(default=None, description="The likeliest time.")
    late: bool = False
    ready_from: datetime | None = Field(default=None, description="Around `expected_end`.")
    ready_by: datetime | None = None
    need_is_met: bool = False
    fault: str | None = Field(default=None, description="As its charger reports it.")
    circuits: list[str] = Field(default=[], description="That it is behind, the nearest first.")
    drawn_is_estimate: bool = Field(default=False, description=ESTIMATE)
    charged_is_estimate: bool = False
    visit_id: int | None = Field(default=None, description="The same until the car is unplugged.")


class LineView(BaseModel):
    line: int
    drawing: int = Field(description="Cars.")
    taken: int = Field(description="Units that are given, or that a charger might be using.")
    limit: int = Field(description="Units.")
    offered_a: float
    drawn_a: float
    building_a: float | None = Field(description="Its own load, by the meter.")
    drawn_is_estimate: bool = Field(default=False, description=ESTIMATE)


class CircuitView(BaseModel):
    """Each list has the site's three lines."""

    name: str
    parent: str | None
    limit_a: list[int]
    taken_a: list[float] = Field(description="Given, or that a charger might be using.")
    drawn_a: list[float]
    drawn_is_estimate: bool = Field(description=ESTIMATE)


class ParkView(BaseModel):
    now: datetime
    unit: str = Field(description="places or amperes.")
    lowered_until: datetime | None
    lines: list[LineView]
    alarms: list[str]
    faults: dict[str, list[str]] = Field(description="How each charger departs from OCPP.")
    bays: list[BayView]
    circuits: list[CircuitView]
    alarm_subjects: list[str | None] = Field(description="For each alarm, what to search for.")
    lowered_to: list[int | None] | None = Field(description="Null for a line that is not lowered.")
    limit_kw: float | None = Field(description="What the cars may have on all lines together.")
    taken_kw: float
    site_limits: list[int] = Field(description="Of each line, when nothing lowers it.")


def _activity(state: BayState) -> str:
    if state.link.is_written_off:
        return "written off"
    if state.is_absent:
        return "not installed"
    if state.link.fault:
        return "out of order"
    if state.parking.was_cut_off:
        return "cut off"
    if state.draw.is_flowing:
        is_stopping = state.offer.is_lowering and not (state.offer.units or state.link.is_refusing)
        return "stopping" if is_stopping else "charging"
    if state.awaits_tag and (not state.session or state.session.is_refused):
        return "awaits tag"
    if not state.session:
        return "finished" if state.draw.status == BayStatus.FINISHED else "free"
    if state.session.is_refused:
        return "refused"
    return "resting" if state.session.rests else "starting" if state.offer.units else "waiting"


def bay_view(park: CarPark, state: BayState, now: float) -> BayView:
    bay, session = state.bay, state.session or state.parking.interrupted
    drawn, circuits = drawn_by(state, now - METER_TALKS), park.available.fuses.circuits_of(bay.name)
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
        drawn_a=round(drawn.heaviest, 1) if drawn.is_known else None,
        drawn_is_estimate=not drawn.is_measured,
        fault=state.link.fault,
        circuits=[park.site.circuits[number].name for number in circuits],
        fallback=bay.fallback,
        stated=bool(session and session.is_stated),
    )
    if not session:
        return view
    state.count_time(now)
    charged, earlier = history.kwh_taken(park.site, session), session.earlier_kwh
    view.visit_id, view.leaves = session.first_id or session.id, at_site(park.site, session.due)
    view.needed_kwh, view.charged_kwh = round(earlier + session.kwh, 1), round(earlier + charged, 1)
    view.charged_is_estimate = bool(charged and not session.metered)
    view.need_is_met = charged >= session.kwh
    if not state.session:
        is_stranded = state.parking.was_cut_off or bool(view.fault)
        view.late = is_stranded and view.stated and not view.need_is_met
        return view
    view.transaction_id, view.first = session.id, session.is_first
    if session.rests:  # a car that has taken some is full, whatever was wished
        view.late = view.stated and charged < NOTHING_KWH
    elif not (view.need_is_met or session.is_refused):
        _add_times(view, park, state, session.kwh - charged, max(session.due, now))
    return view


def _add_times(view: BayView, park: CarPark, state: BayState, kwh: float, due: float) -> None:
    now, outlook, phases = park.clock.now(), state.parking.outlook, power_in_phases(state)
    start, *ready = (at_site(park.site, max(at, now)) if at else None for at in outlook.times)
    view.expected_start = None if view.allowed else start
    view.ready_from, view.expected_end, view.ready_by = ready
    if phases is None:  # it may take three times as long
        view.ready_by = None
    is_reachable = state.link.is_online and not view.fault  # otherwise it can get no more
    most_a = state.most * park.site.unit_a if is_reachable else state.offered_a
    soonest = now + 60 * history.minutes_for(park.site, kwh, phases or state.phases, most_a)
    view.late = outlook.is_late or not most_a or soonest > due + LATE_BY


def fuse_views(park: CarPark, now: float) -> tuple[list[LineView], list[CircuitView]]:
    fuses, states, building = park.available.fuses, park.bays.values(), park.available.building
    flows, guesses = list[Load](), list[Load]()
    for state in states:
        drawn = drawn_by(state, now - METER_TALKS)
        flows += [(state.bay.name, (line,), amperes) for line, amperes in drawn.amperes.items()]
        guesses.append((state.bay.name, state.lines, not drawn.is_measured))
    given, guessed = fuses.sums(possible_loads(states, now)), fuses.sums(guesses)
    flowing, limits = [round(one, 1) for one in fuses.sums(flows)], park.available.at(now, 0)
    drawing = totals((state.lines, state.draw.is_flowing) for state in states)
    offered = totals((state.lines, state.offered_a) for state in states)
    own = building.load if building and not building.trouble(now) else None
    lines = [
        LineView(
            line=line,
            drawing=round(drawing[row]),
            taken=round(given[row]),
            limit=limits[row],
            offered_a=round(offered[row], 1),
            drawn_a=flowing[row],
            building_a=round(own[row], 1) if own else None,
            drawn_is_estimate=bool(guessed[row]),
        )
        for row, line in enumerate(LINES)
    ]
    circuits = []
    for number, circuit in enumerate(park.site.circuits):
        rows = slice(first_row(number), first_row(number + 1))
        loads: dict[str, Any] = {"taken_a": given[rows], "drawn_a": flowing[rows]}
        circuits.append(CircuitView(**vars(circuit) | loads, drawn_is_estimate=any(guessed[rows])))
    return lines, circuits


async def park_view(decider: Decider) -> ParkView:
    park, now = decider.park, decider.park.clock.now()
    cap, total = park.available.cap(now), park.available.total_a(now)
    (lines, circuits), alarms = fuse_views(park, now), alarms_of(decider, now)
    faults = {name: park.diagnostics.faults_of(name) for name in park.chargers}
    kw_per_a = park.site.grid.voltage / 1000
    return ParkView(
        now=at_site(park.site, now),
        unit="amperes" if park.site.grid.is_in_amperes else "places",
        lowered_until=at_site(park.site, cap[0]) if cap else None,
        lowered_to=[None if limit == MAX_ACTIVE else limit for limit in cap[1]] if cap else None,
        lines=lines,
        site_limits=list(park.site.grid.usual),
        circuits=circuits,
        limit_kw=None if total is None else round(total * kw_per_a, 1),
        taken_kw=round(sum(one.taken for one in lines) * park.site.unit_a * kw_per_a, 1),
        alarms=[alarm.text for alarm in alarms],
        alarm_subjects=[alarm.about for alarm in alarms],
        faults={name: some for name, some in faults.items() if some},
        bays=[bay_view(park, state, now) async for state in in_turns(park.bays.values())],
    )
