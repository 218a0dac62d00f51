"""Shows how far a long list of tasks has come."""

import time
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Protocol, TypeVar

from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn

from ..console import FAILED, caught_signals, duration, errors, tell

LINE_SECONDS = 30


class Stored(Protocol):
    @property
    def path(self) -> Path: ...


T = TypeVar("T", bound=Stored)


def work_through(
    carry_out: Callable[[Callable[[], bool]], Iterator[tuple[T, str | None]]],
    weights: Mapping[Path, float],
    total: int,
    noun: str,
) -> int:
    """`weights` has the tasks still to do, of `total`. Returns the exit code."""
    whole, done, failed = sum(weights.values()), 0.0, 0
    tell(f"{len(weights):,} of {total:,} {noun} to do.")
    columns = (BarColumn(), MofNCompleteColumn(), TextColumn("{task.description}"))
    bar = Progress(*columns, console=errors, transient=True, refresh_per_second=2)
    task = bar.add_task("starting", total=total, completed=total - len(weights))
    began = line_due = time.monotonic()
    with caught_signals() as signals:
        try:
            if errors.is_interactive:
                bar.start()
            for one, cause in carry_out(lambda: bool(signals)):
                failed, done, now = failed + bool(cause), done + weights[one.path], time.monotonic()
                if cause:
                    tell(f"Failed: {one.path}: {cause}", "red")
                status = (
                    f"about {duration((now - began) * (whole - done) / done)} left, {failed} failed"
                )
                bar.update(task, advance=1, description=status)
                if not errors.is_interactive and now >= line_due + LINE_SECONDS:
                    tell(f"{bar.tasks[0].completed:,.0f} of {total:,} {noun}, {status}")
                    line_due = now
        finally:
            bar.live.stop()
    if signals:
        tell("Interrupted. The same command carries on from here.")
    return 128 + signals[0] if signals else FAILED if failed else 0
