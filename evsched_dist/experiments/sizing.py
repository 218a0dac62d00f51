"""How many chargers and kW are enough over some nights, and what each size costs.

It is a batch. Each night and size is planned for lateness alone, whose bound can prove a size too
small. With variable power, missing energy stands for lateness. Where there are prices, it is also
planned for cost.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from evsched_dist.archipelago.outcome import Outcome
from evsched_dist.archipelago.settings import Settings
from evsched_dist.errors import InputError, check_number
from evsched_dist.experiments.plan import BatchPlan, Case, Run, case_of
from evsched_dist.files.instances import PlanInput, instance_of
from evsched_dist.model.clock import count_nights
from evsched_dist.model.fuzzy import TFN, crisp
from evsched_dist.model.horizon import NoPlanExists
from evsched_dist.model.instance import Instance
from evsched_dist.model.night import Night
from evsched_dist.model.shortfalls import NOTICED_KWH, unavoidable_kwh
from evsched_dist.model.site import SiteModel
from evsched_dist.model.tariff import Tariff
from evsched_dist.model.units import MAX_ACTIVE, SLACK

CONFIG, SEED, RUN_TIMEOUT = "sizing", 1, 3600
ENOUGH, TOO_SMALL, OPEN, UNFINISHED = "yes", "no, proven", "none found", "not finished"
# The size adds no lateness or missing energy, but some stay is too short for its charge.
NO_SIZE_HELPS = {False: "late at any size", True: "short at any size"}  # by whether power varies


class Size(NamedTuple):
    chargers: int
    limit_kw: float | None

    def __str__(self) -> str:
        power = "" if self.limit_kw is None else f" and {self.limit_kw:g} kW"
        return f"{self.chargers} charger{'s' * (self.chargers != 1)}{power}"


class Billing(NamedTuple):
    demand_charge: float | None  # for each kW of the highest peak
    nights: int  # that one bill covers
    charger_price: float | None = None  # for those nights, as is the next
    kw_price: float | None = None  # of the connection

    @property
    def has_site_prices(self) -> bool:
        return self.charger_price is not None or self.kw_price is not None


class SizeResult(NamedTuple):
    """Of one size. The figures are None where they are not known."""

    size: Size
    verdict: str
    failed_files: int | None = None
    energy_cost: float | None = None  # of a mean night, as are the next three
    peak_cost: float | None = None
    other_cost: float | None = None  # of lateness, or of missing energy and moves
    shortfall: float | None = None  # minutes late, or kWh missing
    peak_kw: float | None = None  # over all nights


class Trial(NamedTuple):
    """One size on one file."""

    needs_met: list[Case]  # one case, or one for each kind of charger that may be broken
    cheapest: Case


@dataclass(frozen=True)
class Sizing:
    plan: BatchPlan
    trials: dict[Size, list[Trial]]
    refused: dict[Size, str]  # why no plan can keep the limits
    allowed: float  # the shortfall that a file may have
    nights: int  # in all files together

    @classmethod
    def of(
        cls,
        nights: dict[str, PlanInput],
        sizes: list[Size],
        settings: Settings,
        allowed: float,
        has_one_broken: bool = False,
    ) -> "Sizing":
        plan = BatchPlan({}, {CONFIG: settings}, {CONFIG: [SEED]}, RUN_TIMEOUT, {CONFIG: {}})
        count = sum(count_nights([stay.arrival for stay in one.stays]) for one in nights.values())
        sizing = cls(plan, {}, {}, allowed, count)
        for size in sizes:
            power = "" if size.limit_kw is None else f"-{size.limit_kw:g}kW"
            try:
                whole = {f"{name}{power}": _resized(one, size) for name, one in nights.items()}
                tried = {name: _to_try(name, one, has_one_broken) for name, one in whole.items()}
            except NoPlanExists as error:
                sizing.refused[size] = str(error)
                continue
            for name, instance in whole.items():
                cases = [sizing._add(label, one) for label, one in tried[name].items()]
                is_priced = instance.rules.tariff.has_prices or instance.is_variable
                is_same = not (is_priced or has_one_broken)
                cheapest = cases[0] if is_same else sizing._add(f"{name}-cost", instance)
                sizing.trials.setdefault(size, []).append(Trial(cases, cheapest))
        if not sizing.trials:
            size, cause = max(sizing.refused.items(), key=lambda item: item[0].chargers)
            raise InputError(f"no size can be planned. With {size}: {cause}")
        return sizing

    @property
    def example(self) -> Instance:
        return next(iter(self.plan.instances.values()))

    @property
    def is_variable(self) -> bool:
        return self.example.is_variable

    def _add(self, name: str, instance: Instance) -> Case:
        self.plan.instances[case := case_of(name, instance)] = instance
        return case

    def outcomes(self, results: dict[Run, Outcome]) -> list[SizeResult]:
        found = [SizeResult(size, TOO_SMALL) for size in self.refused]
        found += [self._outcome(size, results) for size in self.trials]
        return sorted(found, key=lambda one: (one.size.chargers, one.size.limit_kw or 0))

    def _outcome(self, size: Size, results: dict[Run, Outcome]) -> SizeResult:
        trials = self.trials[size]
        cases = [case for trial in trials for case in (*trial.needs_met, trial.cheapest)]
        if any(Run(case, CONFIG, SEED) not in results for case in cases):
            return SizeResult(size, UNFINISHED)
        found = {case: results[Run(case, CONFIG, SEED)] for case in cases}
        failed, is_proven, is_too_short = 0, False, False
        rounding = NOTICED_KWH if self.is_variable else 60 * SLACK
        for trial in trials:
            least = sum(one.expected for one in self.unavoidable(trial).values())
            shortfalls = [self._shortfall(found[case]) for case in trial.needs_met]
            failed += any(best > least + self.allowed + rounding for best, _ in shortfalls)
            is_proven |= any(bound > least + self.allowed + rounding for _, bound in shortfalls)
            is_too_short |= least > self.allowed + rounding
        enough = NO_SIZE_HELPS[self.is_variable] if is_too_short else ENOUGH
        verdict = TOO_SMALL if is_proven else OPEN if failed else enough
        return SizeResult(size, verdict, failed, *self._costs([found[t.cheapest] for t in trials]))

    def unavoidable(self, trial: Trial) -> dict[str, TFN]:
        """Each vehicle's shortfall, if it charges as soon as it arrives."""
        instance = self.plan.instances[trial.cheapest]
        if instance.is_variable:
            return {name: TFN(*kwh) for name, kwh in unavoidable_kwh(instance).items()}
        return {
            v.id: v.tardiness(crisp(instance.earliest_start(v)))
            for v in instance.horizon.at_fastest
        }

    def _shortfall(self, result: Outcome) -> tuple[float, float]:
        """Of a plan for that alone, and its bound."""
        if self.is_variable:
            return result.objective, result.objective_bound
        return 60 * result.expected_tardiness_hours, 60 * result.lower_bound_hours

    def _costs(self, plans: list[Outcome]) -> tuple[float | None, ...]:
        def mean(values: list[Any]) -> float | None:
            return None if None in values else sum(values) / self.nights

        energy, peak = mean([p.energy_cost for p in plans]), mean([p.peak_cost for p in plans])
        whole = sum(plan.objective for plan in plans) / self.nights
        is_money = energy is not None or self.is_variable
        other = whole - (energy or 0) - (peak or 0) if is_money else None
        late = [60 * plan.expected_tardiness_hours for plan in plans]
        shortfall = mean([plan.missing_kwh for plan in plans] if self.is_variable else late)
        peaks = [plan.peak_kw for plan in plans if plan.peak_kw is not None]
        return energy, peak, other, shortfall, max(peaks) if len(peaks) == len(plans) else None


def connection_kw(site: SiteModel) -> float | None:
    """The limit that a size sets: the meter's if there is one, and otherwise the vehicles'."""
    meter_kw = site.premises.limit_kw
    return site.grid.capacity.limit_kw if meter_kw is None else meter_kw


def _resized(night: PlanInput, size: Size) -> Instance:
    site = night.site
    assert site is not None
    check_number("--chargers", size.chargers, int, 1, MAX_ACTIVE)
    if size.limit_kw is not None and site.premises.limit_kw is not None:
        site = replace(site, premises=replace(site.premises, limit_kw=size.limit_kw))
    elif size.limit_kw is not None:
        site = site.with_capacity(limit_kw=size.limit_kw)
    return instance_of(night._replace(site=site), size.chargers, None)


def _to_try(name: str, instance: Instance, has_one_broken: bool) -> dict[str, Instance]:
    """The instances whose objective is the shortfall alone, by name."""
    plain = _for_shortfall(instance)
    if not has_one_broken:
        return {f"{name}-on-time": plain}
    site, chargers = plain.rules, plain.rules.chargers
    places = [(line, count) for line, count in enumerate(site.grid.usual, 1) if count]
    if chargers.listed:
        places = [(1, kind[-1]) for kind in site.kinds_of_charger()]
    return {
        f"{name}-on-time-without-{line}-{subline}": replace(
            plain, site=replace(site, chargers=replace(chargers, out_of_service=((line, subline),)))
        )
        for line, subline in places
    }


def _for_shortfall(instance: Instance) -> Instance:
    site, night = instance.rules, Night()
    site = replace(site, tariff=Tariff(), staffing=replace(site.staffing, move_price=0))
    if instance.is_variable:
        terms = replace(instance.terms, missing_kwh_price=1, peak_kw_price=0, export_per_kwh=0)
        site = replace(site, variable=terms)
    if instance.is_variable or site.is_yard:  # which need more of a stay than a vehicle has
        stays = tuple(replace(stay, weight=1) for stay in instance.night.stays)
        night = replace(instance.night, stays=stays)
    vehicles = [replace(vehicle, weight=1) for vehicle in instance.vehicles]
    return replace(instance, vehicles=tuple(vehicles), site=site, night=night)
