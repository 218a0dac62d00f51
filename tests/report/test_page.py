import csv
import re
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest
from support import LIMITS, QUICK, write_day

from evsched_dist import TFN, Instance, Vehicle
from evsched_dist.model.clock import PlanClock

IDS = ["=1+1", "<script>alert(1)</script>", "[red]", "$\\frac{$", "a\x1b[2Jb"]


def test_users_text_stays_text_everywhere(cli, tmp_path):
    day = write_day(tmp_path, Instance([Vehicle(i, 1, 0, 0, TFN(50, 60, 70)) for i in IDS], 4, 0.5))
    day.write_text(day.read_text().replace("'=", "="))
    assert cli("run", day, *LIMITS, *QUICK, "--out", "a")[0] == 0
    with open("a/schedule.csv", newline="") as file:
        assert [row["id"] for row in csv.DictReader(file)] == ["'=1+1", *IDS[1:]]
    assert cli("verify", "a")[0] == cli("verify", day, "a/schedule.csv", *LIMITS)[0] == 0
    out = cli("simulate", "a", "--samples", 5)[1]
    assert "[red] 100%" in out and "a\\x1b[2Jb" in out and "\x1b" not in out
    assert cli("report", "a")[0] == 0
    page = Path("a/report.html").read_text("utf-8")
    assert "&lt;script&gt;" in page and "<script" not in page and "<td>=1+1</td>" in page


@pytest.mark.slow
def test_the_page_loads_nothing_and_drops_a_stale_simulation(cli, tmp_path):
    cli("run", write_day(tmp_path), *LIMITS, *QUICK, "--generations", 0, "--out", "a")
    cli("simulate", "a", "--samples", 5)
    assert cli("simulate", "a", "--samples", 6)[0] == 2
    cli("report", "a")
    page = Path("a/report.html").read_text("utf-8")
    assert re.findall(r'(?:src|href)="(\w+):', page) == ["data"] * 6
    assert "<h2>Simulation" in page and page.count("<tr><td>v0") == 40
    cli("run", "--resume", "--out", "a", "--generations", 40)
    assert "earlier schedule" in cli("report", "a")[2]
    assert "<h2>Simulation" not in Path("a/report.html").read_text("utf-8")


def test_the_sheet_tells_the_two_repeated_hours_apart():
    clock = PlanClock(datetime(2025, 10, 26, tzinfo=ZoneInfo("Europe/Berlin")))
    shown = [clock.in_short(minutes) for minutes in (90, 150, 210)]
    assert shown == ["Sun 01:30", "Sun 02:30 CEST", "Sun 02:30 CET"]
