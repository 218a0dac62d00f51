"""Finished sessions as visits or days, and what a driver who says nothing will need."""

from collections import defaultdict
from dataclasses import replace
from statistics import median

from evsched_dist.live.amperes.habits import USUAL_A
from evsched_dist.model.fuzzy import crisp
from evsched_dist.model.site import SiteModel
from evsched_dist.model.units import LINES, MAX_MINUTES, MOST_A, kwh_a_minute
from evsched_dist.model.vehicle import Vehicle
from evsched_dist.model.visits import MOST_KWH, TimedDay, TimedVisit, Visit
from evsched_dist.model.wall_clock import local, week_minute
from evsched_dist.service.park.offer import TOLERANCE_A
from evsched_dist.service.park.sessions import Session
from evsched_dist.service.park.store import Archive

REMEMBERED = 10  # sessions of a tag
SHORTEST = 300  # seconds; a shorter session was a mistake, and tells nothing
LEAST_KWH = 0.5


def minutes_for(site: SiteModel, kwh: float, phases: float, amperes: float = 0) -> float:
    total_a = (amperes or site.control.current_a) * (phases or 1)
    return max(0.01, kwh / kwh_a_minute(total_a, 1, site.grid.voltage))


def kwh_taken(site: SiteModel, session: Session) -> float:
    """By the meter; but some meters stand still, and then by the time for which it drew."""
    ampere_minutes = (session.ampere_seconds or session.seconds * site.control.current_a) / 60
    by_time = kwh_a_minute(ampere_minutes, max(1, session.phases), site.grid.voltage)
    return session.metered / 1000 or by_time


def kwh_needed(site: SiteModel, session: Session) -> float:
    """A car that left before it was full needed at least what it was thought to."""
    taken = kwh_taken(site, session)
    return taken if session.rests else max(taken, session.kwh)


def foresee(site: SiteModel, archive: Archive, session: Session) -> None:
    """From its tag's last sessions: the stay, the need, and what its car is like."""
    query = f"tag = ? AND ended > started + {SHORTEST} ORDER BY started DESC LIMIT {REMEMBERED}"
    stay, kwh = 3600 * site.access.default_stay_hours, site.access.default_energy_kwh
    if past := archive.sessions(query, session.tag) if session.tag else []:
        stay = median((one.ended or 0) - one.started for one in past)
        # A tag may be shared, so what one driver has stated must not show to the next.
        unstated = [replace(one, kwh=kwh) if one.is_stated else one for one in past]
        kwh = max(LEAST_KWH, median(kwh_needed(site, one) for one in unstated))
        session.least_a, session.expects_three_phase = past[0].least_a, past[0].used_three_phases
    if not session.is_stated:
        session.due, session.kwh = session.started + stay, kwh


def days_of(site: SiteModel, archive: Archive, since: float = 0) -> dict[str, TimedDay]:
    days = defaultdict(list)
    for session in _finished(archive, since):
        name, arrival = local(site, session.started)
        due, leaves, asked, actual = (
            round(min(minutes, MAX_MINUTES), 2)
            for minutes in (
                arrival + max(0, session.due - session.started) / 60,
                arrival + max(0, (session.ended or 0) - session.started) / 60,
                minutes_for(site, session.kwh, session.phases),
                minutes_for(site, kwh_needed(site, session), session.phases),
            )
        )
        vehicle = Vehicle(str(session.id), session.line, round(arrival, 2), due, crisp(asked))
        days[name].append(TimedVisit(vehicle, actual, leaves, session.phases > 1))
    return {name: tuple(visits) for name, visits in days.items()}


def visits_of(
    site: SiteModel, archive: Archive, since: float = 0, is_named: bool = False
) -> list[Visit]:
    """Drivers are numbered, or named by their tags' hashes.

    A car that was never offered more than it took may take more.
    """
    visits, drivers = [], {"": ""}
    bays = {bay.name: site.most_of(bay) * site.unit_a for bay in site.bays}
    for one in _finished(archive, since):
        arrival, bay_a = week_minute(site, one.started), bays.get(one.bay, USUAL_A)
        is_seen = 1 <= one.most_drawn_a < one.most_offered_a - TOLERANCE_A
        is_on_all = one.used_three_phases or (one.phases > 1 and not one.phase)
        visits.append(
            Visit(
                id=str(one.id),
                driver=one.tag if is_named else drivers.setdefault(one.tag, f"d{len(drivers)}"),
                bay=one.bay,
                lines=LINES if is_on_all else (one.line,),
                bay_a=bay_a,
                arrival=arrival,
                due=arrival + (one.due - one.started) / 60 if one.is_stated else None,
                asked_kwh=one.kwh if one.is_stated else None,
                car_a=round(min(MOST_A, max(one.most_drawn_a, 0 if is_seen else USUAL_A)), 1),
                leaves=arrival + max(0, (one.ended or 0) - one.started) / 60,
                kwh=round(min(MOST_KWH, kwh_needed(site, one)), 2),
            )
        )
    return sorted(visits, key=lambda visit: visit.arrival)


def _finished(archive: Archive, since: float) -> list[Session]:
    sessions = archive.sessions("started >= ? AND ended NOT NULL ORDER BY started", since)
    return [one for one in sessions if not one.is_refused]
