"""How long a battery takes to fill, if it takes less power as it fills."""

import math
from typing import NamedTuple

from evsched_dist.compiled.jit import helper, inline
from evsched_dist.power.depot import Depot


class Taper(NamedTuple):
    """While it lacks less than `knee_kwh`, it takes `kw_when_full` and more for what it lacks."""

    kw: float
    kw_when_full: float
    kw_per_kwh: float
    knee_kwh: float


@inline
def _taper(kw: float, when_full: float, slope: float) -> Taper:
    return Taper(kw, when_full, slope, max(0.0, kw - when_full) / slope if slope else 0.0)


@inline
def taper_of(depot: Depot, stay: int, kw: float) -> Taper:
    """As the programme follows it. Each power suits its step's end, half a step later."""
    slope = depot.stays.kw_per_kwh[stay]
    lag = 1 + slope * depot.taper_step / 60 / 2
    return _taper(kw, depot.stays.kw_when_full[stay] / lag, slope / lag)


@inline
def fastest_taper(depot: Depot, stay: int, kw: float) -> Taper:
    """No plan charges faster."""
    when_full = max(depot.stays.kw_when_full[stay], depot.outlets.least_kw)
    return _taper(kw, when_full, depot.stays.kw_per_kwh[stay])


@helper
def minutes_to_fill(taper: Taper, lacks: float) -> float:
    tapered = min(lacks, taper.knee_kwh)
    minutes = 60 * (lacks - tapered) / taper.kw
    if tapered > 0:
        growth = math.log1p(taper.kw_per_kwh * tapered / taper.kw_when_full)
        minutes += 60 * growth / taper.kw_per_kwh
    return minutes


@helper
def lacks_before_full(taper: Taper, minutes: float) -> float:
    """The reverse of `minutes_to_fill`. The taper must have a knee above 0."""
    tapered = min(minutes, minutes_to_fill(taper, taper.knee_kwh))
    growth = math.expm1(taper.kw_per_kwh * tapered / 60)
    return growth * taper.kw_when_full / taper.kw_per_kwh + taper.kw * (minutes - tapered) / 60
