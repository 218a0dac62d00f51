"""What the bays add up to: what they may draw, and what they do."""

from collections.abc import Iterable
from typing import NamedTuple

from evsched_dist.model.fuses import Load
from evsched_dist.model.units import LINES, Loads
from evsched_dist.service.park.bays import BayState


class Drawn(NamedTuple):
    amperes: dict[int, float]  # by the site's lines
    is_measured: bool
    is_known: bool = True  # otherwise nothing but its offer speaks for it

    def loads(self, bay: str) -> list[Load]:
        return [(bay, (line,), amperes) for line, amperes in self.amperes.items()]


def totals(loads: Iterable[tuple[tuple[int, ...], float]]) -> list[float]:
    """For each line, from lines and what is on each of them."""
    sums = [0.0] * len(LINES)
    for lines, load in loads:
        for line in lines:
            sums[line - 1] += load
    return sums


def possible_loads(states: Iterable[BayState], now: float) -> list[Load]:
    return [(state.bay.name, *state.may_draw(now)) for state in states]


def taken(states: Iterable[BayState], now: float) -> Loads:
    """The units that may be drawn on each line."""
    return tuple(map(round, totals(state.may_draw(now) for state in states)))


def drawn_by(state: BayState) -> Drawn:
    """As measured, or else the best estimate."""
    if not state.draw.is_flowing:
        is_sure = state.link.is_online or state.is_absent
        return Drawn({}, is_sure, is_sure)
    lines, by_phase, watts = state.lines, state.draw.by_phase, state.draw.watts
    if state.draw.amperes is not None and len(lines) == 1:
        return Drawn({lines[0]: state.draw.amperes}, state.link.is_online)
    if state.draw.amperes is not None and by_phase:
        phases = enumerate(state.bay.phase_lines, 1)
        amperes = {line: by_phase.get(phase, state.draw.amperes) for phase, line in phases}
        return Drawn(amperes, state.link.is_online and len(by_phase) == len(LINES))
    if watts is not None:
        return Drawn(dict.fromkeys(lines, watts / state.site.grid.voltage / len(lines)), False)
    offer = (state.offer.reserved or state.most) * state.site.unit_a
    return Drawn(dict.fromkeys(lines, offer), False, False)


def drawn_totals(states: Iterable[BayState]) -> list[float]:
    return totals(((line,), a) for state in states for line, a in drawn_by(state).amperes.items())
