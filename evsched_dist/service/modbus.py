"""Reads the building's meter by Modbus TCP, or RTU over TCP. If it cannot, the meter is silent."""

import asyncio
import logging
from typing import Any

from pymodbus import FramerType
from pymodbus.client import AsyncModbusTcpClient
from pymodbus.exceptions import ModbusException

from evsched_dist.errors import InputError
from evsched_dist.model.meter import Meter
from evsched_dist.service.park.events import CarPark

log = logging.getLogger(__name__)
EVERY = 1.0  # seconds, about as often as a meter has a new value
ANSWER_WITHIN = 3.0  # real seconds

logging.getLogger("pymodbus").setLevel(logging.CRITICAL)  # it would log each failed attempt


async def poll(park: CarPark) -> None:
    """Until it is cancelled. It follows the site file when that is reloaded."""
    complaint = ""
    while True:
        if (meter := park.site.meter) and meter.host:
            try:
                await _read_while_it_answers(park, meter, meter.host)
            except (ModbusException, OSError, InputError) as error:
                if str(error) != complaint:
                    log.warning("The meter cannot be read: %s", complaint := str(error))
        await _pause(park, EVERY + park.clock.slack / 10)


async def _pause(park: CarPark, seconds: float) -> None:
    """On Python 3.11, pymodbus loses a cancellation that comes just as its own wait ends."""
    if (task := asyncio.current_task()) and task.cancelling():
        raise asyncio.CancelledError
    await park.clock.sleep(seconds)


async def _read_while_it_answers(park: CarPark, meter: Meter, host: str) -> None:
    client = AsyncModbusTcpClient(
        host,
        framer=FramerType.RTU if meter.framing == "rtu" else FramerType.SOCKET,
        port=meter.port,
        timeout=ANSWER_WITHIN,
        retries=0,
        reconnect_delay=0,
    )
    try:
        if not await client.connect():
            raise OSError(f"no connection to port {meter.port}")
        while park.site.meter == meter:
            park.building_metered(await _currents(client, meter))
            await _pause(park, EVERY)
    finally:
        client.close()


async def _currents(client: AsyncModbusTcpClient, meter: Meter) -> list[float]:
    kind = client.DATATYPE[meter.type.upper()]
    read = client.read_input_registers if meter.table == "input" else client.read_holding_registers
    size, words = kind.value[1], dict[int, int]()
    for first, count in meter.requests(size):
        answer = await read(first, count=count, device_id=meter.device)
        if answer.isError() or len(answer.registers) != count:
            raise ModbusException(f"it refuses register {first}")
        words |= enumerate(answer.registers, first)
    order: Any = meter.word_order
    values: list[Any] = [
        client.convert_from_registers([words[first + n] for n in range(size)], kind, order)
        for first in meter.registers
    ]
    return meter.amperes(values, words)
