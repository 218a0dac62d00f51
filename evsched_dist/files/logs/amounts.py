"""A log's energies and durations. Where it states no unit or decimal mark, its values settle them.

Every reading is tried on a sample of sessions. The one under which energies fit a car and charges
fit their stays is taken, and the user is asked only if two fit and differ.
"""

import logging
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from itertools import product
from statistics import median
from typing import NamedTuple

from evsched_dist.errors import InputError, located
from evsched_dist.files.logs.options import DURATION_UNITS, KWH_IN, LogOptions
from evsched_dist.files.tables.numbers import (
    MINUTES_IN,
    Numbers,
    energy_parts,
    header_unit,
    is_missing,
    mark_of,
)
from evsched_dist.files.tables.table import Table, words

log = logging.getLogger(__name__)
# What a log's typical session may be. Energies reach up to a lorry's.
KWH, POWER_KW, STAY_MINUTES = (0.15, 1000), (0.7, 500), (10, 3 * 1440)
LEAST_SHARE = 1 / 50  # of its stay, that a typical charge takes

Values = dict[int, float]  # by row


class Interpretation(NamedTuple):
    mark: str
    unit: str


class Amounts:
    """`stays` has the minutes of each sampled session, or NaN."""

    def __init__(
        self, table: Table, columns: Mapping[str, int], options: LogOptions, stays: Values
    ) -> None:
        self.table, self.columns, self.options, self.stays = table, columns, options, stays
        self._readings: dict[str, Interpretation] = {}
        self.has_rough_values = False
        self._numbers = {mark: Numbers(table, (), mark) for mark in ".,"}

    @property
    def has_energy(self) -> bool:
        return "energy" in self.columns or {"meter_start", "meter_stop"} <= self.columns.keys()

    def kwh(self, index: int, role: str = "energy") -> float | None:
        if not self._columns_of(role):
            return None
        if role not in self._readings:
            self._readings[role] = self._settle(role, self._energy_units(role), self._fits_a_car)
        return self._value(index, role, self._readings[role])

    def minutes(self, index: int, role: str) -> float | None:
        if role not in self._readings:
            fits = self._fits_as_stay if role == "stay" else self._fits_in_stay
            reading = self._settle(role, self._duration_units(role), fits)
            if role == "charge_time" and not self.options.duration_unit:
                self._check_charging_times(self._sample(role, reading))
            self._readings[role] = reading
        return self._value(index, role, self._readings[role])

    def _check_charging_times(self, values: Values) -> None:
        """A header's unit is believed only so far: most charges cannot last twice their stays."""
        too_long = [
            index for index, minutes in values.items() if minutes > 2 * self.stays[index] > 0
        ]
        if 2 * len(too_long) > len(values):
            raise InputError(
                f"{self.table.place(too_long[0], self.columns['charge_time'])}: most of these "
                "charging times are far longer than their stays. Give their unit with "
                "--duration-unit, or drop the column with --column charge_time="
            )

    def _columns_of(self, role: str) -> list[int]:
        if role == "energy" and role not in self.columns and self.has_energy:
            return [self.columns["meter_stop"], self.columns["meter_start"]]
        return [self.columns[role]] if role in self.columns else []

    def _value(self, index: int, role: str, reading: Interpretation) -> float | None:
        numbers, values = self._numbers[reading.mark], []
        for column in self._columns_of(role):
            if is_missing(cell := self.table.cell(index, column)):
                return None
            try:
                if reading.unit not in KWH_IN:
                    values.append(numbers.minutes(cell, MINUTES_IN[reading.unit]))
                    continue
                rough, number, unit = energy_parts(cell)
                if is_missing(number):
                    return None
                values.append(numbers.number(number) * KWH_IN[_spelt(unit or reading.unit)])
                self.has_rough_values |= bool(rough)
            except InputError:
                with located(self.table.place(index, column)):
                    raise
        return values[0] - sum(values[1:])

    def _sample(self, role: str, reading: Interpretation) -> Values:
        values = {}
        for index in self.stays:
            with suppress(InputError):  # reported if the row is used
                if (value := self._value(index, role, reading)) and value > 0:
                    values[index] = value
        return values

    def _energy_units(self, role: str) -> Sequence[str]:
        headers = (word for c in self._columns_of(role) for word in words(self.table.header[c]))
        stated = (
            w for w in (self.options.energy_unit or "", *headers) if w.lower() in ("kwh", "wh")
        )
        return [_spelt(word) for word in stated][:1] or list(KWH_IN)

    def _duration_units(self, role: str) -> Sequence[str]:
        stated = header_unit(self.table.header[self.columns[role]])
        if self.options.duration_unit:
            return [self.options.duration_unit]
        return [unit for unit in DURATION_UNITS if stated in (None, MINUTES_IN[unit])]

    def _fits_a_car(self, values: Values) -> int:
        return KWH[0] < median(values.values()) < KWH[1]

    def _fits_as_stay(self, values: Values) -> int:
        return STAY_MINUTES[0] <= median(values.values()) <= STAY_MINUTES[1]

    def _fits_in_stay(self, values: Values) -> int:
        """0 if not; 1 if it could; 2 if, besides, it takes a usual share of the stay."""
        pairs = [(minutes, self.stays[i]) for i, minutes in values.items() if self.stays[i] > 0]
        if not pairs or sum(minutes <= 1.02 * stay + 1 for minutes, stay in pairs) < 0.9 * len(
            pairs
        ):
            return 0
        is_usual, powers = median(minutes / stay for minutes, stay in pairs) >= LEAST_SHARE, []
        for index, minutes in values.items():
            with suppress(InputError):
                powers += [60 * kwh / minutes] if (kwh := self.kwh(index)) else []
        if not powers:
            return 2 * is_usual
        return (POWER_KW[0] <= median(powers) <= POWER_KW[1]) * (1 + is_usual)

    def _settle(
        self, role: str, units: Sequence[str], fit: Callable[[Values], int]
    ) -> Interpretation:
        numbers = Numbers(self.table, columns := self._columns_of(role))
        readings = [Interpretation(*pair) for pair in product(numbers.proven_mark or ".,", units)]
        samples = {reading: self._sample(role, reading) for reading in readings}
        if _agree(list(samples.values())) and len(units) == 1 and numbers.proven_mark:
            return readings[0]
        fits = {reading: fit(values) if values else 0 for reading, values in samples.items()}
        best = [reading for reading in readings if fits[reading] == max(fits.values())]
        if not _agree([samples[reading] for reading in best]):
            mark = numbers.usual_mark or self._mark_elsewhere()
            best = [reading for reading in best if reading.mark == mark] or best
        name = " and ".join(repr(self.table.header[column]) for column in reversed(columns))
        row = next(iter(samples[best[0]]), 0)
        cell = self.table.cell(row, columns[0])
        if not _agree([samples[reading] for reading in best]):
            place = self.table.place(row, columns[0])
            raise InputError(f"{place}: {_question(cell, best, any(fits.values()))}")
        chosen = next((r for r in best if r.mark == (numbers.usual_mark or ",")), best[0])
        is_news = len(units) > 1 or not numbers.usual_mark
        if is_news and not _agree(list(samples.values())):
            unit = "kWh" if chosen.unit in KWH_IN else "min"
            log.info(
                "%s: read as %s, as that alone fits. Row %d has %g %s.",
                *(name, chosen.unit, self.table.numbers[row], samples[chosen][row], unit),
            )
        return chosen

    def _mark_elsewhere(self) -> str | None:
        """The mark that the log's other numbers need, or that makes its stays right."""
        everything = (column[index] for column in self.table.columns for index in self.stays)
        if (mark := mark_of(everything)) or "stay" not in self.columns:
            return mark
        marks = set()
        for reading in (Interpretation(*pair) for pair in product(".,", DURATION_UNITS)):
            errors = [abs(v - self.stays[i]) for i, v in self._sample("stay", reading).items()]
            if errors and sum(error <= 1.5 for error in errors) >= 0.8 * len(errors):
                marks.add(reading.mark)
        return marks.pop() if len(marks) == 1 else None


def _spelt(unit: str) -> str:
    return "kWh" if unit.lower() == "kwh" else "Wh"


def _agree(samples: list[Values]) -> bool:
    first = samples[0]
    return all(
        other.keys() == first.keys() and all(abs(other[i] / first[i] - 1) < 1e-9 for i in first)
        for other in samples[1:]
    )


def _question(cell: str, readings: list[Interpretation], any_fits: bool) -> str:
    units = list(dict.fromkeys(reading.unit for reading in readings))
    if len(units) == 1:
        return (
            f"{cell!r} may have a decimal mark or a thousands mark; "
            "say which with --decimal point or --decimal comma"
        )
    flag = "--energy-unit" if units[0] in KWH_IN else "--duration-unit"
    doubt = f"may be in {' or '.join(units)}" if any_fits else "fits a car in no unit that we know"
    return f"{cell!r} {doubt}; say which unit it has with {flag}"
