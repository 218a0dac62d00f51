"""Moves the prices of the annealer's rows, and its peak, towards those of the best powers."""

import numpy as np

from evsched_dist.compiled import Floats
from evsched_dist.compiled.jit import helper, inline, kernel
from evsched_dist.power.depot import HIGH, Depot
from evsched_dist.power.filling import Market

PEAK_HALVINGS = 24  # of the range in which the peak is sought
NO_LIMIT = 1e12  # kWh


def quarter_shares(depot: Depot) -> Floats:
    """The kWh that each step gains from one more kW of its quarter-hour's mean."""
    steps = depot.steps
    return 0.25 * steps.hours / np.bincount(steps.quarter, steps.hours)[steps.quarter]


@inline
def _under_peak(depot: Depot, shares: Floats, corner: int, step: int, peak: float) -> float:
    steps = depot.steps
    bought = (peak - depot.base_kw[corner, steps.quarter[step]]) * shares[step]
    return bought + steps.surplus_kw[step] * steps.hours[step]


@helper
def _best_peak(depot: Depot, market: Market, shares: Floats, corner: int) -> float:
    """That at which one more kW would save as much as it costs."""
    steps, low = depot.steps, depot.peak_so_far
    for quarter in range(depot.base_kw.shape[1]):
        low = max(low, depot.base_kw[corner, quarter])
    high = low
    for step in range(len(steps.hours)):
        free = market.load[corner, step] + market.dual[corner, step] / market.stiffness[step]
        high = max(high, low + free / shares[step])
    for _ in range(PEAK_HALVINGS):
        peak, saving = (low + high) / 2, 0.0
        for step in range(len(steps.hours)):
            most = _under_peak(depot, shares, corner, step, peak)
            if most < steps.room_kw[step] * steps.hours[step]:
                over = market.stiffness[step] * (market.load[corner, step] - most)
                saving += shares[step] * max(0.0, market.dual[corner, step] + over)
        low, high = (peak, high) if saving > depot.peak_price else (low, peak)
    return high


@kernel
def reprice(depot: Depot, market: Market, shares: Floats, rate: float) -> None:
    """Each dual price goes the share `rate` of the way to the price at its row's load."""
    steps, count = depot.steps, len(depot.steps.hours)
    batteries = len(depot.outlets.group_kw) * count
    for corner in range(HIGH + 1):
        peak = _best_peak(depot, market, shares, corner) if depot.peak_price else NO_LIMIT
        for row in range(market.load.shape[1]):
            if row < count:
                most = steps.room_kw[row] * steps.hours[row]
                most = min(most, _under_peak(depot, shares, corner, row, peak))
            elif row < batteries:
                most = depot.outlets.group_kw[row // count] * steps.hours[row % count]
            else:
                most = depot.stays.may_lack[corner, row - batteries]
            dual, stiffness = market.dual[corner, row], market.stiffness[row]
            at_load = max(0.0, dual + stiffness * (market.load[corner, row] - most))
            market.dual[corner, row] = dual = dual + rate * (at_load - dual)
            market.knee[corner, row] = most - dual / stiffness
