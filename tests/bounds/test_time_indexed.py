import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint, milp
from scipy.special import logsumexp, softmax
from sites import limit, site
from support import inline

from evsched_dist import Instance, Vehicle, solve
from evsched_dist.archipelago.checkpoint import Checkpoint, load_checkpoint, save_checkpoint
from evsched_dist.archipelago.coordinator import Watcher
from evsched_dist.archipelago.job import Job
from evsched_dist.bounds.time_indexed.ascent import TimeIndexedAscent
from evsched_dist.bounds.time_indexed.dual import COST_UNIT, price_starts
from evsched_dist.model.fuzzy import crisp
from evsched_dist.packing import pack, unpack
from evsched_dist.search.core.ticks import COST_PER_HOUR
from evsched_dist.solver import carry_on

pytestmark = pytest.mark.slow
END = 10_000


def machines_instance(seed, count=9, longest=5):
    """Three chargers, of which one opens late and one closes early. Returns its room too."""
    rng = random.Random(seed)
    work, arrival = count * longest // 6, rng.choice([0, 4])
    opens, closes = arrival + rng.randint(1, 3), arrival + 4 + rng.randint(0, work)
    vehicles = [
        Vehicle(
            *(str(number), 1, arrival, arrival + rng.randint(0, work)),
            crisp(rng.randint(1, longest)),
            weight=rng.choice([1, 1, 3]),
        )
        for number in range(count)
    ]
    limits = [limit(0, opens, 2, is_once=True), limit(closes, END, 2, is_once=True)]
    times = np.arange(closes + count * longest)
    return Instance(vehicles, site=site(3, limits)), 2 + ((opens <= times) & (times < closes))


def least_minutes(instance, room, is_whole):
    """The time-indexed programme, written out."""
    columns = [
        (number, start, start + int(vehicle.charge.likely))
        for number, vehicle in enumerate(instance.vehicles)
        for start in range(int(vehicle.arrival), len(room) - int(vehicle.charge.likely))
    ]
    numbers, starts, ends = np.array(columns).T
    due, weights = np.array([(v.due, v.weight) for v in instance.vehicles])[numbers].T
    times = np.arange(len(room))[:, None]
    rows = [
        LinearConstraint(numbers == np.arange(len(instance.vehicles))[:, None], 1, 1),
        LinearConstraint((starts <= times) & (times < ends), 0, room),
    ]
    return milp(weights * (ends - due).clip(0), constraints=rows, integrality=is_whole).fun


def ascent_of(instance, steps=0):
    ascent = TimeIndexedAscent(Job(instance, inline(), 1).machines)
    for _ in range(steps):
        ascent.spend(1)
    return ascent


@settings(max_examples=12)
@given(st.integers(0, 999))
def test_it_reaches_the_linear_programme_and_never_passes_it(seed):
    instance, room = machines_instance(seed)
    minutes = 60 * ascent_of(instance, 700).cost / COST_PER_HOUR
    assert 0.99 * (optimum := least_minutes(instance, room, False)) - 0.05 <= minutes
    assert minutes <= optimum + 1e-9


@given(st.integers(0, 999), st.sampled_from([0.01, 0.5, 40]))
def test_the_spans_give_what_pricing_every_start_would(seed, softness):
    ascent = ascent_of(machines_instance(seed, count=25)[0])
    groups, paid = ascent.groups, ascent.paid
    ascent._lay(np.random.default_rng(seed).exponential(3, groups.horizon))
    smoothing = price_starts(groups, paid, ascent.spans, ascent.found, softness * COST_UNIT)
    starts = np.arange(groups.horizon + 1)
    ends = starts + groups.length[:, None]
    late = groups.weight[:, None] * (starts - groups.last_on_time[:, None]).clip(0)
    costs = (paid[ends] - paid[starts]) / COST_UNIT + late
    assert (ascent.found.least / COST_UNIT).tolist() == costs.min(axis=1).tolist()
    expected = (softness * logsumexp(-costs / softness, axis=1) + costs.min(axis=1)).sum()
    assert smoothing / COST_UNIT == pytest.approx(expected, rel=1e-3, abs=1e-5)
    shares, starting = softmax(-costs / softness, axis=1), np.zeros(len(paid))
    np.add.at(starting, ends, -shares)
    starting[starts] += shares.sum(axis=0)
    assert ascent.found.starting == pytest.approx(starting, abs=1e-3)


def test_a_snapshot_changes_nothing_and_the_guide_is_nearly_a_best_plan():
    instance = machines_instance(1, count=150, longest=30)[0]
    whole, pieces = ascent_of(instance, 400), ascent_of(instance)
    for _ in range(4):
        for _ in range(100):
            pieces.spend(1)
        pieces.guide()
        state, pieces = pack(pieces.state()), ascent_of(instance)
        pieces.restore(unpack(state))
    assert pack(pieces.state()) == pack(whole.state())
    machines = whole.machines
    late = (whole.guide().starts // machines.unit + machines.length - machines.due).clip(0)
    assert 4 * machines.unit * (late @ machines.weight) == pytest.approx(whole.cost, rel=0.03)


@pytest.mark.parametrize("seed", range(4))
def test_a_run_finds_the_optimum_and_bounds_it(seed):
    instance, room = machines_instance(seed, count=12)
    result = solve(instance, inline(islands=2, island=[{"anneal_length": 3}], generations=60))
    assert 60 * result.objective == pytest.approx(least_minutes(instance, room, True))
    assert 0.9 * result.objective <= result.objective_bound <= result.objective


def test_a_checkpoint_with_the_earlier_bounds_goes_on_with_this_one(tmp_path, monkeypatch):
    instance = machines_instance(2, count=60, longest=30)[0]
    with monkeypatch.context() as earlier:
        earlier.setattr("evsched_dist.archipelago.job.suits_time_index", lambda _: False)
        earlier.setattr("evsched_dist.archipelago.checkpoint.FORMAT_VERSION", 8)
        job = Job(instance, inline(islands=2, generations=22), 1)
        before = carry_on(Checkpoint(job), Watcher(), lambda one: save_checkpoint(tmp_path, one))
    longer = Job(instance, inline(islands=2, generations=150), 1)
    after = carry_on(load_checkpoint(tmp_path)._replace(job=longer), Watcher())
    assert before.objective_bound < after.objective_bound <= after.objective <= before.objective
