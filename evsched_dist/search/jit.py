"""The three ways a function is compiled.

Kernels never allocate, so all are built without Numba's reference counting, which would otherwise
cost two atomic operations for each array of each tuple passed to each call. There is no
`fastmath`: results must not depend on the processor.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from evsched_dist.search.cache import cache_folder

F = TypeVar("F", bound=Callable[..., Any])

_COMMON: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_INTERNAL: dict[str, Any] = _COMMON | {"no_cpython_wrapper": True}

# `whole(0)` has the type of any integer. A bare 0 would compile the callee once more, for 0 alone.
whole = cast(Callable[[int], int], np.int64)


def kernel(function: F) -> F:
    """An entry point: Python calls it, and its machine code is cached on disk."""
    before = numba.config.CACHE_DIR  # type: ignore[attr-defined]
    numba.config.CACHE_DIR = str(cache_folder())  # type: ignore[attr-defined]
    try:
        return cast(F, numba.jit(cache=True, nogil=True, **_COMMON)(function))
    finally:
        numba.config.CACHE_DIR = before  # type: ignore[attr-defined]


def helper(function: F) -> F:
    """Called by kernels only. Leaving out the Python wrapper saves much of the compile time."""
    return cast(F, numba.jit(**_INTERNAL)(function))


def inline(function: F) -> F:
    """A helper on a hot path, always inlined."""
    return cast(F, numba.jit(forceinline=True, **_INTERNAL)(function))
