"""How far a plan can reach, and whether the site's rules leave room for one."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from evsched_dist.errors import InputError
from evsched_dist.model.clock import PlanClock
from evsched_dist.model.need import Need
from evsched_dist.model.periods import Period
from evsched_dist.model.schedule import Placement
from evsched_dist.model.site import SiteModel
from evsched_dist.model.timeline import ROUNDING, Timeline, timeline_of
from evsched_dist.model.units import DAY, LINES, SLACK, WEEK
from evsched_dist.model.vehicle import Vehicle
from evsched_dist.model.yard import Usable

LONGEST_PLAN = 8e7  # minutes; the search's times would overflow soon after
MOST_VARIABLE_DAYS = 92  # each quarter-hour of each stay takes memory
MOST_TURNS = 30  # days or weeks that vehicles queue for a cheap hour; no depot plans further ahead


class NoPlanExists(InputError):
    """The input is sound, but no plan can keep the site's limits."""


def repeats_every(periods: tuple[Period, ...]) -> int:
    """In minutes; 0 if none of them is by the clock."""
    return max((WEEK if one.days else DAY for one in periods if not one.is_once), default=0)


@dataclass(frozen=True)
class Horizon:
    site: SiteModel
    clock: PlanClock
    vehicles: tuple[Vehicle, ...]
    now: float
    usable: Mapping[str, Usable]  # empty unless the site is a yard

    def _choices(self, vehicle: Vehicle) -> list[Vehicle]:
        """The vehicle at each power that it can get, the fastest first."""
        powers = {*filter(None, self.usable.get(vehicle.id, {}).values())}
        if vehicle.charging_since is not None or not powers:
            return [vehicle]
        return [vehicle.drawing(kw) for kw in sorted(powers, reverse=True)]

    @cached_property
    def at_fastest(self) -> Sequence[Vehicle]:
        return [self._choices(v)[0] for v in self.vehicles] if self.usable else self.vehicles

    @cached_property
    def at_slowest(self) -> Sequence[Vehicle]:
        return [self._choices(v)[-1] for v in self.vehicles] if self.usable else self.vehicles

    @property
    def last_due(self) -> float:
        """No vehicle that starts as soon as it can, or is on time, charges after this."""
        ends = (max(v.due, v.earliest_start(self.now) + v.charge.high) for v in self.at_slowest)
        return max(ends, default=0.0)

    @property
    def _work(self) -> float:
        return sum(v.charge.high + self.site.chargers.changeover_minutes for v in self.at_slowest)

    @property
    def _windows(self) -> tuple[Period, ...]:
        """The rules for which a start may have to wait."""
        return (*self.site.grid.limits, *self.site.staffing.shifts)

    @property
    def latest_hold(self) -> float:
        """By then every price and limit has come round, so waiting any longer gains nothing."""
        tariff = self.site.tariff
        periods = (*self._windows, *tariff.prices, *tariff.market_prices)
        once = max((period.end for period in periods if period.is_once), default=0.0)
        # Each vehicle whose lateness costs little may wait for a cheap hour of its own.
        turns = sum(map(self._may_wait_for_days, self.vehicles)) if tariff.prices else 0
        return (
            max(self.last_due, once)
            + repeats_every(periods) * min(max(1, turns), MOST_TURNS)
            + self._work
        )

    def _may_wait_for_days(self, vehicle: Vehicle) -> bool:
        """Whether a day of its lateness costs less than the prices can differ by on its energy."""
        tariff = self.site.tariff
        kwh = (vehicle.power_kw or 0) * vehicle.charge.expected / 60
        day_late = vehicle.weight * (tariff.late_hour_price or 1) * DAY / 60
        return day_late < kwh * sum(abs(price.per_kwh) for price in tariff.prices)

    @property
    def latest_end(self) -> float:
        """Even if they charge one by one from `latest_hold`, and each waits for its window."""
        spare = 2 + len(self.vehicles) // 50  # windows that a clock change cuts short
        waits = repeats_every(self._windows) * (len(self.vehicles) + spare)
        return self.latest_hold + self._work + waits

    @cached_property
    def timeline(self) -> Timeline:
        return timeline_of(self.site, self.clock, self.latest_end)

    def reserved_minutes(self, vehicle: Vehicle) -> float:
        """For how long a charge counts against the limits, if its start is certain."""
        return vehicle.charge.high if self.site.grid.is_kept_always else vehicle.charge.expected

    def passed_limit(self, lines: dict[str, int]) -> str | None:
        """In words, the first limit that the charges under way pass by themselves.

        `lines` has the line of each of them.
        """
        charges = [
            (v.charging_since + self.reserved_minutes(v), lines[v.id], v.power_kw or 0.0)
            for v in self.vehicles
            if v.charging_since is not None
        ]
        if not (charges and self.site.grid.has_limits):
            return None
        (ends, on_line, powers), timeline = np.array(charges).T, self.timeline
        for step in range(timeline.step_at(self.now), timeline.step_at(ends.max()) + 1):
            time = max(self.now, timeline.times[step])
            active, when = ends > time + SLACK, self.clock.in_short(time)
            if (kw := powers[active].sum()) > (most_kw := timeline.limit_kw[step]) + SLACK:
                return (
                    f"At {when}, the charges under way may draw {kw:,g} kW, which is above the "
                    f"limit of {most_kw:,g} kW"
                )
            for line, most in zip(LINES, timeline.max_active[step], strict=True):
                if (count := (active & (on_line == line)).sum()) > most:
                    where = "" if self.site.chargers.is_pool else f" on line {line}"
                    return (
                        f"At {when}, {count} charges may still be under way{where}, which is "
                        f"above the limit of {most}"
                    )
        return None

    def passed_circuit(self, places: Mapping[str, Placement]) -> str | None:
        """As `passed_limit`. A circuit's limit never changes, so only the present counts."""
        chargers, drawn = self.site.chargers, np.zeros(len(self.site.chargers.circuits))
        for v in self.vehicles if chargers.circuits else ():
            since = v.charging_since
            if since is not None and since + self.reserved_minutes(v) > self.now + SLACK:
                drawn[list(chargers.circuits_of(places[v.id].subline))] += v.power_kw or 0.0
        for circuit, kw in zip(chargers.circuits, drawn, strict=True):
            if kw > circuit.limit_kw + SLACK:
                return (
                    f"The charges under way behind {circuit.name} may draw {kw:,g} kW, which is "
                    f"above its limit of {circuit.limit_kw:,g} kW"
                )
        return None

    def check_plannable(self) -> None:
        """Raises InputError if a fact is missing, and NoPlanExists if the limits are too low."""
        grid, tariff = self.site.grid, self.site.tariff
        self._check_weekdays()
        if self.site.staffing.move_price and not tariff.has_prices:
            raise InputError("move_price needs prices, as the objective is otherwise in hours")
        if tariff.has_prices or grid.has_limit_kw:
            for vehicle in (v for v in self.vehicles if v.power_kw is None):
                raise InputError(f"{vehicle.id!r} has no power_kw, which prices and limit_kw need")
        if repeats_every(self._windows + tariff.prices) and self.latest_end > LONGEST_PLAN:
            raise InputError(
                "the plan could last over a century; use fewer vehicles or earlier times"
            )
        waiting = [vehicle for vehicle in self.vehicles if vehicle.charging_since is None]
        if tariff.has_prices and tariff.fallback_per_kwh is None and waiting:
            first = min(vehicle.earliest_start(self.now) for vehicle in waiting)
            self._check_priced(waiting, first)
        self._check_windows(waiting)

    def check_covered(self, needs: tuple[Need, ...]) -> None:
        """With variable power a plan always exists, so only a fact can be missing."""
        self._check_weekdays()
        if not needs:
            return
        first, tariff = min(need.arrival for need in needs), self.site.tariff
        if (days := (max(need.due for need in needs) - first) / DAY) > MOST_VARIABLE_DAYS:
            raise InputError(
                f"the stays span {days:,.0f} days, and a plan with variable power can span "
                f"{MOST_VARIABLE_DAYS}. Is a date mistyped?"
            )
        if tariff.has_prices and tariff.fallback_per_kwh is None:
            self._check_priced(list(self.vehicles), first)
        known, last = first, max(need.due for need in needs)
        for load in self.site.premises.metered_loads:
            known = max(known, load.end) if load.start <= known + SLACK else known
        if self.site.premises.metered_loads and known < last - SLACK:
            raise InputError(
                f"the building's load is not known after {self.clock.in_words(known)}; "
                "give the site file again"
            )

    def _check_weekdays(self) -> None:
        if self.clock.origin is None and any(one.days for one in self.site.timed_rules):
            raise InputError(
                "the site has rules for some weekdays, so the vehicles' times need dates"
            )

    def _check_windows(self, waiting: list[Vehicle]) -> None:
        daily = tuple(limit for limit in self.site.grid.limits if not limit.is_once)
        usual = SiteModel(self.site.grid).with_grid(limits=daily)
        fortnight, longest = timeline_of(usual, PlanClock(None), 2 * WEEK), dict[object, float]()

        def check(vehicle: Vehicle) -> None:
            if (kind := (vehicle.lines, vehicle.power_kw)) not in longest:
                longest[kind] = self._longest_window(fortnight, vehicle)
            if longest[kind] < (minutes := self.reserved_minutes(vehicle)) - ROUNDING:
                remedy = ""
                if longest[kind] >= vehicle.charge.expected - ROUNDING:
                    remedy = '. It fits unless it is slow: see keep_limits = "on_average"'
                raise NoPlanExists(
                    f"{vehicle.id!r} needs {minutes:g} min without a break, but the [[limit]]s "
                    f"leave it {longest[kind]:g} min at most{remedy}"
                )

        for vehicle in waiting:
            if self.usable and not self.usable[vehicle.id]:
                raise NoPlanExists(
                    f"{vehicle.id!r} has no charger in service that it may use, and whose "
                    "circuit can carry what it would draw"
                )
            *faster, slowest = self._choices(vehicle)
            for choice in faster:
                with suppress(NoPlanExists):
                    check(choice)
                    break
            else:
                check(slowest)

    def _longest_window(self, fortnight: Timeline, vehicle: Vehicle) -> float:
        if not (lines := [line for line in vehicle.lines if self.site.sublines_of(line)]):
            raise NoPlanExists(f"{vehicle.id!r} has no charger in service on line {vehicle.line}")
        steps = max(1, int(np.searchsorted(fortnight.times, 2 * WEEK)))
        limit_kw, ends = fortnight.limit_kw[:steps], np.append(fortnight.times[1:steps], 2 * WEEK)
        if (power := vehicle.power_kw or 0.0) > limit_kw.max() + ROUNDING:
            raise NoPlanExists(
                f"{vehicle.id!r} draws {power:g} kW, but limit_kw is never above {limit_kw.max():g}"
            )
        longest = 0.0
        for line in lines:
            is_shut = (fortnight.max_active[:steps, line - 1] < 1) | (limit_kw + ROUNDING < power)
            if not is_shut.any():
                return math.inf
            opened = np.maximum.accumulate(np.where(is_shut, ends, 0.0))
            longest = max(longest, float((ends - opened).max()))
        return longest

    def _check_priced(self, waiting: list[Vehicle], first: float) -> None:
        last = max(vehicle.due for vehicle in waiting)
        timeline = timeline_of(self.site, self.clock, self.last_due + DAY)
        ends = np.append(timeline.times[1:], np.inf)
        is_gap = ~timeline.is_priced & (ends > first) & (timeline.times < last) & (first < last)
        for step in np.flatnonzero(is_gap):
            after = np.append(timeline.times[step:][timeline.is_priced[step:]], last)
            since, until = max(first, timeline.times[step]), min(last, after[0])
            staying = next(vehicle for vehicle in waiting if vehicle.due > since)
            prices = "price table" if self.site.tariff.market_prices else "[[price]]s"
            raise InputError(
                f"no price holds from {self.clock.in_words(since)} to "
                f"{self.clock.in_words(until)}, and {staying.id!r} is due after that begins. "
                f"Let the {prices} cover all the stays, or give fallback_per_kwh"
            )
