"""Metered energy, for billing. Nothing here is estimated."""

import math
from collections import defaultdict
from typing import NamedTuple

from evsched_dist.files.stored.records import versioned_csv
from evsched_dist.model.site import SiteModel
from evsched_dist.model.wall_clock import at_site, month_of
from evsched_dist.service.park.sessions import Session
from evsched_dist.service.park.store import Archive

NO_TAG = "no tag"
SHOWN_DIGEST = 8  # characters that tell an unnamed tag from the others


class StatementRow(NamedTuple):
    name: str
    sessions: int
    metered_kwh: float
    incomplete_sessions: int  # whose readings are missing or faulty, so the energy may be too low


class Names(dict[str, str]):
    """By a tag's digest. Chargers send tags in either case."""

    def __init__(self, site: SiteModel, archive: Archive) -> None:
        listed = [(tag, f"tag {tag.strip().upper()}") for tag in site.access.tags or ()]
        for tag, name in (*listed, *site.access.tag_names):
            for spelling in (tag.strip(), tag.strip().upper(), tag.strip().lower()):
                self[archive.digest("tag", spelling)] = name

    def __missing__(self, digest: str) -> str:
        return f"unnamed tag {digest[:SHOWN_DIGEST]}" if digest else NO_TAG


def _is_incomplete(session: Session) -> bool:
    stood_still = session.seconds > 60 and not session.metered
    return stood_still or not session.register.is_complete


def statement(site: SiteModel, archive: Archive, month: str) -> list[StatementRow]:
    """A session belongs to the month in which it ended."""
    names, by_name = Names(site, archive), defaultdict(list)
    for session in archive.sessions("ended >= ? AND ended < ?", *month_of(site, month)):
        if session.metered or not session.is_refused:
            by_name[names[session.tag]].append(session)
    return [
        StatementRow(
            name,
            len(sessions),
            round(math.fsum(session.metered for session in sessions) / 1000, 3),
            sum(map(_is_incomplete, sessions)),
        )
        for name, sessions in sorted(by_name.items())
    ]


def statement_csv(rows: list[StatementRow]) -> str:
    return versioned_csv(StatementRow._fields, rows)


def sessions_csv(site: SiteModel, archive: Archive) -> str:
    """Every finished session. Energy that was never read is left empty."""
    names, rows = Names(site, archive), []
    for one in archive.sessions("ended NOT NULL ORDER BY started"):
        times = at_site(site, one.started), at_site(site, one.ended or 0)
        kwh = round(one.metered / 1000, 3) if one.register.spans else None
        rows.append((one.id, one.bay, names[one.tag], *times, kwh, int(not _is_incomplete(one))))
    header = ("id", "bay", "name", "started", "ended", "metered_kwh", "is_complete")
    return versioned_csv(header, rows)
