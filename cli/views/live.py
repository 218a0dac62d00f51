"""The view of a run under way: a live screen on a terminal, occasional lines elsewhere."""

import time

from rich.console import Group, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from evsched_dist.archipelago.coordinator import Watcher
from evsched_dist.archipelago.progress import Progress
from evsched_dist.archipelago.settings import STOP_KEYS, Settings
from evsched_dist.archipelago.stopping import fraction_done

from ..console import errors, plain, tell

MOST_ISLANDS = 16  # with the other rows, this fits 24
REDRAW_SECONDS, FIRST_LINE_SECONDS, MOST_LINE_SECONDS = 0.25, 5, 300
SHOWN_GAP = 0.9995  # a wider one would read as 100%


def headline(progress: Progress) -> str:
    """The bound is the unavoidable tardiness until its first steps, and that says nothing yet."""
    lateness = "weighted E[T]" if progress.is_weighted else "E[T]"
    name, unit = ("cost", "") if progress.hour_price else (lateness, " h")
    name += " and margin" * progress.has_margin
    parts = [f"{name} {progress.best_objective:,.2f}{unit}"]
    if progress.generation > 0 and progress.bound_cost > 0 and progress.gap < SHOWN_GAP:
        parts += [
            f"bound {progress.bound_objective:,.2f}{unit}",
            f"no plan saves over {progress.gap:.2%}",
        ]
    if progress.solved_nodes:
        parts.append(f"{progress.open_nodes:,} open nodes")
    return "   ".join(parts)


def screen(settings: Settings, progress: Progress) -> RenderableType:
    hours = [curve[-1][1] for curve in progress.records]
    shown = sorted(sorted(range(len(hours)), key=hours.__getitem__)[:MOST_ISLANDS])
    table = Table(box=None, pad_edge=False)
    for name in ("island", "kind", "best", "diversity", "improved at"):
        table.add_column(name, justify="right", no_wrap=True)
    for index in shown:
        kind = Text(plain(settings.of_island(index).label)[:36])
        table.add_row(
            *(str(index), kind, f"{hours[index]:,.2f}"),
            *(f"{progress.diversity[index]:.0%}", f"{progress.records[index][-1][0]:,}"),
            style="bold green" if index == progress.best_island else None,
        )
    limits = {key: getattr(settings, key) for key in STOP_KEYS} | {"time_limit": settings.seconds}
    stops = ", ".join(f"{key.replace('_', ' ')} {v:g}" for key, v in limits.items() if v)
    lines = [
        f"generation {progress.generation:,}   {progress.seconds:.0f} s   stops at: {stops}",
        f"{progress.evaluations:,} evaluations   {progress.migrations:,} migrations   "
        f"{progress.admitted:,} immigrants admitted",
    ]
    if len(hours) > len(shown):
        lines.append(f"the best {len(shown)} of {len(hours):,} islands:")
    return Group(
        Text(headline(progress), "bold", no_wrap=True),
        ProgressBar(1, fraction_done(settings, progress), width=70),
        Text(),
        *(Text(line, no_wrap=True) for line in lines),
        table,
    )


class View(Watcher):
    def __init__(self, settings: Settings, signals: list[int]) -> None:
        self.settings, self.signals = settings, signals
        self.live = Live(console=errors, auto_refresh=False, transient=True, redirect_stdout=False)
        self.due = 0.0

    def is_interrupted(self) -> bool:
        return bool(self.signals)

    def show(self, progress: Progress) -> None:
        if (now := time.monotonic()) < self.due:
            return
        if errors.is_interactive:
            self.live.start()
            self.live.update(screen(self.settings, progress), refresh=True)
            self.due = now + REDRAW_SECONDS
        else:
            tell(
                f"{progress.seconds:5.0f} s  generation {progress.generation:,}  "
                f"{headline(progress)}"
            )
            self.due = now + min(max(FIRST_LINE_SECONDS, progress.seconds / 4), MOST_LINE_SECONDS)

    def close(self) -> None:
        self.live.stop()
