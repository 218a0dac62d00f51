"""With 1,000 chargers: answer times beside a bare `ocpp` server, and memory over a fast week."""

import asyncio
import gc
import itertools
import json
import random
import re
import statistics
import sys
import time
from collections import Counter
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path

import psutil
from ports import DIRECT
from websockets.asyncio.client import connect

from benchmarks.common import check, parser, scratch, show
from evsched_dist.service.clock import Clock, stamp

PEERS, MORNING, DAY = Path(__file__).with_name("peers.py"), 1_800_000_000, 86400


class Post:
    """A charger in plain JSON, which costs far less than the servers do."""

    def __init__(self, socket, clock: Clock, times: list[float], tally: Counter) -> None:
        self.socket, self.clock, self.times, self.tally = socket, clock, times, tally
        self.numbers, self.wake = itertools.count(), asyncio.Event()
        self.transaction, self.status = None, "Available"
        self.amperes, self.is_asked = 0, False

    async def listen(self) -> None:
        async for text in self.socket:
            kind, number, *rest = json.loads(text)
            if kind != 2:
                assert kind == 3, text
                self.answer.set_result((time.perf_counter(), rest[0]))
                continue
            answer = {} if rest[0] == "GetConfiguration" else {"status": "Accepted"}
            await self.socket.send(json.dumps([3, number, answer]))
            profile = rest[1].get("csChargingProfiles", {})
            if profile.get("transactionId", -1) == self.transaction:
                limit = profile["chargingSchedule"]["chargingSchedulePeriod"][0]["limit"]
                self.status, self.amperes = "Charging" if limit else "SuspendedEVSE", limit
                self.tally["orders"] += 1
            self.is_asked |= rest[1].get("requestedMessage") == "MeterValues"
            self.wake.set()

    async def call(self, action: str, **payload) -> dict:
        self.answer, began = asyncio.Future(), time.perf_counter()
        await self.socket.send(json.dumps([2, str(next(self.numbers)), action, payload]))
        ended, answer = await self.answer
        self.times.append(ended - began)
        return answer

    async def swap(self) -> None:
        now = {"timestamp": stamp(self.clock.now())}
        if number := self.transaction:
            self.transaction, self.status = None, "Available"
            await self.call("StopTransaction", transactionId=number, meterStop=0, **now)
        else:
            tag, self.status = f"tag{random.randrange(3000)}", "SuspendedEVSE"
            answer = await self.call(
                "StartTransaction", connectorId=1, idTag=tag, meterStart=0, **now
            )
            self.transaction = answer["transactionId"]
            self.tally["sessions"] += 1

    async def talk(self, every: float, stay: float, absence: float) -> None:
        """In real seconds: between two readings, and of a mean stay and a mean absence."""
        await self.call("BootNotification", chargePointVendor="v", chargePointModel="m")
        if random.random() < stay / (stay + absence):
            await self.swap()
        told, sample_at, swap_at = None, time.monotonic() + every * random.random(), None
        while True:
            now = time.monotonic()
            swap_at = swap_at or now + random.expovariate(
                1 / (stay if self.transaction else absence)
            )
            if told != self.status:
                told = self.status
                await self.call(
                    "StatusNotification", connectorId=1, errorCode="NoError", status=told
                )
            elif now >= swap_at:
                swap_at = await self.swap()
            elif self.is_asked:
                self.is_asked = False
                await self.sample()
            elif now >= sample_at:
                sample_at += every
                await self.sample()
            else:
                await Clock().wait(self.wake, min(sample_at, swap_at) - now)

    async def sample(self) -> None:
        if not self.transaction:
            await self.call("Heartbeat")
            return
        amperes = {
            "value": str(self.amperes * (self.status == "Charging")),
            "measurand": "Current.Import",
        }
        value = {"timestamp": stamp(self.clock.now()), "sampledValue": [{"value": "0"}, amperes]}
        await self.call("MeterValues", connectorId=1, meterValue=[value])


@asynccontextmanager
async def loaded(kind: str, count: int, speed: float, *quirks: float) -> AsyncIterator[tuple]:
    clock, times, tally = Clock(speed, MORNING, time.time()), [], Counter()
    random.seed(1)
    with scratch() as folder:
        words = (sys.executable, PEERS, kind, json.dumps([count, str(folder), clock]))
        server, tasks = await asyncio.create_subprocess_exec(*words, stdout=-1), []
        try:
            url = (await server.stdout.readline()).decode().strip()
            for n in range(count):
                socket = await connect(
                    f"ws{url[4:]}/ocpp/c{n}", subprotocols=["ocpp1.6"], proxy=None, compression=None
                )
                post = Post(socket, clock, times, tally)
                tasks += map(asyncio.create_task, (post.listen(), post.talk(*quirks)))
            yield times, tally, psutil.Process(server.pid)
            if kind != "bare":
                text = await asyncio.to_thread(
                    lambda: DIRECT.open(f"{url}/metrics").read().decode()
                )
                for name in ("decisions", "stand_ins"):
                    tally[name] = float(re.search(rf"^evsched_{name}_total (.*)", text, re.M)[1])
            assert not any(task.done() for task in tasks), "a charger lost its link"
        finally:
            for task in tasks:
                task.cancel()
            server.kill()
            await server.wait()


async def answer_times(count: int, seconds: float, pairs: int) -> bool:
    """Each charger speaks six times as often as it is asked to, and cars stay for 20 minutes."""
    show(
        "server", "answers", "median ms", "99th percentile ms", "slowest ms", "orders", "decisions"
    )
    worst, stand_ins = {"bare": [], "amperes": [], "places": []}, 0
    for kind in list(worst) * pairs:
        async with loaded(kind, count, 1, 10, 1200, 600) as (times, tally, _):
            await asyncio.sleep(15)
            gc.collect()
            gc.disable()  # this process's pauses are no server's fault
            times.clear()
            tally.clear()
            await asyncio.sleep(seconds)
            gc.enable()
        cuts = statistics.quantiles([1000 * one for one in times], n=100)
        show(
            kind,
            len(times),
            cuts[49],
            cuts[98],
            1000 * max(times),
            tally["orders"],
            tally["decisions"],
        )
        worst[kind].append(cuts[98])
        stand_ins += tally["stand_ins"]
    met = check(f"{stand_ins:g} decisions fell back to a simple rule", not stand_ins)
    for kind in ("amperes", "places"):
        ratio = statistics.median(worst[kind]) / statistics.median(worst["bare"])
        met &= check(f"in {kind}, the 99th percentile is {ratio:.1f} times the bare", ratio <= 3)
    return met


async def memory(count: int, speed: float) -> bool:
    show("day", "sessions so far", "orders", "median MB")
    day, sizes = DAY / speed, []
    async with loaded("amperes", count, speed, 8, day / 3, day * 2 / 3) as (times, tally, server):
        for number in range(1, 8):
            samples = [await asyncio.sleep(day / 20, server.memory_info().rss) for _ in range(20)]
            sizes.append(statistics.median(samples) / 1e6)
            show(number, tally["sessions"], tally["orders"], sizes[-1])
            times.clear()
    growth = sizes[-1] / sizes[1] - 1
    return check(f"memory changes by {growth:+.1%} from day 2 to day 7", growth <= 0.03)


def main() -> bool:
    options = parser(__doc__)
    options.add_argument("parts", nargs="*", default=("answers", "memory"))
    options.add_argument("--chargers", type=int, default=1000)
    options.add_argument("--seconds", type=float, default=60)
    options.add_argument("--pairs", type=int, default=3)
    flags = options.parse_args()
    parts = {
        "answers": lambda: answer_times(flags.chargers, flags.seconds, flags.pairs),
        "memory": lambda: memory(flags.chargers, 2000),
    }
    return all([asyncio.run(parts[name]()) for name in flags.parts])


if __name__ == "__main__":
    sys.exit(not main())
