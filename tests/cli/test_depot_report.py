"""What a depot's manager and crew are told, and what a run's folder holds."""

import csv
import errno
import html
import json
import os
import re
from pathlib import Path

import pytest
from support import QUICK

from evsched_dist import Instance, read_instance
from evsched_dist.experiments.baselines import baselines
from evsched_dist.live import read_site

PRICES = '[[price]]\nper_kwh = 0.1\n[[price]]\nfrom = "16:00"\nto = "21:00"\nper_kwh = 0.4\n'
SITE = "chargers = 3\ncharger_kw = 100\nlimit_kw = 200\ncharge_spread = [0.1, 0.2]\n"
SITE += f"late_hour_price = 100\n{PRICES}"
RUN = ("run", "v.csv", "--site", "site.toml", *QUICK)


def write(days=1, more="", site=SITE):
    rows = [
        f"T{n},2026-06-0{day} 17:{10 * n:02},2026-06-0{day + 1} 06:00,{100 + 50 * n}\n"
        for day in range(1, days + 1)
        for n in range(3)
    ]
    Path("v.csv").write_text("id,arrival,due,kwh\n" + "".join(rows) + more)
    Path("site.toml").write_text(site)


def lead(path):
    return html.unescape(re.search(r'class="lead">(.*)</p>', Path(path).read_text("utf-8"))[1])


def test_the_report_opens_with_the_night_in_a_sentence_and_ends_with_the_search(cli):
    write(
        more="short,2026-06-01 23:00,2026-06-01 23:30,100\n"
        "full,2026-06-01 23:00,2026-06-02 06:00,0\n"
    )
    assert cli(*RUN, "--out", "out")[0] == cli("report", "out")[0] == 0
    sentence, page = lead("out/report.html"), Path("out/report.html").read_text("utf-8")
    assert sentence.startswith("This plan costs 56.38 for 564 kWh; with lateness counted, it")
    assert sentence.endswith(
        "the peak is 200 kW, against a limit of 200 kW; short will likely be late."
    )
    assert "550 kWh" in page and "No charge needed: full." in page
    assert (
        page.index("<h2>Who may be late")
        < page.index("<h2>Vehicles")
        < page.index("<h2>Convergence")
    )


def test_a_new_plans_report_says_so_and_has_the_whole_nights_cost(cli):
    write()
    cli(*RUN, "--out", "out")
    code, out, err = cli("run", "--replan", "out", "--now", "23:59", *QUICK, "--out", "again")
    assert code == 0 and "Assumed to have finished: " in err and "Whole night 46.1" in out
    cli("report", "again")
    assert lead("again/report.html").startswith(
        "The night was planned again from 2026-06-01 23:59. The whole night costs 46.1"
    )


def test_the_sheet_names_its_night_and_limits_and_has_no_time_of_its_own(cli):
    write(site=SITE + '[[limit]]\nfrom = "17:00"\nto = "21:00"\ndays = ["mon"]\nchargers = 1\n')
    cli(*RUN, "--out", "out")
    opening, page = lead("out/sheet.html"), Path("out/sheet.html").read_text("utf-8")
    assert opening.startswith("3 charges, Monday 2026-06-01 to Tuesday 2026-06-02. Made on 20")
    assert opening.endswith(
        "Limits: 3 chargers and 200 kW; 1 charger from 17:00 to 21:00 on Monday."
    )
    with open("out/schedule.csv") as file:
        rows = {row["id"]: row for row in csv.DictReader(file)}
    tables = [re.findall(r"<td>(.*?)</td>", row) for row in re.findall(r"<tr.*</td></tr>", page)]
    assert len(tables) == 6 and "Unplug about" in page
    for cells in tables:
        (row,) = (rows[cell] for cell in cells[:2] if cell in rows)
        stored = {value[11:16] for name, value in row.items() if name.endswith("_clock")}
        assert {cell[4:] for cell in cells if re.fullmatch(r"... \d\d:\d\d", cell)} <= stored


@pytest.mark.slow
def test_limits_kept_on_average_come_with_their_risk(cli):
    write(site='keep_limits = "on_average"\nchangeover_minutes = 30\n' + SITE)
    err = cli(*RUN, "--out", "out")[2]
    cli("report", "out")
    for text in (
        err,
        *(Path(f"out/{name}.html").read_text("utf-8") for name in ("sheet", "report")),
    ):
        assert "Following this plan passed a limit on" in text


def test_the_timer_fires_every_night(cli):
    costs = []
    for days in (1, 5):
        write(days)
        costs.append(baselines(read_instance("v.csv", site="site.toml"))[1].verdict.objective)
    assert costs == pytest.approx([46.125, 5 * 46.125])


@pytest.mark.parametrize(
    ("due", "codes"), [("01:00", (0, 0)), ("00:05", (0, 1)), ("23:30", (1, 1))]
)
def test_a_nightly_job_can_fail_on_lateness(cli, due, codes):
    Path("v.csv").write_text(f"id,arrival,due,kwh\nA,23:00,{due},100\n")
    Path("site.toml").write_text(SITE)
    for flag, expected in zip(("--fail-if-late", "--fail-if-at-risk"), codes, strict=True):
        code, out, _ = cli(*RUN, "--json", flag, "--out", "out", "--overwrite")
        assert (
            code == expected and [one["id"] for one in json.loads(out)["late"]] == ["A"] * codes[1]
        )


def size(cli, chargers, out, *more):
    words = ("--chargers", chargers, "--generations", 5, "--backend", "inline", "--out", out)
    return cli("size", "v.csv", "--site", "site.toml", *words, *more)


@pytest.mark.slow
def test_a_size_that_fails_with_one_broken_has_the_figures_of_all_working(cli):
    Path("v.csv").write_text("id,arrival,due,charge\na,0,60,60\nb,0,60,60\n")
    Path("site.toml").write_text("chargers = 2\n")
    assert size(cli, 2, "sizes", "--one-broken")[0] == 0
    (row,) = csv.DictReader(Path("sizes/sizes.csv").read_text().splitlines())
    assert (row["Files late"], row["Late (min)"]) == ("1", "0")


def test_a_file_of_two_nights_is_billed_as_two(cli):
    write(days=2)
    assert "1,383.75 for 30 nights" in size(cli, 2, "sizes")[1]


def test_a_sizing_tells_bad_input_and_short_stays_from_too_few_chargers(cli):
    write(more="short,2026-06-01 23:00,2026-06-02 00:00,400\n")
    code, _, err = size(cli, "1,5000", "sizes")
    assert code == 2 and "5000" in err
    out = size(cli, 3, "sizes")[1]
    assert "late at any size" in out and "short is 180 min late" in out and " yes " not in out


@pytest.mark.slow
def test_a_runs_folder_changes_as_a_whole(cli, monkeypatch):
    write()
    assert (
        cli(*RUN, "--out", "out")[0]
        == cli("simulate", "out", "--samples", 2)[0]
        == cli("report", "out")[0]
        == 0
    )

    def files():
        return {p.name: p.read_bytes() for p in Path("out").iterdir() if "checkpoint" not in p.name}

    before, real = files(), {"fsync": os.fsync, "replace": os.replace}
    write(days=2)
    for name, succeeding in (("fsync", 6), ("replace", 9), ("replace", 18)):
        calls = iter(range(99))

        def failing(*arguments, name=name, calls=calls, succeeding=succeeding):
            if next(calls) == succeeding:
                raise OSError(errno.ENOSPC, "No space left on device")
            return real[name](*arguments)

        with monkeypatch.context() as patch:
            patch.setattr(os, name, failing)
            assert cli(*RUN, "--out", "out", "--overwrite")[0] == 1
        assert files() == before
    assert cli(*RUN, "--out", "out", "--overwrite")[0] == 0
    assert before.keys() - files().keys() == {"report.html", "simulation.json", "samples.csv"}


def test_a_bound_below_zero_is_no_share(cli):
    write(site=SITE.replace("0.1\n", "-0.1\n").replace("0.4", "1.4").replace('"21:00"', '"05:00"'))
    out = cli(*RUN, "--no-bound", "--out", "out")[1]
    assert re.search(r"Bound +-46.1\d: no plan can save more than [\d,.]+; --bound", out)


def test_the_limits_of_a_live_site_can_be_planned_with(cli):
    write()
    Path("live.toml").write_text("max_active = 2\nmax_difference = 1\n")
    instance = Instance(
        read_instance("v.csv", site="site.toml").vehicles, site=read_site("live.toml")
    )
    assert (instance.max_active, instance.max_difference, instance.is_plain) == (2, 1, True)
