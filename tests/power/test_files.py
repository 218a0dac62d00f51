from datetime import datetime, timedelta
from pathlib import Path

import pytest
from power_sites import TERMS, depot, table

from evsched_dist import InputError, read_instance, solve

STAYS = "id,arrival,due,energy_kwh,power_kw\na,2025-03-10 18:00,2025-03-10 20:00,10,100\n"
MONDAY = datetime(2025, 3, 10)


def meter(header, cells, first=MONDAY, days=1, minutes=15, time="%Y-%m-%d %H:%M"):
    """`cells` gives a row's text from its hour of the day."""
    times = (first + timedelta(minutes=n) for n in range(0, 1440 * days, minutes))
    return "\n".join(
        [header, *(f"{one:{time}}{cells(one.hour + one.minute / 60)}" for one in times)]
    )


def loads_of(tmp_path, text, keys="", stays=STAYS):
    """The kW at 18:00 and at 19:00."""
    (tmp_path / "meter.csv").write_text(text)
    site = f"chargers = 1\nload_table = '{tmp_path / 'meter.csv'}'\n{keys}"
    loads = depot(stays, site).site.premises.metered_loads
    return [next(one.kw for one in loads if one.start <= time < one.end) for time in (1080, 1140)]


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        (meter("time,load (kW)", lambda hour: f",{4 * hour}"), ""),
        (meter("time,RealPowerKW,kvar", lambda hour: f",{4 * hour},7"), ""),
        (meter("time,Consumption [kWh]", lambda hour: f",{hour}"), ""),
        (meter("time,kWh", lambda hour: f",{4 * hour}", minutes=60), ""),
        (meter("time,Import (K Wh),Export", lambda hour: f",{hour} kWh,"), ""),
        (meter("time,power_w", lambda hour: f",{4000 * hour}"), ""),
        (meter("Interval end,Usage,Unit", lambda hour: f",{hour - 0.25},kWh"), ""),
        (
            meter(
                "Zeit;Bezug kW;Einspeisung kW",
                lambda hour: f";{int(4 * hour)},5;0,5",
                time="%d.%m.%Y %H:%M",
            ),
            "",
        ),
        (meter("time,value", lambda hour: f",{hour}"), "load_unit = 'kWh'"),
        (
            meter("time,hall kW,PV kW", lambda hour: f",{4 * hour + 9},9"),
            "load_less_column = 'PV kW'",
        ),
        (meter("time (UTC),kW", lambda hour: f",{4 * hour + 4}"), "timezone = 'Europe/Berlin'"),
    ],
)
def test_a_meters_export_is_read_in_kw(tmp_path, text, keys):
    text = text + "\n" + text.splitlines()[1].replace("03-10", "03-11").replace("10.03", "11.03")
    assert loads_of(tmp_path, text, keys) == pytest.approx([72, 76])


def test_a_past_export_stands_in_by_weekday_and_that_is_said(tmp_path, caplog):
    header, days = "time,kW", [MONDAY - timedelta(days=n) for n in range(15, 2, -1)]
    rows = (meter("", lambda _, day=day: f",{day.day}", day).strip() for day in days)
    assert loads_of(tmp_path, "\n".join([header, *rows])) == [3, 3]
    assert "assumed to be as 7 days earlier" in caplog.text


def test_a_past_export_goes_by_the_clock_when_that_has_changed(tmp_path):
    text = meter("time,kW", lambda hour: f",{4 * hour}", datetime(2025, 3, 24))
    stays = STAYS.replace("03-10", "03-31")
    assert loads_of(tmp_path, text, "timezone = 'Europe/Berlin'", stays) == [72, 76]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (meter("time,value", lambda hour: f",{hour}"), "load_unit"),
        (meter("time,hall kW,PV kW", lambda hour: f",{hour},9"), "load_column"),
        (meter("time,Export kW", lambda hour: f",{hour}"), "load_column"),
        (meter("time,kWh", lambda hour: f",{1000 + hour}"), "register"),
        (meter("time,kW", lambda hour: ",many" if hour == 3 else ",1"), "row 14"),
        (
            meter("time,kW", lambda hour: "," if hour == 19 else ",1"),
            "no load for 2025-03-10 19:00",
        ),
        (meter("time,kW", lambda _: ",1") + "\n2025-03-10 19:00,2", "two loads"),
    ],
)
def test_an_unclear_export_is_refused(tmp_path, text, words):
    with pytest.raises(InputError, match=f"meter.csv.*{words}"):
        loads_of(tmp_path, text)


@pytest.mark.parametrize(
    ("terms", "site", "words"),
    [
        ('format_version = 1\ncharging = "variable"\n', "chargers = 1", "needs missing_kwh_price"),
        ('format_version = 1\ncharging = "smart"\n', "chargers = 1", "charging must be"),
        (
            "format_version = 1\n",
            "chargers = 1\n" + table("load", kw=1),
            'only with charging = "variable"',
        ),
        (TERMS, "max_active = 2", "needs a pool"),
        (TERMS, "chargers = ['A', 'B']", r"\[\[charger\]\]"),
        (TERMS, "chargers = 2\n" + table("charger", name="A"), "chargers is 2, but 1"),
        (TERMS, table("charger", name="A") + table("charger", name="a"), "two chargers"),
        (TERMS, table("charger", name="A", circuit="x"), "no \\[\\[circuit"),
        (TERMS, "chargers = 1\n" + table("circuit", name="x", limit_kw=9), "is behind 'x'"),
        (TERMS, "chargers = 1\n" + table("crew"), "needs changeover_minutes"),
        (TERMS, "chargers = 1\ntaper_soc = 0.8", "needs both"),
        (TERMS, "chargers = 1\ntaper_soc = 0.8\ntaper_power = 0.2", "battery_kwh"),
        (TERMS, "chargers = 1\n" + table("limit", chargers=0), "no number of chargers"),
    ],
)
def test_a_site_that_cannot_be_kept_is_refused(terms, site, words):
    with pytest.raises(InputError, match=words):
        depot(STAYS, site, terms)


def test_a_fuse_may_be_in_amperes():
    site = table("charger", name="A", circuit="x") + table("circuit", name="x", limit_a=100)
    assert depot(STAYS, site).site.chargers.circuits[0].limit_kw == pytest.approx(69)


def test_stated_targets_hold_for_each_stay_and_overlapping_stays_are_refused():
    header = "id,vehicle,arrival,due,soc,target_soc,battery_kwh\n"
    stays = header + "1,v,0,60,20%,50%,200\n2,v,{},200,10%,90%,200\n"
    result = solve(depot(stays.format(100), "chargers = 1\ncharger_kw = 150\n"))
    assert [round(one.kwh.likely) for one in result.schedule] == [60, 160]
    with pytest.raises(InputError, match="row 3: 'v' is still here from row 2"):
        depot(stays.format(59), "chargers = 1\ncharger_kw = 150\n")


def test_a_price_that_constant_power_cannot_use_is_named(tmp_path, caplog):
    Path(tmp_path / "s.toml").write_text("format_version = 1\nchargers = 1\npeak_kw_price = 1\n")
    Path(tmp_path / "v.csv").write_text(STAYS)
    read_instance(tmp_path / "v.csv", site=tmp_path / "s.toml")
    assert "constant power does not use peak_kw_price" in caplog.text
