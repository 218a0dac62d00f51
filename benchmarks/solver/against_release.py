"""The wait for a first plan with no compiled kernels, and the search's speed, beside a release."""

import os
import subprocess
import sys
import time
from pathlib import Path
from statistics import median

from benchmarks.common import check, command, parser, run, scratch, show
from benchmarks.releases import ROOT, unpacked

SEARCHES = {"default": ("--generations", 60), "paper": ("--config", "paper")}


def seconds_to_first_plan(tree: Path) -> float:
    with scratch() as folder:
        words = command("run", "--islands", 16, "--generations", 1, "--out", folder / "out")
        environment = os.environ | {"EVSCHED_CACHE_DIR": str(folder / "kernels")}
        began = time.monotonic()
        with subprocess.Popen(
            words, cwd=tree, env=environment, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE
        ) as process:
            assert process.stderr is not None
            plans = [time.monotonic() - began for line in process.stderr if b"E[T]" in line]
    return plans[0]


def search_seconds(tree: Path, flags: tuple) -> float:
    return run(*flags, "--backend", "inline", cwd=tree)["search_seconds"]


def main() -> bool:
    arguments = parser(__doc__, "out", "against")
    arguments.add_argument("--pairs", type=int, default=3)
    args = arguments.parse_args()
    trees = (unpacked(args.against, Path(args.out)), ROOT)
    show("measure", args.against, "now")
    show("first plan (s)", *(first := [seconds_to_first_plan(tree) for tree in trees]))
    met = check(f"first plan: {first[1] / first[0]:.0%} of the time", first[1] <= 0.6 * first[0])
    for name, flags in SEARCHES.items():
        pairs = [[search_seconds(tree, flags) for tree in trees] for _ in range(args.pairs)]
        for pair in pairs:
            show(f"{name} search (s)", *pair)
        ratio = median(now / then for then, now in pairs)
        met &= check(f"{name} search: {ratio:.3f} times as long", ratio <= 1.03)
    return met


if __name__ == "__main__":
    sys.exit(not main())
