"""Takes one date-time apart, as software and people write it.

A cell is a time of day in a frame: the date and the zone around it. A log has few frames, so each
is parsed once.
"""

import functools
import re
from datetime import date
from typing import NamedTuple

from evsched_dist.files.tables.table import folded
from evsched_dist.files.vocabulary import shipped

CLOCK = re.compile(r"(?<![\d:])(\d\d?[:h]\d\d(?::\d\d)?)([.,]\d+)?", re.ASCII)
_COMPACT = re.compile(r"^(\d{4})(\d\d)(\d\d)[T _]?(\d\d)(\d\d)(\d\d)?(?!\d)", re.ASCII)
_DOTTED = re.compile(r"(?<=[\sT_])(\d\d?)\.(\d\d)(?:\.(\d\d))?(?=(?:[.,]\d+)?(?:$|[\sZz+ap]))")
_TAIL = re.compile(
    r"""\s*(?:(?P<half>[ap])\.?\s?m\b\.?)?\s*(?:(?:uhr|uur|hrs?|hs|h)\b\.?)?
    \s*(?:(?:utc|gmt)?\s?(?P<offset>[+\-−]\d\d?(?::?\d\d)?)(?![\d./-]))?
    \s*(?:[(\[](?P<remark>[^()\[\]]+)[)\]]|(?P<name>[a-z_]+/[\w/+-]+|[a-z]{1,5}\b))?(?P<rest>.*)""",
    re.IGNORECASE | re.VERBOSE | re.DOTALL,
)
_DATE = re.compile(r"(?:[0-9]{1,4}(?![0-9])|[^\W\d_]+(?![^\W\d_])|[\s,./'’|@·•-])+")
_ENGLISH = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
Parts = tuple[str, str, str]


class Frame(NamedTuple):
    parts: Parts  # of the date, still to be put in order; a month's name is its English one
    half: str  # "a", "p" or nothing
    zone: str  # an offset, a name, or nothing


def split(cell: str) -> tuple[str, str, str, str]:
    """The text before the time of day, that time, its fraction of a second, and the text after."""
    if not (match := CLOCK.search(cell)):
        cell = _COMPACT.sub(lambda m: f"{m[1]}-{m[2]}-{m[3]} {m[4]}:{m[5]}:{m[6] or '00'}", cell)
        if parse_frame(cell, ""):
            return cell, "", "", ""
        cell = cell[:6] + _DOTTED.sub(lambda m: f"{m[1]}:{m[2]}:{m[3] or '00'}", cell[6:], count=1)
        if not (match := CLOCK.search(cell)):
            return cell, "", "", ""
    elif cell[match.start() - 1 : match.start()] in ("+", "-") and (dotted := _DOTTED.search(cell)):
        return split(f"{cell[: dotted.start()]}{dotted[0].replace('.', ':')}{cell[dotted.end() :]}")
    return cell[: match.start()], match[1], match[2] or "", cell[match.end() :]


def clock_seconds(clock: str, half: str = "") -> int | None:
    hours, minutes, seconds = (*map(int, clock.replace("h", ":").split(":")), 0)[:3]
    if half and hours <= 12:
        hours = hours % 12 + 12 * (half == "p")
    elif half:
        return None
    total = 3600 * hours + 60 * minutes + seconds
    return total if minutes < 60 and seconds < 60 and total <= 86_400 else None


@functools.lru_cache(maxsize=4096)
def parse_frame(head: str, tail: str) -> Frame | None:
    after = _TAIL.fullmatch(tail)
    assert after is not None
    zone = after["offset"] or after["name"] or after["remark"] or ""
    for rest, name in ((after["rest"], zone), (f"{after['name']} {after['rest']}", "")):
        if parts := _date_parts(f"{head.rstrip('_')} {rest}"):  # the name may belong to the date
            return Frame(parts, (after["half"] or "").lower(), name.replace("−", "-"))
        if after["offset"] or not after["name"]:
            break
    return None


def is_date_time(cell: str) -> bool:
    head, clock, _, tail = split(cell)
    frame = parse_frame(head, tail)
    return frame is not None and (not clock or clock_seconds(clock, frame.half) is not None)


def has_time_of_day(cell: str) -> bool:
    """Midnight does not count: a spreadsheet writes it after every bare date."""
    return is_date_time(cell) and bool(split(cell)[1].strip("0:"))


def _date_parts(text: str) -> Parts | None:
    if len(text) > 80 or not _DATE.fullmatch(text) or re.match(r"\s*-?\d+,\d", text):
        return None
    tokens = re.findall(r"[0-9]+|[^\W\d_]+", folded(text).lower())
    numbers = [token for token in tokens if token.isdigit()]
    if len(numbers) not in (2, 3):
        return None
    fillers = shipped()["dates"]["fillers"]
    tokens = [token for token in tokens if token not in fillers]
    while len(tokens) > 3:  # "mar" is Tuesday in Spanish only if there is another month
        weekday = next((t for t in tokens if not t.isdigit() and t in _names()[1]), None)
        if weekday is None:
            return None
        tokens.remove(weekday)
    named = [token if token.isdigit() else _month(token) for token in tokens]
    if len(named) < 3 or not all(named):
        return None
    parts = (named[0], named[1], named[2])
    return parts if any(readings(parts).values()) else None


def _month(name: str) -> str:
    return name if name in _ENGLISH else _names()[0].get(name, "")


@functools.cache
def _names() -> tuple[dict[str, str], set[str]]:
    """Each month's name that means one month in all the languages; and the weekdays' words."""
    from babel import Locale

    vocabulary, weekdays = shipped()["dates"], set[str]()
    months = {name: {number} for name, number in vocabulary["months"].items()}
    for locale in map(Locale.parse, vocabulary["languages"]):
        for context in ("format", "stand-alone"):
            for width in ("wide", "abbreviated"):
                for number, name in locale.months[context][width].items():
                    if found := re.findall(r"[^\W\d_]+", folded(name).lower()):
                        months.setdefault(found[-1], set()).add(number)
                for name in locale.days[context][width].values():
                    weekdays.update(re.findall(r"[^\W\d_]+", folded(name).lower()))
    sure = {name: _ENGLISH[min(found) - 1] for name, found in months.items() if len(found) == 1}
    return sure, weekdays | {"tues", "thur", "thurs"}


@functools.lru_cache(maxsize=10_000)
def readings(parts: Parts) -> dict[str, date | None]:
    """The date under each order. A date that spells out its order reads the same under all."""
    a, b, c = parts
    if len(a) == 4 and a.isdigit():
        fixed = _date(a, b, c)
    elif not a.isdigit():
        fixed = _date(c, a, b)
    elif not b.isdigit():
        fixed = _date(c, b, a)
    else:
        return {"dmy": _date(c, b, a), "mdy": _date(c, a, b), "ymd": _date(a, b, c)}
    return dict.fromkeys(("dmy", "mdy", "ymd"), fixed)


def _date(year: str, month: str, day: str) -> date | None:
    try:
        number = int(month) if month.isdigit() else _ENGLISH.index(month) + 1
        if len(year) not in (2, 4) or len(month) > 3 or len(day) > 2:
            return None
        full = int(year) + 2000 * (int(year) < 100)
        return date(full, number, int(day)) if 1900 < full < 9000 else None
    except ValueError:
        return None
