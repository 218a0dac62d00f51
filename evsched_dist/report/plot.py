"""The plots of a run or a batch, for a notebook or a paper."""

from collections.abc import Callable, Mapping
from functools import partial
from os import PathLike
from pathlib import Path

from matplotlib.axes import Axes

from evsched_dist.archipelago.outcome import Outcome, knows_effort
from evsched_dist.archipelago.trace import MEASURES
from evsched_dist.errors import InputError, check_choice, check_keys, located
from evsched_dist.experiments.batch import stored_plan
from evsched_dist.experiments.study import Study
from evsched_dist.report.convergence import curves, ranks
from evsched_dist.report.island_plots import convergence, diversity, migrations
from evsched_dist.report.power_plots import turns
from evsched_dist.report.run_plots import gantt

Drawing = Callable[[Axes], None]
NO_EFFORT = "an earlier release ran this, and kept no evaluations or CPU time along the way"


def _schedule(axes: Axes, result: Outcome) -> None:
    if result.instance.is_variable:
        turns(axes, result.instance, result.schedule)
    else:
        gantt(axes, result)


PLOTS: dict[str, Callable[..., None]] = {
    "schedule": _schedule,
    "convergence": convergence,
    "diversity": diversity,
    "migrations": migrations,
}


def plot(
    result: Outcome | str | PathLike[str],
    kind: str = "schedule",
    ax: Axes | None = None,
    *,
    against: str = "generations",
    labels: Mapping[str, str] | None = None,
    instance: str | None = None,
) -> Axes:
    """Draw a result, or a batch's folder, onto Matplotlib's axes `ax` or a new figure.

    For a result, `kind` is "schedule", "convergence", "diversity", or "migrations", which shows
    where the records were found and how they travelled. For a batch it is "convergence", on the
    `instance` with that folder's name or else the first, or "ranks". `labels` renames its configs.

    Convergence is drawn `against` "generations", "evaluations" or "cpu_seconds". Returns the axes.
    """
    check_choice("against", against, tuple(MEASURES) if kind == "convergence" else ("generations",))
    if not isinstance(result, Outcome):
        draw = _of_batch(Path(result), kind, against, labels or {}, instance)
    elif labels or instance:
        raise InputError("labels and instance are for the plots of a batch")
    else:
        draw = _of_run(result, kind, against)
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(figsize=(10, 4), layout="constrained").subplots()
    draw(ax)
    return ax


def _of_run(result: Outcome, kind: str, against: str) -> Drawing:
    check_choice("kind", kind, tuple(PLOTS))
    if against == "generations":
        return partial(PLOTS[kind], result=result)
    if not knows_effort(result, against):
        raise InputError(NO_EFFORT)
    return partial(convergence, result=result, against=against)


def _of_batch(
    folder: Path, kind: str, against: str, labels: Mapping[str, str], instance: str | None
) -> Drawing:
    check_choice("the kind of a batch's plot", kind, ("convergence", "ranks"))
    study = Study.read(stored_plan(folder), folder)
    with located("labels"):
        check_keys(labels, study.plan.configs)
    if kind == "ranks":
        if instance or not study.ranking.pairs:
            raise InputError("ranks are over all instances, and need runs of two configs on one")
        return partial(ranks, ranking=study.ranking, labels=labels)
    if not (cases := {run.case.label: run.case for run in study.results}):
        raise InputError(f"{folder}: the batch has no finished run")
    check_choice("instance", instance := instance or next(iter(cases)), tuple(cases))
    if not study.knows(cases[instance], against):
        raise InputError(f"{folder}: {NO_EFFORT}")
    return partial(curves, study=study, case=cases[instance], against=against, labels=labels)
