"""One inline run, printed as JSON: generation, CPU seconds and E[T], whenever it is looked at.

`scaling.py` starts it, for this tree and for earlier commits, so it uses only what all have.
"""

import json
import sys
import time

from evsched_dist import Instance, Settings, solve
from evsched_dist.archipelago.checkpoint import Checkpoint
from evsched_dist.archipelago.coordinator import Watcher
from evsched_dist.archipelago.job import Job
from evsched_dist.archipelago.solver import carry_on
from evsched_dist.study.generator import generate_day


class Tracer(Watcher):
    """Stops once `seconds` are spent, and `target` is reached or `patience` generations are."""

    def __init__(self, target: float, patience: int, seconds: float) -> None:
        self.limits, self.points, self.began = (target, patience, seconds), [], time.process_time()

    def show(self, progress) -> None:
        spent = time.process_time() - self.began
        self.points.append((progress.generation, spent, progress.best_hours))

    def is_interrupted(self) -> bool:
        (target, patience, seconds), (generation, spent, hours) = self.limits, self.points[-1]
        return spent >= seconds and (hours <= target or generation >= patience)


if __name__ == "__main__":
    (kind, count, seed, *limits), islands, generations, stop = json.loads(sys.argv[1])
    instance = Instance(generate_day(kind, count, seed), *limits)
    solve(Instance(generate_day(), 20, 0.2), Settings(backend="inline", generations=0))  # warm-up
    tracer = Tracer(*stop)
    job = Job(instance, Settings(backend="inline", islands=islands, generations=generations), 1)
    result = carry_on(Checkpoint(job), tracer)
    records = sorted(point for curve in result.island_history for point in curve)
    print(json.dumps({"points": tracer.points, "records": records}))
