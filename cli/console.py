"""Talking to the user: results on stdout, all else on stderr, and users' text left as text."""

import io
import logging
import os
import signal
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from rich import box
from rich.console import Console
from rich.table import Table

from evsched_dist.errors import InputError, RunError

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130

errors = Console(stderr=True, markup=False, highlight=False, emoji=False)


def plain(text: str) -> str:
    """Spell out control characters, so that no id or file name can steer the terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def say(text: str = "") -> None:
    print(plain(text), flush=True)


def tell(text: str, style: str = "") -> None:
    errors.print(plain(text), style=style, soft_wrap=True)


def say_table(header: list[str], rows: list[list[str]]) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for index, name in enumerate(header):
        table.add_column(name, justify="right" if index else "left", overflow="fold")
    for row in rows:
        table.add_row(*map(plain, row))
    width = None if sys.stdout.isatty() else 200
    Console(markup=False, highlight=False, emoji=False, width=width).print(table)


def say_basis(used: str, assumptions: Sequence[str]) -> None:
    say(used)
    for note in assumptions:
        say(f"- {note}")


def duration(seconds: float) -> str:
    if seconds < 90:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"


def refuse_to_overwrite(path: Path, overwrite: bool) -> None:
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists; choose another name, or pass --overwrite")


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno >= logging.WARNING:
            tell(f"Warning: {record.getMessage()}", "yellow")
        else:
            tell(record.getMessage())


def exit_code_of(command: Callable[[], int | None]) -> int:
    """Run `command` with the library's notices shown, and its errors as plain messages."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    logger, handler = logging.getLogger("evsched_dist"), _Notices()
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        return command() or 0
    except (InputError, RunError, OSError) as error:
        tell(f"Error: {error}", "red")
        return BAD_INPUT if isinstance(error, InputError) else FAILED
    except KeyboardInterrupt:
        return INTERRUPTED
    finally:
        logger.removeHandler(handler)


@contextmanager
def caught_signals() -> Iterator[list[int]]:
    """Collect SIGINT and SIGTERM, so that work can end cleanly. A second Ctrl-C ends it at once."""
    caught: list[int] = []

    def handle(number: int, _: object) -> None:
        if caught and number == signal.SIGINT:
            raise KeyboardInterrupt
        caught.append(number)
        if number == signal.SIGINT:  # not through a buffer, which the signal may have interrupted
            os.write(2, b"\rStopping. Ctrl-C again quits at once, without storing.\n")

    before = {n: signal.signal(n, handle) for n in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield caught
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
