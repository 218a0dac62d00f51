"""How long a step in the building's load takes to be answered, with a real Modbus server.

On the real clock, until the chargers' own records show the lines within their limit.
"""

import asyncio
import logging
import random
import statistics
import sys
from dataclasses import replace

from ports import free_port
from pymodbus.client import AsyncModbusTcpClient
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from benchmarks.common import check, parser, scratch
from evsched_dist.live import Supply
from evsched_dist.model.bay import Bay
from evsched_dist.model.meter import Meter
from evsched_dist.service import modbus
from evsched_dist.service.clock import Clock
from evsched_dist.service.server import Options, serving
from evsched_dist.service.simulated.charger import Charger
from evsched_dist.service.simulated.fleet import drawn_now
from evsched_dist.service.simulated.outlet import SimulatedCar, Traits

LIMIT_A, STEP_A, CARS = 400, 20, 36


async def steps(count: int) -> list[float]:
    port = free_port()
    currents = SimData(0, values=[0.0] * 3, datatype=DataType.FLOAT32)
    server = ModbusTcpServer(SimDevice(1, [currents]), address=("127.0.0.1", port))
    await server.serve_forever(background=True)
    table = {"safe_a": 100, "host": "127.0.0.1", "port": port, "registers": [0, 2, 4]}
    bays = tuple(Bay(f"c{n}", 1 + n % 3, phases=1, max_a=32) for n in range(CARS))
    site = replace(
        Supply(LIMIT_A, LIMIT_A).model, bays=bays, meter=Meter.from_table(table, (LIMIT_A,) * 3)
    )
    chargers = [
        Charger(site, bay, Clock(), Traits(is_201=n % 2 == 1)) for n, bay in enumerate(bays)
    ]
    building, seconds = [50.0], []

    async def measure() -> None:
        async with AsyncModbusTcpClient("127.0.0.1", port=port) as client:
            while True:
                loads = [building[0] + cars for cars in drawn_now(chargers)]
                await client.write_registers(
                    0, client.convert_to_registers(loads, client.DATATYPE.FLOAT32)
                )
                await asyncio.sleep(0.02)

    with scratch() as folder:
        async with serving(Options(site, folder, port=0)) as service:
            tasks = [
                asyncio.create_task(job)
                for job in (measure(), *(c.run(service.url) for c in chargers))
            ]
            await asyncio.sleep(3)
            for charger in chargers:
                charger.plug(SimulatedCar(charger.bay.charger, 1e6))
            for _ in range(count):
                await asyncio.sleep(8 + random.random())
                building[0], began = LIMIT_A - min(drawn_now(chargers)) + STEP_A, Clock().now()
                while building[0] + max(drawn_now(chargers)) > LIMIT_A:
                    await asyncio.sleep(0.005)
                seconds.append(Clock().now() - began)
            for task in tasks:
                task.cancel()
    await server.shutdown()
    return seconds


def main() -> bool:
    options = parser(__doc__)
    options.add_argument("--steps", type=int, default=10)
    logging.disable(logging.WARNING)
    random.seed(1)
    seconds = asyncio.run(steps(options.parse_args().steps))
    claim = f"median {statistics.median(seconds):.2f} s, slowest {max(seconds):.2f} s"
    return check(
        f"{claim}; the meter is read every {modbus.EVERY:g} s", max(seconds) < 2 * modbus.EVERY
    )


if __name__ == "__main__":
    sys.exit(not main())
