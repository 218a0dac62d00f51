"""Whole sessions with chargers whose OCPP is not ours: the npm package ocpp-rpc."""

import asyncio
import json
import shutil
import time
from pathlib import Path

import pytest
from car_park import site_with, supply_with
from posts import PASSWORD

from evsched_dist.model.site_forms import Limit
from evsched_dist.service.clock import Clock

HERE = Path(__file__).parent

pytestmark = [
    pytest.mark.anyio,
    pytest.mark.skipif(
        not (shutil.which("node") and (HERE / "node_modules" / "ocpp-rpc").exists()),
        reason="needs Node, and npm install --no-package-lock --prefix tests/service",
    ),
]


async def sessions(park, site, *kinds):
    park.clock = Clock()
    await park.open(site)
    words = ("node", HERE / "other_chargers.js", f"ws{park.service.url[4:]}/ocpp", PASSWORD, *kinds)
    node = await asyncio.create_subprocess_exec(*words, stdout=asyncio.subprocess.PIPE)
    log = json.loads((await node.communicate())[0])
    assert log["invalid"] == [] and (await park.state())["faults"] == {}
    assert [one.metered for one in park.store.sessions("ended NOT NULL")] == [700] * len(kinds)
    return log


async def test_strict_chargers_find_no_fault_in_places(park):
    log = await sessions(park, site_with(), "A:ocpp1.6:A", "B:ocpp2.0.1:W")
    assert sorted(log["offered"]) == [["A", 16, "A"], ["B", 16 * 230, "W"]]
    assert log["mostOnLine"] == 16 and len(log["asked"]) == 6


async def test_strict_chargers_share_amperes_and_one_has_its_phase_chosen(park, monkeypatch):
    monkeypatch.setenv("ALL_AT_ONCE", "1")
    minute = (time.time() // 60 + 300) % 1440  # so that orders have several periods
    site = supply_with("111", 24, limits=[Limit(minute, (minute + 60) % 1440, 6)])
    log = await sessions(park, site, "A:ocpp1.6:A", "B:ocpp1.6:W", "C:ocpp2.0.1:A")
    assert log["mostOnLine"] == 24 and log["phases"]["C"] in (2, 3)
