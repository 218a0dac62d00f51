"""The verifier's check that a sheet keeps the limits for any charging times between the corners.

A vehicle can only be charging between its earliest start and its latest end. Of those that can at
some moment, any set may be charging together unless one of them waits for another. So the worst
load is that of the heaviest such set, which is an antichain of the order of waiting.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from evsched_dist.model.fuzzy import TFN
from evsched_dist.model.metering import Drawing, Metered, lowest_count, lowest_kw
from evsched_dist.model.schedule import Waits
from evsched_dist.model.units import LINES, SLACK

MOST_FINDINGS = 20  # each takes a linear programme, and more would tell the reader nothing new


class Span(NamedTuple):
    """One charge in all corners. Its drawing lasts from its earliest start to its latest end."""

    drawing: Drawing
    subline: int
    start: TFN
    end: TFN


def overloads_at_worst(
    stretches: Iterator[Metered], spans: Mapping[str, Span], waits: Waits | None
) -> Iterator[tuple[Metered, str]]:
    """Without `waits`, each vehicle is taken to wait for all that end before it in every corner.

    Charges that were under way may pass a limit, but then nothing may join them.
    """
    found, safe, safe_under = 0, set[str](), None
    for stretch in stretches:
        active = [spans[name] for name in stretch.active]
        is_lighter = stretch.capacities == safe_under and stretch.active.keys() <= safe
        if is_lighter or all(span.drawing.is_under_way for span in active):
            continue
        if detail := _overload(stretch, active, waits):
            yield stretch, detail
            if (found := found + 1) == MOST_FINDINGS:
                return
        else:
            safe, safe_under = set(stretch.active), stretch.capacities


def _overload(stretch: Metered, active: list[Span], waits: Waits | None) -> str:
    most_kw = lowest_kw(stretch.capacities)
    if stretch.power_kw > most_kw + SLACK:
        kw = _heaviest(active, [span.drawing.power_kw for span in active], most_kw, waits)
        if kw > most_kw + SLACK:
            return f"{kw:g} kW may be drawn, and the limit is {most_kw:g}"
    for line, count, given in zip(LINES, stretch.counts, stretch.given_counts, strict=True):
        most = lowest_count(stretch.capacities, line)
        if count > max(most, given):
            on_line = [float(span.drawing.line == line) for span in active]
            if (count := round(_heaviest(active, on_line, most, waits))) > most:
                return f"{count} vehicles may charge on line {line}, and the limit is {most}"
    return ""


def _heaviest(active: list[Span], loads: list[float], limit: float, waits: Waits | None) -> float:
    """The load of the heaviest antichain, or else a larger one that is still within the limit."""
    by_charger: dict[tuple[int, int], float] = {}
    for span, load in zip(active, loads, strict=True):
        charger = (span.drawing.line, span.subline)
        by_charger[charger] = max(load, by_charger.get(charger, 0.0))
    if (one_a_charger := sum(by_charger.values())) <= limit + SLACK:
        return one_a_charger

    from scipy.optimize import linprog
    from scipy.sparse import coo_array

    # Variable 2i says that charge i has started, and 2i + 1 that it has ended. A pair (a, b) says
    # that event a needs event b. Such a programme has a whole optimum.
    starts, ends = (np.array(times) for times in zip(*(span[2:] for span in active), strict=True))
    is_before = (ends[:, None] <= starts[None] + SLACK).all(axis=2)
    pairs = [(2 * index + 1, 2 * index) for index in range(len(active))]
    for earlier, later in np.argwhere(is_before).tolist():
        if waits is None or active[earlier].drawing.id in waits[active[later].drawing.id].after:
            pairs.append((2 * later, 2 * earlier + 1))
    rules = coo_array(([1, -1] * len(pairs), (np.arange(len(pairs)).repeat(2), np.ravel(pairs))))
    gains = [sign * load for load in loads for sign in (-1, 1)]
    return -float(linprog(gains, rules, [0] * len(pairs), bounds=(0, 1)).fun)
