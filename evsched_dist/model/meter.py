"""The `[meter]` table of a site file: the building's meter, and what holds without it."""

from dataclasses import dataclass
from typing import Any

from evsched_dist.errors import InputError, check_choice, check_number
from evsched_dist.model.units import MAX_KW, Loads, per_line

REGISTER_TYPES = ("float32", "int16", "uint16", "int32", "uint32")
MOST_WORDS = 125  # that Modbus reads at once
# In SunSpec, a scale factor is a power of ten up to this, and these words stand for "no value".
MOST_POWER_OF_TEN, NO_VALUE = 10, {"int16": -0x8000, "uint16": 0xFFFF}


@dataclass(frozen=True)
class Meter:
    """With a `host` it is read by Modbus TCP. Otherwise its readings come by HTTP."""

    safe_a: Loads  # for the cars, while the meter cannot be believed
    limit_a: Loads  # for all that the meter measures
    margin_a: float = 3
    includes_chargers: bool = True
    hold_minutes: float = 15  # for which an order outlives the service
    host: str | None = None
    port: int = 502
    device: int = 1
    registers: tuple[int, ...] = ()  # of the three currents, counted from 0
    table: str = "input"
    type: str = "float32"
    word_order: str = "big"
    scale: float = 1
    framing: str = "tcp"  # or "rtu", as a transparent gateway passes it on
    signed: bool = False  # whether export is negative
    limit_kw: float | None = None  # for all that the meter measures, on all lines together
    scale_register: int | None = None  # that holds the scale as a power of ten, as in SunSpec

    @classmethod
    def from_table(cls, table: dict[str, Any], site_limit: Loads) -> "Meter":
        values: dict[str, Any] = {"limit_a": site_limit} | table
        values |= {name: per_line(values[name], name, float) for name in ("safe_a", "limit_a")}
        if {"scale", "scale_register"} <= table.keys():
            raise InputError("give scale or scale_register, not both")
        if table.keys() & {"host", "registers", "scale_register"}:
            registers, host = table.get("registers"), table.get("host")
            if not (isinstance(host, str) and host):
                raise InputError("host must be the meter's name or address, in quotation marks")
            if not (isinstance(registers, list) and len(registers) == 3):
                raise InputError("registers must be three addresses, like [6, 8, 10]")
            values["registers"] = tuple(registers)
        return cls(**values)

    def __post_init__(self) -> None:
        check_number("margin_a", self.margin_a, float, 0, min(self.limit_a))
        check_number("hold_minutes", self.hold_minutes, float, 5, 1440)
        check_number("port", self.port, int, 1, 65535)
        check_number("device", self.device, int, 0, 255)
        check_number("scale", self.scale, float, 1e-6, 1e6)
        for register in self.registers:
            check_number("a register", register, int, 0, 65534)
        if self.scale_register is not None:
            check_number("scale_register", self.scale_register, int, 0, 65535)
            if self.requests(2)[0][1] > MOST_WORDS:
                raise InputError(f"scale_register must be within {MOST_WORDS} of the registers")
        check_choice("table", self.table, ("input", "holding"))
        check_choice("type", self.type, REGISTER_TYPES)
        check_choice("word_order", self.word_order, ("big", "little"))
        check_choice("framing", self.framing, ("tcp", "rtu"))
        for name in ("includes_chargers", "signed"):
            if not isinstance(getattr(self, name), bool):
                raise InputError(f"{name} must be true or false")
        if self.signed and self.type.startswith("uint"):
            raise InputError(f'a {self.type} has no sign; use type = "{self.type[1:]}"')
        if self.limit_kw is not None:
            check_number("limit_kw", self.limit_kw, float, 0, MAX_KW)
        if any(safe > limit for safe, limit in zip(self.safe_a, self.limit_a, strict=True)):
            raise InputError("safe_a must not be above limit_a")

    def requests(self, size: int) -> list[tuple[int, int]]:
        """The first address and the count of each, where a current takes `size` words.

        A scale may change at any time, so it is read together with the currents.
        """
        if self.scale_register is None:
            return [(address, size) for address in self.registers]
        first = min(self.scale_register, *self.registers)
        return [(first, max(self.scale_register + 1, max(self.registers) + size) - first)]

    def amperes(self, values: list[float], words: dict[int, int]) -> list[float]:
        """From the values of the currents, and all that was read, by address."""
        if self.scale_register is None:
            return [self.scale * value for value in values]
        power = int.from_bytes(words[self.scale_register].to_bytes(2), signed=True)
        if abs(power) > MOST_POWER_OF_TEN:
            raise InputError(f"register {self.scale_register} holds no scale factor")
        if NO_VALUE.get(self.type) in values:
            raise InputError("it says that it has no value for a current")
        return [10.0**power * value for value in values]
