"""Follows a site's sheet as a crew would, with sampled charging times."""

from typing import NamedTuple

import numpy as np

from evsched_dist.model.fuzzy import TFN, triangular
from evsched_dist.model.instance import Instance
from evsched_dist.model.schedule import Schedule, Waits
from evsched_dist.model.timeline import Numbers
from evsched_dist.model.units import SLACK
from evsched_dist.model.waits import waits_of

RISK_NIGHTS = 200  # enough to tell a rare risk from a usual one, in a fraction of a second
SAME_CORNER = 1e-4  # minutes; a plan's corners are rounded far more finely


def corners_of(instance: Instance, schedule: Schedule = ()) -> Numbers:
    return np.array([vehicle.charge for vehicle in instance.as_placed(schedule)]).reshape(-1, 3).T


def sample_charges(corners: Numbers, rng: np.random.Generator) -> Numbers:
    """Independent draws from the triangular distributions that the corners span."""
    return charges_at(corners, rng.random(len(corners[0])))


def charges_at(corners: Numbers, quantiles: Numbers) -> Numbers:
    low, likely, high = corners
    return np.maximum(triangular(low, likely, high, quantiles), SLACK)


class Strain(NamedTuple):
    """Of one night, from the plan's `now` on."""

    imbalance_minutes: float
    overload_minutes: float
    excess_kw: float  # the most by which a limit in kW is passed


class Crew:
    """`schedule` is in the order of the vehicles. Its sheet has the `waits`, unless given."""

    def __init__(self, instance: Instance, schedule: Schedule, waits: Waits | None = None) -> None:
        self.instance, waits = instance, waits or waits_of(instance, schedule)
        numbers = {placement.id: number for number, placement in enumerate(schedule)}
        changeover = instance.rules.chargers.changeover_minutes
        self.steps = []
        for one in sorted(schedule, key=lambda placement: placement.start.expected):
            others = [numbers[name] for name in waits[one.id].after]
            pauses = [(other, changeover * (schedule[other][1:3] == one[1:3])) for other in others]
            self.steps.append((numbers[one.id], waits[one.id].not_before, pauses))
        # What each vehicle adds to the count of each line, and to the power of the site and of
        # each circuit.
        chargers, vehicles = instance.rules.chargers, instance.as_placed(schedule)
        self.circuit_kw = np.array([circuit.limit_kw for circuit in chargers.circuits])
        self.loads = np.zeros((len(schedule), 4 + len(self.circuit_kw)))
        for row, vehicle, one in zip(self.loads, vehicles, schedule, strict=True):
            row[one.line - 1] = 1
            row[[3, *(4 + n for n in chargers.circuits_of(one.subline))]] = vehicle.power_kw or 0.0

    def starts(self, charges: Numbers) -> Numbers:
        minutes, starts = charges.tolist(), [0.0] * len(charges)
        for number, not_before, pauses in self.steps:
            ends = (starts[other] + minutes[other] + pause for other, pause in pauses)
            starts[number] = max([not_before, *ends])
        return np.array(starts)

    def strain(self, starts: Numbers, charges: Numbers) -> Strain:
        timeline, ends = self.instance.horizon.timeline, starts + charges
        changes = timeline.times[timeline.times < ends.max(initial=0)]
        times = np.concatenate([starts, ends, changes])
        order = times.argsort(kind="stable")
        unchanged = np.zeros((len(changes), self.loads.shape[1]))
        loads = np.vstack([self.loads, -self.loads, unchanged])[order].cumsum(axis=0)[:-1]
        lengths = np.diff(times[order].clip(self.instance.now))
        lengths[lengths <= SLACK] = 0
        steps = np.searchsorted(timeline.times, times[order][:-1], side="right") - 1
        in_circuits = (loads[:, 4:] - self.circuit_kw).max(axis=1, initial=-np.inf)
        excess_kw = np.maximum(loads[:, 3] - timeline.limit_kw[steps], in_circuits)[lengths > 0]
        is_over = np.asarray((loads[:, :3] > timeline.max_active[steps]).any(axis=1))
        is_over[lengths > 0] |= excess_kw > SLACK
        is_unbalanced = np.ptp(loads[:, :3], axis=1) > self.instance.rules.grid.difference
        return Strain(
            float(lengths @ is_unbalanced),
            float(lengths @ is_over),
            float(excess_kw.max(initial=0)),
        )


def as_followed(instance: Instance, schedule: Schedule) -> Schedule | None:
    """With the starts that its sheet gives a crew, or None if it has those already.

    An earlier plan allows for delays that can no longer happen.
    """
    crew = Crew(instance, schedule)
    starts = np.array([crew.starts(charges) for charges in corners_of(instance, schedule)]).T
    if np.allclose(starts, [one.start for one in schedule], rtol=0, atol=SAME_CORNER):
        return None
    rows = zip(schedule, starts.tolist(), strict=True)
    return tuple(one._replace(start=TFN(*start)) for one, start in rows)


def risk_in_words(instance: Instance, schedule: Schedule) -> str | None:
    """What a crew risks by following a plan that keeps its limits only on average."""
    site, corners = instance.rules, corners_of(instance, schedule)
    if site.grid.is_kept_always or not site.has_limits or (corners[0] == corners[2]).all():
        return None
    crew, rng = Crew(instance, schedule), np.random.default_rng(1)
    nights = (sample_charges(corners, rng) for _ in range(RISK_NIGHTS))
    strains = [crew.strain(crew.starts(charges), charges) for charges in nights]
    opening = "The limits are kept only for expected charging times. Following this plan passed"
    remedy = 'For a plan that is safe to follow, set keep_limits = "always".'
    if not (over := [strain for strain in strains if strain.overload_minutes]):
        return f"{opening} none on {RISK_NIGHTS} sampled nights, but it can. {remedy}"
    minutes = np.mean([one.overload_minutes for one in over])
    kw = max(one.excess_kw for one in over)
    excess = f" and by up to {kw:,.0f} kW" if kw > SLACK else ""
    return (
        f"{opening} a limit on {len(over)} of {RISK_NIGHTS} sampled nights, for "
        f"{minutes:.0f} min on average{excess}. {remedy}"
    )
