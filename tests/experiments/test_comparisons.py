from itertools import combinations, product
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import rankdata
from support import ROOT

from evsched_dist import InputError, Result, run_batch
from evsched_dist.experiments.exact_tests import mann_whitney, signed_rank
from evsched_dist.experiments.plan_file import plan_of
from evsched_dist.experiments.ranking import Pair, holm, ranking_of

DAYS = {
    "max_active": 3,
    "imbalance": "2/3",
    "day": [{"type": 2, "vehicles": 20, "seed": [1, 2, 3]}],
}


def names(**config):
    return list(
        plan_of(DAYS | {"config": [{"name": "a", "use": "default"} | config]}, ROOT).configs
    )


def test_any_setting_may_be_a_list():
    assert names(migrants=[0, 2], bound=[False]) == [f"a.migrants-{n}.bound-false" for n in (0, 2)]
    assert names(use=["paper", "default"]) == ["a.use-paper", "a.use-default"]
    assert names(island=[{}, {"heat": [0.01, 0.1]}]) == ["a.heat2-0.01", "a.heat2-0.1"]
    assert names(island=[{"seeds": {"ddr": 1, "est": [0, 1]}}]) == ["a.est-0", "a.est-1"]
    assert names(island=[[{}], [{}, {"decoder": "hold"}]]) == ["a.island-1", "a.island-2"]
    assert names(topology=[[0, 1], [1, 0]], seeds=[4, 5]) == ["a"]
    assert names(topology=["ring", [[0, 1]]]) == ["a.topology-ring", "a.topology-2"]


def test_each_variant_has_its_own_value():
    config = {"name": "paper", "stall": [5, 6], "island": [{"algorithm": "ga", "mutation": [0, 1]}]}
    plan = plan_of(DAYS | {"config": [config]}, ROOT)
    values = [(one.stall, one.island[0].mutation) for one in plan.configs.values()]
    assert values == [(5, 0), (5, 1), (6, 0), (6, 1)]
    assert len({instance.vehicles for instance in plan.instances.values()}) == 3


@pytest.mark.parametrize(("values", "message"), [([], "empty list"), ([2, 2], "used twice")])
def test_a_bad_list_is_refused(values, message):
    with pytest.raises(InputError, match=message):
        names(migrants=values)


def test_ranks_effects_and_tests_by_hand():
    rows = [[10 * scale, 10 * scale - 1, 10 * scale] for scale in range(1, 7)] + [[0, 0, 0]]
    ranking = ranking_of(["first", "better", "same"], rows)
    assert ranking.mean_ranks == pytest.approx({"first": 17 / 7, "better": 8 / 7, "same": 17 / 7})
    better, same = ranking.against_first
    assert better[2:5] == (6, 1, 0) and better.effect_size == -1
    assert better.p_value == better.holm_p_value == pytest.approx(2 / 2**6)
    assert same[2:] == (0, 7, 0, 0, None, None, None)
    assert ranking.pairs[0].holm_p_value == pytest.approx(2 * 2 / 2**6)
    assert ranking.friedman_p_value == pytest.approx(3 / 3**6, rel=0.25)  # one config wins all six


def test_ties_and_rounding_do_not_make_p_too_small():
    assert mann_whitney([1, 1, 1], [2, 2, 2]) == pytest.approx(0.1)
    assert mann_whitney([0.3] * 5, [0.1 + 0.2] * 5) is None


FEW = st.lists(st.integers(1, 4), min_size=2, max_size=5)


@given(FEW, FEW)
def test_the_exact_tests_agree_with_counting_every_case(one, other):
    ranks = rankdata(one + other)
    sums = np.array([sum(some) for some in combinations(ranks, len(one))])
    extreme = abs(sums - sums.mean()) >= abs(sums[0] - sums.mean()) - 1e-9
    assert (mann_whitney(one, other) or 1) == pytest.approx(extreme.mean())
    sums = abs(np.array(list(product((1, -1), repeat=len(ranks)))) @ ranks)
    found = abs(ranks[: len(one)].sum() - ranks[len(one) :].sum())
    assert signed_rank(np.array(one + [-n for n in other])) == pytest.approx((sums >= found).mean())


def test_the_critical_difference_is_nemenyis():
    """For four configs the critical value is 2.569, by the table in Demšar (2006)."""
    ranking = ranking_of(list("abcd"), [[1, 2, 3, 4]] * 14)
    assert ranking.critical_difference == pytest.approx(2.569 * (4 * 5 / 6 / 14) ** 0.5, rel=1e-3)


def test_holms_correction_steps_down_and_never_falls():
    pairs = [Pair("a", "b", 0, 0, 0, 0, 0, p) for p in (0.04, None, 0.01, 0.03, 0.9)]
    corrected = [pair.holm_p_value for pair in holm(pairs)]
    assert corrected == pytest.approx([0.09, None, 0.04, 0.09, 0.9])


@pytest.mark.slow
def test_ten_configs_give_a_narrow_table_latex_and_vector_figures(cli):
    config = {"name": "my_ga", "use": "paper", "generations": range(10)}
    tables = run_batch(DAYS | {"config": [config]}, "out", backend="inline")
    assert [len(table) for table in tables] == [30, 30, 10, 45]
    assert Result.load(Path("out", tables.runs[4]["folder"])).generations == 1
    assert max(tables.ranks, key=lambda row: row["mean_rank"])["config"] == "my_ga.generations-0"
    rows = [
        line for line in Path("out/table.md").read_text("utf-8").splitlines() if line[:1] == "|"
    ]
    assert len(rows) == 2 + 10 + 2 + 30 and max(map(len, rows)) < 140
    latex = Path("out/table.tex").read_text("ascii")
    assert r"my\_ga.generations-9 &" in latex and r"\%" in latex
    assert Path("out/ranks.pdf").read_bytes().startswith(b"%PDF")
    assert cli("report", "out")[0] == 0
