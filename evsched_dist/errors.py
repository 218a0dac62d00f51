"""The errors whose message is meant for the user."""

import difflib
import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from numbers import Integral, Real
from typing import Any

import numpy as np


class InputError(ValueError):
    """A file, setting or argument cannot be used. The message says where and why."""


class RunError(RuntimeError):
    """The input was fine, but the work could not be finished."""


class PluginError(RunError):
    """The user's own code raised an error, or returned nonsense. Trying again would not help."""


class PluginHangs(PluginError):
    """The run was over, and a call of the user's code still had not returned."""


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


def check_keys(table: Any, known: Iterable[str]) -> None:
    if not isinstance(table, Mapping):
        raise InputError(f"expected a table of keys and values, not {table!r}")
    names = list(known)
    for key in table:
        if key not in names:
            close = difflib.get_close_matches(str(key).lower(), names, 1)
            hint = f"did you mean {close[0]!r}?" if close else f"the keys are {', '.join(names)}"
            raise InputError(f"unknown key {key!r}; {hint}")


def built_in(value: Any) -> Any:
    """One of NumPy's scalars as Python's own, which JSON can store. Anything else as it is."""
    return value.item() if isinstance(value, np.generic) else value


def use_built_ins(record: Any) -> None:
    """Apply `built_in` to each field of a dataclass, even a frozen one."""
    for name, value in vars(record).items():
        if isinstance(value, np.generic):
            vars(record)[name] = value.item()


def check_number(name: str, value: Any, kind: type, least: float, most: float) -> None:
    right_kind = isinstance(value, Integral if kind is int else Real) and type(value) is not bool
    if not (right_kind and least <= value <= most and math.isfinite(value)):
        noun = "a whole number" if kind is int else "a number"
        raise InputError(f"{name} must be {noun} from {least:,} to {most:,}, not {value!r}")


def check_choice(name: str, value: Any, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}")


def check_seed(seed: Any, name: str = "seed") -> None:
    check_number(name, seed, int, 0, 2**63 - 1)
