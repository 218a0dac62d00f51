"""Time zones as files name them. The abbreviations come from the time zone database."""

import functools
import re
from collections.abc import Iterable, Mapping
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, available_timezones

from evsched_dist.errors import InputError
from evsched_dist.files.tables.table import words
from evsched_dist.files.vocabulary import shipped

_OFFSET = re.compile(r"(?:utc|gmt)?\s?([+-])(\d\d?)(?::?(\d\d))?|utc|gmt", re.IGNORECASE)
WORDS_TOO = ("west", "wet", "est")
STANDARD_TIMES = ("est", "cst", "mst", "pst", "aest", "jst")  # that markets keep all year
_SEASONS = [datetime(year, month, 15) for year in (2015, 2025) for month in (1, 7)]


def _abbreviations(zone: ZoneInfo) -> dict[str, timedelta]:
    return {str(zone.tzname(day)).lower(): zone.utcoffset(day) or timedelta() for day in _SEASONS}


@functools.cache
def _everywhere() -> list[dict[str, timedelta]]:
    return [_abbreviations(ZoneInfo(key)) for key in sorted(available_timezones())]


def stated(text: str) -> tzinfo | None:
    """An offset, or a zone of the database."""
    if offset := _OFFSET.fullmatch(text):
        shift = timedelta(hours=int(offset[2] or 0), minutes=int(offset[3] or 0))
        return timezone(-shift if offset[1] == "-" else shift) if shift < timedelta(1) else None
    try:
        return ZoneInfo(text) if "/" in text else None
    except (KeyError, ValueError, OSError):
        return None


def _spelt_out(header: str) -> tzinfo | None:
    texts = re.findall(r"(?i)(?:utc|gmt)\s?[+-]\d[\d:]*|[a-z_]+/[a-z_/]+", header)
    return next(filter(None, map(stated, texts)), None)


def is_zone(text: str) -> bool:
    is_known = text.lower() in shipped()["zones"] or stated(text) is not None
    return is_known or bool(re.fullmatch(r"[A-Z]{2,4}[TZ]", text))


class Zones:
    """Reads the zones of one file. All its `names` together may settle what one leaves open."""

    def __init__(self, names: Iterable[str], site: ZoneInfo | None, own: Mapping[str, str]) -> None:
        self.names, self.site = {name.lower() for name in names}, site
        self.known = shipped()["zones"] | {name.lower(): zone for name, zone in own.items()}

    def of(self, name: str) -> tzinfo:
        key = name.lower()
        if (zone := stated(self.known.get(key, name))) is not None:
            return zone
        if self.site and key in (ours := _abbreviations(self.site)):
            return timezone(ours[key])
        users = [zone for zone in _everywhere() if key in zone]
        if not users:
            raise InputError(f"{name!r} is no time zone that we know; --vocabulary can add it")
        most = max(len(self.names & zone.keys()) for zone in users)
        offsets = {zone[key] for zone in users if len(self.names & zone.keys()) == most}
        if len(offsets) > 1:
            choices = " or ".join(sorted(str(timezone(offset)) for offset in offsets))
            raise InputError(f"{name!r} may mean {choices}; pass a --timezone that uses it")
        return timezone(offsets.pop())

    def named_in(self, header: str) -> tzinfo | None:
        """The zone that a column's name gives. "CET" there means that zone's clocks, all year."""
        spoken, clocks = f" {' '.join(words(header))} ", shipped()["clocks"]
        if zone := _spelt_out(header):
            return zone
        marked = re.findall(r"[a-z]+", " ".join(re.findall(r"[(\[]([\w/ ]+)[)\]]", header)).lower())
        # Outside brackets, "west" and "est" are more likely words.
        names = [name for name in words(header) if name in marked or name not in WORDS_TOO]
        ours = _abbreviations(self.site) if self.site else {}
        if summer := [name for name in names if name in clocks]:
            return self.site if summer[-1] in ours else ZoneInfo(clocks[summer[-1]])
        if re.search(r" (utc|gmt|u t c )|(utc|gmt) ", spoken):  # as in UTCSTART
            return UTC
        found = [name for name in self.known if len(name) > 2 and f" {name} " in spoken]
        found += [text for text in re.findall(r"[(\[](\w+)[)\]]", header) if is_zone(text)]
        found += [name for name in names if name in STANDARD_TIMES]
        if not found or found[0].lower() in ours:
            return self.site if found else None
        return self.of(found[0]) if self.site or found[0].lower() in self.known else None

    def in_header(self, header: str) -> tzinfo | None:
        """The same, unless that is the site's own. A site with no zone is taken to be in it."""
        zone = self.named_in(header)
        if self.site is None:
            return zone if zone is UTC or zone == _spelt_out(header) else None
        return None if zone is self.site else zone
