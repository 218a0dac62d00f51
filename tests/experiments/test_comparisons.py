from pathlib import Path

import pytest
from support import ROOT

from evsched_dist import InputError, Result, run_batch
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
    assert ranking.friedman_p_value == pytest.approx(0.002479, abs=1e-6)  # chi-squared of 12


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
    assert len(rows) == 2 + 10 + 2 + 30 and max(map(len, rows)) < 130
    latex = Path("out/table.tex").read_text("ascii")
    assert r"my\_ga.generations-9 &" in latex and r"\%" in latex
    assert Path("out/ranks.pdf").read_bytes().startswith(b"%PDF")
    assert cli("report", "out")[0] == 0
