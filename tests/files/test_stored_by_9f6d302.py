"""Every kind of file that release 9f6d302 stores opens whole. Never regenerate these samples."""

import csv
import json
import shutil
from pathlib import Path

import pytest
from support import ROOT

SAMPLES = ROOT / "tests" / "fixtures" / "9f6d302"


@pytest.fixture(autouse=True)
def samples(tmp_path):
    shutil.copytree(SAMPLES, tmp_path, dirs_exist_ok=True)


def is_unchanged(name):
    return Path(name).read_bytes() == (SAMPLES / name).read_bytes()


def only_row(path):
    (row,) = csv.DictReader(Path(path).read_text("utf-8").splitlines())
    return row


def holds_all_of(name, text):
    return json.loads((SAMPLES / name).read_text()).items() <= json.loads(text).items()


def test_a_run(cli):
    assert cli("verify", "run")[0] == cli("report", "run")[0] == 0
    assert "Earliest due first" in Path("run/report.html").read_text("utf-8")
    assert cli("simulate", "run", "--samples", 20)[0] == 0
    before, after = (
        json.loads(Path(root, "run/simulation.json").read_text()) for root in (SAMPLES, ".")
    )
    for name, rule in before.pop("rules").items():
        assert after["rules"][name]["late_probability"] == rule.pop("late_probability")
        assert {key: after["rules"][name][key] for key in rule} == pytest.approx(rule, rel=1e-12)
    assert before.items() <= after.items()
    assert cli("run", "--resume", "--out", "run", "--config", "config.toml")[0] == 0
    assert is_unchanged("run/schedule.csv")


def test_a_batch_and_a_ticket(cli):
    code, _, err = cli("batch", "plan.toml", "--out", "batch")
    assert (code, "0 of 1 runs" in err, cli("report", "batch")[0]) == (0, True, 0)
    assert only_row("batch/runs.csv").items() >= only_row(SAMPLES / "batch/runs.csv").items()
    unknown = {"sd_hours": ""}  # one run has no deviation
    added = {"mean_evaluations": only_row("batch/runs.csv")["evaluations"], "mean_cpu_seconds": ""}
    before = only_row(SAMPLES / "batch/summary.csv")
    assert only_row("batch/summary.csv") == before | unknown | added
    assert "| (0.0, 0.0, 1.2) | 0.29 |" in Path("batch/table.md").read_text("utf-8")
    assert "has ended" in cli("submit", "status", "job")[1]


@pytest.mark.slow
@pytest.mark.parametrize(("source", "mode"), [("days", "on_off"), ("visits.csv", "amperes")])
def test_a_replay(cli, source, mode):
    assert cli("report", mode)[0] == 0
    assert "did not store what it assumed" in Path(mode, "report.html").read_text("utf-8")
    code, out, err = cli("replay", source, "--site", f"{mode}.toml", "--out", mode, "--json")
    assert code == 0 and "0 of" in err and holds_all_of(f"{mode}/summary.json", out)


def test_wiring_advice_and_a_vocabulary(cli):
    words = ("wire", "log.csv", "--vocabulary", "vocabulary.toml", "--site", "amperes.toml")
    out = cli(*words, "--wiring", "wiring.csv", "--out", "again", "--json")[1]
    assert holds_all_of("wire/advice.json", out)
    assert Path("again/moves.csv").read_text() == Path("wire/moves.csv").read_text()
    assert "will not pay" in cli(*words, "--wiring", "wire/wiring.csv", "--out", "after")[1]


def test_a_backup_and_its_export(cli):
    site = SAMPLES.with_name("amperes") / "site.toml"
    assert cli("serve", site, "--state", "backup", "--export", "export")[0] == 0
    assert is_unchanged("export/visits.csv")
