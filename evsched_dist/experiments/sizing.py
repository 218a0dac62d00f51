"""How many chargers and kW are enough over some nights, and what each size costs.

It is a batch. Each night and size is planned for lateness alone, whose bound can prove a size too
small. Where there are prices, it is also planned for cost.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

from evsched_dist.archipelago.outcome import Outcome
from evsched_dist.archipelago.settings import Settings
from evsched_dist.errors import InputError, check_number
from evsched_dist.experiments.plan import BatchPlan, Case, Run, case_of
from evsched_dist.files.instances import PlanInput, instance_of
from evsched_dist.files.tables.table import Rows
from evsched_dist.model.clock import count_nights
from evsched_dist.model.fuzzy import crisp
from evsched_dist.model.horizon import NoPlanExists
from evsched_dist.model.instance import Instance
from evsched_dist.model.night import Night
from evsched_dist.model.tariff import Tariff
from evsched_dist.model.units import MAX_ACTIVE, SLACK

CONFIG, SEED, RUN_TIMEOUT = "sizing", 1, 3600
ENOUGH, TOO_SMALL, OPEN, UNFINISHED = "yes", "no, proven", "none found", "not finished"
NO_SIZE_HELPS = "late at any size"  # it adds no lateness, but some stay is too short for its charge


class Size(NamedTuple):
    chargers: int
    limit_kw: float | None

    def __str__(self) -> str:
        power = "" if self.limit_kw is None else f" and {self.limit_kw:g} kW"
        return f"{self.chargers} charger{'s' * (self.chargers != 1)}{power}"


class Billing(NamedTuple):
    demand_charge: float | None  # for each kW of the highest peak
    nights: int  # that one bill covers


class SizeResult(NamedTuple):
    """Of one size. The figures are None where they are not known."""

    size: Size
    verdict: str
    late_files: int | None = None
    energy_cost: float | None = None  # of a mean night, as are the next two
    lateness_cost: float | None = None
    late_minutes: float | None = None
    peak_kw: float | None = None  # over all nights


@dataclass(frozen=True)
class Sizing:
    plan: BatchPlan
    on_time: dict[Size, list[Case]]  # for each file
    cheapest: dict[Size, list[Case]]  # the same cases, if there are no prices
    refused: dict[Size, str]  # why no plan can keep the limits
    allowed_minutes: float
    nights: int  # in all files together

    @classmethod
    def of(
        cls, nights: dict[str, PlanInput], sizes: list[Size], settings: Settings, allowed: float
    ) -> "Sizing":
        plan = BatchPlan({}, {CONFIG: settings}, {CONFIG: [SEED]}, RUN_TIMEOUT, {CONFIG: {}})
        count = sum(count_nights([stay.arrival for stay in one.stays]) for one in nights.values())
        sizing = cls(plan, {}, {}, {}, allowed, count)
        for size in sizes:
            try:
                instances = {name: _resized(night, size) for name, night in nights.items()}
            except NoPlanExists as error:
                sizing.refused[size] = str(error)
                continue
            power = "" if size.limit_kw is None else f"-{size.limit_kw:g}kW"
            for name, instance in instances.items():
                case = sizing._add(f"{name}{power}-on-time", _for_lateness(instance))
                sizing.on_time.setdefault(size, []).append(case)
                if instance.rules.tariff.has_prices:
                    case = sizing._add(f"{name}{power}-cost", instance)
                sizing.cheapest.setdefault(size, []).append(case)
        if not sizing.on_time:
            size, cause = max(sizing.refused.items(), key=lambda item: item[0].chargers)
            raise InputError(f"no size can be planned. With {size}: {cause}")
        return sizing

    def _add(self, name: str, instance: Instance) -> Case:
        self.plan.instances[case := case_of(name, instance)] = instance
        return case

    def outcomes(self, results: dict[Run, Outcome]) -> list[SizeResult]:
        found = [SizeResult(size, TOO_SMALL) for size in self.refused]
        found += [self._outcome(size, results) for size in self.on_time]
        return sorted(found, key=lambda one: (one.size.chargers, one.size.limit_kw or 0))

    def _outcome(self, size: Size, results: dict[Run, Outcome]) -> SizeResult:
        if any(
            Run(c, CONFIG, SEED) not in results for c in self.on_time[size] + self.cheapest[size]
        ):
            return SizeResult(size, UNFINISHED)
        late = proven = 0
        is_too_short = False
        for case in self.on_time[size]:
            result, instance = results[Run(case, CONFIG, SEED)], self.plan.instances[case]
            allowed = (instance.unavoidable_tardiness.expected + self.allowed_minutes) / 60 + SLACK
            late += result.expected_tardiness_hours > allowed
            is_too_short |= instance.unavoidable_tardiness.expected > self.allowed_minutes + SLACK
            proven += result.lower_bound_hours > allowed
        plans = [results[Run(case, CONFIG, SEED)] for case in self.cheapest[size]]
        costs = [plan.energy_cost for plan in plans if plan.energy_cost is not None]
        peaks = [plan.peak_kw for plan in plans if plan.peak_kw is not None]
        energy, nights = sum(costs), self.nights
        return SizeResult(
            size,
            TOO_SMALL if proven else OPEN if late else NO_SIZE_HELPS if is_too_short else ENOUGH,
            late,
            energy / nights if costs else None,
            (sum(plan.objective for plan in plans) - energy) / nights if costs else None,
            60 * sum(plan.expected_tardiness_hours for plan in plans) / nights,
            max(peaks) if len(peaks) == len(plans) else None,
        )


def _resized(night: PlanInput, size: Size) -> Instance:
    assert night.site is not None
    check_number("--chargers", size.chargers, int, 1, MAX_ACTIVE)
    if size.limit_kw is not None:
        night = night._replace(site=night.site.with_capacity(limit_kw=size.limit_kw))
    return instance_of(night, size.chargers, None)


def _for_lateness(instance: Instance) -> Instance:
    site = replace(instance.rules, tariff=Tariff())
    vehicles = [replace(vehicle, weight=1) for vehicle in instance.vehicles]
    return replace(instance, vehicles=tuple(vehicles), site=site, night=Night())


def bill_of(outcome: SizeResult, billing: Billing) -> float | None:
    """Energy, lateness and the demand charge."""
    if outcome.energy_cost is None or outcome.lateness_cost is None or outcome.peak_kw is None:
        return None
    nights = billing.nights * (outcome.energy_cost + outcome.lateness_cost)
    return nights + (billing.demand_charge or 0) * outcome.peak_kw


def sizes_table(outcomes: list[SizeResult], billing: Billing) -> Rows:
    rate, rows = billing.demand_charge, []
    for one in outcomes:
        demand = None if rate is None or one.peak_kw is None else rate * one.peak_kw
        figures = {
            "Files late": (one.late_files, 0),
            "Late (min)": (one.late_minutes, 0),
            "Peak (kW)": (one.peak_kw, 0),
            "Energy": (one.energy_cost, 2),
            "Lateness": (one.lateness_cost, 2),
            "Demand charge": (demand, 2),
            f"{billing.nights} nights": (bill_of(one, billing), 2),
        }
        power = "" if one.size.limit_kw is None else f"{one.size.limit_kw:g}"
        cells = {"Chargers": str(one.size.chargers), "Limit (kW)": power, "Enough": one.verdict}
        rows.append(cells | {k: "" if x is None else f"{x:.{n}f}" for k, (x, n) in figures.items()})
    header = [name for name in rows[0] if any(row[name] for row in rows)]
    return header, [[row[name] for name in header] for row in rows]


def _too_short(sizing: Sizing) -> list[str]:
    """The vehicles that are late even if they charge as soon as they arrive."""
    instances = [sizing.plan.instances[case] for case in next(iter(sizing.on_time.values()))]
    alone = [
        (v.tardiness(crisp(one.earliest_start(v))), v.id) for one in instances for v in one.vehicles
    ]
    late, name = max(alone, default=(crisp(0), ""), key=lambda pair: pair[0].expected)
    if not late.high:
        return []
    when = (
        f"{late.likely:,.0f} min late"
        if late.likely
        else f"up to {late.high:,.0f} min late if slow,"
    )
    others = sum(one.high > 0 for one, _ in alone) - 1
    more = f" So {'is 1 other' if others == 1 else f'are {others} others'}." * bool(others)
    return [
        f"No size gets every vehicle out on time: "
        f"{name} is {when} even if it starts on arrival.{more}"
    ]


def advice(sizing: Sizing, outcomes: list[SizeResult], billing: Billing) -> list[str]:
    by_size = {one.size: one for one in outcomes}
    points = [f"With {size}, no plan exists: {cause}." for size, cause in sizing.refused.items()][
        -1:
    ]
    if not (enough := [one for one in outcomes if one.verdict in (ENOUGH, NO_SIZE_HELPS)]):
        return [
            "None of these sizes was found to be enough. Try larger ones.",
            *points,
            *_too_short(sizing),
        ]
    least = enough[0].size
    if enough[0].verdict == ENOUGH:
        points.insert(0, f"The smallest size that is enough has {least}.")
    else:
        points.insert(
            0,
            f"{' '.join(_too_short(sizing))} The smallest size that adds no lateness has {least}.",
        )
    fewer = [one for size, one in by_size.items() if size.chargers == least.chargers - 1]
    if fewer and all(one.verdict == TOO_SMALL for one in fewer):
        at_any = " at any limit that was tried" * (least.limit_kw is not None)
        points.insert(1, f"The bound proves that one charger fewer cannot do{at_any}.")
    elif least.chargers > 1:
        why = "no plan was found, but none is ruled out" if fewer else "nothing was tried"
        points.insert(1, f"With one charger fewer, {why}.")
    bills = [(bill, one) for one in enough if (bill := bill_of(one, billing)) is not None]
    if bills:
        bill, cheapest = min(bills, key=lambda pair: pair[0])
        demand = "" if billing.demand_charge is not None else ", with no demand charge given"
        points.append(
            f"Of the sizes that add no lateness, {cheapest.size} costs least to run: "
            f"{bill:,.2f} for {billing.nights} nights{demand}. "
            "The chargers' own price is not included."
        )
    return points
