"""Turns days of one or more charging logs into vehicles files."""

from collections.abc import Sequence
from datetime import date, datetime
from typing import NamedTuple

from evsched_dist.errors import InputError, located
from evsched_dist.files.logs.charges import Charges, Fit, fixed_factors
from evsched_dist.files.logs.selection import Selection, sessions_by_day
from evsched_dist.files.logs.sessions import ChargingLog, LogSession
from evsched_dist.files.logs.wiring import Wiring
from evsched_dist.files.tables.dates import warn_of_clock_change
from evsched_dist.files.tables.table import to_csv
from evsched_dist.files.vehicles import HEADER
from evsched_dist.model.clock import minutes_between
from evsched_dist.model.fuzzy import TFN
from evsched_dist.model.instance import MAX_VEHICLES
from evsched_dist.model.vehicle import Vehicle


class Recipe(NamedTuple):
    power_kw: float | None
    spread: str
    wiring: Wiring | None
    as_requested: bool  # due and corners are what the driver asked for
    as_history: bool  # in minutes, with the true charge and departure beside them


class Importer(Selection):
    def __init__(
        self, sources: Sequence[ChargingLog], first: date, last: date, recipe: Recipe
    ) -> None:
        super().__init__(sources, first, last, recipe.wiring)
        self.recipe, sizes = recipe, sessions_by_day(sources)
        paths = ", ".join(str(source.table.path) for source in sources)
        for day in (day for day in self.days if sizes[day] > MAX_VEHICLES):
            raise InputError(f"{paths}: {day} has more than the limit of {MAX_VEHICLES:,} vehicles")
        self._midnights: dict[date, datetime] = {}
        self.is_fitted = recipe.spread == "fit"
        self.uses_requests = self.is_fitted or recipe.as_requested
        for source in sources if recipe.as_requested else ():
            if "requested_departure" not in source.columns:
                source.require("requested")
        self.charges = {
            s: Charges(s, recipe.power_kw, self.uses_requests and "requested" in s.columns)
            for s in sources
        }
        self.fit = Fit(sources, self.days[-1]) if self.is_fitted else None
        self.factors = self.fit.factors(self.days[0]) if self.fit else fixed_factors(recipe.spread)

    @property
    def method(self) -> str:
        which = "requested" if self.uses_requests else "delivered"
        energy = f"{which} energy at {self.recipe.power_kw or 0:g} kW"
        bases = {
            "the log's own" if charges.is_timed else energy for charges in self.charges.values()
        }
        factors = " / ".join(f"{factor:.3g}" for factor in self.factors)
        return f"Charging time: {' or '.join(sorted(bases))}, times {factors} for the corners"

    def day_csv(self, day: date) -> str:
        self.factors = self.fit.factors(day) if self.fit else self.factors
        kept = self.usable(day)
        moments = [moment for s in kept for moment in (s.arrival, s.departure) if moment]
        warn_of_clock_change(self.sources[0].table, moments)
        named = zip(kept, self.ids(kept), self.lines(kept), strict=True)
        rows = sorted((self._row(*one) for one in named), key=lambda row: (row[2], row[0]))
        truth = ("actual_charge", "leaves") if self.recipe.as_history else ()
        return to_csv((*HEADER, *truth, "energy_kwh", "station"), rows)

    def flaw(self, session: LogSession) -> str | None:
        charges = self.charges[session.source]
        if reason := super().flaw(session):
            return reason
        if (charges.taken(session.row) or 0) <= 0:
            return "no charging time" if charges.is_timed else "no energy"
        if self.is_fitted and not self.recipe.as_requested and not charges.asked(session.row):
            return "no energy"
        return None

    def _row(self, session: LogSession, name: str, line: int) -> tuple[object, ...]:
        source, row, arrival, departure, stay = session
        assert departure is not None and stay is not None
        taken = self.charges[source].taken(row) or 0
        base, due = self._expected(session, taken, departure)
        charge = TFN(*(max(0.01, round(base * factor, 2)) for factor in self.factors))
        with located(source.table.place(row)):  # so that `run` will accept it
            Vehicle(name, line, 0, minutes_between(arrival, due), charge)
        self.count(session, line)
        self.tally.too_long += not self.charges[source].is_timed and taken > 1.05 * stay + 1
        kwh = source.amounts.kwh(row)
        rest = (kwh and round(kwh, 6), self.bay_name(session))
        if not self.recipe.as_history:
            return (name, line, str(arrival), str(due), *charge, *rest)
        midnight = self._midnight(arrival)
        start, end, leaves = (
            round(minutes_between(midnight, m), 2) for m in (arrival, due, departure)
        )
        return (name, line, start, end, *charge, max(0.01, round(taken, 2)), leaves, *rest)

    def _midnight(self, arrival: datetime) -> datetime:
        """One for each day, although the offsets of its sessions may differ."""
        midnight = arrival.replace(hour=0, minute=0, second=0, microsecond=0, fold=0)
        return self._midnights.setdefault(arrival.date(), midnight)

    def _expected(
        self, session: LogSession, taken: float, departure: datetime
    ) -> tuple[float, datetime]:
        """The charge and departure to plan for. What a driver did stands in for what is unsaid."""
        source, row = session[:2]
        asked = self.charges[source].asked(row) if self.uses_requests else None
        if not self.recipe.as_requested:
            return asked or taken, departure
        has_due = "requested_departure" in source.columns
        due = source.requested_departure(row) if has_due else None
        if not asked or not due:
            self.tally.unasked.append((source, row))
        with located(source.table.place(row)):
            is_past = due and minutes_between(session.arrival, due) < 0
        return asked or taken, session.arrival if is_past else due or departure
