import csv
from pathlib import Path

import pytest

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
        write_run("out" / run.path, plan.job(run), solve_job(plan.job(run)))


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
