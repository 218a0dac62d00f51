"""What the bays add up to: what they may draw, and what they do."""

from collections.abc import Iterable
from typing import NamedTuple

from evsched_dist.model.fuses import Load
from evsched_dist.model.units import LINES
from evsched_dist.service.park.bays import BayState
from evsched_dist.service.park.readings import AMPERES

LEAST_POWER = 0.15  # in phases: 6 A of an offer of 40 A. Less comes from a register that is slow.


class Drawn(NamedTuple):
    amperes: dict[int, float]  # by the site's lines
    is_measured: bool
    is_known: bool = True  # otherwise nothing but its offer speaks for it

    @property
    def heaviest(self) -> float:
        return max(self.amperes.values(), default=0)


def totals(loads: Iterable[tuple[tuple[int, ...], float]]) -> list[float]:
    """For each line, from lines and what is on each of them."""
    sums = [0.0] * len(LINES)
    for lines, load in loads:
        for line in lines:
            sums[line - 1] += load
    return sums


def possible_loads(states: Iterable[BayState], now: float) -> list[Load]:
    return [(state.bay.name, *state.may_draw(now)) for state in states]


def drawn_by(state: BayState, fresh_from: float = 0) -> Drawn:
    """As measured, or else the best estimate, which a reading before `fresh_from` counts as."""
    if not state.draw.is_flowing:
        is_sure = state.link.is_online or state.is_absent
        return Drawn({}, is_sure, is_sure)
    draw, lines = state.draw, state.miswired_to or state.lines
    is_fresh = state.link.is_online and draw.read_at >= fresh_from
    if draw.amperes is not None and len(lines) == 1:
        return Drawn({lines[0]: draw.amperes}, is_fresh)
    if draw.amperes is not None and draw.by_phase:
        phases = enumerate(state.bay.phase_lines, 1)
        amperes = {line: draw.by_phase.get(phase, draw.amperes) for phase, line in phases}
        # With its own phase empty, the meter is behind a switch, or uses the grid's names.
        is_placed = len(draw.by_phase) == len(LINES) and draw.by_phase[state.phase] >= AMPERES
        return Drawn(amperes, is_fresh and is_placed)
    if watts := draw.watts or state.offered_a * (draw.watts_per_a or 0):
        return Drawn(dict.fromkeys(lines, watts / state.site.grid.voltage / len(lines)), False)
    offer = (state.offer.reserved or state.most) * state.site.unit_a
    return Drawn(dict.fromkeys(lines, offer), False, False)


def power_in_phases(state: BayState) -> float | None:
    """The car's power, over that of one phase at the current that it draws, or else is offered.

    It is for ready times, and may be less than what the car is counted as. None if it is not known.
    """
    draw, session, volts = state.draw, state.session, state.site.grid.voltage
    if draw.amperes and len(draw.by_phase) == len(LINES):
        return max(1, sum(draw.by_phase.values()) / draw.amperes)
    if draw.amperes and state.phases == 1:
        return 1
    amperes = draw.amperes or state.offered_a
    if rate := draw.watts / amperes if draw.watts and amperes else draw.watts_per_a:
        return min(state.phases, max(LEAST_POWER, rate / volts))
    if state.phases == 1 or (session and session.used_three_phases):
        return state.phases
    return 1 if any(draw.by_phase.values()) else None  # only what is seen is promised


def drawn_totals(states: Iterable[BayState]) -> list[float]:
    return totals(((line,), a) for state in states for line, a in drawn_by(state).amperes.items())
