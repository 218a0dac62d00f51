"""The lines, and the units and ranges that the whole model shares. Times are minutes."""

from collections.abc import Sequence

from evsched_dist.errors import InputError, check_number

LINES = (1, 2, 3)
DAY, WEEK = 1440, 7 * 1440
LEAST_A, MOST_A = 6, 80  # no car charges below the first, and no AC charger offers above the second
VOLTS = 230.0
SLACK = 1e-6  # minutes; times closer than this are the same time
MAX_MINUTES = 1_000_000  # of any time in a plan's input
SAME_START = 5  # minutes; a vehicle whose start a new plan shifts no further has not moved
MAX_KW = 1_000_000
MAX_ACTIVE = 4_000  # vehicles or amperes on a line; the search packs such a count into 16 bits

Loads = tuple[int, ...]  # a number for each of the three lines


def kwh_a_minute(amperes: float, phases: int, voltage: float = VOLTS) -> float:
    return amperes * phases * voltage / 60_000


def per_line(value: float | Sequence[float], name: str = "max_active", kind: type = int) -> Loads:
    """Amperes may be of the `kind` float, and are rounded down."""
    values = tuple(value) if isinstance(value, list | tuple) else (value,) * 3
    if len(values) != 3:
        raise InputError(f"{name} must be one number, or one for each of 3 lines, not {value}")
    for one in values:
        check_number(name, one, kind, 0, MAX_ACTIVE)
    return tuple(map(int, values))
