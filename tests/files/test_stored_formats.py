"""What format version 1 stored must open in every later release. Never regenerate the fixtures."""

import json
import shutil
from pathlib import Path

import pytest
from support import ROOT

from evsched_dist import read_settings


@pytest.fixture(autouse=True)
def fixtures(tmp_path):
    shutil.copytree(ROOT / "tests" / "fixtures" / "v1", tmp_path, dirs_exist_ok=True)


def test_a_run_verifies_and_reports_with_its_simulation(cli):
    assert cli("verify", "run")[0] == cli("report", "run")[0] == 0
    assert "Earliest due first" in Path("run/report.html").read_text("utf-8")


def test_a_checkpoint_with_every_kind_of_island_resumes(cli):
    before = json.loads(Path("run/result.json").read_text())
    after = json.loads(cli("run", "--resume", "--out", "run", "--generations", 30, "--json")[1])
    assert after["generations"] == 30
    assert after["evaluations"] > before["evaluations"]
    assert after["expected_tardiness_hours"] <= before["expected_tardiness_hours"]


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
    path.write_text(path.read_text().replace('"format_version": 1', '"format_version": 2'))
    code, _, err = cli("verify", "run")
    assert (code, "needs a newer" in err) == (2, True)
