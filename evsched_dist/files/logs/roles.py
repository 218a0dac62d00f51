"""Recognises the columns of a charging log, by their names and by what they hold."""

import functools
import re
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from evsched_dist.errors import InputError
from evsched_dist.files.tables.columns import parse_line
from evsched_dist.files.tables.dates import numeric_moment, unreadable
from evsched_dist.files.tables.numbers import clock_minutes, energy_parts, is_missing, looks_numeric
from evsched_dist.files.tables.stamps import has_time_of_day, is_date_time
from evsched_dist.files.tables.table import Table, words
from evsched_dist.files.tables.zones import is_zone
from evsched_dist.files.vocabulary import shipped

SAMPLE = 300  # cells of a column, spread over it
MOST_CONNECTORS = 8  # on a station, where their column is not named as one of connectors
ENDS = ("arrival", "departure")
LEVELS = ("site", "station", "connector")  # of a bay


def _is_moment(cell: str) -> bool:
    return numeric_moment(cell) is not None or is_date_time(cell)


def _is_clock(cell: str) -> bool:
    return clock_minutes(cell) is not None


def _is_amount(cell: str) -> bool:
    _, number, unit = energy_parts(cell)
    return looks_numeric(number) or bool(unit and is_missing(number))


def _is_duration(cell: str) -> bool:
    return _is_clock(cell) or looks_numeric(cell) or bool(re.match(r"(PT)?[\d.,]+ ?[hmsHMS]", cell))


HOLDS: dict[str, Callable[[str], object]] = {
    **dict.fromkeys((*ENDS, "requested_departure"), _is_moment),
    **dict.fromkeys(("arrival_time", "departure_time"), _is_clock),
    **dict.fromkeys(("arrival_zone", "departure_zone"), is_zone),
    **dict.fromkeys(("requested", "energy", "meter_start", "meter_stop"), _is_amount),
    **dict.fromkeys(("charge_time", "stay"), _is_duration),
    "line": parse_line,
    "power": lambda cell: looks_numeric(cell.lower().removesuffix("kw").strip()),
    "phases": re.compile(r"[123]([.,]0+)?").fullmatch,
}


class Role(NamedTuple):
    """Patterns are searched in a name's lower-case words. Earlier `names` are preferred."""

    names: list[re.Pattern[str]]
    never: re.Pattern[str]


@functools.cache
def roles() -> dict[str, Role]:
    """In the order in which they choose their columns."""

    def compiled(pattern: str) -> re.Pattern[str]:
        return re.compile(pattern.format_map(shipped()["parts"]))

    return {
        name: Role(list(map(compiled, role["names"])), compiled(role.get("never", "$^")))
        for name, role in shipped()["roles"].items()
    }


def header_score(cells: list[str]) -> int:
    """How many roles a row seems to name. A row that holds data names none."""
    if any(looks_numeric(cell) or is_date_time(cell) for cell in cells):
        return -1
    names = [" ".join(words(cell)) for cell in cells if cell]
    patterns = [pattern for role in roles().values() for pattern in role.names]
    return sum(any(pattern.search(name) for pattern in patterns) for name in names) + len(names)


def sampled_rows(table: Table) -> range:
    return range(0, table.size, max(1, table.size // SAMPLE))


class Recogniser:
    """Fills `found` with the column for each role that the log has."""

    def __init__(
        self, table: Table, overrides: Mapping[str, str], own: Mapping[str, Sequence[str]]
    ) -> None:
        """An override with no name leaves a role out. `own` has the user's names for each role."""
        self.table, self.names = table, [" ".join(words(name)) for name in table.header]
        for unknown in overrides.keys() - roles().keys():
            raise InputError(
                f"--column: unknown role {unknown!r}; the roles are {', '.join(roles())}"
            )
        self.found = {role: _named(table, role, name) for role, name in overrides.items() if name}
        self.guessed: list[str] = []  # the ends that only their values point to
        self.sample = functools.cache(self._sample)
        for role, names in own.items():
            keys = [" ".join(words(name)) for name in names]
            if role not in overrides and (key := next((k for k in keys if k in self.names), None)):
                self.found[role] = self.names.index(key)
        for role in roles():
            is_open = role not in (*overrides, *self.found, "site")  # that one is up to `levels`
            if is_open and (column := self._by_name(role)) is not None:
                self.found[role] = column
        if "station" in self.found and "driver" not in (*overrides, *self.found):
            name = self.names[self.found["station"]]  # a private bay is named after its driver
            patterns = roles()["driver"].names if "station" in overrides else []
            if any(pattern.search(name) for pattern in (roles()["station"].names[-1], *patterns)):
                self.found["driver"] = self.found["station"]
        self._ends_by_content(overrides)
        for end in ENDS:
            cells = self.sample(self.found[end]) if end in self.found else ()
            if f"{end}_time" not in overrides and any(map(has_time_of_day, cells)):
                self.found.pop(f"{end}_time", None)

    def _sample(self, column: int) -> list[str]:
        cells = (self.table.cell(index, column) for index in sampled_rows(self.table))
        return [cell for cell in cells if not is_missing(cell)]

    def _holds(self, column: int, test: Callable[[str], object]) -> bool:
        cells = self.sample(column)
        return bool(cells) and sum(1 for cell in cells if test(cell)) >= len(cells) / 2

    def _candidates(self, role: str, pattern: re.Pattern[str]) -> list[int]:
        free = (c for c in range(len(self.names)) if c not in self.found.values())
        never, names = roles()[role].never, self.names
        named = (c for c in free if pattern.search(names[c]) and not never.search(names[c]))
        return [column for column in named if not self._is_minimum(names[column])]

    def _is_minimum(self, name: str) -> bool:
        """Beside a column that differs only by saying "max", "min" does not mean minutes."""
        twin = re.sub(r"\bmin(?=(imum)?\b)", "max", name)
        return twin != name and twin in self.names

    def _by_name(self, role: str) -> int | None:
        tiers = [
            [c for c in self._candidates(role, pattern) if self._holds(c, HOLDS.get(role, bool))]
            for pattern in roles()[role].names
        ]
        if role == "station":  # one that names every bay, and tells the most of them apart
            least = 0.95 * len(self.sample(self.found.get("arrival", 0)))
            full = [[c for c in tier if len(self.sample(c)) >= least] for tier in tiers[:-1]]
            tier = next(filter(None, full + tiers), [])
            return max(tier, key=lambda c: len(set(self.sample(c))), default=None)
        if role == "connector":
            tiers[-1] = [column for column in tiers[-1] if self._splits_stations(column)]
        # The end of charging is no departure, and local time beats UTC.
        tier, names = next(filter(None, tiers), []), self.names
        return min(tier, key=lambda c: ("charg" in names[c], "utc" in names[c]), default=None)

    def _splits_stations(self, column: int) -> bool:
        if "station" not in self.found or len(set(self.sample(column))) > MOST_CONNECTORS:
            return False
        both = (self.found["station"], column)
        bays = {tuple(self.table.cell(i, c) for c in both) for i in sampled_rows(self.table)}
        whole = {bay for bay in bays if all(bay)}
        return len(whole) > len({station for station, _ in whole})

    def _ends_by_content(self, overrides: Mapping[str, str]) -> None:
        """Columns of dates with names that we do not know, if there are as many as ends lack."""
        lacking = [end for end in ENDS if end not in self.found and end not in overrides]
        if "arrival" not in lacking and self.found.keys() & {"departure_time", "stay"}:
            return
        if not lacking or self.misread(lacking[0]):
            return
        unknown = self._candidates(lacking[-1], re.compile(""))
        dated = [column for column in unknown if self._holds(column, is_date_time)]
        if len(dated) <= len(lacking):
            self.guessed = lacking[: len(dated)]
            self.found.update(zip(lacking, dated, strict=False))

    def misread(self, role: str) -> str | None:
        """A cell that keeps a column from a role which its name gives it, and why."""
        for column in (
            c for pattern in roles()[role].names for c in self._candidates(role, pattern)
        ):
            for index in sampled_rows(self.table):
                cell = self.table.cell(index, column)
                is_like_date = len(re.findall(r"\d", cell)) >= 5 and not _is_clock(cell)
                if role in ENDS and is_like_date and not _is_moment(cell):
                    return f"{self.table.place(index, column)}: {unreadable(cell)}"
                if role == "energy" and not is_missing(cell) and not _is_amount(cell):
                    return f"{self.table.place(index, column)}: {cell!r} is not a number"
        return None


def _named(table: Table, role: str, name: str) -> int:
    if name in table.header:
        return table.header.index(name)
    for column, cell in enumerate(table.header):
        if words(cell) == words(name):
            return column
    columns = ", ".join(filter(None, table.header))
    raise InputError(f"{table.path}: no column {name!r} for {role}; the log has {columns}")


def looks_like_log(table: Table) -> bool:
    found = Recogniser(table, {}, {}).found
    return "arrival" in found and bool(found.keys() & {"departure", "energy", "stay"})
