"""evsched-dist generate"""

from pathlib import Path
from typing import Annotated

from evsched_dist.atomic import write_files
from evsched_dist.errors import InputError, located
from evsched_dist.experiments.generator import fuzzify, generate_day, generate_timed_day
from evsched_dist.files.days import day_csv
from evsched_dist.files.vehicles import read_vehicles, vehicles_csv
from evsched_dist.model.vehicle import Vehicle

from ..console import refuse_to_overwrite, tell
from ..options import Overwrite, option


def generate(
    kind: Annotated[
        int,
        option(
            "1: even lines. 2: 60%, 30% and 10%. 3: a workplace. 4: one as logged. "
            "5: the same, with uneven lines.",
            None,
            "--type",
        ),
    ] = 1,
    vehicles: Annotated[int, option("How many vehicles.")] = 180,
    seed: Annotated[int, option("Random seed.")] = 1,
    days: Annotated[int | None, option("Write so many days to a folder, for `replay`.")] = None,
    crisp: Annotated[
        Path | None,
        option("Make the times of this vehicles file fuzzy instead.", None, "--fuzzify"),
    ] = None,
    out: Annotated[Path | None, option("The file or folder to write; by default stdout.")] = None,
    overwrite: Overwrite = False,
) -> None:
    """Write a seeded day from the benchmark profile."""
    if crisp and (kind, vehicles, days) != (1, 180, None):
        raise InputError("--fuzzify cannot go with --type, --vehicles or --days")
    if days is not None:
        return _write_days(kind, vehicles, range(seed, seed + days), out, overwrite)
    day = _fuzzified(crisp, seed) if crisp else generate_day(kind, vehicles, seed)
    text = vehicles_csv(day)
    if out is None:
        print(text, end="")
        return
    refuse_to_overwrite(out, overwrite)
    write_files({out: text})
    tell(f"Wrote {len(day):,} vehicles to {out}")


def _fuzzified(path: Path, seed: int) -> tuple[Vehicle, ...]:
    vehicles = read_vehicles(path)[0]
    with located(str(path)):
        return fuzzify(vehicles, seed)


def _write_days(kind: int, count: int, seeds: range, out: Path | None, overwrite: bool) -> None:
    if out is None or out.is_file() or not 1 <= len(seeds) <= 1000:
        raise InputError("--days takes 1 to 1,000 days, and --out must name a folder for them")
    paths = {out / f"day-{number:03}.csv": seed for number, seed in enumerate(seeds, 1)}
    for path in paths:
        refuse_to_overwrite(path, overwrite)
    write_files(
        {path: day_csv(generate_timed_day(kind, count, seed)) for path, seed in paths.items()}
    )
    tell(f"Wrote {len(paths):,} days of {count:,} vehicles to {out}")
