"""The three ways a function is compiled, and every private name of Numba that we use.

Kernels never allocate, so all are built without Numba's reference counting, which would otherwise
cost two atomic operations for each array of each tuple passed to each call. There is no
`fastmath`: results must not depend on the processor.
"""

import threading
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from filelock import FileLock

from evsched_dist.compiled.cache import cache_folder

TESTED = ("0.68",)  # on other releases only public names are used, and kernels are slower
IS_TESTED = ".".join(numba.__version__.split(".")[:2]) in TESTED

F = TypeVar("F", bound=Callable[..., Any])

_COMMON: dict[str, Any] = {"error_model": "numpy"}
_INTERNAL = dict(_COMMON)
_CACHING: dict[str, str] = {"CACHE_DIR": str(cache_folder())}
_COMPILING = threading.RLock()

if IS_TESTED:
    from numba.core.caching import UserProvidedCacheLocator

    class Locator(UserProvidedCacheLocator):
        """Caches by content alone. By path, every submitted job would compile anew."""

        def get_cache_path(self) -> str:
            return str(cache_folder())

        @classmethod
        def from_function(cls, py_func: Any, py_file: str) -> "Locator":
            return cls(py_func, py_file)

    _COMMON |= {"_nrt": False, "no_cfunc_wrapper": True}
    _INTERNAL = _COMMON | {"no_cpython_wrapper": True}
    _CACHING = {"CACHE_LOCATOR_CLASSES": f"{__name__}.Locator"}

# `as_int64(0)` has the type of any integer. A bare 0 would compile the callee once more.
as_int64 = cast(Callable[[int], int], np.int64)


def kernel(function: F) -> F:
    """An entry point: Python calls it, and its machine code is cached on disk."""
    config = vars(numba.config)
    before = {name: config[name] for name in _CACHING}
    config.update(_CACHING)
    try:
        dispatcher = numba.jit(cache=True, nogil=True, **_COMMON)(function)
    finally:
        config.update(before)
    compile_or_load = dispatcher.compile

    def compile_alone(signature: Any) -> Any:
        """Numba's cache has no lock. A process that waits here then loads what the other made."""
        name = f"{function.__module__}.{function.__name__}.lock"
        with _COMPILING, FileLock(cache_folder() / name):
            return compile_or_load(signature)

    dispatcher.compile = compile_alone
    return cast(F, dispatcher)


def helper(function: F) -> F:
    """Called by kernels only. Leaving out the Python wrapper saves much of the compile time."""
    return cast(F, numba.jit(**_INTERNAL)(function))


def inline(function: F) -> F:
    """A helper on a hot path, always inlined."""
    return cast(F, numba.jit(forceinline=True, **_INTERNAL)(function))
