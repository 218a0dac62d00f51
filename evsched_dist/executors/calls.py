"""What a backend needs to know of an independent task."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

T = TypeVar("T")


class Call(NamedTuple):
    function: Callable[[Any], Any]
    argument: Any
    timeout: float
