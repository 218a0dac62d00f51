"""What any release stored must open in every later release. Never regenerate the fixtures."""

import json
import shutil
from dataclasses import replace
from functools import partial
from pathlib import Path

import pytest
from support import CROWDED, EVERY_KIND, ROOT, inline

from evsched_dist import Result, read_settings, replan
from evsched_dist.archipelago import settings
from evsched_dist.archipelago.checkpoint import Checkpoint, load_checkpoint, save_checkpoint
from evsched_dist.archipelago.coordinator import Watcher
from evsched_dist.archipelago.job import Job
from evsched_dist.archipelago.stored import config
from evsched_dist.archipelago.worker import Worker
from evsched_dist.solver import carry_on


@pytest.fixture(autouse=True)
def fixtures(tmp_path):
    shutil.copytree(ROOT / "tests" / "fixtures" / "v1", tmp_path, dirs_exist_ok=True)


def test_a_run_verifies_and_reports_with_its_simulation(cli):
    assert cli("verify", "run")[0] == cli("report", "run")[0] == 0
    assert "Earliest due first" in Path("run/report.html").read_text("utf-8")


@pytest.mark.slow
# The bound of version 4 came from trees, which begin again, and take longer to pass it.
@pytest.mark.parametrize(("version", "until"), [(1, 90), (2, 90), (3, 90), (4, 300), (5, 90)])
def test_a_checkpoint_with_every_kind_of_island_resumes(cli, version, until):
    shutil.copytree(ROOT / "tests" / "fixtures" / f"v{version}" / "run", "it")
    before, stored = json.loads(Path("it/result.json").read_text()), load_checkpoint(Path("it"))
    assert stored.progress.best_objective == pytest.approx(before["expected_tardiness_hours"])
    worker = Worker(stored.job, range(stored.job.agents), stored.snapshot.states)
    assert min(island.best_cost for island in worker.islands.values()) == stored.progress.best_cost
    assert sum(island.evaluations for island in worker.islands.values()) == before["evaluations"]
    after = json.loads(cli("run", "--resume", "--out", "it", "--generations", until, "--json")[1])
    assert after["generations"] == until or after["stop_reason"] == "optimal"
    assert after["generations"] > before["generations"]
    assert after["evaluations"] > before["evaluations"]
    assert after["search_seconds"] > before["search_seconds"]
    assert after["expected_tardiness_hours"] <= before["expected_tardiness_hours"]
    assert after["lower_bound_hours"] > before["lower_bound_hours"]


def test_a_run_resumes_under_a_config_whose_defaults_have_changed(cli, monkeypatch):
    monkeypatch.setattr(settings, "PAPER_ISLAND", replace(settings.PAPER_ISLAND, tournament=3))
    code, _, err = cli("run", "--resume", "--out", "run", "--config", "config.toml")
    assert (code, "tournament was 8, and is now 3" in err) == (0, True)
    Path("config.toml").write_text(Path("config.toml").read_text().replace('"hold"', '"idle"'))
    code, _, err = cli("run", "--resume", "--out", "run", "--config", "config.toml")
    assert (code, "decoder was hold" in err) == (2, True)


@pytest.mark.slow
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
    path.write_text(path.read_text().replace('"format_version": 1', '"format_version": 6'))
    code, _, err = cli("verify", "run")
    assert (code, "needs a newer" in err) == (2, True)


@pytest.mark.slow
def test_a_sites_run_its_new_plan_and_its_batch_open_and_go_on(cli):
    shutil.copytree(ROOT / "tests" / "fixtures" / "v6", "v6")
    for folder in ("v6/run", "v6/again"):
        before = json.loads(Path(folder, "result.json").read_text())
        assert cli("verify", folder)[0] == cli("report", folder)[0] == 0
        after = json.loads(
            cli("run", "--resume", "--out", folder, "--generations", 50, "--json")[1]
        )
        site = after["instance"].pop("site")
        assert (
            before["instance"].pop("site").items() <= site.items()
            and site["keep_limits"] == "on_average"
        )
        assert (
            after["instance"] == before["instance"] and after["evaluations"] > before["evaluations"]
        )
        assert before["objective_bound"] <= after["objective_bound"] <= before["objective"]
    err = cli("batch", "v6/plan.toml", "--out", "v6/batch")[2]
    assert "0 of 1 runs" in err and "kept only on average" in err


@pytest.mark.slow
def test_a_safe_sheet_and_the_record_of_its_night_open_and_go_on(cli):
    shutil.copytree(ROOT / "tests" / "fixtures" / "v7", "v7")
    for folder in ("v7/run", "v7/again"):
        before = Result.load(folder)
        assert (
            cli("report", folder)[0]
            == cli("run", "--resume", "--out", folder, "--generations", 8)[0]
            == 0
        )
        after = Result.load(folder)
        assert (
            after.instance.night == before.instance.night and after.evaluations > before.evaluations
        )
    assert after.instance.rules.grid.is_kept_always and after.instance.night.past
    assert replan(after, "02:00").instance.night.replans == (1470, 1560)


def test_a_plan_with_variable_power_and_its_replan_open(cli):
    shutil.copytree(ROOT / "tests" / "fixtures" / "v8", "v8")
    for folder in ("v8/run", "v8/again"):
        assert cli("verify", folder)[0] == 0
        stored, result = load_checkpoint(Path(folder)), Result.load(folder)
        assert stored.job.instance.needs == result.instance.needs
        assert stored.job.instance.site == result.instance.site
    assert result.instance.night.connections and result.instance.site.staffing.shifts


@pytest.mark.slow
def test_a_search_with_variable_power_goes_on(cli):
    shutil.copytree(ROOT / "tests" / "fixtures" / "v8", "v8")
    before = Result.load("v8/run")
    assert cli("run", "--resume", "--out", "v8/run", "--generations", 140)[0] == 0
    after = Result.load("v8/run")
    assert after.objective < before.objective and after.objective_bound >= before.objective_bound


@pytest.mark.slow
def test_a_replan_in_a_yard_opens_and_goes_on(cli):
    shutil.copytree(ROOT / "tests" / "fixtures" / "v8" / "yard", "it")
    before = Result.load("it")
    assert cli("verify", "it")[0] == 0 and before.instance.night.plugged_in
    assert load_checkpoint(Path("it")).job.instance == before.instance
    assert cli("run", "--resume", "--out", "it", "--generations", 140)[0] == 0
    after = Result.load("it")
    assert after.generations == 140 and after.objective_bound >= before.objective_bound


@pytest.mark.parametrize("name", ["machines", "margin"])
def test_islands_with_named_parts_open_and_go_on(cli, name):
    shutil.copytree(ROOT / "tests" / "fixtures" / "v9" / name, "it")
    before = Result.load("it")
    assert cli("run", "--resume", "--out", "it", "--generations", 40)[0] == 0
    after = Result.load("it")
    assert after.settings.island == before.settings.island and after.effort[0] == before.effort[0]
    assert after.objective_bound > before.objective_bound and after.cpu_seconds > before.cpu_seconds


def test_a_stored_site_keeps_its_rule_unless_its_file_now_states_another(cli):
    shutil.copytree(ROOT / "tests" / "fixtures" / "v6", "v6")
    again = ("run", "v6/trucks.csv", "--site", "v6/site.toml", "--resume", "--out", "v6/run")
    assert "Following this plan passed" in cli(*again)[2]
    Path("v6/site.toml").write_text('keep_limits = "always"\n' + Path("v6/site.toml").read_text())
    assert "keep_limits was on_average, and is now always" in cli(*again)[2]
    for folder, is_whole in (("v6/run", True), ("v6/again", False)):
        later = replan(Result.load(folder), "05:00").instance
        assert not later.rules.grid.is_kept_always and later.night.is_whole == is_whole


@pytest.mark.slow
def test_a_site_that_was_stored_without_parallel_ascents_goes_on_with_them(tmp_path, monkeypatch):
    job = Job(
        replace(CROWDED, site=CROWDED.rules),
        inline(islands=32, island=EVERY_KIND[3:], generations=0),
        1,
    )
    with monkeypatch.context() as earlier:
        earlier.setattr("evsched_dist.archipelago.job.parallel_ascents", lambda *_: 0)
        earlier.setattr("evsched_dist.archipelago.checkpoint.FORMAT_VERSION", 6)
        carry_on(Checkpoint(job), Watcher(), partial(save_checkpoint, tmp_path))
    stored = load_checkpoint(tmp_path)
    assert len(stored.snapshot.states) == job.agents == 35
    longer = replace(job, settings=replace(job.settings, generations=2))
    assert carry_on(stored._replace(job=longer), Watcher()).generations == 2
