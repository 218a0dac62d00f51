"""Does every added core help? The busiest resident's work until a gap, or an E[T], is reached.

Runs are inline, and each resident's CPU time is counted apart. With a core for each, the busiest
would set the pace. The targets are what one island has after `--generations`.
"""

import json
import math
import sys
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

from benchmarks.common import check, parser, show
from evsched_dist import Instance, Settings, read_instance, solve
from evsched_dist.archipelago.checkpoint import Checkpoint
from evsched_dist.archipelago.coordinator import Watcher
from evsched_dist.archipelago.host import Host
from evsched_dist.archipelago.job import Job
from evsched_dist.archipelago.solver import carry_on
from evsched_dist.search.bound.solver import BoundSolver
from evsched_dist.study.generator import generate_day

LIMITS = [(1, 20, 0.2), (2, 30, 0.6), (1, 20, 0.4), (2, 20, 0.2), (2, 30, 0.4), (2, 30, 0.8)]
FINISHED = 1500  # generations of the bound's work, after which its guide hardly changes
POPULATE = Host.populate


class Point(NamedTuple):
    busiest: float  # CPU seconds
    bound_share: float  # the bound's resident, against the busiest
    hours: float
    gap: float


class Tracer(Watcher):
    """Ends a run once both targets are met, or the busiest resident has worked for `most`."""

    def __init__(self, targets: Point | None, most: float, has_guide: bool) -> None:
        self.targets, self.most, self.has_guide = targets, most, has_guide
        self.spent, self.points = Counter(), []

    def populate(self, host: Host, indices: Any) -> dict[int, Any]:
        residents = POPULATE(host, indices)
        for index, resident in residents.items():
            if isinstance(resident, BoundSolver) and self.has_guide:
                resident.run(FINISHED)
                resident.generation, resident.is_resting = 0, True
            for name in ("run", "read", "write"):
                setattr(resident, name, partial(self.timed, index, getattr(resident, name)))
        return residents

    def timed(self, index: int, method: Any, *arguments: Any) -> Any:
        began = time.process_time()
        answer = method(*arguments)
        self.spent[index] += time.process_time() - began
        return answer

    def show(self, progress: Any) -> None:
        busiest = max(self.spent.values())
        share = self.spent[max(self.spent)] / busiest
        self.points.append(Point(busiest, share, progress.best_hours, progress.gap))

    def is_interrupted(self) -> bool:
        last, targets = self.points[-1], self.targets
        is_done = targets is not None and last.hours <= targets.hours and last.gap <= targets.gap
        return is_done or last.busiest >= self.most


def trace(instance: Instance, islands: int, generations: int, tracer: Tracer) -> list[Point]:
    Host.populate = lambda host, indices: tracer.populate(host, indices)
    settings = Settings(backend="inline", islands=islands, generations=generations)
    carry_on(Checkpoint(Job(instance, settings, 1)), tracer)
    Host.populate = POPULATE
    return tracer.points


def measure(flags: Any, day: tuple[str, Instance]) -> dict[str, list[float]]:
    """For each arm: how many times sooner it has the gap, and the E[T], and the bound's share.

    A stored day is reused, so that a broken-off benchmark can go on.
    """
    path = Path(flags.out, f"{day[0]}-{flags.generations}.json")
    if path.exists():
        return json.loads(path.read_text())
    solve(Instance(generate_day(4, 30), 2, 0.5), Settings(backend="inline", generations=0))
    last = trace(day[1], 1, flags.generations, Tracer(None, math.inf, False))[-1]
    arms = {}
    for arm in flags.arms:
        islands = int(arm.rstrip("g"))
        tracer = Tracer(last, last.busiest / (islands / 8), arm.endswith("g"))
        points = trace(day[1], islands, 10**9, tracer)
        firsts = [
            next((p.busiest for p in points if getattr(p, key) <= getattr(last, key)), math.inf)
            for key in ("gap", "hours")
        ]
        arms[arm] = [*(last.busiest / first for first in firsts), points[-1].bound_share]
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps(arms))
    return arms


def main() -> bool:
    options = parser(__doc__, "out")
    options.add_argument("--day", nargs=3, action="append", metavar=("FILE", "N", "IMBALANCE"))
    options.add_argument("--vehicles", type=int, default=1800, help="of generated days")
    options.add_argument("--days", type=int, default=4)
    options.add_argument("--generations", type=int, default=3200, help="of one island")
    options.add_argument("--arms", nargs="+", default=("16", "64"), help="16g has a finished guide")
    flags = options.parse_args()
    days = [
        (f"{Path(f).stem}-{n}", read_instance(f, int(n), share)) for f, n, share in flags.day or ()
    ]
    for seed, (kind, places, share) in enumerate(LIMITS[: 0 if days else flags.days], 7000):
        day = generate_day(kind, flags.vehicles, seed)
        days.append(
            (f"{flags.vehicles}-{seed}", Instance(day, places * flags.vehicles // 180, share))
        )
    with ProcessPoolExecutor(2) as pool:
        found = list(pool.map(partial(measure, flags), days))
    show("islands", "sooner to the gap", "to the E[T]", "the bound's share", "each day")
    met = True
    for arm in flags.arms:
        gap, hours, share = map(median, zip(*(arms[arm] for arms in found), strict=True))
        show(
            arm,
            gap,
            hours,
            share,
            "; ".join(f"{arms[arm][0]:.1f}, {arms[arm][1]:.1f}" for arms in found),
        )
        if least := {"16": 10, "64": 30}.get(arm):
            met &= check(f"{arm} islands reach the gap {least} times sooner", gap >= least)
        if arm == "16" and not flags.day:
            met &= check("16 islands reach the E[T] 12 times sooner", hours >= 12)
    return met


if __name__ == "__main__":
    sys.exit(not main())
