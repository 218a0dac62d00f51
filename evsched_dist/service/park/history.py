"""Finished sessions as days to learn from, and what a driver who says nothing will need."""

from collections import defaultdict
from datetime import datetime
from statistics import median
from zoneinfo import ZoneInfo

from evsched_dist.live.site_file import SiteFile
from evsched_dist.model.fuzzy import crisp
from evsched_dist.model.instance import MAX_MINUTES, Vehicle
from evsched_dist.model.visit import Visit, Visits
from evsched_dist.service.park.bays import Session
from evsched_dist.service.park.store import Archive

REMEMBERED = 10  # sessions of a tag


def local(site: SiteFile, moment: float) -> tuple[str, float]:
    """The date at the site, and the minute of the day on its clocks."""
    wall = datetime.fromtimestamp(moment, ZoneInfo(site.timezone))
    return str(wall.date()), 60 * wall.hour + wall.minute + moment % 60 / 60


def minutes_for(site: SiteFile, kwh: float, phases: int) -> float:
    return max(0.01, 60_000 * kwh / (site.current_a * site.voltage * max(1, phases)))


def kwh_taken(site: SiteFile, session: Session, seconds: float) -> float:
    """By the meter; but some meters stand still, and then by the time for which it drew."""
    return session.metered / 1000 or seconds / 60 / minutes_for(site, 1, session.phases)


def kwh_needed(site: SiteFile, session: Session) -> float:
    """A car that left before it was full needed at least what it was thought to."""
    taken = kwh_taken(site, session, session.seconds)
    return taken if session.rests else max(taken, session.kwh)


def estimate(site: SiteFile, archive: Archive, tag: str) -> tuple[float, float]:
    """Seconds of stay, and kWh."""
    query = f"tag = ? AND ended > started + 300 ORDER BY started DESC LIMIT {REMEMBERED}"
    if not (past := archive.sessions(query, tag)):
        return 3600 * site.default_stay_hours, site.default_energy_kwh
    stay = median((session.ended or 0) - session.started for session in past)
    return stay, max(0.5, median(kwh_needed(site, session) for session in past))


def days_of(site: SiteFile, archive: Archive, since: float = 0) -> dict[str, Visits]:
    days = defaultdict(list)
    for session in archive.sessions("started >= ? AND ended NOT NULL ORDER BY started", since):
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
        days[name].append(Visit(vehicle, actual, leaves, session.phases > 1))
    return {name: tuple(visits) for name, visits in days.items()}
