"""The search for a yard: its plans are safe to follow, its bound holds, and it can plan again."""

import json
import shutil
from collections import Counter
from pathlib import Path

import pytest
from backends import check_any_backend_gives_one_plan
from crew import check_sheet, follow
from hypothesis import given, settings
from hypothesis import strategies as st
from power_sites import brief, depot, table
from sites import least_objective, random_yard
from support import ROOT

from evsched_dist import InputError, Result, RunError, read_instance, replan, solve
from evsched_dist.archipelago.checkpoint import load_checkpoint
from evsched_dist.experiments.baselines import baselines

pytestmark = pytest.mark.slow
EXAMPLE = read_instance(ROOT / "examples/trucks.csv", site=ROOT / "examples/yard.toml")
QUICK = ("--backend", "inline", "--generations", 30)


def planned(instance, generations=30):
    """None if some vehicle can get no turn, as where a limit shuts all the crew's hours."""
    try:
        return solve(instance, brief(generations=generations))
    except RunError as error:
        assert "no plan was found" in str(error)
        return None


@settings(max_examples=30)
@given(st.integers(0, 10**6))
def test_a_crew_that_follows_the_sheet_keeps_every_rule(seed):
    instance = random_yard(seed, vehicles=8, keep_limits="always")
    if result := planned(instance):
        for plan in (result, *baselines(instance)):
            check_sheet(instance, plan.schedule)


@settings(max_examples=8)
@given(st.integers(0, 10**6))
def test_no_plan_is_below_the_bound_and_the_search_finds_the_best(seed):
    instance = random_yard(seed)
    if result := planned(instance, generations=100):
        least = least_objective(instance, result.objective)
        assert result.objective_bound <= least + 1e-6
        assert result.objective <= least + 0.01 * abs(least) + 1e-6


def test_a_move_is_made_only_if_it_is_worth_its_price():
    vehicles = "id,arrival,due,energy_kwh\na,0,60,100\nb,0,130,100\n"
    site = "late_hour_price = 60\nchangeover_minutes = 10\n" + table("price", per_kwh=0.1)
    site += table("charger", name="fast", kw=100) + table("charger", name="slow", kw=40)
    for price, sublines, cost in ((15, [1, 1], 35), (25, [1, 2], 40)):
        result = planned(depot(vehicles, site, f"format_version = 1\nmove_price = {price}\n"))
        assert [one.subline for one in result.schedule] == sublines
        assert result.objective == pytest.approx(cost)
        assert result.objective_bound > 30


def test_a_vehicle_that_nobody_can_plug_in_is_named():
    site = "chargers = 1\ncharger_kw = 100\nchangeover_minutes = 10\n" + table(
        "crew", from_=0, to=20
    )
    instance = depot(
        "id,arrival,due,energy_kwh\na,0,60,99\nb,0,99,99\n", site, "format_version = 1\n"
    )
    with pytest.raises(RunError, match="'[ab]' gets no turn within the crew's hours"):
        solve(instance, brief())


def test_a_good_plan_to_start_from_is_kept():
    good = planned(EXAMPLE, generations=200)
    again = solve(EXAMPLE, brief(generations=1), start=good.schedule, seed=9)
    assert again.objective <= good.objective + 1e-6 < baselines(EXAMPLE)[-1].verdict.objective


@settings(max_examples=15)
@given(st.data())
def test_in_any_chain_of_replans_each_vehicle_gets_its_energy_once(data):
    """The sheet is followed with likely times, and each new plan is told what was delivered."""
    result, now, got = planned(EXAMPLE), 0, Counter()
    stays = list(EXAMPLE.stays.values())
    for step in range(4):
        instance, sheet = result.instance, check_sheet(result.instance, result.schedule)
        placed = {v.id: v for v in instance.as_placed(result.schedule)}
        played = follow(instance, sheet, {name: v.charge.likely for name, v in placed.items()})
        until = max(now, 1000) + data.draw(st.sampled_from([7, 130, 260])) if step < 3 else 10**6
        for name, (start, end) in played.items():
            got[name] += (
                0.94 * max(0, min(end, until) - max(start, now)) * placed[name].power_kw / 60
            )
        if step == 3 or all(end <= until for _, end in played.values()):
            break
        on = {
            name: sheet[name]["charger"]
            for name, span in played.items()
            if span[0] < until < span[1]
        }
        rows = [
            {"id": stay.id, "arrival": stay.arrival, "due": stay.due, "weight": stay.weight}
            | {"energy_kwh": stay.energy_kwh, "delivered_kwh": round(got[stay.id], 9)}
            | {"charger": on.get(stay.id, ""), "status": "" if stay.id in on else "waiting"}
            for stay in stays
        ]
        closed = data.draw(st.sampled_from([None, [], ["B"], ["A1", "Hall"]]))
        result, now = replan(result, until, rows, out_of_service=closed), until
    assert got == pytest.approx({stay.id: stay.energy_kwh for stay in stays}, abs=0.01)


@pytest.mark.parametrize("now", ["20:30", "23:00", "02:00"])
def test_a_replan_with_no_news_changes_nothing_and_needs_no_more_moves(now):
    first = planned(EXAMPLE, generations=200)
    again = replan(first, now)
    before, after = (check_sheet(one.instance, one.schedule) for one in (first, again))
    assert again.instance.stays == EXAMPLE.stays
    for vehicle in again.instance.waiting:
        facts = ("charger", "is_move")
        assert [after[vehicle.id][key] for key in facts] == [
            before[vehicle.id][key] for key in facts
        ]


def test_a_replan_refuses_chargers_that_have_changed_places(tmp_path):
    text = (ROOT / "examples/yard.toml").read_text()
    (tmp_path / "site.toml").write_text(text.replace('[[charger]]\nname = "B"\nkw = 150\n', ""))
    with pytest.raises(InputError, match="'C' where it had 'B'"):
        replan(planned(EXAMPLE), "22:00", site=tmp_path / "site.toml")


def test_workers_faults_and_resuming_change_nothing(tmp_path):
    check_any_backend_gives_one_plan(EXAMPLE, tmp_path)


def test_the_example_goes_through_every_command(cli):
    for name in ("trucks.csv", "yard.toml"):
        shutil.copy(ROOT / "examples" / name, name)
    site = ("--site", "yard.toml")
    data = json.loads(cli("run", "trucks.csv", *site, *QUICK, "--out", "it", "--json")[1])
    lateness = 100 * data["weighted_tardiness_hours"]
    assert data["objective"] == pytest.approx(data["energy_cost"] + lateness + 3 * data["moves"])
    assert data["moves"] >= 6 and data["format_version"] == 5
    assert cli("verify", "it")[0] == cli("verify", "trucks.csv", "it/schedule.csv", *site)[0] == 0
    simulated = json.loads(cli("simulate", "it", "--json")[1])["rules"]
    assert [*simulated] == ["plan"] and simulated["plan"]["mean_overload_minutes"] == 0
    assert simulated["plan"]["mean_objective"] == pytest.approx(data["objective"], rel=0.03)
    assert cli("report", "it")[0] == 0
    assert f"the crew moves {data['moves']} plugs" in Path("it/report.html").read_text("utf-8")
    assert Path("it/sheet.html").read_text("utf-8").count(">crew<") == 2 * data["moves"]
    assert cli("run", "--replan", "it", "--now", "21:30", *QUICK, "--out", "later")[0] == 0
    assert cli("verify", "later")[0] == cli("report", "later")[0] == 0
    stored = load_checkpoint(Path("later")).job.instance
    assert stored.night == Result.load("later").instance.night and stored.night.plugged_in
    code, out, _ = cli(
        "size", "trucks.csv", *site, "--limit-kw", "150,600", *QUICK, "--out", "size"
    )
    assert code == 0 and "has 6 chargers and 600 kW" in " ".join(out.split())
