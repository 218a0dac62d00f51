"""The servers that load.py measures, each run as a process: ours, and a bare `ocpp` one."""

import asyncio
import itertools
import json
import logging
import sys
import time
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from ocpp.routing import on
from ocpp.v16 import ChargePoint, call_result
from websockets.asyncio.server import serve
from websockets.exceptions import ConnectionClosed

from evsched_dist.service.clock import Clock, stamp

LIFETIME = 1800  # seconds
NUMBERS = itertools.count(1)


class PatientClock(Clock):
    """A thousand chargers cannot each speak twice a second, as a fast clock would have them."""

    @property
    def slack(self) -> float:
        return 10 * (self.speed - 1)


class Bare(ChargePoint):
    @on("BootNotification")
    def boot(self, **_):
        return call_result.BootNotification(stamp(time.time()), 60, "Accepted")

    @on("Heartbeat")
    def heartbeat(self):
        return call_result.Heartbeat(stamp(time.time()))

    @on("StatusNotification")
    def status(self, **_):
        return call_result.StatusNotification()

    @on("StartTransaction")
    def begin(self, **_):
        return call_result.StartTransaction(next(NUMBERS), {"status": "Accepted"})

    @on("MeterValues")
    def meter(self, **_):
        return call_result.MeterValues()

    @on("StopTransaction")
    def end(self, **_):
        return call_result.StopTransaction()


async def bare(*_) -> None:
    async def connected(socket) -> None:
        with suppress(ConnectionClosed):
            await Bare(socket.request.path, socket).start()

    async with serve(connected, "127.0.0.1", 0, subprotocols=["ocpp1.6"]) as server:
        print(f"http://127.0.0.1:{server.sockets[0].getsockname()[1]}", flush=True)
        await asyncio.sleep(LIFETIME)


async def ours(count: int, folder: str, clock: list[float], is_in_places: bool = False) -> None:
    from evsched_dist.experiments.generator import WORKPLACE, generate_timed_day, generate_visits
    from evsched_dist.live import Site, Supply
    from evsched_dist.model.bay import Bay
    from evsched_dist.service.server import Options, favour_answers, serving

    bays = tuple(Bay(f"c{n}", 1 + n % 3, phases=1) for n in range(count))
    if is_in_places:
        site = replace(Site(count // 9, count // 45 + 1).model, bays=bays)
        past = {"history": {f"day {n}": generate_timed_day(WORKPLACE, count, n) for n in range(30)}}
    else:
        site = replace(Supply(16 * (count // 9), 16 * (count // 45 + 1)).model, bays=bays)
        past = {"visits": generate_visits({bay.name: bay.line for bay in bays}, count, 30, 1)}
    options = Options(site, Path(folder), port=0, clock=PatientClock(*clock), **past)
    async with serving(options) as service:
        favour_answers()
        logging.disable(logging.WARNING)  # alarms, while the chargers connect
        print(service.url, flush=True)
        await asyncio.sleep(LIFETIME)


if __name__ == "__main__":
    servers = {"bare": bare, "amperes": ours, "places": partial(ours, is_in_places=True)}
    asyncio.run(servers[sys.argv[1]](*json.loads(sys.argv[2])))
