"""The verifier and the site file, for unlike chargers and a crew at constant power."""

import pytest
from power_sites import depot, table

from evsched_dist import TFN, Decoder, InputError, Placement, Settings, solve, verify
from evsched_dist.model.fuzzy import crisp

TWO = "id,arrival,due,energy_kwh\na,0,200,100\nb,0,300,100\n"
PRICES = "late_hour_price = 60\n" + table("price", per_kwh=0.1)
FAST, SLOW = table("charger", name="fast", kw=100), table("charger", name="slow", kw=50)
CABINET = "".join(table("charger", name=name, kw=100, circuit="box") for name in "AB")
CABINET += table("circuit", name="box", limit_kw=150)
ONE = "chargers = 1\ncharger_kw = 100\nchangeover_minutes = 10\n"


def yard(site, vehicles=TWO):
    return depot(vehicles, site, terms="format_version = 1\n")


def checked(instance, *places):
    rows = zip(instance.vehicles, places, strict=True)
    starts = (
        (v.id, 1, at, start if isinstance(start, TFN) else crisp(start)) for v, (at, start) in rows
    )
    return verify(instance, tuple(Placement(*row) for row in starts))


def broken(instance, *places):
    return [violation.rule for violation in checked(instance, *places).violations]


def test_a_slow_charger_takes_longer_for_the_same_energy():
    instance = yard(PRICES + FAST + SLOW)
    verdict = checked(instance, (2, 100), (1, 0))
    assert (verdict.energy_cost, verdict.peak_kw) == pytest.approx((20, 100))
    assert verdict.expected_tardiness_hours == pytest.approx(20 / 60)
    assert (broken(instance, (1, 0), (1, 60)), broken(instance, (2, 0), (2, 60))) == (
        [],
        ["overlap"],
    )


def test_losses_lengthen_a_charge_and_are_paid_for():
    instance = yard("efficiency = 0.8\n" + ONE + PRICES)
    assert not instance.rules.is_yard and instance.vehicles[0].charge == crisp(75)
    assert checked(instance, (1, 0), (1, 85)).energy_cost == pytest.approx(25)


def test_a_charger_admits_only_its_vehicles_in_each_of_their_stays():
    stays = "id,vehicle,arrival,due,energy_kwh\n1,a,0,200,100\n2,b,0,300,100\n3,a,400,600,100\n"
    instance = yard(FAST + "vehicles = ['a']\n" + SLOW, stays)
    assert broken(instance, (1, 0), (2, 0), (1, 400)) == []
    assert broken(instance, (2, 0), (1, 0), (1, 400)) == ["subline"]


@pytest.mark.parametrize(
    ("rule", "start", "found"),
    [
        ("always", 72, []),
        ("always", 70, ["circuit"]),
        ("on_average", 63, []),
        ("on_average", 62, ["circuit"]),
    ],
)
def test_a_circuit_is_kept_as_the_other_limits_are(rule, start, found):
    instance = yard(f"keep_limits = {rule!r}\ncharge_spread = [0, 0.2]\n" + CABINET)
    assert broken(instance, (1, 0), (2, start)) == found


def test_only_a_driver_who_finds_the_charger_empty_saves_a_move():
    site = "move_price = 7\n" + ONE + PRICES
    for arrival, moves in ((209, 1), (210, 0)):
        verdict = checked(yard(site, TWO.replace("b,0", f"b,{arrival}")), (1, 30), (1, 220))
        assert (verdict.moves, verdict.objective) == (moves, pytest.approx(20 + 7 * moves))


def test_the_crew_must_be_there_whenever_a_move_may_fall():
    instance = yard("charge_spread = [0, 0.2]\n" + ONE + table("crew", from_=60, to=90))
    assert broken(instance, (1, 0), (1, TFN(70, 70, 82))) == []
    assert broken(instance, (1, 10), (1, TFN(80, 80, 92))) == ["crew"]


def test_the_crew_makes_only_so_many_moves_at_once():
    site = ONE.replace("= 1\n", "= 2\n") + table("crew", moves_at_once=1)
    instance = yard(site, TWO + "c,0,300,100\nd,0,300,100\n")
    assert broken(instance, (1, 0), (2, 0), (1, 70), (2, 80)) == []
    assert broken(instance, (1, 0), (2, 0), (1, 70), (2, 79)) == ["crew"]


@pytest.mark.parametrize(
    ("site", "vehicles", "words"),
    [
        (FAST + "vehicles = ['a']\n", TWO, "'b' has no charger in service that it may use"),
        (CABINET.replace("150", "90"), TWO, "whose circuit can carry"),
        ("move_price = 1\n" + ONE, TWO, "move_price needs prices"),
        ("max_active = 2\nchangeover_minutes = 5\n" + table("crew"), TWO, "need a pool"),
        (ONE + table("circuit", name="x", limit_kw=9), TWO, r"only over the \[\[charger"),
        (FAST + table("charger", name="x"), "id,arrival,due,charge\na,0,9,5\n", "no power_kw"),
        (FAST + SLOW, "id,arrival,due,energy_kwh,charging_since\na,0,9,5,1\n", "name its charger"),
    ],
)
def test_what_cannot_be_planned_is_refused_with_its_cause(site, vehicles, words):
    with pytest.raises(InputError, match=words):
        yard(site, vehicles)


def test_a_limit_that_only_a_slow_charger_keeps_is_no_fault():
    assert broken(yard("limit_kw = 60\n" + FAST + SLOW), (2, 0), (2, 120)) == []


def test_what_knows_no_yard_refuses_it():
    instance = yard(FAST + SLOW)
    with pytest.raises(InputError, match="use `solve`"):
        Decoder(instance)
    with pytest.raises(InputError, match="needs memetic islands"):
        solve(instance, Settings(island=[{"algorithm": "ga", "decoder": "paper"}]))


def test_named_chargers_that_are_alike_are_a_plain_pool():
    instance = yard(FAST + FAST.replace("fast", "other"))
    assert instance.is_plain and not instance.rules.is_yard
