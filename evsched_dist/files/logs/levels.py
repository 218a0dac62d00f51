"""Finds the columns that name a bay: a site, a station and a connector, or fewer.

A column is a level if it tells bays apart, and either its name leaves no doubt or sessions overlap
without it. Two cars cannot be in one bay at once.
"""

import re
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence

from evsched_dist.files.logs.roles import LEVELS, roles
from evsched_dist.files.tables.dates import Floats
from evsched_dist.files.tables.numbers import is_missing
from evsched_dist.files.tables.table import Table, words
from evsched_dist.files.vocabulary import shipped

LOOKED_AT = 5000  # rows
BRIEF = 5.0  # minutes of overlap that rounded or drifting clocks explain
FEW = 0.01  # of the sessions may overlap because of errors in the log


def overlapping(
    bays: Iterable[Hashable], arrivals: Floats, stays: Floats, with_repeats: bool = False
) -> list[int]:
    """The rows that begin while another session holds their bay. Times are minutes."""
    sessions = [
        (arrival, stay, row, bay)
        for row, (bay, arrival, stay) in enumerate(zip(bays, arrivals, stays, strict=False))
        if stay > 0
    ]
    found, last = [], dict[Hashable, tuple[float, float]]()
    for arrival, stay, row, bay in sorted(sessions, key=lambda one: one[:3]):
        began, ended = last.get(bay, (-1.0, -1.0))
        is_repeat = (arrival, arrival + stay) == (began, ended)
        if arrival + BRIEF < ended and (with_repeats or not is_repeat):
            found.append(row)
        last[bay] = arrival, arrival + stay
    return found


def _is_named(role: str, name: str) -> bool:
    wanted = roles()[role]
    patterns = wanted.names if role == "site" else wanted.names[:-1]  # the last is a fallback
    return any(pattern.search(name) for pattern in patterns) and not wanted.never.search(name)


def _cells(table: Table, column: int) -> list[str]:
    return [table.cell(row, column) for row in range(min(table.size, LOOKED_AT))]


def levels_of(
    table: Table, found: dict[str, int], arrivals: Floats, stays: Floats
) -> dict[str, int]:
    """The roles among LEVELS, with any further level that `found` lacks."""
    names = [" ".join(words(name)) for name in table.header]
    known = {role: found[role] for role in LEVELS if role in found}
    cells = {column: _cells(table, column) for column in known.values()}
    certain = re.compile(
        "({station}|{socket})( de courant)? ?{number}".format_map(shipped()["parts"])
    )
    is_shared = found.get("station") != found.get("driver")  # a driver is the same at any site
    for column, name in enumerate(names if known else ()):
        if column in found.values() or not any(_is_named(role, name) for role in LEVELS):
            continue
        more = _cells(table, column)
        before, after = (
            list(zip(*cells.values(), strict=True)),
            list(zip(*cells.values(), more, strict=True)),
        )
        is_filled = sum(map(is_missing, more)) <= 0.05 * len(more)
        if len(cells) < len(LEVELS) and is_filled and len(set(after)) > len(set(before)):
            without, within = (len(overlapping(b, arrivals, stays, True)) for b in (before, after))
            cures_overlaps = without - within > FEW * len(more) and len(set(more)) < len(more)
            if certain.fullmatch(name) or cures_overlaps or (_is_named("site", name) and is_shared):
                cells[column] = more
    if len(cells) == len(known):
        return known
    columns = sorted(
        cells, key=lambda c: (_is_named("connector", names[c]), not _is_named("site", names[c]), c)
    )
    has_connector = len(columns) == len(LEVELS) or not _is_named("site", names[columns[0]])
    return dict(zip(LEVELS[-len(columns) :] if has_connector else LEVELS, columns, strict=False))


def several_sites(table: Table, taken: Sequence[int]) -> tuple[str, Counter[str]] | None:
    """A column that seems to name sites, and the sessions at each, if there is more than one."""
    for column, name in enumerate(table.header):
        if column in taken or _is_named("site", " ".join(words(name))):
            sites = Counter(cell for cell in table.columns[column] if not is_missing(cell))
            if 1 < len(sites) <= table.size / 2:
                return name, sites
    return None
