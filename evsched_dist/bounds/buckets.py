"""The span of time that the bounds lay prices on, and the limits and tariff in its buckets."""

from typing import NamedTuple

import numpy as np

from evsched_dist.compiled import Floats, Ints
from evsched_dist.compiled.prices import PAIRS
from evsched_dist.search.core.problem import GENOME_ROWS, ORDER, Problem, given_loads
from evsched_dist.search.core.site_rules import (
    LINE_BITS,
    POWER,
    POWER_SHIFT,
    POWER_UNITS,
    POWER_ZERO,
    RATE,
    TIME,
    room_on,
)
from evsched_dist.search.core.ticks import QUARTERS, TICKS
from evsched_dist.search.serial.decoder import decode, new_occupancy
from evsched_dist.search.settings import DECODERS

LONGEST_WAIT = 7 * 1440 * TICKS  # for a lower price, that the span makes room for
SLIVER = 0.01  # ticks; far less than the margin that each bound keeps for rounding
ALIGNED_BUCKETS = (256, 1024)  # the first of these whose edges can meet the tariff's does so
MARGIN = 1.05  # a good plan may end a little later than the greedy one


class TimeSpan(NamedTuple):
    origin: int
    span: float


def time_span_of(problem: Problem) -> TimeSpan:
    """Until a greedy plan ends. Prices stop there, which may weaken a bound but never voids it."""
    occupancy, genome = new_occupancy(problem), np.zeros((GENOME_ROWS, len(problem.line)), np.int64)
    genome[ORDER] = np.argsort(problem.due, kind="stable")
    decode(problem, occupancy, genome, DECODERS["idle"])
    origin, end = int(problem.arrival.min()), int((occupancy.starts + problem.charge).max())
    if not (problem.site and problem.site.has_tariff):
        return TimeSpan(origin, MARGIN * (end - origin))
    end = max(end, min(int(problem.due.max()), end + LONGEST_WAIT))
    changes = problem.site.tariff[:-1, TIME].astype(np.int64)
    changes = changes[(changes > origin) & (changes < end)]
    if not len(changes):
        return TimeSpan(origin, MARGIN * (end - origin))
    # A bucket is charged its lowest price, so its edges should be where the price changes.
    beat = int(np.gcd.reduce(np.append(np.diff(changes), 60 * TICKS)))
    origin -= int(origin - changes[0]) % beat
    span = MARGIN * (end - origin)
    for buckets in ALIGNED_BUCKETS:
        if beat * buckets >= span:
            return TimeSpan(origin, beat * buckets / (beat * buckets // span))
    return TimeSpan(origin, span)


class BucketTerms(NamedTuple):
    """What a problem allows and charges in each bucket. Power is counted in mean powers."""

    limits: Floats  # of vehicles, by layer and line; then of each pair's difference
    power_limits: Floats  # one row, or none if power is not limited
    tariff: Floats  # the lowest cost of the mean power, in minutes of lateness for each minute


def powers_of(problem: Problem) -> Floats:
    return problem.site.factors[:, POWER].copy() if problem.site else np.zeros(len(problem.line))


def line_bits_of(problem: Problem) -> Ints:
    return problem.site.facts[:, LINE_BITS].copy() if problem.site else 1 << problem.line


def power_rows(problem: Problem) -> int:
    return int(bool(problem.site and problem.site.has_limit_kw))


def _means(times: Ints, values: Floats | Ints, edges: Floats) -> Floats:
    """Of a step function, between each two edges."""
    inside = times[(times > edges[0]) & (times < edges[-1])]
    cuts = np.union1d(edges, inside)
    steps = (np.searchsorted(times, cuts[:-1], side="right") - 1).clip(0)
    areas = np.add.reduceat(values[steps] * np.diff(cuts), np.searchsorted(cuts, edges[:-1]))
    return np.asarray(areas / np.diff(edges))


def bucket_terms(problem: Problem, day: TimeSpan, buckets: int) -> BucketTerms:
    width, site = day.span / buckets, problem.site
    edges = day.origin + width * np.arange(buckets + 1)

    def taken(ends: Ints, counts: Ints | int) -> Floats:
        """The mean load in each bucket, of so many charges that last until each end."""
        return (np.clip((ends[:, None] - edges[:-1]) / width, 0, 1).T * counts).sum(axis=1)

    ends = np.dstack([problem.given, problem.given @ QUARTERS // 4]).transpose(2, 0, 1)
    pairs = zip(ends.reshape(12, -1), problem.line_sublines * 4, strict=True)
    rows = [sublines - taken(one[one > 0], 1) for one, sublines in pairs]
    times, loads = given_loads(problem)
    given = [taken(times[1:], -np.diff(load)) for load in loads]
    limits = np.array(rows + [problem.max_difference - given[a] + given[b] for a, b in PAIRS])
    power_limits, tariff = np.zeros((power_rows(problem), buckets)), np.zeros(buckets)
    if site:
        times = site.supply[0]
        for line in range(3):
            room = room_on(site, line)
            limits[9 + line] = np.minimum(limits[9 + line], _means(times, room, edges))
        power_limits[:] = _means(*power_limit_steps(problem), edges) if len(power_limits) else 0
        tariff = _lowest_rates(site.tariff, edges) / 4
    return BucketTerms(limits, power_limits, tariff)


def power_limit_steps(problem: Problem) -> tuple[Ints, Floats]:
    """When each limit begins, and its mean powers. Unlike the headroom, this is rounded up."""
    assert problem.site is not None
    (times, words), units = problem.site.supply, problem.site.facts[:, POWER_UNITS]
    room, powers = (words >> POWER_SHIFT) - POWER_ZERO, powers_of(problem)
    most = np.sort(powers)[::-1][: sum(problem.line_sublines)].sum()
    unit = (powers.max() / (units.max() - 1)) if units.max() > 1 else np.inf  # it is no larger
    return times, np.minimum(most, (room + 1) * unit)


def _lowest_rates(tariff: Floats, edges: Floats) -> Floats:
    """Looks a little inside each edge, which rounding may have put on the wrong side of a step."""
    firsts = (np.searchsorted(tariff[:, TIME], edges[:-1] + SLIVER, side="right") - 1).clip(0)
    lasts = (np.searchsorted(tariff[:, TIME], edges[1:] - SLIVER, side="right") - 1).clip(0)
    rates = tariff[firsts, RATE]
    for bucket in np.flatnonzero(lasts > firsts):
        rates[bucket] = tariff[firsts[bucket] : lasts[bucket] + 1, RATE].min()
    return rates


def largest_rate(weights: Floats, powers: Floats, prices: Floats, power_rates: Floats) -> float:
    """About the most that any vehicle pays for a unit of time, by which rounding errors grow."""
    return float(max(1.0, weights.max()) + prices.max() + powers.max() * power_rates.max())
