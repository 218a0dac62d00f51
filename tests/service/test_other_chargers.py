"""Whole sessions with chargers whose OCPP is not ours: the npm package ocpp-rpc."""

import asyncio
import json
import shutil
from pathlib import Path

import pytest
from car_park import PASSWORD, site_with

from evsched_dist.service.clock import Clock

HERE = Path(__file__).parent


@pytest.mark.anyio
@pytest.mark.skipif(
    not (shutil.which("node") and (HERE / "node_modules" / "ocpp-rpc").exists()),
    reason="needs Node, and npm install --no-package-lock --prefix tests/service",
)
async def test_strict_chargers_find_no_fault(park):
    park.clock = Clock()
    await park.open(site_with())
    words = ("node", HERE / "other_chargers.js", f"ws{park.service.url[4:]}/ocpp", PASSWORD)
    node = await asyncio.create_subprocess_exec(*words, stdout=asyncio.subprocess.PIPE)
    log = json.loads((await node.communicate())[0])
    assert log["invalid"] == [] and log["mostAtOnce"] == 1
    assert sorted(log["offered"]) == [["A", 16, "A"], ["B", 16 * 230, "W"]]
    assert len(log["asked"]) == 4
    assert [session.metered for session in park.store.sessions("ended NOT NULL")] == [700, 700]
