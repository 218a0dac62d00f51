from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from sites import random_site
from support import DAY, EVERY_KIND, half_way, inline, instances

from evsched_dist import InputError, Instance, Vehicle, generate_day, read_settings, simulate, solve
from evsched_dist.archipelago.job import Job
from evsched_dist.model.fuzzy import crisp
from evsched_dist.search.core.ticks import COST_PER_HOUR, TICKS

MEMETIC = EVERY_KIND[:2]


def test_each_pair_of_lines_pays_while_it_is_at_the_limit():
    spans = {"a": (1, 60), "b": (1, 120), "c": (2, 30), "d": (1, 5)}
    vehicles = [Vehicle(name, line, 0, 0, crisp(length)) for name, (line, length) in spans.items()]
    job = Job(Instance(vehicles, 3, "2/3"), inline(island=MEMETIC, margin_price=2), 1)
    timetable = np.array(
        [[0, 0, 0, 0], [1, 0, 0, 0], [0, *[10 * TICKS] * 3], [2, *[500 * TICKS] * 3]]
    )
    assert job.margin_cost(timetable) / COST_PER_HOUR == 2 * (60 + 30) / 60


@given(instances() | half_way())
def test_the_searchs_running_price_is_its_plans(instance):
    """A result is built only if the two agree."""
    result = solve(instance, inline(islands=2, island=MEMETIC, generations=4, margin_price=0.7))
    records = [curve[-1][1] for curve in result.island_history if curve]
    assert result.objective_bound <= result.objective <= min(records, default=np.inf) + 1e-6


def test_it_holds_at_sites_and_from_a_starting_plan():
    sites = [one for one in map(random_site, range(40)) if one.rules.grid.stated_difference]
    settings = inline(islands=2, island=MEMETIC, generations=4, margin_price=1, bound=False)
    assert sum(Job(site, settings, 1).has_margin for site in sites) >= 3
    for site in sites:
        first = solve(site, settings)
        again = solve(site, replace(settings, generations=0), start=first.schedule)
        assert again.objective_bound <= again.objective


@pytest.mark.slow
def test_the_price_buys_balance_and_still_beats_the_papers_ga():
    day = Instance(generate_day(1, 90, 7000), 10, 0.3)
    plain, priced = (
        inline(islands=2, island=[{}], generations=200, margin_price=price) for price in (0, 2)
    )
    paper = read_settings("paper").overridden({"backend": "inline"})
    plain, priced, paper = (
        simulate(solve(day, one), samples=200).summary[0] for one in (plain, priced, paper)
    )
    assert priced["mean_imbalance_minutes"] < 0.7 * plain["mean_imbalance_minutes"]
    assert priced["mean_imbalance_minutes"] < paper["mean_imbalance_minutes"]
    assert priced["mean_hours"] < paper["mean_hours"]


def test_it_is_refused_or_flagged_where_it_cannot_work(caplog):
    with pytest.raises(InputError, match="needs memetic islands"):
        solve(DAY, inline(margin_price=1))
    solve(Instance(DAY.vehicles, 4, 1), inline(island=MEMETIC, generations=0, margin_price=1))
    assert "margin_price does nothing" in caplog.text
