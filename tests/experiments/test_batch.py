import csv
import shutil
from pathlib import Path

import pytest
from evsched_dist_cli.commands.batch import BatchRequest
from evsched_dist_cli.commands.submit import _bundle
from matplotlib.figure import Figure

from evsched_dist import InputError, Result, Settings, plot
from evsched_dist.archipelago.stored.runs import write_run
from evsched_dist.atomic import write_files
from evsched_dist.experiments.batch import MANIFEST, estimate_seconds, solve_job
from evsched_dist.experiments.plan_file import read_plan
from evsched_dist.files.stored.records import to_json

PLAN = """
seeds = 4
max_active = [3, 6]
imbalance = "2/3"
[[day]]
name = "small"
type = 2
vehicles = 40
[[config]]
name = "paper"
generations = 20
[[config]]
name = "heuristic"
generations = 0
"""


@pytest.fixture
def stored(cli):
    Path("plan.toml").write_text(PLAN)
    plan = read_plan("plan.toml")
    write_files({Path("out", MANIFEST): to_json(plan.to_data())})
    for run in plan.runs:
        write_run("out" / run.path, plan.job(run), solve_job(plan.job(run)).result)


def rows(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


@pytest.mark.parametrize(("name", "runs"), [("paper", 1440), ("overnight", 1560), ("smoke", 48)])
def test_shipped_plans_cover_the_24_instances(name, runs):
    plan = read_plan(name)
    assert (len(plan.instances), len(plan.runs)) == (24, runs)
    assert sum(estimate_seconds(plan.job(run)) for run in plan.runs) / 2 < 8 * 3600


def test_the_summary_follows_from_the_runs(cli, stored):
    assert cli("batch", "plan.toml", "--out", "out")[0] == 0
    hours = [float(row["expected_tardiness_hours"]) for row in rows("out/runs.csv")[:4]]
    ga, control = rows("out/summary.csv")[:2]
    assert float(ga["mean_hours"]) == pytest.approx(sum(hours) / 4)
    assert float(ga["best_hours"]) == min(hours)
    assert float(control["p_value"]) == pytest.approx(2 / 70)  # 4 against 4, fully separated
    assert f"| {min(hours):.2f} |" in Path("out/table.md").read_text("utf-8")
    assert Path("out/figure2.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_the_tables_show_the_effort_and_no_gap_without_a_bound(cli, stored):
    cli("batch", "plan.toml", "--out", "out")
    runs, summary = rows("out/runs.csv"), rows("out/summary.csv")
    assert {row["gap"] for row in runs + summary} == {""}
    evaluations = sum(int(row["evaluations"]) for row in runs[:4]) / 4
    assert float(summary[0]["mean_evaluations"]) == evaluations
    assert float(summary[0]["mean_cpu_seconds"]) > float(summary[1]["mean_cpu_seconds"]) > 0
    table = Path("out/table.md").read_text("utf-8")
    assert f"| {evaluations:,.0f} |" in table

    ga, control = ([float(row["mean_hours"]) for row in summary[side::2]] for side in (0, 1))
    assert f"the GA's mean is {1 - sum(ga) / sum(control):.1%} below" in table
    assert f"| {sum(ga) / 2:.2f} |" in table.partition("Table 1")[2].splitlines()[-1]
    first = sum(Result.load(Path("out", row["folder"])).trace[0].best for row in runs[:4]) / 4
    assert f"the GA ends {1 - ga[0] / first:.1%} below its start" in table


def test_convergence_is_drawn_against_any_measure_with_bands_and_labels(stored):
    results = [Result.load(path) for path in Path("out/runs/small-N6-d2over3/paper").iterdir()]
    for measure in ("generations", "evaluations", "cpu_seconds"):
        own = {"against": measure, "labels": {"paper": "GA"}, "instance": "small-N6-d2over3"}
        axes = plot("out", "convergence", Figure().subplots(), **own)
        efforts, means = axes.lines[0].get_data()
        assert efforts[-1] == pytest.approx(max(getattr(one, measure) for one in results))
        assert means[0] > means[-1] == pytest.approx(sum(one.objective for one in results) / 4)
        assert axes.get_legend().texts[0].get_text() == "GA" and len(axes.collections) == 2
    axes = plot(results[0], "convergence", Figure().subplots(), against="evaluations")
    assert axes.lines[0].get_xdata()[[0, -1]].tolist() == [200, results[0].evaluations]
    assert "critical difference" in plot("out", "ranks", Figure().subplots()).get_xlabel()
    with pytest.raises(InputError, match="did you mean 'paper'"):
        plot("out", "ranks", labels={"papre": "GA"})


@pytest.mark.slow
def test_a_batch_is_simulated_run_by_run(cli, stored):
    assert cli("simulate", "out", "--samples", 5)[0] == 0
    table = rows("out/simulations.csv")
    assert len(table) == 16 * 4 and Path("out/trade.pdf").read_bytes().startswith(b"%PDF")
    samples = rows("out/runs/small-N3-d2over3/paper/seed-1/samples.csv")[:5]
    assert float(table[0]["mean_hours"]) == pytest.approx(
        sum(float(s["hours"]) for s in samples) / 5
    )
    code, _, err = cli("simulate", "out", "--samples", 5, "--correlation", 0.5)
    assert (code, "--overwrite" in err) == (2, True)


def test_submitting_again_ships_no_results(stored, tmp_path):
    shutil.rmtree("out/runs/small-N3-d2over3/paper/seed-2")
    request = _bundle(
        BatchRequest(read_plan("plan.toml"), Path("out"), Settings()), Path("seed"), False
    )
    assert not Path("seed").exists() and len(request["done"]) == 15
    assert "runs/small-N3-d2over3/paper/seed-2" not in request["done"]


def test_more_seeds_add_work_but_a_changed_config_is_refused(cli, stored):
    Path("plan.toml").write_text(PLAN.replace("seeds = 4", "seeds = 5"))
    assert "4 of 20 runs to do" in cli("batch", "plan.toml", "--out", "out", "--dry-run")[1]
    Path("plan.toml").write_text(PLAN.replace("= 20", "= 21"))
    code, _, err = cli("batch", "plan.toml", "--out", "out")
    assert (code, "generations was 20, and is now 21" in err) == (2, True)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("seeds = 4", "seed = 4", "did you mean 'seeds'"),
        ('"small"', '"../up"', "used for a folder"),
        ('"2/3"', "0.1", "[[day]] 1: floor("),
        ('"heuristic"', '"paper"', "used twice"),
        ("type = 2\nvehicles = 40", 'file = "absent.csv"', "absent.csv: cannot be read"),
    ],
)
def test_a_bad_plan_is_refused(cli, old, new, message):
    Path("plan.toml").write_text(PLAN.replace(old, new))
    code, _, err = cli("batch", "plan.toml", "--dry-run")
    assert (code, message in err) == (2, True)
