"""The plots of a run, for a notebook or a paper."""

from matplotlib.axes import Axes

from evsched_dist.archipelago.outcome import Outcome
from evsched_dist.errors import check_choice
from evsched_dist.report.island_plots import convergence, diversity, migrations
from evsched_dist.report.power_plots import turns
from evsched_dist.report.run_plots import gantt


def _schedule(axes: Axes, result: Outcome) -> None:
    if result.instance.is_variable:
        turns(axes, result.instance, result.schedule)
    else:
        gantt(axes, result)


PLOTS = {
    "schedule": _schedule,
    "convergence": convergence,
    "diversity": diversity,
    "migrations": migrations,
}


def plot(result: Outcome, kind: str = "schedule", ax: Axes | None = None) -> Axes:
    """Draw a result onto Matplotlib's axes `ax`, or onto a new figure. Returns the axes.

    `kind` is "schedule", "convergence", "diversity", or "migrations", which shows where the records
    were found and how they travelled.
    """
    check_choice("kind", kind, tuple(PLOTS))
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(figsize=(10, 4), layout="constrained").subplots()
    PLOTS[kind](ax, result)
    return ax
