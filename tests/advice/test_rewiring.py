"""Which bays clash, and the search for the moves."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from evsched_dist.advice.clashes import clashes_of
from evsched_dist.advice.moves import PRICE, useful_moves
from evsched_dist.advice.rewiring import best_moves
from evsched_dist.live import Supply
from evsched_dist.model.units import DAY
from evsched_dist.model.visits import Visit


def daily(bay, arrival, minutes, kwh):
    return [
        Visit(f"{bay}{day}", bay, bay, (1,), 32, start, None, None, 16, start + minutes, kwh)
        for day in range(14)
        for start in [day * DAY + arrival]
    ]


def clashes_among(*bays):
    visits = sorted((visit for bay in bays for visit in bay), key=lambda visit: visit.arrival)
    return clashes_of(visits, [bay[0].bay for bay in bays])


def cost_of(clashes, limits, today, lines):
    on_lines = [np.equal(lines, line) for line in range(3)]
    squares = [on @ clashes @ on * max(limits) / a for on, a in zip(on_lines, limits, strict=True)]
    return sum(squares) + PRICE * clashes.mean() * np.not_equal(lines, today).sum()


@pytest.mark.slow
@pytest.mark.parametrize("limits", [(32, 32, 32), (63, 32, 20)])
@pytest.mark.parametrize("seed", range(6))
def test_the_moves_reach_the_best_of_all_wirings(seed, limits):
    rng = np.random.default_rng(seed)
    loads, today = rng.random((7, 12)) ** 4, rng.integers(3, size=7)
    clashes, lines = loads @ loads.T, today.copy()
    moves = useful_moves(clashes, limits, today, None)
    for bay, line in moves:
        lines[bay] = line
    best = min(cost_of(clashes, limits, today, one) for one in product(range(3), repeat=7))
    assert cost_of(clashes, limits, today, lines) == pytest.approx(best)
    assert len(moves) == (lines != today).sum()
    assert moves == useful_moves(clashes, limits, today, None)


def test_a_bay_that_gains_next_to_nothing_is_not_moved():
    loads = np.array([[1.0], [1.0], [0.01]])
    moves = useful_moves(loads @ loads.T, (32, 32, 32), np.zeros(3, int), None)
    assert [bay for bay, _ in moves] in ([0], [1])


def test_half_a_swap_is_not_advised():
    """Bays 0 and 1 clash, and each clashes still more with what is on the other lines."""
    clashes = np.zeros((4, 4))
    clashes[0, 1], clashes[:2, 2:] = 4, 5
    clashes, today = clashes + clashes.T, np.array([0, 0, 1, 2])
    assert len(useful_moves(clashes, (32, 32, 32), today, None)) == 2
    assert useful_moves(clashes, (32, 32, 32), today, 1) == []


def test_a_car_that_is_soon_full_clashes_less_with_those_who_come_later():
    parked, early, late = daily("a", 480, 600, 4), daily("b", 480, 60, 1), daily("c", 900, 60, 1)
    clashes = clashes_among(parked, early, late)
    assert clashes[0, 1] > 2 * clashes[0, 2] > 0


def test_hurried_cars_clash_more_than_their_currents_say():
    """The hurried need twice the current, for as long: by the products alone, four times."""
    hurried = [daily(bay, 480, 120, 5.5) for bay in "ab"]
    calm = [daily(bay, 900, 120, 2.75) for bay in "cd"]
    clashes = clashes_among(*hurried, *calm)
    assert clashes[0, 1] > 4 * clashes[2, 3] > 0


@pytest.mark.parametrize("change", [{"lines": (1, 2, 3)}, {"kwh": 0}])
def test_cars_that_no_wiring_helps_move_no_bay(change):
    visits = [v for pair in zip(*(daily(b, 480, 60, 3) for b in "ab"), strict=True) for v in pair]
    supply, wiring = Supply(16, 16).model, {"a": 1, "b": 1}
    assert len(best_moves(supply, visits, wiring, None)) == 1
    assert best_moves(supply, [replace(visit, **change) for visit in visits], wiring, None) == []
