"""The files of the Oviedo set (Mencía and others, 2021), which hold the jobs and the capacity."""

import re
from pathlib import Path

from evsched_dist.errors import InputError, check_number, located
from evsched_dist.files.tables.text import decode_text, read_bytes
from evsched_dist.model.chargers import Chargers
from evsched_dist.model.fuzzy import crisp
from evsched_dist.model.grid import Capacity, Grid, TimedLimit
from evsched_dist.model.site import SiteModel
from evsched_dist.model.units import MAX_ACTIVE
from evsched_dist.model.vehicle import Vehicle

GLANCE = 64  # bytes, which hold the first key in any encoding


def is_oviedo(path: Path) -> bool:
    if not path.is_file():
        return False
    try:
        with path.open("rb") as file:
            return bool(re.match(rb"\W*NOP\s*:", file.read(GLANCE).replace(b"\0", b"")))
    except OSError:
        return False


def read_oviedo(path: Path) -> tuple[list[Vehicle], SiteModel]:
    """NOP jobs and NINT intervals; then each interval's start, end and capacity; then each job's
    number, length and due time. The last capacity holds until its end, and the highest after it.
    """
    rows: list[tuple[str, list[int]]] = []
    for number, line in enumerate(decode_text(path, read_bytes(path)).splitlines(), 1):
        if line.strip():
            shape = (
                r"NOP\s*:\s*(\d{1,9})",
                r"NINT\s*:\s*(\d{1,9})",
                r"(\d{1,9})\s+(\d{1,9})\s+(\d{1,9})",
            )
            if not (found := re.fullmatch(shape[min(len(rows), 2)], line.strip(), re.ASCII)):
                wanted = ("NOP: and a number", "NINT: and a number", "three whole numbers")
                raise InputError(f"{path}, row {number}: expected {wanted[min(len(rows), 2)]}")
            rows.append((f"{path}, row {number}", [int(value) for value in found.groups()]))
    jobs, intervals = (rows[0][1][0], rows[1][1][0]) if len(rows) > 1 else (0, 0)
    if not intervals or len(rows) != 2 + intervals + jobs:
        raise InputError(
            f"{path}: {len(rows[2:])} rows follow, where NOP and NINT promise {intervals + jobs}"
        )
    limits, vehicles, reached = [], [], 0
    most = max(values[2] for _, values in rows[2 : 2 + intervals])
    for place, (start, end, capacity) in rows[2 : 2 + intervals]:
        with located(place):
            check_number("the capacity", capacity, int, 0, MAX_ACTIVE)
            if start != reached or end < start:
                raise InputError(f"the interval must start at {reached}, and end no sooner")
            if capacity < most and end > start:
                limits.append(TimedLimit(start, end, Capacity((capacity, 0, 0)), is_once=True))
            reached = end
    for place, (name, length, due) in rows[2 + intervals :]:
        with located(place):
            vehicles.append(Vehicle(f"j{name}", 1, 0, due, crisp(length)))
    grid = Grid(Capacity((most, 0, 0)), limits=tuple(limits))
    return vehicles, SiteModel(grid, Chargers(is_pool=True))
