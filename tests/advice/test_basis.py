"""`replay` and `wire` say what they played, what they assumed, and which limit binds."""

import json
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

import pytest

from evsched_dist.advice.basis import without_strays
from evsched_dist.errors import InputError
from evsched_dist.files.visits import Weeks, read_weeks, visits_csv
from evsched_dist.live import Allocator, Car, Supply, read_site
from evsched_dist.model.units import DAY, WEEK
from evsched_dist.model.visits import Visit

MONDAY = datetime(2025, 3, 3)


def visit(name, bay, start, lines=(1,), car_a=16):
    """It needs 16 A all through its three hours."""
    return Visit(name, bay, bay, lines, 32, start, None, None, car_a, start + 180, 11)


def daily(bays, days):
    return [visit(f"{bay}{day}", bay, day * DAY + 480) for day in range(days) for bay in bays]


def write_log(days, more=(), offset=""):
    rows = [
        f"{bay},{day:%F} 08:00{offset},{day:%F} 11:00{offset},9"
        for day in (MONDAY + timedelta(number) for number in range(days))
        for bay in "abcd"
    ]
    Path("log.csv").write_text("\n".join(["Charger,Start,End,kWh", *rows, *more]))


def replay(cli, source, *flags, out="r"):
    code, text, _ = cli("replay", source, *flags, "--backend", "inline", "--out", out, "--json")
    assert code == 0
    return json.loads(text), Path(out, "report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("days", "kept"),
    [
        ([7000], 60),
        ([40], 60),
        ([-400, 7000, 7001], 60),
        ([20], 61),
        ([34] * 3 + [35] * 3 + [36] * 3, 69),  # after a holiday
        ([7000] * 30, 90),
    ],
)
def test_only_a_few_visits_far_from_the_rest_are_stray(days, kept):
    moved = [visit("v", "a", 60 * WEEK + day * DAY) for day in sorted([*range(20)] * 3 + days)]
    found, notes = without_strays(moved, Weeks(moved, MONDAY, {}, {}))
    assert (len(found), bool(notes)) == (kept, kept < len(moved))


@pytest.mark.slow
@pytest.mark.parametrize("year", [2052, 2005])
def test_a_mistyped_year_changes_no_result_and_is_named(cli, year):
    write_log(16)
    right, _ = replay(cli, "log.csv", "--limit-a", 16, out="right")
    wire = ("wire", "log.csv", "--limit-a", 16, "--json", "--out")
    advice = json.loads(cli(*wire, "w1")[1])
    write_log(16, [f"a,{year}-03-05 13:00,{year}-03-05 15:00,4"])
    summary, page = replay(cli, "log.csv", "--limit-a", 16)
    assert summary["played"].startswith("Played 32 visits from 2025-03-11 to 2025-03-18")
    for name, score in right["plays"][0]["scores"].items():
        assert summary["plays"][0]["scores"][name] == pytest.approx(score)
    assert f"row66 on {year}-03-05" in page
    again = json.loads(cli(*wire, "w2")[1])
    assert f"row66 on {year}-03-05" in again["assumptions"].pop(0) and again == advice


@pytest.mark.slow
def test_guesses_are_stated_also_after_a_visits_file_and_not_when_they_are_facts(cli):
    write_log(2)
    cli("import", "log.csv", "--visits", "--out", "visits.csv")
    for source in ("log.csv", "visits.csv"):
        _, page = replay(cli, source, "--limit-a", 16, out=source[0])
        assert "as wired" not in page and "wiring is made up for 8 of 8" in page
        assert "power is assumed for 8 of 8" in page
    Path("wiring.csv").write_text("station,line\na,1\nb,1\nc,2\nd,3")
    _, page = replay(cli, "visits.csv", "--limit-a", 16, "--wiring", "wiring.csv")
    assert "as wired" in page and "made up" not in page and "power is assumed" in page
    Path("r/report.html").unlink()
    assert cli("report", "r")[0] == 0 and Path("r/report.html").read_text("utf-8") == page


@pytest.mark.slow
@pytest.mark.parametrize(
    ("site", "car_a", "binding"),
    [
        ("limit_a = 16", 16, "limit_a"),
        ("limit_a = 63\ndifference_a = 16", 16, "difference_a"),
        ("limit_a = 16\ndifference_a = 16", 16, "several"),
        ('limit_a = 63\n[[limit]]\nfrom = "7:00"\nto = "12:00"\nlimit_a = 16', 16, "timed_limits"),
        ("limit_a = 63", 8, "cars"),
        ("limit_a = 63", 16, None),
    ],
)
def test_the_limit_that_binds_is_named(cli, site, car_a, binding):
    Path("site.toml").write_text(site)
    Path("visits.csv").write_text(visits_csv(replace(v, car_a=car_a) for v in daily("ab", 2)))
    summary, page = replay(cli, "visits.csv", "--site", "site.toml")
    assert summary["binding_limit"] == binding and (" bind" in page) == bool(binding)


def test_without_a_difference_one_line_may_carry_everything(tmp_path):
    (path := tmp_path / "site.toml").write_text("limit_a = 63")
    assert read_site(path) == Supply(63) and Supply(63).difference_a is None
    cars = [Car(name, "", name, (1,), 16, 0, None, None, 0, 0, 0) for name in "abc"]
    assert sum(Allocator(Supply(63)).decide(0, cars).values()) == 48


def test_the_site_files_time_zone_holds_for_the_log_and_unused_keys_are_named(cli):
    write_log(1, offset="Z")
    Path("site.toml").write_text('limit_a = 16\ntimezone = "Pacific/Honolulu"\nfallback_a = 6')
    summary, _ = replay(cli, "log.csv", "--site", "site.toml")
    assert "from 2025-03-02" in summary["played"] and "fallback_a" in summary["assumptions"][-1]


def test_wire_lists_no_move_where_its_own_test_lost_energy(cli):
    """Bays a and b clash at first. In the tested weeks they do not, and a move finds a clash."""
    visits = daily("ab", 12) + [visit(f"a{day}", "a", day * DAY + 480) for day in range(12, 28)]
    visits += [visit("b20", "b", 20 * DAY + 900)]
    for line, bay in ((2, "c"), (3, "d")):
        visits += [visit(f"{bay}{at}", bay, 20 * DAY + at, (line,)) for at in (480, 900)]
    Path("visits.csv").write_text(visits_csv(visits))
    code, out, _ = cli("wire", "visits.csv", "--limit-a", 20, "--out", "w")
    advice = json.loads(Path("w/advice.json").read_text())
    before, after = advice["unmet_kwh_after_moves"].values()
    assert before < after < before + advice["luck_kwh"]
    assert (code, advice["moves"]) == (0, []) and "rewiring lost" in out


def test_a_bay_with_only_three_phase_visits_is_given_no_line(cli):
    wide = [visit(f"t{day}", "t", day * DAY + 900, (1, 2, 3)) for day in range(15)]
    Path("visits.csv").write_text(visits_csv(daily("ab", 15) + wide))
    words = ("wire", "visits.csv", "--limit-a", 20, "--out")
    assert cli(*words, "w")[0] == 0
    assert [row[0] for row in Path("w/wiring.csv").read_text().split()[1:]] == ["a", "b"]
    assert cli(*words, "x", "--wiring", "w/wiring.csv")[0] == 0


def test_a_visits_file_may_call_only_known_fields_assumed(tmp_path):
    path = tmp_path / "visits.csv"
    header = "id,bay,lines,arrival,leaves,kwh,bay_a,car_a,assumed\n"
    path.write_text(header + "a,1,1,0,60,3,16,16,car_a lines\nb,2,2,0,60,3,16,16,\n")
    assert read_weeks(path).assumed == {"a": ["lines", "car_a"], "b": []}
    path.write_text(header + "a,1,1,0,60,3,16,16,power\n")
    with pytest.raises(InputError, match=r"row 2.*may name only lines and car_a, not 'power'"):
        read_weeks(path)
