import numpy as np
import pytest
from power_model import SlotModel
from power_sites import SLOT, brief, depot, random_depot, table

from evsched_dist import InputError, Settings, solve, verify
from evsched_dist.experiments.power_baselines import power_baselines
from evsched_dist.model.shortfalls import short_stays
from evsched_dist.power import linear
from evsched_dist.power.depot import depot_of
from evsched_dist.power.programme import Availability, PowerProgramme

NIGHT = table("price", per_kwh=0.1) + table("price", from_=0, to=120, per_kwh=0.3)
HEADER = "id,arrival,due,energy_kwh,power_kw\n"
TWO = HEADER + "a,0,240,100,100\nb,0,360,100,100\n"


def powers(result):
    return {
        one.id: [(start, end, round(kw.likely, 3)) for start, end, kw in one.steps]
        for one in result.schedule
    }


def test_of_equal_plans_the_earliest_is_taken_and_it_seldom_changes_power():
    result = solve(depot(TWO, "chargers = 2\nlimit_kw = 100\n" + NIGHT))
    assert powers(result) == {"a": [(120, 180, 100)], "b": [(180, 240, 100)]}
    assert (result.objective, result.stop_reason) == (pytest.approx(20), "optimal")


@pytest.mark.parametrize("rounds", [1, 6])
@pytest.mark.parametrize("terms", ["", "peak_kw_price = 0.1\n", "limit_kw = 900\n"])
def test_a_large_programme_loses_nothing_by_beginning_with_few_cells(monkeypatch, terms, rounds):
    rows = (f"v{n},{7 * n},{700 + 11 * n},{40 + 3 * n},100\n" for n in range(30))
    prices = table("price", per_kwh=0.4) + table("price", from_=300, to=345, per_kwh=-0.3)
    site = depot_of(depot(HEADER + "".join(rows), "chargers = 30\n" + terms + prices))
    access = Availability.anywhere(site)
    whole = PowerProgramme(site, access, site.steps).solve(1)
    monkeypatch.setattr(linear, "LARGE", 500)
    monkeypatch.setattr(linear, "MOST_SIFTING", rounds)
    programme = PowerProgramme(site, access, site.steps)
    assert programme.linear.suits_sifting
    assert len(programme._spare_cells(site.stays.energy[1])) > len(programme.cells) / 2
    assert programme.solve(1).objective == pytest.approx(whole.objective)


def test_a_peak_charge_spreads_the_power_as_far_as_that_pays():
    result = solve(depot(TWO, "chargers = 2\npeak_kw_price = 0.2\n" + NIGHT))
    assert (result.peak_kw, result.peak_cost) == pytest.approx((50, 10))
    assert result.objective_bound == pytest.approx(30)


def test_a_limit_is_handed_on_within_a_quarter_hour():
    result = solve(depot(HEADER + "a,0,7,7,60\nb,7,15,8,60\n", "chargers = 2\nlimit_kw = 60\n"))
    assert (result.missing_kwh, result.gap) == pytest.approx((0, 0), abs=1e-6)


def test_surplus_cannot_be_kept_for_a_vehicle_that_comes_later():
    site = "chargers = 1\n" + table("price", per_kwh=1) + table("load", kw=-60)
    result = solve(depot(HEADER + "a,10,15,15,180\n", site))
    assert (result.objective, result.objective_bound) == pytest.approx((10, 10))


def test_a_dear_stay_is_left_to_a_cheap_one_with_the_same_battery():
    stays = "id,arrival,due,energy_kwh,battery_kwh\nv,0,120,70,100\nv,180,360,50,100\n"
    result = solve(depot(stays, "chargers = 1\ncharger_kw = 100\n" + NIGHT))
    assert [round(one.kwh.likely) for one in result.schedule] == [20, 100]


def test_a_margin_ends_the_charge_sooner():
    result = solve(depot(TWO, "chargers = 2\nmargin_minutes = 90\n" + NIGHT))
    assert powers(result)["a"] == [(0, 30, 100), (120, 150, 100)]


@pytest.mark.slow
def test_one_charger_is_shared_and_the_bound_knows_of_the_changeover():
    stays = HEADER + "a,0,120,100,100\nb,0,120,100,100\n"
    result = solve(depot(stays, "chargers = 1\nchangeover_minutes = 30\n"), brief(generations=100))
    assert result.objective == pytest.approx(2 * 50)  # the floor is 0
    assert 50 < result.objective_bound <= result.objective


@pytest.mark.slow
def test_a_dear_move_is_not_made():
    site = "chargers = 1\nchangeover_minutes = 10\nmove_price = {}\n" + NIGHT
    cheap, dear = (solve(depot(TWO, site.format(price)), brief()) for price in (100, 200))
    assert (cheap.missing_kwh, dear.missing_kwh) == pytest.approx((0, 100))


@pytest.mark.slow
def test_a_crew_that_goes_home_frees_the_charger_for_a_driver_who_comes_at_night():
    site = "chargers = 1\nchangeover_minutes = 10\n" + table("crew", from_=60, to=90) + NIGHT
    result = solve(depot(HEADER + "a,0,400,100,100\nb,200,400,100,100\n", site), brief())
    assert result.missing_kwh == 0
    assert 60 <= result.schedule[0].plug_out <= 80 and result.schedule[1].plug_in == 200


@pytest.mark.parametrize(
    ("site", "cause"),
    [
        ("chargers = 2\nmargin_minutes = 200\n", "stay"),
        ("chargers = 2\ncharger_kw = 20\n", "charger"),
        pytest.param("chargers = 1\nchangeover_minutes = 300", "charger", marks=pytest.mark.slow),
        ("chargers = 2\nlimit_kw = 30\n", "grid"),
        ("chargers = 2\npeak_kw_price = 100\n", "cost"),
    ],
)
def test_a_short_vehicle_is_given_its_cause(site, cause):
    instance = depot(TWO, site)
    plan = solve(instance, brief()).schedule
    assert {one.cause for one in short_stays(instance, plan, verify(instance, plan))} == {cause}


@pytest.mark.parametrize("seed", range(1000, 1012))
@pytest.mark.slow
def test_no_simple_rule_is_below_the_bound(seed):
    """Each of these plans has passed the verifier, at times that are not whole minutes."""
    instance = random_depot(seed)
    result = solve(instance, brief(generations=24))
    others = [one.verdict.objective for one in power_baselines(instance, result.schedule)]
    assert min(others) >= result.objective_bound - 1e-3


@pytest.mark.slow
def test_an_integer_model_refutes_no_bound_and_seldom_finds_better():
    ratios = []
    for seed in range(25):
        instance = random_depot(seed, is_on_slots=True, most_vehicles=3)
        result = solve(instance, brief())
        theirs = verify(instance, SlotModel(instance, SLOT).solve(seconds=5)[0])
        assert theirs.feasible and theirs.objective >= result.objective_bound - 1e-3, seed
        assert result.stop_reason != "optimal" or result.gap < 1.1e-4, seed
        ratios.append((result.objective - theirs.objective) / max(1, abs(theirs.objective)))
    assert np.quantile(ratios, 0.9) < 0.005


@pytest.mark.slow
def test_a_plan_to_start_from_is_not_lost():
    instance = random_depot(1008)
    first = solve(instance, brief())
    again = solve(instance, brief(generations=0), seed=2, start=first.schedule)
    assert again.objective <= first.objective + 1e-6


def test_an_island_that_cannot_vary_power_is_refused():
    with pytest.raises(InputError, match="memetic islands"):
        solve(depot(TWO, "chargers = 1\n"), Settings(island=[{"algorithm": "ga"}]))


def test_a_night_with_no_vehicle_or_no_working_charger_has_a_plan():
    assert solve(depot(HEADER, "chargers = 1\n" + NIGHT)).objective == 0
    nobody = table("charger", name="x", vehicles=["z"])
    assert solve(depot(TWO, nobody)).missing_kwh == 200
