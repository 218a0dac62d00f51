"""A check of annealing islands that several kinds of site share."""

from dataclasses import replace

from power_sites import brief
from support import Scattered

from evsched_dist import solve, solver
from evsched_dist.archipelago.checkpoint import Checkpoint, load_checkpoint, save_checkpoint
from evsched_dist.archipelago.coordinator import Coordinator, Watcher
from evsched_dist.archipelago.job import Job


def check_any_backend_gives_one_plan(instance, folder):
    """Inline, on two workers with a fault, and stopped and resumed."""
    job = Job(instance, brief(generations=40, checkpoint_every=0, migrate_every=3), 5)
    whole = solve(job.instance, job.settings, seed=5)
    assert whole.generations == 40 and any(one.fate == "admitted" for one in whole.migrations)

    progress, workers = solver._beginning(job), Scattered(job, 2, failing=(4,))
    reason = Coordinator(Checkpoint(job, progress), workers, Watcher(), lambda _: None).run()
    scattered = solver._result(job, progress, reason)

    half = replace(job, settings=replace(job.settings, generations=17))
    solver.carry_on(Checkpoint(half), Watcher(), lambda one: save_checkpoint(folder, one))
    resumed = solver.carry_on(load_checkpoint(folder)._replace(job=job), Watcher())
    for other in (scattered, resumed):
        assert (other.schedule, other.costs) == (whole.schedule, whole.costs)
        assert (other.migrations, other.trace) == (whole.migrations, whole.trace)
