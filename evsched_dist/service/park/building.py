"""What the building leaves for the cars, by its meter."""

import math
from collections import deque
from collections.abc import Collection, Iterable, Sequence

from evsched_dist.model.meter import Meter
from evsched_dist.model.units import Loads
from evsched_dist.service.park.bays import BayState
from evsched_dist.service.park.loads import drawn_by, drawn_totals, totals

SILENT = 60  # seconds without a reading
PEAK_HELD = 300  # seconds. A rise counts at once and a fall after this, which keeps profiles few.
OVERLOAD = 3  # times the limit: no breaker carries that, so the reading is wrong
# The meter may show this much less than the chargers do, for so many seconds, as they lag.
MISSING_A, MISSING_SHARE, MISSING_FOR = 5.0, 0.2, 90
IS_SILENT, IS_IMPLAUSIBLE = "is silent", "gives readings that cannot be true"
OnLines = tuple[tuple[int, ...], float]  # lines, and the amperes on each


class Building:
    def __init__(self, meter: Meter) -> None:
        self.meter, self.heard_at, self.is_plausible = meter, -math.inf, True
        self.missing_since: float | None = None
        self.metered = [0.0] * 3
        self.load = [math.inf] * 3  # its own, as last estimated
        self.peaks = [deque[tuple[float, float]]() for _ in self.load]  # falling, with their times

    def trouble(self, now: float) -> str | None:
        if now - self.heard_at > SILENT:
            return IS_SILENT
        return None if self.is_plausible else IS_IMPLAUSIBLE

    def available(self, now: float) -> Loads:
        meter = self.meter
        if self.trouble(now):
            return meter.safe_a
        pairs = zip(meter.limit_a, self.peaks, strict=True)
        return tuple(max(0, int(limit - meter.margin_a - peaks[0][1])) for limit, peaks in pairs)

    def read(self, amperes: Sequence[float], states: Iterable[BayState], now: float) -> None:
        """Unless the meter is `signed`, a sign may mean a clamp that is the wrong way round.

        Export is no load, but neither does it add to the limit: a cloud is quicker than a charger.
        """
        metered = [value if self.meter.signed else abs(value) for value in amperes]
        self.metered, self.heard_at = metered, now
        ranges = [_range_of(state, now) for state in states if self.meter.includes_chargers]
        least = totals(load for surely, _ in ranges for load in surely)
        most = totals(possibly for _, possibly in ranges)
        self.is_plausible = self._is_plausible(metered, least, now)
        if not self.is_plausible:
            return
        for line, limit in enumerate(self.meter.limit_a):
            # Chargers report late. So the last estimate stands while their profiles can explain the
            # reading, unless the line is over its limit.
            load = metered[line] - least[line]
            if metered[line] <= limit:
                load = min(load, max(self.load[line], metered[line] - most[line]))
            self.load[line], peaks = max(0.0, load), self.peaks[line]
            while peaks and peaks[-1][1] <= self.load[line]:
                peaks.pop()
            peaks.append((now, self.load[line]))
            while peaks[0][0] < now - PEAK_HELD:
                peaks.popleft()

    def follow_tests(self, states: Collection[BayState], now: float) -> BayState | None:
        """Gives the latest reading to the test whose turn it is, and returns its bay."""
        tested = [state for state in states if state.test.is_running(now)]
        if not (tested and self.meter.includes_chargers and now - self.heard_at <= SILENT):
            return None
        state = min(tested, key=lambda one: one.test.held_until)
        for one in tested:
            if one is not state or now < one.test.held_until:
                one.test.await_turn(now)
        if state.link.is_online and state.offer.is_steady(now):
            others = drawn_totals(one for one in states if one is not state)
            loads = [whole - part for whole, part in zip(self.metered, others, strict=True)]
            state.test.follow(state.phase, drawn_by(state).heaviest, loads, now)
        return state

    def _is_plausible(self, metered: list[float], cars: list[float], now: float) -> bool:
        lines = list(zip(metered, cars, self.meter.limit_a, strict=True))
        if not all(abs(value) <= OVERLOAD * limit for value, _, limit in lines):
            return False
        if self.meter.signed:  # the roof may supply all that the cars draw
            return True
        if all(drawn - value <= max(MISSING_A, MISSING_SHARE * drawn) for value, drawn, _ in lines):
            self.missing_since = None
            return True
        self.missing_since = self.missing_since or now
        return now - self.missing_since < MISSING_FOR


def _range_of(state: BayState, now: float) -> tuple[list[OnLines], OnLines]:
    """What a bay surely draws at this moment, and the most that it may."""
    lines, most = state.may_draw(now)
    if not state.link.is_online or not state.session:
        return [], (lines, most * (not state.link.is_online))
    drawn = drawn_by(state)
    is_steady = state.offer.settled_a(now) is not None and not state.offer.is_lowering
    top = math.inf if is_steady else state.offer.units
    placed = drawn.amperes.items() if drawn.is_measured else ()
    surely: list[OnLines] = [((line,), min(top, amperes)) for line, amperes in placed]
    return surely, (lines, drawn.heaviest if is_steady else most)
