"""Variable power from the command line, on the examples."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from backends import check_any_backend_gives_one_plan
from power_sites import TERMS, random_depot
from support import ROOT, SHARED

from evsched_dist import Result, plot
from evsched_dist.report.drawing import new_figure

OWN = ("run", "timetable.csv", "--site", "site.toml")
FEW = ("run", "timetable.csv", "--site", "few.toml", "--islands", "2", "--generations", "130")
INLINE = ("--backend", "inline")


@pytest.fixture(autouse=True)
def examples(tmp_path):
    shutil.copytree(ROOT / "examples" / "power", tmp_path, dirs_exist_ok=True)
    text = (tmp_path / "site.toml").read_text()
    few = text.replace("chargers = 12", "chargers = 3\nchangeover_minutes = 10")
    (tmp_path / "few.toml").write_text(few)


def text_of(path):
    return re.sub(r"<[^>]*>", " ", Path(path).read_text("utf-8"))


def test_a_timetable_prices_and_a_meter_become_a_plan_a_sheet_and_a_report(cli):
    code, out, err = cli(*OWN, "--out", "it", "--json")
    data = json.loads(out)
    assert (code, data["stop_reason"], data["short"], data["moves"]) == (0, "optimal", [], 0)
    assert data["energy_cost"] + data["peak_cost"] == pytest.approx(data["objective"])
    assert "assumed to be as 7 days earlier" in " ".join(err.split())
    assert cli("simulate", "it", "--samples", 5)[0] == cli("report", "it")[0] == 0
    report = text_of("it/report.html")
    for words in ("Charge on arrival", "Timer at", "Constant power", "kw_high until full"):
        assert words in report
    assert f"{data['objective']:,.2f}" in report and "on arrival" in text_of("it/sheet.html")
    result = Result.load("it")
    assert (result.missing_kwh, len(result.table())) == (0, 12)
    assert plot(result, ax=new_figure(3).subplots()).collections
    assert cli("run", "--resume", "--out", "it")[0] == 0
    assert Result.load("it").schedule == result.schedule


def test_verify_finds_a_changed_power(cli):
    assert cli(*OWN, "--out", "it")[0] == cli("verify", "it")[0] == 0
    by_files = ("verify", "timetable.csv", "it/schedule.csv", "--site", "site.toml")
    assert cli(*by_files)[0] == 0
    header, first, *rest = Path("it/power.csv").read_text().splitlines()
    cells = first.split(",")
    Path("it/power.csv").write_text(
        "\n".join([header, ",".join([*cells[:4], "999", *cells[5:]]), *rest])
    )
    for words in (by_files, ("verify", "it")):
        code, out, _ = cli(*words)
        assert (code, "999 kW" in out) == (1, True)


def test_a_short_vehicle_fails_a_nightly_job_and_is_named_with_its_cause(cli):
    Path("v.csv").write_text("id,arrival,due,energy_kwh\n<b>=x,0,60,95\n")
    Path("s.toml").write_text(TERMS + "chargers = 1\ncharger_kw = 100\ncharge_spread = [0, 0.2]\n")
    run = ("run", "v.csv", "--site", "s.toml", "--out", "it", "--overwrite")
    assert cli(*run, "--fail-if-late")[0] == 0
    code, _, err = cli(*run, "--fail-if-at-risk")
    assert (code, "<b>=x may leave short" in err) == (1, True)
    assert cli("report", "it")[0] == 0
    page = Path("it/report.html").read_text("utf-8")
    assert "up to 14 kWh short" in page and "its stay is too short" in page and "<b>" not in page


@pytest.mark.slow
def test_a_night_is_planned_again_from_its_folder(cli):
    assert cli(*FEW, *INLINE, "--out", "it")[0] == 0
    again = ("--now", "00:30", "--out-of-service", "2", "--islands", "2", "--generations", "130")
    assert cli("run", "--replan", "it", *again, *INLINE, "--out", "later")[0] == 0
    assert cli("verify", "later")[0] == cli("report", "later")[0] == 0
    assert 2 not in {one.subline for one in Result.load("later").schedule}
    assert "Out of service: charger 2" in text_of("later/sheet.html")
    assert cli("run", "--resume", "--out", "later", "--generations", 135)[0] == 0


@pytest.mark.slow
def test_workers_faults_and_resuming_change_nothing(tmp_path):
    check_any_backend_gives_one_plan(random_depot(1008), tmp_path)


@pytest.mark.slow
def test_size_finds_the_cheapest_site_and_allows_for_a_broken_charger(cli):
    Path("v.csv").write_text("id,arrival,due,energy_kwh\na,0,120,100\nb,0,120,100\n")
    Path("s.toml").write_text(TERMS + "chargers = 1\ncharger_kw = 60\n")
    size = ("size", "v.csv", "--site", "s.toml", "--chargers", "1..3", "--generations", 10, *INLINE)
    prices = ("--limit-kw", "90,100,200", "--charger-price", 50, "--kw-price", 2)
    out = " ".join(cli(*size, *prices, "--out", "a")[1].split())
    assert "2 chargers and 100 kW costs least in all: 300.00" in out
    assert "proves that one charger fewer cannot do" in out
    out = " ".join(cli(*size, "--one-broken", "--out", "b")[1].split())
    assert "The smallest size that is enough has 3 chargers." in out


def test_a_site_at_constant_power_is_told_what_variable_power_could_save(cli):
    Path("v.csv").write_text("id,arrival,due,energy_kwh,power_kw\na,0,180,200,100\n")
    prices = "[[price]]\nper_kwh = 0.1\n[[price]]\nfrom = 60\nto = 120\nper_kwh = 0.2\n"
    Path("s.toml").write_text(f"format_version = 1\nchargers = 1\nlate_hour_price = 100\n{prices}")
    out = cli("run", "v.csv", "--site", "s.toml", "--islands", 1, "--generations", 2, *INLINE)[1]
    assert "could save up to 20.00 (50%)" in " ".join(out.split())


@pytest.mark.skipif(not SHARED.exists(), reason="needs ../shared")
@pytest.mark.slow
def test_the_reference_night_with_a_roof_reaches_its_floor_by_another_checker(cli):
    files = SHARED / "power" / "warehouse.csv", SHARED / "power" / "warehouse-own.toml"
    assert cli("run", files[0], "--site", files[1], "--out", "it")[0] == 0
    words = [sys.executable, "-B", SHARED / "check_power.py", files[0], "it", files[1]]
    assert json.loads(subprocess.check_output(words))["objective"] == pytest.approx(
        1538.83, abs=0.01
    )


@pytest.mark.slow
@pytest.mark.ray
def test_ray_and_a_batch_give_the_inline_plan(cli):
    assert (
        cli(*FEW, *INLINE, "--out", "inline")[0]
        == cli(*FEW, "--workers", 2, "--out", "ray")[0]
        == 0
    )
    config = "[[config]]\nname = 'default'\nislands = 2\ngenerations = 130\n"
    plan = "site = 'few.toml'\nchargers = [3, 12]\n[[day]]\nfile = 'timetable.csv'\n"
    Path("plan.toml").write_text(plan + config)
    assert cli("batch", "plan.toml", "--out", "batch")[0] == cli("report", "batch")[0] == 0
    folders = ("inline", "ray", "batch/runs/timetable-N3-d1/default/seed-1")
    assert len({Result.load(folder).schedule for folder in folders}) == 1
