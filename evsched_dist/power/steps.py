"""A depot's time, in steps within which no price, limit or load changes. Times are minutes."""

from typing import NamedTuple, Self

import numpy as np

from evsched_dist.compiled import Floats, Ints
from evsched_dist.model.site import SiteModel
from evsched_dist.model.timeline import Timeline
from evsched_dist.model.units import SLACK
from evsched_dist.model.variable_power import QUARTER


class Steps(NamedTuple):
    """None is longer than a quarter-hour on the clock, or crosses one."""

    edges: Floats
    hours: Floats
    quarter: Ints  # counted from that of the first arrival
    price: Floats
    surplus_price: Floats  # what a kWh from the roof would otherwise earn
    surplus_kw: Floats
    building_kw: Floats  # what the building imports
    room_kw: Floats  # for all vehicles; infinite where there is no limit

    @classmethod
    def of(cls, site: SiteModel, timeline: Timeline, quarters: Floats, now: float) -> Self:
        assert site.variable is not None
        times = np.append(timeline.times, now)
        edges = _distinct(quarters, times[(times > quarters[0]) & (times < quarters[-1])])
        middles = (edges[:-1] + edges[1:]) / 2
        at = np.searchsorted(timeline.times, middles, side="right") - 1
        price, net_kw = timeline.price[at], timeline.building_kw[at]
        meter_kw = np.inf if site.premises.limit_kw is None else site.premises.limit_kw
        return cls(
            edges,
            np.diff(edges) / 60,
            ((middles - quarters[0]) // QUARTER).astype(np.int64),
            price,
            np.minimum(price, site.variable.export_per_kwh),
            np.maximum(0.0, -net_kw),
            np.maximum(0.0, net_kw),
            np.minimum(timeline.limit_kw[at], meter_kw - net_kw).clip(0),
        )

    def cut_at(self, times: Floats) -> "Steps":
        edges = _distinct(self.edges, times[(times > self.edges[0]) & (times < self.edges[-1])])
        at = np.searchsorted(self.edges, (edges[:-1] + edges[1:]) / 2) - 1
        return Steps._make([edges, np.diff(edges) / 60, *(values[at] for values in self[2:])])

    def from_step(self, first: int) -> "Steps":
        return Steps._make(values[first:].copy() for values in self)

    def covering(self, starts: Floats, ends: Floats) -> tuple[Ints, Ints]:
        """For each interval, the first step that it overlaps, and the one after the last."""
        first = (np.searchsorted(self.edges, starts + SLACK) - 1).clip(0, len(self.hours))
        stop = np.searchsorted(self.edges, ends - SLACK).clip(0, len(self.hours))
        return first, np.where(ends > starts + 2 * SLACK, np.maximum(first, stop), first)


def _distinct(edges: Floats, more: Floats) -> Floats:
    times = np.unique(np.concatenate([edges, more]))
    return times[np.append(True, np.diff(times) > SLACK)]


class Draws(NamedTuple):
    """One corner's powers, as pieces. Those of a stay are in order of time."""

    stay: Ints
    start: Floats
    end: Floats
    kw: Floats

    @property
    def kwh(self) -> Floats:
        return self.kw * (self.end - self.start) / 60

    def by_stay(self, stays: int) -> Floats:
        """The kWh of each."""
        return np.bincount(self.stay, self.kwh, stays).astype(float)


def metered(steps: Steps, draws: Draws, quarters: int) -> tuple[float, Floats]:
    """The cost of the energy, and the kW that it adds to each quarter-hour's mean import."""
    steps = steps.cut_at(np.concatenate([draws.start, draws.end]))
    (first, stop), size = steps.covering(draws.start, draws.end), len(steps.edges)
    kw = np.cumsum(np.bincount(first, draws.kw, size) - np.bincount(stop, draws.kw, size))[:-1]
    from_roof = np.minimum(kw, steps.surplus_kw) * steps.hours
    bought = kw * steps.hours - from_roof
    cost = (from_roof * steps.surplus_price + bought * steps.price).sum()
    return float(cost), np.bincount(steps.quarter, bought, quarters) * 60 / QUARTER
