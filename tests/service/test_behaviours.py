"""Simulated chargers with each bad habit, against the service on a fast clock."""

import asyncio
import time
from contextlib import asynccontextmanager
from dataclasses import replace

import pytest
from car_park import MORNING, fetch, supply_with
from fault_trial import KEY, seconds_over, unbalanced
from faulty_chargers import FaultyCharger, Flow, Quirks

from evsched_dist.live import Allocator, Supply
from evsched_dist.service.clock import Clock
from evsched_dist.service.server import Options, serving
from evsched_dist.service.simulated.outlet import SimulatedCar

pytestmark = pytest.mark.anyio
both = pytest.mark.parametrize("is_201", [False, True])
SPEED = 200
SITE = supply_with("11", 16, max_a=16)
SITE = replace(SITE, bays=tuple(replace(b, password=KEY, remote_start=True) for b in SITE.bays))


async def until(condition):
    async with asyncio.timeout(40):
        while not await asyncio.to_thread(condition):
            await asyncio.sleep(0.02)


@asynccontextmanager
async def running(folder, quirks):
    """Two such chargers on one line, and a function that gives the alarms."""
    Allocator(Supply(16, 16))  # so that compiling is over
    clock = Clock(SPEED, MORNING, time.time())
    chargers = [FaultyCharger(SITE, bay, clock, quirks) for bay in SITE.bays]
    async with serving(Options(SITE, folder, port=0, clock=clock)) as service:
        tasks = [asyncio.create_task(charger.run(service.url)) for charger in chargers]
        try:
            await until(lambda: all(charger.has_default for charger in chargers))
            yield chargers, lambda: " ".join(fetch(f"{service.url}/api/state")[1]["alarms"])
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)


@pytest.mark.slow
@both
@pytest.mark.parametrize(
    "habit",
    [
        {"reports": (1,)},
        {"refuses_forms": ("Relative",)},
        {"refuses_forms": ("TxProfile",)},
        {"boots_after": 40},
        {"leftover_a": 16},
        {"has_binary_key": True},
        {"says_charging": True},
        {"needs_remote_start": True},
    ],
    ids=lambda habit: "{}={}".format(*next(iter(habit.items()))),
)
async def test_both_cars_charge_within_the_limit(tmp_path, habit, is_201):
    async with running(tmp_path, Quirks(is_201=is_201, away=20, **habit)) as (chargers, alarms):
        for charger in chargers:
            charger.plug(car := SimulatedCar(charger.bay.charger, 50_000))
            await until(lambda car=car: car.got > 50)
        await until(lambda: not alarms())
    assert seconds_over(SITE, chargers) == 0


@both
async def test_a_fault_raises_an_alarm(tmp_path, is_201):
    async with running(tmp_path, Quirks(is_201=is_201, faults_at=MORNING)) as (_, alarms):
        await until(lambda: "A/1 reports" in alarms())


@pytest.mark.slow
@both
async def test_a_session_that_a_pause_has_ended_raises_an_alarm(tmp_path, is_201):
    async with running(tmp_path, Quirks(is_201=is_201, stops_at_zero=True)) as (chargers, alarms):
        chargers[0].plug(SimulatedCar("a", 50_000))
        await until(lambda: "ended its session" in alarms())


def test_the_audit_sees_an_overload_and_an_imbalance():
    site = replace(Supply(20, 10).model, bays=SITE.bays)
    chargers = [FaultyCharger(site, bay, Clock(), Quirks()) for bay in site.bays]
    chargers[0].outlet.flows.append(Flow(0, 60, (1,), 10))
    chargers[1].outlet.flows.append(Flow(40, 90, (1,), 11))
    assert seconds_over(site, chargers) == 20
    assert unbalanced(site, chargers) == [(40, 60), (60, 90)]
