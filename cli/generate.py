"""evsched-dist generate"""

from pathlib import Path
from typing import Annotated

from evsched_dist.atomic import write_files
from evsched_dist.files.vehicles import vehicles_csv
from evsched_dist.study.generator import generate_day

from .console import refuse_to_overwrite, tell
from .options import Overwrite, option


def generate(
    kind: Annotated[int, option("1: even lines. 2: 60%, 30% and 10%.", None, "--type")] = 1,
    vehicles: Annotated[int, option("How many vehicles.")] = 180,
    seed: Annotated[int, option("Random seed.")] = 1,
    out: Annotated[Path | None, option("The file to write; by default stdout.")] = None,
    overwrite: Overwrite = False,
) -> None:
    """Write a seeded day from the benchmark profile."""
    text = vehicles_csv(generate_day(kind, vehicles, seed))
    if out is None:
        print(text, end="")
        return
    refuse_to_overwrite(out, overwrite)
    write_files({out: text})
    tell(f"Wrote {vehicles:,} vehicles to {out}")
