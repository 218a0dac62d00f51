import numpy as np
import plain_decoder
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import FIGURE_ONE, inline, instances

from evsched_dist import TFN, Instance, Vehicle, solve, verify
from evsched_dist.experiments.generator import generate_day
from evsched_dist.model.fuzzy import crisp
from evsched_dist.search.chains.nodes import load_chains, new_chains
from evsched_dist.search.core.problem import GENOME_ROWS, HOLD, ORDER, SUBLINE, to_problem
from evsched_dist.search.core.sublines import to_schedule
from evsched_dist.search.core.ticks import COST_PER_HOUR, TICKS
from evsched_dist.search.serial.decoder import decode, new_occupancy
from evsched_dist.search.settings import DECODERS

SERIAL = st.sampled_from(["paper", "idle", "hold"])


def genome_of(order, holds):
    genome = np.zeros((GENOME_ROWS, len(order)), np.int64)
    genome[ORDER], genome[HOLD] = order, np.array(holds) * TICKS
    return genome


def decoded(instance, decoder, order, holds=0):
    problem, genome = to_problem(instance), genome_of(order, holds)
    occupancy = new_occupancy(problem)
    hours = decode(problem, occupancy, genome, DECODERS[decoder]) / COST_PER_HOUR
    return to_schedule(instance, np.column_stack([genome[SUBLINE], occupancy.starts])), hours


def chromosome(instance, random):
    count = len(instance.vehicles)
    return random.sample(range(count), count), [random.randrange(30) for _ in range(count)]


def test_figure_one_of_the_paper():
    schedule, _ = decoded(FIGURE_ONE, "paper", range(6))
    assert (schedule[-1].id, schedule[-1].start) == ("v14", (10, 11, 12))
    assert plain_decoder.decode(FIGURE_ONE, range(6))[5] == (10, 11, 12)


def test_the_idle_decoder_keeps_that_start_crisp():
    assert decoded(FIGURE_ONE, "idle", range(6))[0][-1].start == (11, 11, 11)


@given(instances(scales=(1, 0.25)), SERIAL, st.randoms())
def test_the_kernel_agrees_with_the_plain_decoder(instance, decoder, random):
    order, holds = chromosome(instance, random)
    schedule, _ = decoded(instance, decoder, order, holds)
    plain = plain_decoder.decode(instance, order, decoder != "paper", decoder == "hold" and holds)
    for index, placement in enumerate(schedule):
        assert placement.start == pytest.approx([float(c) for c in plain[index]], abs=1e-5)


@pytest.mark.parametrize("kind", [1, 2])
def test_they_agree_on_a_day_that_fills_many_vectors(kind):
    instance, order = Instance(generate_day(kind, 70, 3), 18, 0.3), range(69, -1, -1)
    plain = plain_decoder.decode(instance, order)
    starts = [placement.start for placement in decoded(instance, "paper", order)[0]]
    assert np.allclose(starts, np.array([plain[i] for i in range(70)], float), rtol=0, atol=1e-5)


@given(instances(most=40), SERIAL, st.randoms())
def test_every_serial_schedule_passes_the_verifier(instance, decoder, random):
    schedule, hours = decoded(instance, decoder, *chromosome(instance, random))
    verdict = verify(instance, schedule)
    assert verdict.violations == ()
    assert verdict.expected_tardiness_hours == pytest.approx(hours, abs=1e-5)


@given(instances(scales=(1, 0.25)), st.randoms())
def test_chains_measure_imbalance_exactly_where_the_verifier_finds_it(instance, random):
    problem, genome = to_problem(instance), genome_of(*chromosome(instance, random))
    genome[SUBLINE] = [random.randrange(problem.sublines) for _ in instance.vehicles]
    chains = new_chains(problem)
    _, imbalance = load_chains(problem, chains, genome)
    schedule = to_schedule(instance, np.column_stack([genome[SUBLINE], chains.starts]))
    broken = {violation.rule for violation in verify(instance, schedule).violations}
    assert broken == ({"balance"} if imbalance else set())


@given(instances(most=25), st.sampled_from(sorted(DECODERS)), st.integers(0, 99))
def test_every_annealed_schedule_passes_the_verifier(instance, decoder, seed):
    island = {"decoder": decoder, "anneal_length": 2, "mutation": 0.3}
    result = solve(instance, inline(islands=2, island=[island], generations=7), seed=seed)
    assert verify(instance, result.schedule).violations == ()


def test_chains_reach_a_schedule_that_no_serial_order_builds():
    spans = [(1, 0, 8), (1, 2, 8), (1, 3, 8), (2, 0, 8), (2, 1, 8), (2, 4, 8)]
    spans += [(3, 0, 6), (3, 2, 7), (3, 4, 8), (3, 5, 8)]
    vehicles = [Vehicle(f"v{i}", line, t, d, crisp(d - t)) for i, (line, t, d) in enumerate(spans)]
    result = solve(Instance(vehicles, 4, 0.25), inline(islands=1, generations=200))
    assert result.tardiness_hours == TFN(0, 0, 0)
    for last in vehicles:  # whichever a serial decoder placed last, the rest would be unbalanced
        others = Instance([v for v in vehicles if v != last], 4, 0.25)
        rest = tuple(placement for placement in result.schedule if placement.id != last.id)
        assert [found.rule for found in verify(others, rest).violations][:1] == ["balance"]
