import importlib.util
import json
import shutil
from functools import partial
from pathlib import Path

import pytest
from support import ROOT, SHARED

from evsched_dist import TFN, InputError, Vehicle
from evsched_dist.advice.hindsight import hindsight_hours
from evsched_dist.files.days import past_of, read_day
from evsched_dist.live import Controller, Limit, Site, read_history, read_site
from evsched_dist.live.on_off.rules import RULES, by_rule
from evsched_dist.live.replay import play
from evsched_dist.model.visits import TimedVisit

SITE = ("--max-difference", "1", "--backend", "inline", "--out", "r")


@pytest.fixture
def days(cli):
    assert cli("generate", "--type", 3, "--vehicles", 14, "--days", 3, "--out", "days")[0] == 0


def stored(name):
    return json.loads(Path("r/plays", name).read_text())


@pytest.mark.slow
def test_a_range_of_sizes_is_played_stored_and_carried_on(cli, days):
    code, out, _ = cli("replay", "days", "--max-active", "1..2", *SITE)
    assert code == 0 and "Places that match first come" in out
    assert [stored(f"N1/day-00{n}.json")["history_days"] for n in (1, 2, 3)] == [0, 1, 2]
    Path("r/plays/N2/day-002.json").unlink()
    code, out, err = cli("replay", "days", "--max-active", "1..3", *SITE, "--json")
    assert code == 0 and "4 of 9 plays to do" in err
    sites = json.loads(out)["sites"]
    for site in sites:
        assert all(
            site["hindsight_hours"] <= s["unmet_hours"] + 1e-6 for s in site["scores"].values()
        )
        target = site["scores"]["first_come"]["unmet_hours"] + 0.005
        enough = [n for n, s in enumerate(sites, 1) if s["scores"]["ours"]["unmet_hours"] <= target]
        assert site["places_for_first_come_service"] == min(enough, default=None)
    Path("r/report.html").unlink()
    assert cli("report", "r")[0] == 0 and "How many places?" in Path("r/report.html").read_text()
    code, _, err = cli("replay", "days", "--max-active", "1", "--pause", "never", *SITE)
    assert code == 2 and "--overwrite" in err


def test_a_folder_of_the_first_format_opens_whole_and_is_not_played_again(cli):
    samples = ROOT / "tests" / "fixtures" / "v1"
    shutil.copytree(samples / "replay", "r")
    code, out, err = cli("replay", samples / "days", "--max-active", "1", *SITE, "--json")
    assert code == 0 and "0 of 2 plays to do" in err
    stored = json.loads((samples / "replay" / "summary.json").read_text())
    assert {key: json.loads(out)[key] for key in stored} == stored


@pytest.mark.ray
@pytest.mark.slow
def test_ray_gives_the_same_plays(cli, days):
    flags = ("days", "--max-active", "1", "--max-difference", "1", "--json")
    inline = cli("replay", *flags, "--backend", "inline", "--out", "a")
    assert cli("replay", *flags, "--workers", "2", "--out", "b")[:2] == (0, inline[1])


def test_a_raw_log_goes_to_a_report_and_its_text_stays_text(cli):
    rows = [
        f"<b>{day}{n},2024-05-{day} 08:0{n},2024-05-{day} 10:00,12,A"
        for day in (13, 14, 15)
        for n in range(3)
    ]
    Path("log.csv").write_text("\n".join(["session id,start,end,kWh,station", *rows]))
    words = ("log.csv", "--power-kw", 6.6, "--day", "2024-05-15", "--max-active", 1)
    code, out, err = cli("replay", *words, *SITE)
    assert code == 0 and "Hours unmet" in out and "state the true ones" in out
    assert stored("N1/2024-05-15.json")["history_days"] == 2
    page = Path("r/report.html").read_text()
    assert "&lt;b&gt;15" in page and "<b>" not in page


def test_a_day_is_never_its_own_history(cli, days):
    words = ("days/day-002.csv", "--history", "days", "--max-active", 1)
    assert cli("replay", *words, *SITE)[0] == 0
    assert stored("N1/day-002.json")["history_days"] == 1
    dated = {f"2024-05-{day:02}": day for day in range(1, 20)}
    assert past_of("2024-05-08", dated) == [1, 2, 3, 6, 7]
    assert past_of("2024-05-12", dated) == [4, 5, 11]


def test_hindsight_knows_when_drivers_leave():
    def visit(name, leaves, *, waits=False):
        vehicle = Vehicle(name, 1, 0, leaves, TFN(10, 20, 300))
        return TimedVisit(vehicle, 60) if waits else TimedVisit(vehicle, 60, leaves)

    assert hindsight_hours(Site(1, 1).model, (visit("a", 60), visit("b", 90)), 1) == pytest.approx(
        0.5
    )
    closed = Site(1, 1, limits=[Limit(30, 60, 0)]).model
    assert hindsight_hours(closed, (visit("a", 60), visit("b", 90)), 1) == pytest.approx(1)
    waiting = (visit("a", 60, waits=True), visit("b", 90, waits=True))
    assert hindsight_hours(Site(1, 1).model, waiting, 1) == pytest.approx(0.5)


def test_a_day_may_have_dates_gaps_and_phases(tmp_path):
    (path := tmp_path / "day.csv").write_text(
        "id;line;arrival;due;charge;Actual charge (h);leaves;phases\n"
        "a;1;17.05.2024 08:00;17.05.2024 12:00;60;1,5;17.05.2024 13:00;3\n"
        "b;2;17.05.2024 09:00;17.05.2024 12:00;60;0,5;;\n"
    )
    assert [(v.actual, v.leaves, v.line) for v in read_day(path)] == [
        (90, 780, 0),
        (30, float("inf"), 2),
    ]
    path.write_text("id,line,arrival,due,charge,actual_charge,leaves\na,1,50,90,5,5,40\n")
    with pytest.raises(InputError, match=r"day.csv.*row 2.*before arrival"):
        read_history(tmp_path)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("max_active = 2", "max_difference is missing"),
        ("max_activ = 2", "did you mean 'max_active'"),
        ("max_active = [2, 2]\nmax_difference = 1", "each of 3 lines"),
        ("max_active = [2, 0, 2]\nmax_difference = 1", "at least 1 on every line"),
        ("+timezone = 'Oslo'", "Europe/Oslo"),
        ("+[[limit]]\nfrom = '25:00'\nto = '1:00'\nmax_active = 1", r"\[\[limit\]\] 1: from must"),
        ("+[bay]\ncharger = 'a'", "two brackets"),
        ("+[[bay]]\ncharger = 'a'\nline = 4", r"\[\[bay\]\] 1: line must"),
        ("+" + "[[bay]]\ncharger = 'a'\nline = 1\n" * 2, "2 .* tables for a/1"),
        ("+format_version = 2", "newer"),
    ],
)
def test_a_bad_site_file_says_why(text, cause, tmp_path):
    (path := tmp_path / "site.toml").write_text(
        text.replace("+", "max_active = 2\nmax_difference = 1\n")
    )
    with pytest.raises(InputError, match=f"site.toml: .*{cause}"):
        read_site(path)


@pytest.mark.slow
@pytest.mark.skipif(not SHARED.exists(), reason="needs the shared referee")
@pytest.mark.parametrize("pause", ["never", "balance", "freely"])
def test_an_independent_referee_sees_no_foul_and_the_same_scores(pause):
    spec = importlib.util.spec_from_file_location("referee", SHARED / "referee.py")
    spec.loader.exec_module(referee := importlib.util.module_from_spec(spec))
    path, site = SHARED / "live/jpl-2019-12-17.csv", Site(4, 2, pause).model
    history = read_history(SHARED / "live/jpl-history")[:3]
    pairs = [(Controller(site, history).decide, Controller(site, history).decide)]
    pairs += [
        (partial(by_rule, r, site), referee.by_rule(referee.RULES[r], 4, 2, pause)) for r in RULES
    ]
    for ours, theirs in pairs:
        unmet = sum(one.unmet for one in play(site, read_day(path), ours).served) / 60
        score = referee.play(referee.read_day(path), 4, 2, pause, theirs)
        assert unmet == pytest.approx(score["unmet_hours"], abs=1e-4)
