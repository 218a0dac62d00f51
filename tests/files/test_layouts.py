"""One made-up day, in layouts with the traits of public logs, gives one day that can be planned."""

import json
from datetime import datetime, timedelta
from pathlib import Path

import pytest
from support import LIMITS, QUICK

MORNING = datetime(2016, 4, 19, 7, 40)
SESSIONS = [
    (f"S{n % 6}", MORNING + timedelta(minutes=95 * n), timedelta(minutes=200 + 30 * n), 4.25 + n)
    for n in range(9)
]


def comma(number):
    return str(number).replace(".", ",")


LAYOUTS = {
    "offsets": (
        "station_id,arrival,departure,delivered_energy (kWh)",
        lambda bay, a, b, kwh: f"{bay},{a}-07:00,{b}-07:00,{kwh}",
    ),
    "semicolons": (
        "Lader;Merknad;Start_plugin;End_plugout;El_kWh",
        lambda bay, a, b, kwh: f"{bay};NA;{a:%d.%m.%Y %H:%M};{b:%d.%m.%Y %H:%M};{comma(kwh)}",
    ),
    "resaved": (
        "Lader,Start_plugin,End_plugout,El_kWh,Duration_hours",
        lambda bay, a, b, kwh: f'{bay},{a:%d.%m.%Y %H:%M},{b:%d.%m.%Y %H:%M},"{comma(kwh)}",#NUM!',
    ),
    "short years": (
        "stationId,created,ended,startTime,kwhTotal",
        lambda bay, a, b, kwh: f"{bay},00{a:%y-%m-%d %T},00{b:%y-%m-%d %T},{a.hour},{kwh}",
    ),
    "dates apart from times": (
        "CP ID,Start Date,Start Time,End Date,End Time,Total kWh,,",
        lambda bay, a, b, kwh: f"{bay},{a:%d/%m/%Y,%H:%M},{b:%d/%m/%Y,%H:%M},{kwh},,",
    ),
    "meter readings": (
        "chargeBoxId\tstartTimestamp\tstopTimestamp\tmeterStart (Wh)\tmeterStop (Wh)",
        lambda bay, a, b, kwh: f"{bay}\t{a:%FT%T}\t{b:%FT%T}\t50000\t{50000 + 1000 * kwh:.0f}",
    ),
    "nested records": (
        "",
        lambda bay, a, b, kwh: json.dumps(
            {"charger": {"id": bay}, "start": str(a), "end": str(b), "energy": {"kWh": kwh}}
        ),
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_gives_the_same_day_which_solves_and_verifies(cli, load, layout):
    header, row = LAYOUTS[layout]
    rows = [row(bay, start, start + stay, kwh) for bay, start, stay, kwh in SESSIONS]
    flags = ("--day", "2016-04-19", "--power-kw", 6)
    code, vehicles, _ = load("\n".join([header, *rows]), *flags)
    found = [
        (one["station"], one["arrival"][:19], one["due"][:19], float(one["charge_likely"]))
        for one in vehicles
    ]
    assert found == [(bay, str(at), str(at + stay), 10 * kwh) for bay, at, stay, kwh in SESSIONS]
    assert code == cli("import", "log.csv", *flags, "--out", "day.csv")[0] == 0
    assert cli("run", "day.csv", *LIMITS, *QUICK, "--out", "a")[0] == cli("verify", "a")[0] == 0
    assert cli("verify", "day.csv", Path("a/schedule.csv"), *LIMITS)[0] == 0
