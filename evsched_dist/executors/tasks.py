"""Runs independent tasks, such as a batch's runs or a replay's plays, here or on Ray."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

from evsched_dist.archipelago.settings import Settings
from evsched_dist.compiled.precompile import precompile
from evsched_dist.errors import Interrupted, RunError
from evsched_dist.executors.calls import Call, T
from evsched_dist.executors.ray_backend.launcher import connect


def run_tasks(
    tasks: Sequence[T],
    prepare: Callable[[T], Call],
    kernels: Sequence[str],
    where: Settings,
    is_interrupted: Callable[[], bool],
) -> Iterator[tuple[T, Any, str | None]]:
    """Yield each task as it ends: with its value, or else with the cause of its failure.

    `kernels` has the parts that the tasks need compiled.
    """
    try:
        precompile(kernels if tasks and not where.address else [], is_interrupted)
    except Interrupted:
        return
    if where.backend == "ray" and tasks:
        with connect(where.address, where.workers) as most:
            from evsched_dist.executors.ray_backend.tasks import Pool, run_on_pool

            pool = Pool(most or len(tasks), where.wait, is_interrupted)
            yield from run_on_pool(tasks, prepare, pool)
        return
    for task in (task for task in tasks if not is_interrupted()):
        function, argument, _ = prepare(task)
        try:
            yield task, function(argument), None
        except RunError as error:
            yield task, None, str(error)
