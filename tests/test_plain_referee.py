"""Our schedules, decisions and scores, as a referee with no code of ours sees them."""

import json
from functools import partial
from pathlib import Path

import plain_referee as referee
import pytest
from support import LIMITS, QUICK, write_day

from evsched_dist.experiments.generator import generate_timed_day, generate_visits
from evsched_dist.live import Allocator, Controller, Site, Supply
from evsched_dist.live.amperes.sharing import LoadManager
from evsched_dist.live.on_off.rules import RULES, by_rule
from evsched_dist.live.replay import play, play_weeks


def test_a_schedule(cli, tmp_path):
    day = write_day(tmp_path)
    result = json.loads(cli("run", day, *LIMITS, *QUICK, "--out", "a", "--json")[1])
    files = day.read_text(), Path("a/schedule.csv").read_text()
    assert referee.checked_hours(*files, 4, 2) == pytest.approx(result["expected_tardiness_hours"])
    for stricter in ((3, 2), (4, 1)):
        with pytest.raises(AssertionError):
            referee.checked_hours(*files, *stricter)


@pytest.mark.parametrize("pause", ["never", "balance", "freely"])
def test_a_day_of_on_off_control(pause):
    site, day = Site(2, 1, pause).model, generate_timed_day(3, 20, 1)
    cars = [
        referee.car(v.vehicle.id, v.line, v.vehicle.arrival, v.leaves, v.actual, 1) for v in day
    ]
    controller = Controller(site, [generate_timed_day(3, 20, 2)])
    for decide in (controller.decide, *(partial(by_rule, name, site) for name in RULES)):
        decisions = []

        def noted(now, parked, decide=decide, decisions=decisions):
            ids, again = decide(now, parked)
            decisions.append((now, dict.fromkeys(ids, 1)))
            return ids, again

        ours = {one.id: one.unmet for one in play(site, day, noted).served}
        theirs = referee.unmet_after(cars, decisions, 2, None if pause == "never" else 1)
        assert ours == pytest.approx(theirs, abs=1e-4) and any(ours.values())
        with pytest.raises(AssertionError):
            referee.unmet_after(cars, decisions, 1, None)


@pytest.mark.parametrize("kind", [Allocator, LoadManager])
def test_days_in_amperes(kind):
    site, bays = Supply(25, 16).model, {f"b{n}": 1 + n % 3 for n in range(12)}
    visits, manager, decisions = generate_visits(bays, 10, 2, 1), kind(site), []
    decide, per_kwh = manager.decide, 60_000 / 230

    def noted(now, cars):
        decisions.append((now, decide(now, cars)))
        assert all(6 <= offer <= 32 for offer in decisions[-1][1].values())
        return decisions[-1][1]

    manager.decide = noted
    ours = {one.id: one.unmet * per_kwh for one in play_weeks(site, visits, manager)[0].served}
    cars = [
        referee.car(v.id, *v.lines, v.arrival, v.leaves, v.kwh * per_kwh, v.car_a) for v in visits
    ]
    assert ours == pytest.approx(referee.unmet_after(cars, decisions, 25, 16), abs=1e-3)
    assert any(ours.values()) and not getattr(manager, "failures", ())
