"""Algorithm 1 and Proposition 1 as the paper states them, in exact fractions."""

from fractions import Fraction


def mean(tfn):
    return Fraction(tfn[0] + 2 * tfn[1] + tfn[2]) / 4


def fuzzify(ready, start):
    low, likely, high = ready
    if mean(ready) == start:
        return ready
    if high - start > start - low:
        return low, (4 * start - low - high) / 2, high
    likely, high = max(start, likely), max(start, high)
    return 4 * start - 2 * likely - high, likely, high


def level(ready, start):
    low, likely, high = ready
    options = ((4 * start - 2 * likely - high, likely, high), (*[(4 * start - high) / 3] * 2, high))
    return next((s for s in options if s[0] <= s[1] <= s[2]), (start, start, start))


def balanced(placed, line, start, end, limit):
    moments = {start} | {t for _, *ends in placed for t in ends if start < t < end}
    for moment in moments:
        active = {1: 0, 2: 0, 3: 0} | {line: 1}
        for other, begins, ends in placed:
            active[other] += begins <= moment < ends
        if max(active.values()) - min(active.values()) > limit:
            return False
    return True


def decode(instance, order, prefer_idle=False, holds=None):
    """Each vehicle's fuzzy start, by its index."""
    free = {line: [(0, 0, 0)] * instance.max_active for line in (1, 2, 3)}
    placed, starts = [], {}
    for index in order:
        vehicle = instance.vehicles[index]
        charge, ends = tuple(map(Fraction, vehicle.charge)), free[vehicle.line]
        ready = [tuple(max(Fraction(vehicle.arrival), c) for c in end) for end in ends]
        earliest = max(min(map(mean, ready)), holds[index] if holds else 0)
        later = sorted({t for _, *times in placed for t in times if t > earliest})
        start = next(
            t
            for t in (earliest, *later)
            if balanced(placed, vehicle.line, t, t + mean(charge), instance.max_difference)
        )
        usable = [k for k in range(len(ends)) if mean(ready[k]) <= start]
        idle = [k for k in usable if prefer_idle and ends[k][2] <= start]
        subline = max(idle or usable, key=lambda k: (mean(ends[k]), k))
        starts[index] = (level if prefer_idle else fuzzify)(ready[subline], start)
        ends[subline] = tuple(s + c for s, c in zip(starts[index], charge, strict=True))
        placed.append((vehicle.line, start, start + mean(charge)))
    return starts
