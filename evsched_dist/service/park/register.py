"""The energy of one session, from its meter's readings. Times are seconds, and energies Wh.

Readings that can follow one another form a span. A stray reading begins a span of its own, which is
dropped if the next reading goes on from an earlier one. A meter that was reset leaves two spans.
Where readings can be explained in several ways, the least energy counts.
"""

from dataclasses import dataclass, field
from typing import Any

SPARE_WH = 1000  # that a register may gain at once, as some count whole kWh
AT_EDGE = 5  # seconds from a start or a stop, in which a reading is the first or the last
CONFIRMED = 2  # rises that show a span to be real, as one may lead to a stray reading
MOST_SPANS = 20  # so that a broken meter cannot fill the store
ROUNDING = 0.005  # of the energy, by which it may fall without a doubt
EARLIER_MOST_WATTS = 60_000  # what format 3 and those before allowed any bay


@dataclass
class RegisterSpan:
    first: float
    last: float
    reach: float  # the most that the register can show by now
    rises: int = 0  # less its falls

    def admits(self, wh: float) -> bool:
        """One that has surely risen, and is back at its first value, has lost its count."""
        is_unmoved = wh == self.first and self.rises < CONFIRMED
        return is_unmoved or self.first < wh <= self.reach + SPARE_WH


@dataclass
class Register:
    started: float
    most_watts: float  # that its bay can deliver
    spans: list[RegisterSpan] = field(default_factory=list)
    first_at: float = 0
    last_at: float = 0
    highest_wh: float = 0  # that it has ever come to
    has_start: bool = False
    has_stop: bool = False
    is_ambiguous: bool = False

    @classmethod
    def from_data(cls, session: dict[str, Any]) -> "Register":
        """Takes its fields out of a stored session. Up to format 3, that had only a sum."""
        if data := session.pop("register", None):
            return cls(**data | {"spans": [RegisterSpan(**span) for span in data["spans"]]})
        first, wh = session.pop("meter_start"), session.pop("metered", 0)
        spans = [] if first is None else [RegisterSpan(first, first + wh, first + wh)]
        register = cls(at := session["started"], EARLIER_MOST_WATTS, spans, at, at, wh)
        register.has_start = not session.pop("lacks_first_reading", False)
        register.has_stop = not session.pop("lacks_last_reading", not session["ended"])
        register.is_ambiguous = session.pop("has_meter_jump", False)
        return register

    @property
    def wh(self) -> float:
        sure = self.spans[:1] + [span for span in self.spans[1:] if span.rises >= CONFIRMED]
        return sum(span.last - span.first for span in sure)

    @property
    def is_complete(self) -> bool:
        """If not, the energy may be too low."""
        has_fallen = self.wh < (1 - ROUNDING) * self.highest_wh
        is_whole = self.has_start and self.has_stop and len(self.spans) == 1
        return is_whole and self.spans[0].last > 0 and not (self.is_ambiguous or has_fallen)

    def read(self, wh: float, at: float, is_flowing: bool = False) -> None:
        """A reading that comes out of order adds nothing, unless it is the first."""
        is_first = not self.has_start and abs(at - self.started) <= AT_EDGE
        if is_first and self.spans and 0 <= self.spans[0].first - wh <= self._most(self.first_at):
            self.spans[0].first, self.has_start = wh, True
        elif at >= max(self.last_at, self.started - AT_EDGE) and not self.has_stop:
            self.has_start |= is_first
            self._advance(wh, at, is_flowing)

    def stop(self, wh: float | None, at: float) -> None:
        if wh is not None:
            self.read(wh, max(at, self.last_at))
        self.has_stop |= self.last_at >= at - AT_EDGE

    def _most(self, until: float) -> float:
        return SPARE_WH + self.most_watts * max(0, until - self.started) / 3600

    def _advance(self, wh: float, at: float, is_flowing: bool) -> None:
        possible = self.most_watts * (at - (self.last_at or at)) / 3600
        self.first_at, self.last_at = self.first_at or at, at
        for span in self.spans:
            # A register that stands still while current flows is slow, and will catch up.
            span.reach += possible if is_flowing or wh != span.last else 0
        totals, before = {}, 0.0
        for place, span in enumerate(self.spans):
            if span.admits(wh) and before + wh - span.first <= self._most(at):
                totals[place] = before + wh - span.first
            before += span.last - span.first
        if not totals:
            self.spans[MOST_SPANS - 1 :] = [RegisterSpan(wh, wh, wh)]
            return
        del self.spans[min(totals, key=totals.__getitem__) + 1 :]
        span = self.spans[-1]
        may_be_reset = wh < (1 - ROUNDING) * span.last and wh <= possible + SPARE_WH
        self.is_ambiguous |= len(totals) > 1 or may_be_reset
        span.reach = wh if wh > span.last else span.reach
        span.last, span.rises = wh, span.rises + (wh > span.last) - (wh < span.last)
        self.highest_wh = max(self.highest_wh, self.wh)
