"""Each rule of variable power is broken once, and bills are worked out by hand."""

import pytest
from power_sites import depot, table

from evsched_dist import TFN, InputError, Placement, verify
from evsched_dist.model.connection import Connection, PowerStep

STAYS = "id,arrival,due,energy_kwh,power_kw,battery_kwh\na,0,120,50,100,100\nb,0,240,20,100,100\n"
ONE = "chargers = 1\nchangeover_minutes = 10\n"


def step(start, end, *kw):
    return PowerStep(start, end, TFN(*(kw * 3)[:3]))


A = Connection("a", 1, 0, 60, (step(0, 60, 50),))
B = Connection("b", 1, 70, 240, (step(120, 180, 20),))
BESIDE = Connection("b", 2, 0, 240, (step(0, 60, 20),))
CABINET = (
    table("circuit", name="cabinet", limit_kw=69)
    + table("charger", name="left", circuit="cabinet")
    + table("charger", name="right", circuit="cabinet")
)


@pytest.mark.parametrize(
    ("site", "plan", "rule"),
    [
        (ONE, (A,), "vehicles"),
        (ONE, (A, B, B), "vehicles"),
        (ONE, (A, B._replace(plug_out=None)), "plug"),
        (ONE, (A, B._replace(plug_out=241)), "stay"),
        (ONE, (A, B._replace(plug_in=69)), "overlap"),
        (ONE, (A, B._replace(subline=2)), "subline"),
        (ONE, (A, B._replace(plug_out=179)), "power"),
        (ONE, (A, Connection("b", steps=B.steps)), "power"),
        (ONE, (A, B._replace(steps=(step(120, 150, 20), step(149, 170, 20)))), "power"),
        (ONE, (A, B._replace(steps=(step(120, 125, 20, 20, 101),))), "power"),
        (ONE, (A, B._replace(steps=(step(120, 125, -1, 20, 20),))), "power"),
        (ONE, (A, B._replace(steps=(step(120, 180, 21, 20, 20),))), "full"),
        (ONE + "limit_kw = 49", (A, B), "limit"),
        (ONE + table("limit", from_=59, to=70, limit_kw=49), (A, B), "limit"),
        (ONE + "[meter]\nlimit_kw = 60\n" + table("load", from_=5, to=6, kw=11), (A, B), "limit"),
        (ONE + "margin_minutes = 61", (A, B), "margin"),
        (ONE + "least_kw = 21", (A, B), "least"),
        (ONE + "taper_soc = 0.8\ntaper_power = 0.49", (A, B), "taper"),
        (ONE + table("crew", from_=61, to=200), (A, B), "crew"),
        (
            table("charger", name="slow", kw=49) + table("charger", name="fast"),
            (A, BESIDE),
            "power",
        ),
        (
            table("charger", name="x", vehicles=["b"]) + table("charger", name="y"),
            (A, BESIDE),
            "subline",
        ),
        (CABINET, (A, BESIDE), "limit"),
    ],
)
def test_each_broken_rule_is_named(site, plan, rule):
    assert {found.rule for found in verify(depot(STAYS, site), plan).violations} == {rule}


def test_a_plan_at_the_edge_of_every_rule_is_feasible():
    keys = "limit_kw = 50\nmargin_minutes = 60\nleast_kw = 20\ntaper_soc = 0.8\ntaper_power = 0.5\n"
    crew = table("crew", from_=60, to=70, moves_at_once=1)
    assert verify(depot(STAYS, ONE + keys + crew), (A, B)).feasible


def test_two_moves_at_once_need_two_of_the_crew():
    plan = (A, BESIDE._replace(plug_in=75, steps=()))
    site = "chargers = 2\nchangeover_minutes = 10\n" + table("crew", moves_at_once=1)
    (violation,) = verify(depot(STAYS, site), plan).violations
    assert (violation.rule, violation.time, violation.vehicles) == ("crew", 65, ("a", "b"))
    assert verify(depot(STAYS, site + table("crew", moves_at_once=1)), plan).feasible


def test_the_bill_has_energy_a_roof_a_peak_missing_energy_and_moves():
    keys = "peak_kw_price = 3\npeak_so_far_kw = 25\nexport_per_kwh = 0.05\nmove_price = 7\n"
    loads = table("load", from_=0, to=30, kw=-20) + table("load", from_=150, to=165, kw=45)
    site = ONE + keys + "charge_spread = [0, 0.2]\n" + table("price", per_kwh=0.2) + loads
    verdict = verify(depot(STAYS, site), (A, B))
    assert verdict.energy_cost == pytest.approx(10 * 0.05 + 60 * 0.2)
    assert (verdict.peak_kw, verdict.peak_cost) == pytest.approx((65, 3 * 40))
    assert (verdict.missing_kwh, verdict.moves) == (pytest.approx(14 / 4), 1)
    assert verdict.objective == pytest.approx(12.5 + 120 + 2 * 14 / 4 + 7)


def test_a_shared_battery_need_only_hold_the_next_trip():
    stays = "id,vehicle,arrival,due,energy_kwh,battery_kwh\n1,v,0,60,70,100\n2,v,120,180,40,100\n"
    instance = depot(stays, "chargers = 1\ncharger_kw = 200\nefficiency = 0.5\n")
    plan = (Connection("1"), Connection("2", 1, 120, 180, (step(120, 180, 200),)))
    verdict = verify(instance, plan)
    assert verdict.feasible
    assert [battery.missing.likely for battery in verdict.batteries.values()] == [10, 0]


def test_a_schedule_at_constant_power_is_refused():
    with pytest.raises(InputError, match="variable power"):
        verify(depot(STAYS, ONE), (Placement("a", 1, 1, TFN(0, 0, 0)),))
