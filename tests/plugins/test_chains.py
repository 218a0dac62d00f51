import runpy

import numpy as np
import pytest
from hypothesis import given
from sites import random_site, site
from support import DAY, ROOT, half_way, inline, instances, island_of

from evsched_dist import ChainDecoder, InputError, Instance, RunError, Vehicle, solve, verify
from evsched_dist.archipelago.checkpoint import Checkpoint
from evsched_dist.archipelago.coordinator import Watcher
from evsched_dist.archipelago.job import Job
from evsched_dist.model.fuzzy import crisp
from evsched_dist.plugins.loading import Plugins
from evsched_dist.solver import carry_on

pytestmark = pytest.mark.slow
MOVE, MIGRATION = ROOT / "examples" / "own_move.py", ROOT / "examples" / "own_migration.py"
MACHINES = Instance(
    [Vehicle(str(i), 1, 0, 2 * i, crisp(5 + i * i % 17)) for i in range(30)], site=site(4)
)


def decoded_again(instance):
    result = solve(instance, inline(generations=5, bound=False))
    decoder = ChainDecoder(instance)
    plan = decoder.plan(result.schedule)
    assert decoder.cost(plan) <= result.objective + 1e-6
    assert verify(instance, decoder.schedule(plan)).objective == pytest.approx(decoder.cost(plan))
    for chain in plan.chains.values():
        chain.reverse()
    assert verify(instance, decoder.schedule(plan)).objective == pytest.approx(decoder.cost(plan))


@given(instances() | half_way())
def test_our_plan_decoded_again_is_no_worse_and_any_change_is_repaired(instance):
    decoded_again(instance)


def test_the_same_holds_at_sites():
    for seed in range(30):
        decoded_again(random_site(seed, vehicles=6))


def test_a_plan_that_makes_no_sense_is_refused():
    decoder = ChainDecoder(DAY)
    twice, elsewhere, lost, held = (decoder.plan(range(40)) for _ in range(4))
    twice.chains[1, 1][0] = twice.chains[1, 2][0]
    elsewhere.chains[2, 1].append(elsewhere.chains[1, 1].pop())
    lost.chains[1, 9], held.holds[0] = [], np.nan
    faults = {"lacks vehicle": twice, "may not use line 2": elsewhere, "no line and subline": lost}
    for message, plan in (faults | {"holds must be": held, "a ChainPlan": range(40)}).items():
        with pytest.raises(InputError, match=message):
            decoder.cost(plan)


@pytest.mark.parametrize("instance", [DAY, MACHINES], ids=["paper", "machines"])
def test_the_walk_takes_a_good_move_and_refuses_a_bad_one(instance):
    """With one move of its own in each generation, the island itself gets nowhere."""
    best = solve(instance, inline(island=[{"anneal_length": 10}], generations=60))
    good = ChainDecoder(instance).plan(best.schedule)
    bad = good._replace(chains={place: chain[::-1] for place, chain in good.chains.items()})
    seen = []

    def jump(plan, rng):
        seen.append(ChainDecoder(instance).cost(plan))
        return (good if len(seen) == 1 else bad).copy()

    island = {"move_operator": "plugin:jump", "heat": 0.001}
    settings = inline(islands=1, island=[island], bound=False, evaluations=50)
    result = solve(instance, settings, plugins=jump)
    assert seen[1] == seen[2] == pytest.approx(best.objective) and seen[0] > 1.1 * seen[1]
    assert len(seen) > 10 and max(seen) < ChainDecoder(instance).cost(bad)
    assert result.objective < 1.01 * best.objective and result.evaluations <= 55


def test_a_move_is_judged_at_the_walks_own_prices():
    island = island_of(DAY)
    island.run(3)
    annealer, conditions = island.annealer, island.conditions(0.5, island.best_cost, (0, 0))
    temperature = annealer.penalties(conditions).temperature
    assert annealer.energy(island.best.copy(), conditions) * temperature == pytest.approx(
        island.best_cost
    )
    annealer.follow(island.problem.arrival)  # which ignores the balance
    cheap = annealer.energy(annealer.current, conditions)
    annealer.prices *= 2
    assert annealer.energy(annealer.current, conditions) > cheap


class Climb:
    def __init__(self, decoder, rng):
        self.decoder, self.rng, self.plan = decoder, rng, decoder.plan(range(40))
        self.move = runpy.run_path(MOVE)["RotateThree"](decoder, rng)

    def step(self):
        self.receive(self.move(self.plan.copy(), self.rng) or self.plan)
        return self.plan

    def receive(self, plan):
        self.plan = self.decoder.plan(min(plan, self.plan, key=self.decoder.cost))


def test_an_algorithm_on_chains_keeps_an_immigrants_cost_and_resumes():
    mix = [{"algorithm": "plugin:Climb", "decoder": "chain"}, {"anneal_length": 3}]

    def job(generations):
        settings = inline(islands=2, island=mix, generations=generations, migrate_every=2)
        return Job(DAY, settings, 1).using(Plugins.named(Climb))

    saved, whole = [], carry_on(Checkpoint(job(20)), Watcher())
    theirs = [one.objective for one in whole.migrations if one.target == 0 and one.fate == "record"]
    assert theirs and whole.island_history[0][-1][1] <= min(theirs)
    carry_on(Checkpoint(job(9)), Watcher(), saved.append)
    resumed = carry_on(saved[-1]._replace(job=job(20)), Watcher())
    assert (resumed.trace, resumed.evaluations) == (whole.trace, whole.evaluations)


def test_plugins_choose_the_emigrants_and_their_places():
    sent = []

    def worst(members, count, rng):
        sent.append(max(member.objective for member in members))
        return [np.argmax([member.objective for member in members])]

    def nobody(members, immigrant, rng):
        assert immigrant.starts[immigrant.order].shape == (40,)

    settings = inline(generations=8, migrate_every=2, send="plugin:worst", replace="plugin:nobody")
    migrants = solve(DAY, settings, plugins=[worst, nobody]).migrations
    assert [one.objective for one in migrants if one.source == 0] == pytest.approx(sent[::4][:3])
    assert not {one.fate for one in migrants} & {"admitted", "record"}
    examples = {"send": "plugin:best_and_farthest", "replace": "plugin:crowding"}
    migrants = solve(DAY, settings.overridden(examples), plugins=MIGRATION).migrations
    assert {"admitted", "record"} & {one.fate for one in migrants}

    def beyond(members, immigrant, rng):
        return len(members)

    with pytest.raises(RunError, match="plugin:beyond failed.*from 0 to 5, not 6"):
        solve(DAY, settings.overridden({"replace": "plugin:beyond"}), plugins=[worst, beyond])
