"""The CPU time and peak memory of `import` on large logs."""

import os
import random
import subprocess
import sys
from datetime import datetime, timedelta
from pathlib import Path

from benchmarks.common import check, command, scratch, show


def write_log(path: Path, rows: int) -> None:
    """Three years of sessions at 400 stations, with a UTC offset on every time."""
    rng, first = random.Random(1), datetime.fromisoformat("2022-01-01 00:00+01:00")
    with path.open("w") as file:
        print("Session ID,Station,Start,End,Energy (kWh),User,Cost", file=file)
        for row in range(rows):
            start = first + timedelta(seconds=row * 94_000_000 // rows + rng.randrange(600))
            end, kwh = start + timedelta(seconds=rng.randrange(20_000, 40_000)), rng.uniform(1, 30)
            cells = (f"{kwh:.3f}", f"u{rng.randrange(9999)}", f"{0.3 * kwh:.2f}")
            print(row, f"CP{rng.randrange(400)}", start, end, *cells, sep=",", file=file)


def measured(log: Path) -> tuple[float, float]:
    out = log.with_name("day.csv")
    words = command(
        "import", log, "--day", "2023-05-17", "--power-kw", 7, "--out", out, "--overwrite"
    )
    process = subprocess.Popen(words, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def main() -> bool:
    found = {}
    show("rows", "CPU seconds", "MB")
    with scratch() as folder:
        for rows in (250_000, 1_000_000):
            write_log(folder / "log.csv", rows)
            found[rows] = measured(folder / "log.csv")
            show(rows, *found[rows])
    growth = max(found[1_000_000][i] / found[250_000][i] for i in (0, 1))
    return check(f"four times the rows cost at most {growth:.1f} times as much", growth <= 4.4)


if __name__ == "__main__":
    sys.exit(not main())
