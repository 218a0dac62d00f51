"""Circuits and a limit in kW: in decisions, in the guard, and in the commands."""

import json
from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import ROOT

from evsched_dist.files.site_file import read_site_file
from evsched_dist.live import Allocator, Car, Limit, Supply
from evsched_dist.live.amperes.sharing import LoadManager
from evsched_dist.live.guard import fault_in_offers
from evsched_dist.live.inputs import USUAL
from evsched_dist.model.bay import Bay
from evsched_dist.model.circuit import Circuit

BEHIND = {"twin": "ab", "floor": "abcd", "west": "abcdef"}
SITE = 'format_version = 1\nlimit_a = 32\n[[bay]]\ncharger = "A"\nline = 1\ncircuit = "x"\n'


def site_with(twin=16, floor=20, west=32, kw=None):
    circuits = (
        Circuit("twin", twin, "floor"),
        Circuit("floor", floor, "west"),
        Circuit("west", west),
    )
    nearest = {bay: name for name, bays in reversed(BEHIND.items()) for bay in bays}
    bays = tuple(Bay(name, 1, circuit=nearest.get(name)) for name in "abcdefgh")
    site = Supply(63, 40).model
    return replace(site.with_capacity(limit_kw=kw), circuits=circuits, bays=bays)


def car(name, lines=(1,)):
    return Car(name, "", name, lines, 32, 480, None, None, 0, 0, 0)


@given(
    st.tuples(*[st.integers(6, 40)] * 3),
    st.none() | st.floats(1.4, 30),
    st.lists(st.sampled_from([(1,), (1,), (2,), (3,), (1, 2, 3)]), min_size=8, max_size=8),
)
def test_no_fuse_is_passed(limits, kw, lines):
    site, cars = site_with(*limits, kw), list(map(car, "abcdefgh", lines))
    for manager in (LoadManager(site), allocator := Allocator(site)):
        offers = manager.decide(480, cars)
        for bays, limit in zip(BEHIND.values(), limits, strict=True):
            for line in (1, 2, 3):
                behind = [one for one in cars if one.bay in bays and line in one.lines]
                assert sum(offers.get(one.id, 0) for one in behind) <= limit
        assert (
            sum(offers.get(one.id, 0) * len(one.lines) for one in cars) * 0.23 <= (kw or 99) + 1e-6
        )
    assert not allocator.failures


@pytest.mark.parametrize("manager", [LoadManager, Allocator])
def test_what_a_circuit_cannot_take_goes_to_other_cars(manager):
    offers = manager(site_with(twin=12)).decide(480, [car("a"), car("b"), car("g")])
    assert offers.get("a", 0) + offers.get("b", 0) == 12 and offers["g"] >= 16


def test_the_guard_names_the_fuse():
    cars = [car("a"), car("c"), car("g", (1, 2, 3))]
    assert "of floor" in fault_in_offers({"a": 15, "c": 6}, site_with(), USUAL, 480, cars)
    assert "kW" in fault_in_offers({"g": 16}, site_with(kw=11), USUAL, 480, cars)
    assert fault_in_offers({"a": 14, "c": 6}, site_with(), USUAL, 480, cars) is None


def test_asking_for_a_line_changes_no_later_decision():
    cars, answers = [car(name) for name in "abcd"], []
    for asks in (False, True):
        allocator = Allocator(Supply(20, 20))
        if asks:
            allocator.choose_line(470, car("x"), cars)
        answers.append((allocator.decide(480, cars), allocator._scenarios.are_lines_chosen))
    assert answers[0] == answers[1]


def test_a_ready_time_allows_for_other_cars_and_for_a_limit():
    def likely(names, limits=()):
        allocator = Allocator(Supply(16, 16, limits))
        cars = [car(name)._replace(bay_a=16, due=1400, asked_kwh=7.36) for name in names]
        allocator.decide(479, cars)
        cars = [one._replace(offered_a=16, drawn_a=16) for one in cars]
        allocator.decide(480, cars)
        return allocator.forecast(480, cars, [(1400, 7.36)] * len(cars))[0].likely - 480

    assert likely("a") == pytest.approx(120, abs=5)
    assert likely("a", [Limit(540, 660, 0)]) == pytest.approx(240, abs=5)
    assert likely("ab") > 180


@pytest.mark.parametrize(
    ("circuits", "cause"),
    [
        ("", "'x'"),
        ('[[circuit]]\nname = "x"\nlimit_a = 16\nparent = "x"', "behind itself"),
        ('[[circuit]]\nname = "x"\nlimit_a = 16\nparent = "y"', "'y', is no [[circuit]]"),
        ('[[circuit]]\nname = "x"\nlimit_a = 16\n' * 2, "two circuits are named"),
        ('[[circuit]]\nname = "x"', "limit_a"),
    ],
)
def test_bad_circuits_are_named(cli, circuits, cause):
    Path("site.toml").write_text(SITE + circuits)
    code, _, err = cli("serve", "site.toml", "--state", "state")
    assert code == 2 and "site.toml" in err and cause in " ".join(err.split())


def test_a_site_file_is_made_from_a_wiring_list_with_the_logs_names(cli):
    rows = "station,line,circuit,circuit_a\nPlatz Süd 1,L2,Keller,20\nB7,3,,\n"
    Path("wiring.csv").write_text(rows, "utf-8")
    words = ("site", "wiring.csv", "--limit-a", 32, "--out", "site.toml")
    assert cli(*words)[0] == 0 and "--overwrite" in cli(*words)[2]
    site = read_site_file(Path("site.toml"))
    first = site.bay_named("Platz Süd 1")
    assert (first.line, first.circuit, site.circuits[0].limit_a) == (2, "Keller", (20, 20, 20))
    assert site.bay_named("B7").password not in (None, first.password)
    assert Path("site.toml").stat().st_mode & 0o077 == 0


@pytest.mark.parametrize(
    ("row", "cause"),
    [("NORTH.,20", "look like one"), ("north,25", "20 A in an earlier"), (",20", "no circuit")],
)
def test_a_doubtful_circuit_in_a_wiring_list_is_refused(cli, row, cause):
    Path("wiring.csv").write_text(f"station,line,circuit,circuit_a\nA,1,north,20\nB,2,{row}\n")
    code, _, err = cli("site", "wiring.csv", "--limit-a", 32, "--out", "site.toml")
    assert code == 2 and "row 3" in err and cause in " ".join(err.split())


@pytest.mark.slow
def test_replay_and_wire_keep_to_the_circuits(cli):
    header, *rows = (ROOT / "examples" / "wiring.csv").read_text().splitlines()
    Path("fused.csv").write_text(
        "\n".join([f"{header},circuit,circuit_a"] + [f"{r},all,8" for r in rows])
    )
    assert cli("site", "fused.csv", "--limit-a", 63, "--out", "site.toml")[0] == 0
    log = (ROOT / "examples" / "log.csv", "--wiring", ROOT / "examples" / "wiring.csv")
    code, out, _ = cli("replay", *log, "--site", "site.toml", "--backend=inline", "--out", "replay")
    assert code == 0 and "circuits" in out
    assert json.loads(Path("replay/summary.json").read_text())
    assert cli("wire", *log, "--site", "site.toml", "--out", "wire")[0] == 0
