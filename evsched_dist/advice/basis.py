"""What advice rests on: which visits are used, and what had to be assumed about them."""

from collections.abc import Sequence
from datetime import timedelta

import numpy as np

from evsched_dist.files.visits import Weeks
from evsched_dist.model.fuses import Fuses
from evsched_dist.model.site import SiteModel
from evsched_dist.model.units import DAY, WEEK
from evsched_dist.model.visits import Visit

# Visits are stray if over a week parts them from the rest, and they are fewer than this share of
# what the site would have had in that time. After a holiday, more come than that.
STRAY_SHARE = 0.05
MOST_STRAY = 0.2  # of all visits; more are a period of their own, and no slip of the pen
LISTED = 5


def without_strays(visits: Sequence[Visit], weeks: Weeks) -> tuple[list[Visit], list[str]]:
    """Leaves out the first and last visits whose dates seem mistyped, and says so in a note."""
    arrivals = np.array([visit.arrival for visit in visits])
    edges = [0, *(np.flatnonzero(np.diff(arrivals) > WEEK) + 1).tolist(), len(visits)]
    if len(edges) == 2:
        return list(visits), []
    largest = int(np.diff(edges).argmax())
    first, stop = edges[largest], edges[largest + 1]
    rate = (stop - first) / max(DAY, arrivals[stop - 1] - arrivals[first])

    def is_stray(count: int, edge: int) -> bool:
        expected = rate * (arrivals[edge] - arrivals[edge - 1])
        return count <= min(MOST_STRAY * len(visits), max(1, STRAY_SHARE * expected))

    begin = max((e for e in edges[1 : largest + 1] if is_stray(e, e)), default=0)
    later = (e for e in edges[largest + 1 : -1] if is_stray(len(visits) - e, e))
    end = min(later, default=len(visits))
    if not (strays := [*visits[:begin], *visits[end:]]):
        return list(visits), []
    listed = ", ".join(f"{one.id} on {_day(one.arrival, weeks)}" for one in strays[:LISTED])
    more = f" and {len(strays) - LISTED} more" * (len(strays) > LISTED)
    note = f"Left out, as the date lies far from all others and may be mistyped: {listed}{more}."
    return list(visits[begin:end]), [note]


def period(visits: Sequence[Visit], weeks: Weeks) -> str:
    """How many they are, and from when to when they arrived."""
    first, last = (_day(visit.arrival, weeks) for visit in (visits[0], visits[-1]))
    return f"{len(visits):,} visit{'s' * (len(visits) > 1)} from {first} to {last}"


def _day(minute: float, weeks: Weeks) -> str:
    if weeks.monday is None:
        return f"day {int(minute // DAY) + 1}"
    return str(weeks.monday.date() + timedelta(minute // DAY))


def check_bays(site: SiteModel, visits: Sequence[Visit]) -> None:
    """Refuses a visit whose circuit is not known."""
    fuses = Fuses(site)
    for visit in visits:
        fuses.circuits_of(visit.bay)


def count_assumed(field: str, visits: Sequence[Visit], weeks: Weeks) -> int:
    return sum(field in weeks.assumed.get(visit.id, ()) for visit in visits)


def assumptions(visits: Sequence[Visit], weeks: Weeks, site: SiteModel) -> list[str]:
    notes = []
    if count := count_assumed("lines", visits, weeks):
        notes.append(
            f"The wiring is made up for {count:,} of {len(visits):,} visits: their bays were dealt "
            "to the lines in turn. Give the real one with --wiring."
        )
    if count := count_assumed("car_a", visits, weeks):
        notes.append(
            f"The car's power is assumed for {count:,} of {len(visits):,} visits, as the log does "
            "not show it. --power-kw sets the guess."
        )
    notes.append(
        "Each car needs the energy that its visit records. At a site that was already short of "
        "current, the true need is greater."
    )
    if site.grid.stated_difference is None:
        notes.append("The lines may differ by any amount. --difference-a sets a limit.")
    return notes + unused_keys(site)


def unused_keys(site: SiteModel) -> list[str]:
    """Of the keys that only `serve` acts on, those that would change who gets current."""
    keys = {"[meter]": site.meter, "fallback_a": site.control.fallback_a, "tags": site.access.tags}
    bays = {} if site.circuits else {"[[bay]]": site.bays}  # which say what is behind each
    if unused := [key for key, value in (keys | bays).items() if value]:
        return [f"Only `serve` uses the site file's {', '.join(unused)}; this result does not."]
    return []
