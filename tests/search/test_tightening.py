"""Tightening gives plans that the verifier accepts, and never spoils a balanced one."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import CROWDED, half_way, instances, island_of

from evsched_dist import Instance, Vehicle, verify
from evsched_dist.model.fuzzy import crisp
from evsched_dist.search.chains.nodes import load_chains
from evsched_dist.search.chains.tightening import tighten
from evsched_dist.search.core.problem import START, to_genome
from evsched_dist.search.core.sublines import to_schedule
from evsched_dist.search.core.ticks import NEVER, TICKS


def populated(instance, seed=1):
    island = island_of(instance, seed)
    island.run(0)
    return island


@given(instances() | half_way(), st.integers(0, 999))
def test_whatever_comes_out_is_feasible_and_costs_what_it_says(instance, seed):
    if not instance.waiting:
        return
    island = populated(instance, seed)
    problem, rng = island.problem, np.random.default_rng(seed)
    assert tighten(problem, island.annealer.events, island.best.copy()) <= island.best_cost
    island.annealer.follow(
        problem.arrival + rng.integers(0, 2 * problem.mean_length, len(problem.line))
    )
    before = island.annealer.current.copy()
    if (cost := tighten(problem, island.annealer.events, island.annealer.current)) == NEVER:
        assert (island.annealer.current == before).all()
    else:
        island.best = island.annealer.current
        assert not verify(instance, to_schedule(instance, island.timetable())).violations
        assert load_chains(problem, island.annealer.space.chains, island.annealer.current) == (
            cost,
            0,
        )


@pytest.mark.parametrize("starts", [(0, 5, 50), (7, 40, 90)], ids=["overlapping", "slack"])
def test_a_charge_waits_just_until_the_other_lines_allow_it(starts):
    vehicles = [Vehicle(name, 1, 0, 0, crisp(20)) for name in "abc"]
    island = populated(Instance(vehicles, 3, "1/3"))
    genome = to_genome(tuple((place, *[start * TICKS] * 3) for place, start in enumerate(starts)))
    assert tighten(island.problem, island.annealer.events, genome) < NEVER
    assert (genome[START] // TICKS).tolist() == [0, 20, 40]


def test_it_mends_a_walk_that_is_out_of_balance_on_a_large_day():
    island = populated(CROWDED)
    island.run(10)
    assert load_chains(island.problem, island.annealer.space.chains, island.annealer.current)[1] > 0
    assert tighten(island.problem, island.annealer.events, island.annealer.current) < min(
        island.costs
    )
