"""The errors whose message is meant for the user."""

from collections.abc import Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """A file, setting or argument cannot be used. The message says where and why."""


class RunError(RuntimeError):
    """The input was fine, but the work could not be finished."""


class Interrupted(Exception):
    """The user asked to stop while there was only waiting to do."""


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put `place`, such as a file and row, in front of any InputError raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def check_format(found: object, supported: int) -> None:
    if type(found) is not int or found < 1:
        raise InputError(f"format_version is {found!r}; expected {supported}")
    if found > supported:
        raise InputError(f"format version {found} needs a newer evsched-dist than this one")
