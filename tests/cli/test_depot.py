"""A depot's night through the commands: a plan, a new plan, a report, a batch and a sizing."""

import csv
import json
from pathlib import Path

import pytest
from support import QUICK

SITE = """chargers = 3
limit_kw = 300
charger_kw = 100
changeover_minutes = 10
late_hour_price = 100
[[price]]
from = "16:00"
to = "21:00"
per_kwh = 0.5
[[price]]
from = "21:00"
to = "16:00"
per_kwh = 0.1
"""
TRUCKS = "truck,arrival,due,kwh\n" + "".join(
    f"<T{i}>,{17 + i % 4}:10,06:00,{190 + 5 * i}\n" for i in range(9)
)
RUN = ("run", "trucks.csv", "--site", "site.toml", *QUICK[:-1], 40)


@pytest.fixture
def tonight(cli):
    Path("site.toml").write_text(SITE)
    Path("trucks.csv").write_text(TRUCKS)
    code, out, err = cli(*RUN, "--out", "tonight")
    assert code == 0, err
    return out


def places(folder):
    with open(f"{folder}/schedule.csv") as file:
        return {
            row["id"]: (row["subline"], float(row["start_likely"])) for row in csv.DictReader(file)
        }


def test_a_plan_its_sheet_and_its_report(cli, tonight):
    result = json.loads(Path("tonight/result.json").read_text())
    assert (
        result["objective"] == result["energy_cost"] == pytest.approx(189) and "189.00" in tonight
    )
    assert (result["peak_kw"], result["format_version"], result["weighted_tardiness_hours"]) == (
        300,
        5,
        0,
    )
    sheet = Path("tonight/sheet.html").read_text("utf-8")
    in_order = sorted(places("tonight").items(), key=lambda item: item[1][::-1])
    found = [
        sheet.index(f"<tr><td>&lt;{name[1:-1]}&gt;</td><td>{place[0]}<") for name, place in in_order
    ]
    assert found == sorted(found) and "<T1>" not in sheet
    assert cli("verify", "trucks.csv", "tonight/schedule.csv", "--site", "site.toml")[0] == 0
    assert "Over a limit" in cli("simulate", "tonight", "--samples", 5)[1]
    assert cli("report", "tonight")[0] == 0
    page = Path("tonight/report.html").read_text("utf-8")
    assert page.index("Energy cost") < page.index("Charge on arrival") < page.index("Timer at")


def test_a_changed_figure_or_site_is_noticed(cli, tonight):
    Path("site.toml").write_text(SITE.replace("0.1", "0.2"))
    code, _, err = cli(*RUN, "--out", "tonight", "--resume")
    assert code == 2 and "the site's prices" in err
    result = json.loads(Path("tonight/result.json").read_text())
    Path("tonight/result.json").write_text(json.dumps(result | {"objective": 150}))
    assert "the objective is 189" in cli("verify", "tonight")[1]


def test_a_new_plan_after_midnight_with_no_news_changes_nothing(cli, tonight):
    code, out, _ = cli("run", "--replan", "tonight", "--now", "00:30", *QUICK, "--out", "again")
    assert code == 0 and "Changes     0 of the 3" in out
    assert places("again").items() < places("tonight").items() and len(places("again")) == 6


def test_a_new_plan_for_a_late_truck_and_a_broken_charger(cli, tonight):
    old = places("tonight")
    charging = {name: place for name, place in old.items() if 1350 < place[1] < 1470}
    Path("trucks.csv").write_text(TRUCKS + "new,00:45,06:00,50\n")
    again = (*RUN, "--replan", "tonight", "--now", "00:30", "--out-of-service", 2)
    code, out, err = cli(*again, "--out", "again")
    new = places("again")
    assert code == 0 and "The rest is planned" in err and "not planned" in out
    for name, place in charging.items():
        assert (new[name] == place) == (place[0] != "2")
    assert all(
        place[0] != "2" and (place[1] >= 1470 or name in charging) for name, place in new.items()
    )
    assert "Out of service: charger 2" in Path("again/sheet.html").read_text("utf-8")
    assert cli(*RUN, "--replan", "again", "--now", "01:00", "--out", "third")[0] == 0
    assert places("third").keys() <= new.keys() and "2" not in {
        p[0] for p in places("third").values()
    }


def test_charges_under_way_keep_their_chargers_from_a_starting_schedule(cli):
    header, limits = (
        "id,line,arrival,due,charge,charging_since\n",
        ("--max-active", 3, "--imbalance", 1),
    )
    Path("v.csv").write_text(
        header + "a,1,1000,1700,600,1000\nb,1,1100,1700,60,\nc,1,1100,1700,60,\n"
    )
    Path("s.csv").write_text(
        "id,line,subline,start_low,start_likely,start_high\na,1,1,1000,1000,1000\n"
    )
    assert (
        cli(
            "run", "v.csv", *limits, *QUICK, "--start-from", "s.csv", "--now", "00:30", "--out", "o"
        )[0]
        == 0
    )
    assert places("o")["a"] == ("1", 1000) and min(places("o")[name][1] for name in "bc") == 1470
    assert cli("verify", "o")[0] == 0


@pytest.mark.slow
def test_a_sizing_proves_that_one_charger_fewer_cannot_do(cli, tonight):
    sizes = (
        "--chargers",
        "1..3",
        "--limit-kw",
        "50,300",
        "--demand-charge",
        10,
        "--generations",
        40,
    )
    words = (
        "size",
        "trucks.csv",
        "--site",
        "site.toml",
        *sizes,
        "--backend",
        "inline",
        "--out",
        "s",
    )
    code, out, err = cli(*words)
    assert code == 0, err
    assert "enough has 2 chargers and 300 kW" in out and "proves that one charger fewer" in out
    assert "draws 100 kW" in out and "3 chargers and 300 kW costs least to run: 8,670.00" in out
    assert "0 of 6 runs to do" in cli(*words)[2] and cli("report", "s")[0] == 0


@pytest.mark.slow
@pytest.mark.ray
def test_ray_and_a_batch_give_the_inline_plan(cli, tonight):
    Path("site.toml").write_text(SITE.replace("chargers = 3", "chargers = 2"))
    assert cli(*RUN, "--out", "inline")[0] == cli(*RUN, "--backend", "ray", "--out", "ray")[0] == 0
    config = "[[config]]\nname = 'default'\nislands = 2\ngenerations = 40\n"
    Path("plan.toml").write_text(
        "site = 'site.toml'\nchargers = [2, 3]\n[[day]]\nfile = 'trucks.csv'\n" + config
    )
    assert cli("batch", "plan.toml", "--out", "batch")[0] == 0
    assert places("ray") == places("inline") == places("batch/runs/trucks-N2-d1/default/seed-1")
    assert "energy_cost" in Path("batch/runs.csv").read_text()
