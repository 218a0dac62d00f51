"""Does every added core help? The busiest agent's work until a gap, or an E[T], is reached.

Runs are inline, and each agent's CPU time is counted apart. With a core for each, the busiest
would set the pace. The targets are what one island has after parts of its `--seconds`, and after
all of them or when it ends as optimal.
"""

import json
import math
import sys
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from statistics import fmean, median
from typing import Any, NamedTuple

from benchmarks.common import check, parser, show
from evsched_dist import Instance, Settings, read_instance, solve
from evsched_dist.archipelago.checkpoint import Checkpoint
from evsched_dist.archipelago.coordinator import Watcher
from evsched_dist.archipelago.job import Job
from evsched_dist.archipelago.worker import Worker
from evsched_dist.bounds.solver import BoundSolver
from evsched_dist.experiments.generator import generate_day
from evsched_dist.solver import carry_on

LIMITS = [(1, 20, 0.2), (2, 30, 0.6), (1, 20, 0.4), (2, 20, 0.2), (2, 30, 0.4), (2, 30, 0.8)]
FINISHED = 1500  # generations of the bound's work, after which its guide hardly changes
DEPTHS = (1 / 16, 1 / 4, 1)  # of one island's run; the last is judged
LEAST_USE = 1 / 8  # an arm is given up once it cannot be sooner by this share of its islands
POPULATE = Worker.populate


class Point(NamedTuple):
    busiest: float  # CPU seconds, of one agent
    mean: float  # of all agents
    hours: float
    gap: float
    trees: list[tuple[float, int]]  # each one's bound, and its solved nodes


class Figures(NamedTuple):
    to_gap: list[float]  # times sooner than one island at each depth, or 0 if given up
    to_hours: float
    evenness: float  # the agents' mean work, against the busiest's
    serial: float  # the leading tree's first node, as a share of one island's run


class Tracer(Watcher):
    """Ends a run once both targets are met, or the busiest agent has worked for `most`."""

    def __init__(self, targets: Point | None, most: float, has_guide: bool) -> None:
        self.targets, self.most, self.has_guide = targets, most, has_guide
        self.spent, self.points = Counter(), []

    def populate(self, worker: Worker, indices: Any) -> dict[int, Any]:
        agents = POPULATE(worker, indices)
        self.solver: BoundSolver = agents[worker.job.settings.islands]
        if self.has_guide:
            if worker.job.ascents:
                raise SystemExit("A finished guide is for runs with no parallel ascents.")
            self.solver.run(FINISHED)
            self.solver.generation, self.solver.is_resting = 0, True
        for index, agent in agents.items():
            for name in ("run", "read", "write"):
                setattr(agent, name, partial(self.timed, index, getattr(agent, name)))
        return agents

    def timed(self, index: int, method: Any, *arguments: Any) -> Any:
        began = time.process_time()
        answer = method(*arguments)
        self.spent[index] += time.process_time() - began
        return answer

    def show(self, progress: Any) -> None:
        spent = self.spent.values()
        trees = [(tree.bound, tree.solved) for tree in self.solver.scheduler.trees]
        self.points.append(
            Point(max(spent), fmean(spent), progress.best_objective, progress.gap, trees)
        )

    def is_interrupted(self) -> bool:
        last, targets = self.points[-1], self.targets
        is_done = targets is not None and last.hours <= targets.hours and last.gap <= targets.gap
        return is_done or last.busiest >= self.most


def trace(instance: Instance, islands: int, tracer: Tracer) -> list[Point]:
    Worker.populate = lambda worker, indices: tracer.populate(worker, indices)
    settings = Settings(backend="inline", islands=islands, generations=10**9)
    carry_on(Checkpoint(Job(instance, settings, 1)), tracer)
    Worker.populate = POPULATE
    return tracer.points


def stored_trace(path: Path, instance: Instance, islands: int, tracer: Tracer) -> list[Point]:
    """A stored one is reused, so that a broken-off benchmark can go on."""
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(trace(instance, islands, tracer)))
    return [Point(*point) for point in json.loads(path.read_text())]


def compared(alone: list[Point], points: list[Point], most: float) -> Figures:
    """`most` is the work at which `points` would have been given up."""

    def sooner(target: Point, key: str) -> float:
        least = getattr(target, key)
        if points[-1].busiest < most:  # it met its targets, or proved its plan optimal
            least = max(least, getattr(points[-1], key))
        works = [point.busiest for point in points if getattr(point, key) <= least]
        return target.busiest / min(works, default=math.inf)

    whole, last = alone[-1].busiest, points[-1]
    targets = [next(one for one in alone if one.busiest >= depth * whole) for depth in DEPTHS]
    leader, serial = last.trees.index(max(last.trees)), 0.0
    if any(solved for _, solved in last.trees):
        serial = next((one for one in points if one.trees[leader][1]), last).busiest / whole
    to_gap = [sooner(target, "gap") for target in targets]
    return Figures(to_gap, sooner(alone[-1], "hours"), last.mean / last.busiest, serial)


def measure(flags: Any, day: tuple[str, Instance]) -> dict[str, Figures]:
    name, instance = day
    stem, figures = f"{name}-{flags.seconds:g}", {}
    solve(Instance(generate_day(4, 30), 2, 0.5), Settings(backend="inline", generations=0))
    alone = stored_trace(
        Path(flags.out, f"{stem}-1.json"), instance, 1, Tracer(None, flags.seconds, False)
    )
    for arm in flags.arms:
        islands = int(arm.rstrip("g"))
        most = alone[-1].busiest / (LEAST_USE * islands)
        tracer = Tracer(alone[-1], most, arm.endswith("g"))
        points = stored_trace(Path(flags.out, f"{stem}-{arm}.json"), instance, islands, tracer)
        figures[arm] = compared(alone, points, most)
    return figures


def report(arm: str, days: dict[str, Figures], is_real: bool) -> bool:
    depths = (f"to the gap at {depth:g}" for depth in DEPTHS)
    show(f"{arm} islands", *depths, "to the E[T]", "evenness", "first node")
    rows = {name: [*figures.to_gap, *figures[1:]] for name, figures in days.items()}
    medians = [median(column) for column in zip(*rows.values(), strict=True)]
    for name, cells in (rows | {"median": medians}).items():
        show(name, *cells)
    *_, to_gap, to_hours, _, _ = medians
    met = True
    if least := {"16": 10, "64": 30}.get(arm):
        met &= check(f"{arm} islands reach the gap {least} times sooner", to_gap >= least)
    if arm == "16" and not is_real:
        met &= check("16 islands reach the E[T] 12 times sooner", to_hours >= 12)
    return met


def main() -> bool:
    options = parser(__doc__, "out")
    options.add_argument("--day", nargs=3, action="append", metavar=("FILE", "N", "IMBALANCE"))
    options.add_argument("--vehicles", type=int, default=1800, help="of generated days")
    options.add_argument("--days", type=int, default=4)
    options.add_argument("--seconds", type=float, default=60, help="of one island's CPU")
    options.add_argument("--arms", nargs="+", default=("16", "64"), help="16g has a finished guide")
    flags = options.parse_args()
    days = {
        f"{Path(file).parent.name}-{Path(file).stem}-{n}": read_instance(file, int(n), share)
        for file, n, share in flags.day or ()
    }
    for seed, (kind, places, share) in enumerate(LIMITS[: 0 if days else flags.days], 7000):
        day = generate_day(kind, flags.vehicles, seed)
        days[f"{flags.vehicles}-{seed}"] = Instance(day, places * flags.vehicles // 180, share)
    with ProcessPoolExecutor(2) as pool:
        found = dict(zip(days, pool.map(partial(measure, flags), days.items()), strict=True))
    verdicts = [
        report(arm, {name: arms[arm] for name, arms in found.items()}, bool(flags.day))
        for arm in flags.arms
    ]
    return all(verdicts)


if __name__ == "__main__":
    sys.exit(not main())
