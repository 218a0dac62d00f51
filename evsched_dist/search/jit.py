"""The three ways a function is compiled.

Kernels never allocate, so all are built without Numba's reference counting, which would otherwise
cost two atomic operations for each array of each tuple passed to each call. There is no
`fastmath`: results must not depend on the processor.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from evsched_dist.search.cache import cache_folder

F = TypeVar("F", bound=Callable[..., Any])

_COMMON = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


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
    return cast(F, numba.jit(no_cpython_wrapper=True, **_COMMON)(function))


def inline(function: F) -> F:
    """A helper on a hot path, always inlined."""
    return cast(F, numba.jit(no_cpython_wrapper=True, forceinline=True, **_COMMON)(function))
