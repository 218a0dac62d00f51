"""A site's own clocks, for live control. A moment is in seconds since 1970."""

import re
from datetime import date, datetime

from evsched_dist.errors import InputError
from evsched_dist.model.site import SiteModel
from evsched_dist.model.units import DAY

MONDAY = datetime(1969, 12, 29)  # the allocator's minute 0


def at_site(site: SiteModel, moment: float) -> datetime:
    """To the second."""
    return datetime.fromtimestamp(round(moment), site.zone)


def local(site: SiteModel, moment: float) -> tuple[str, float]:
    """The date at the site, and the minute of the day."""
    wall = datetime.fromtimestamp(moment, site.zone)
    return str(wall.date()), 60 * wall.hour + wall.minute + moment % 60 / 60


def week_minute(site: SiteModel, moment: float) -> float:
    day, minute = local(site, moment)
    return DAY * (date.fromisoformat(day) - MONDAY.date()).days + minute


def month_of(site: SiteModel, month: str) -> tuple[float, float]:
    """When it begins and ends."""
    if not (found := re.fullmatch(r"(2\d{3})-(0[1-9]|1[0-2])", month, re.ASCII)):
        raise InputError(f"write the month like 2026-03, not {month!r}")
    year, number = int(found[1]), int(found[2])
    following = datetime(year + number // 12, number % 12 + 1, 1, tzinfo=site.zone)
    return datetime(year, number, 1, tzinfo=site.zone).timestamp(), following.timestamp()
