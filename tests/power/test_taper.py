"""Batteries that take less power as they fill, in the programme, the search and the bound."""

import math

import pytest
from power_sites import brief, depot, table

from evsched_dist import solve
from evsched_dist.power import depot as arrays
from evsched_dist.power import linear
from evsched_dist.power.floor import floor_cost

SITE = "taper_soc = 0.5\ntaper_power = 0.2\n" + table("price", per_kwh=0.1)
# The second half of 100 kWh at 100 kW, while the power falls by 1.6 kW for each kWh.
MINUTES_TO_FILL = 60 * math.log(5) / 1.6


def half_full(vehicles, chargers, due):
    rows = (f"v{n},0,{due},50,100,100\n" for n in range(vehicles))
    header = "id,arrival,due,energy_kwh,power_kw,battery_kwh\n"
    return depot(header + "".join(rows), f"chargers = {chargers}\n" + SITE)


def test_long_chains_are_solved_to_the_same_cost(monkeypatch):
    instance = half_full(3, 3, due=50)
    by_simplex = solve(instance)
    monkeypatch.setattr(linear, "LONG_CHAINS", 0)
    assert solve(instance).objective == pytest.approx(by_simplex.objective)
    assert by_simplex.missing_kwh > 1


def test_many_hours_at_chargers_get_coarser_steps_and_a_bound_that_holds(monkeypatch):
    instance = half_full(2, 2, due=45)
    fine = solve(instance)
    monkeypatch.setattr(arrays, "MOST_FINE_HOURS", 1)
    coarse = solve(instance)
    assert coarse.objective_bound <= fine.objective < coarse.objective
    assert [step.end for step in coarse.schedule[0].steps] == [15, 30, 45]


@pytest.mark.slow
def test_each_turn_at_a_scarce_charger_allows_for_the_taper():
    result = solve(half_full(4, 1, due=round(4 * 1.1 * MINUTES_TO_FILL)), brief(generations=100))
    assert result.missing_kwh == pytest.approx(0, abs=0.01)


@pytest.mark.slow
def test_the_bound_counts_the_time_that_the_taper_takes():
    """The best plan gives each the same time, in which its power falls exponentially."""
    instance = half_full(4, 1, due=4 * 40)
    missing = 4 * 12.5 * math.expm1(1.6 * (MINUTES_TO_FILL - 40) / 60)
    least = 2 * missing + 0.1 * (200 - missing)
    result = solve(instance, brief(generations=200))
    assert (
        3 * floor_cost(arrays.depot_of(instance))
        < result.objective_bound
        <= least
        <= result.objective
    )
