"""Turns charging logs into weeks of visits in amperes. Drivers get numbers in place of names."""

from collections.abc import Sequence
from datetime import date, datetime, time, timedelta

from evsched_dist.errors import check_number, located
from evsched_dist.files.logs.cars import ASSUMED, Ratings
from evsched_dist.files.logs.selection import Selection
from evsched_dist.files.logs.sessions import ChargingLog, LogSession
from evsched_dist.files.logs.wiring import Wiring
from evsched_dist.files.visits import Weeks
from evsched_dist.model.units import LEAST_A, LINES, MOST_A
from evsched_dist.model.visits import ALL_LINES, MOST_KWH, Visit

USUAL_BAY_A = 32.0


class VisitImporter(Selection):
    def __init__(
        self,
        sources: Sequence[ChargingLog],
        days: tuple[date, date],
        wiring: Wiring | None,
        power_kw: float | None,
        bay_a: float | None,
    ) -> None:
        super().__init__(sources, *days, wiring)
        if power_kw is not None:
            check_number("power-kw", power_kw, float, 0.1, 5000)
        self.bay_a = USUAL_BAY_A if bay_a is None else bay_a
        check_number("bay-a", self.bay_a, float, LEAST_A, MOST_A)
        for source in sources:
            if not source.amounts.has_energy:
                source.require("energy")
        self.monday = datetime.combine(self.days[0] - timedelta(self.days[0].weekday()), time())
        self.sessions = [session for day in self.days for session in self.usable(day)]
        self.ratings = Ratings(self.sessions, power_kw)
        self.tally.rapid = self.ratings.rapid

    @property
    def method(self) -> str:
        ratings = self.ratings
        ways = [
            f"{count:,} {way}{f' to be {ratings.default_kw:g} kW (--power-kw)' * (way == ASSUMED)}"
            for way, count in ratings.methods.most_common()
        ]
        return (
            f"Cars' power: {'; '.join(ways)}. Unless a column says, above 8 kW means three phases. "
            f"Bays offer up to {self.bay_a:g} A (--bay-a), or what their cars took."
        )

    def flaw(self, session: LogSession) -> str | None:
        kwh = 0 if session.stay is None else session.source.amounts.kwh(session.row) or 0
        reason = "no energy" if kwh <= 0 else f"over {MOST_KWH:,} kWh" if kwh > MOST_KWH else None
        return super().flaw(session) or reason

    def weeks(self) -> Weeks:
        sessions, numbers, wiring, visits, assumed = self.sessions, {"": ""}, {}, [], {}
        ratings = [self.ratings.rate(session, self.bay_a) for session in sessions]
        three_phase = {s[:2] for s, one in zip(sessions, ratings, strict=True) if one.phases > 1}
        facts = zip(
            sessions, self.ids(sessions), self.lines(sessions, three_phase), ratings, strict=True
        )
        for session, name, line, (amperes, phases, is_assumed) in facts:
            source, row = session[:2]
            driver = numbers.setdefault(source.driver(row), f"d{len(numbers)}")
            bay, is_dealt = self.bay_name(session) or name, self.is_line_assumed(source)
            if phases == 1 or (line and not is_dealt):
                wiring[bay] = line
            guesses = {"lines": is_dealt and phases == 1, "car_a": is_assumed}
            assumed[name] = [field for field, is_guess in guesses.items() if is_guess]
            arrival, kwh = self._minute(session.arrival), source.amounts.kwh(row) or 0
            due = (
                source.requested_departure(row) if "requested_departure" in source.columns else None
            )
            asked = source.amounts.kwh(row, "requested")
            with located(source.table.place(row)):
                visit = Visit(
                    *(name, driver, bay, (line,) if phases == 1 else LINES),
                    bay_a=max(self.bay_a, amperes),
                    arrival=arrival,
                    due=max(arrival, self._minute(due)) if due else None,
                    asked_kwh=round(min(asked, MOST_KWH), 3) if asked and asked > 0 else None,
                    car_a=amperes,
                    leaves=arrival + (session.stay or 0),
                    kwh=round(kwh, 3),
                )
            visits.append(visit)
            self.count(session, line if phases == 1 else ALL_LINES)
        return Weeks(sorted(visits, key=lambda visit: visit.arrival), self.monday, wiring, assumed)

    def _minute(self, moment: datetime) -> float:
        """By the site's clocks, which its drivers and its limits follow."""
        return (moment.replace(tzinfo=None) - self.monday).total_seconds() / 60
