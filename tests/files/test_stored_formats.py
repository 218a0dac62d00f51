"""What any release stored must open in every later release. Never regenerate the fixtures."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import pytest
from support import ROOT

from evsched_dist import read_settings
from evsched_dist.archipelago import settings
from evsched_dist.archipelago.checkpoint import load_checkpoint
from evsched_dist.archipelago.stored import config
from evsched_dist.archipelago.worker import Worker


@pytest.fixture(autouse=True)
def fixtures(tmp_path):
    shutil.copytree(ROOT / "tests" / "fixtures" / "v1", tmp_path, dirs_exist_ok=True)


def test_a_run_verifies_and_reports_with_its_simulation(cli):
    assert cli("verify", "run")[0] == cli("report", "run")[0] == 0
    assert "Earliest due first" in Path("run/report.html").read_text("utf-8")


@pytest.mark.parametrize(
    "run", ["run", *(ROOT / "tests" / "fixtures" / v / "run" for v in ("v2", "v3", "v4", "v5"))]
)
def test_a_checkpoint_with_every_kind_of_island_resumes(cli, run):
    shutil.copytree(run, "it")
    before, stored = json.loads(Path("it/result.json").read_text()), load_checkpoint(Path("it"))
    assert stored.progress.best_objective == pytest.approx(before["expected_tardiness_hours"])
    worker = Worker(stored.job, range(stored.job.agents), stored.snapshot.states)
    assert min(island.best_cost for island in worker.islands.values()) == stored.progress.best_cost
    assert sum(island.evaluations for island in worker.islands.values()) == before["evaluations"]
    after = json.loads(cli("run", "--resume", "--out", "it", "--generations", 90, "--json")[1])
    assert after["generations"] == 90 or after["stop_reason"] == "optimal"
    assert after["generations"] > before["generations"]
    assert after["evaluations"] > before["evaluations"]
    assert after["search_seconds"] > before["search_seconds"]
    assert after["expected_tardiness_hours"] <= before["expected_tardiness_hours"]
    if after["lower_bound_hours"] == before["lower_bound_hours"]:  # its trees have begun again
        after = json.loads(cli("run", "--resume", "--out", "it", "--generations", 300, "--json")[1])
    assert after["lower_bound_hours"] > before["lower_bound_hours"]


def test_a_run_resumes_under_a_config_whose_defaults_have_changed(cli, monkeypatch):
    monkeypatch.setattr(settings, "PAPER_ISLAND", replace(settings.PAPER_ISLAND, tournament=3))
    code, _, err = cli("run", "--resume", "--out", "run", "--config", "config.toml")
    assert (code, "tournament was 8, and is now 3" in err) == (0, True)
    Path("config.toml").write_text(Path("config.toml").read_text().replace('"hold"', '"idle"'))
    code, _, err = cli("run", "--resume", "--out", "run", "--config", "config.toml")
    assert (code, "decoder was hold" in err) == (2, True)


@pytest.mark.parametrize("is_rewritten", [False, True])
def test_a_batch_outlives_a_change_of_its_preset(cli, monkeypatch, is_rewritten):
    if is_rewritten:
        cli("batch", "plan.toml", "--out", "batch")
    shutil.copytree(ROOT / "configs", "shelves")
    monkeypatch.setattr(config, "_presets_folder", lambda: Path("shelves").resolve())
    preset = Path("shelves/paper.toml")
    preset.write_text(preset.read_text().replace("population = 200", "population = 20"))
    code, _, err = cli("batch", "plan.toml", "--out", "batch")
    assert (code, "population was 200, and is now 20" in err) == (0, True)
    Path("plan.toml").write_text(Path("plan.toml").read_text() + 'use = "heuristic"\n')
    assert cli("batch", "plan.toml", "--out", "batch")[0] == 2


def test_a_batch_is_complete_and_reports(cli):
    code, _, err = cli("batch", "plan.toml", "--out", "batch")
    assert (code, "0 of 2 runs to do" in err) == (0, True)
    assert cli("report", "batch")[0] == 0


def test_a_config_and_a_job_ticket_open(cli):
    assert [island.decoder for island in read_settings("config.toml").island] == [
        "chain",
        "hold",
        "idle",
    ]
    assert "evsched-0123456789ab has ended" in cli("submit", "status", "job")[1]


def test_a_later_format_is_refused_not_misread(cli):
    path = Path("run/result.json")
    path.write_text(path.read_text().replace('"format_version": 1', '"format_version": 3'))
    code, _, err = cli("verify", "run")
    assert (code, "needs a newer" in err) == (2, True)


def test_a_sites_run_its_new_plan_and_its_batch_open_and_go_on(cli):
    shutil.copytree(ROOT / "tests" / "fixtures" / "v6", "v6")
    for folder in ("v6/run", "v6/again"):
        before = json.loads(Path(folder, "result.json").read_text())
        assert cli("verify", folder)[0] == cli("report", folder)[0] == 0
        after = json.loads(
            cli("run", "--resume", "--out", folder, "--generations", 50, "--json")[1]
        )
        assert (
            after["instance"] == before["instance"] and after["evaluations"] > before["evaluations"]
        )
        assert before["objective_bound"] <= after["objective_bound"] <= before["objective"]
    assert "0 of 1 runs" in cli("batch", "v6/plan.toml", "--out", "v6/batch")[2]
