"""The three ways a function is compiled, and every private name of Numba that we use.

Kernels never allocate, so all are built without Numba's reference counting, which would otherwise
cost two atomic operations for each array of each tuple passed to each call. There is no
`fastmath`: results must not depend on the processor.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from filelock import FileLock

from evsched_dist.compiled.cache import cache_folder
from evsched_dist.errors import RunError

TESTED = "0.68"  # pyproject.toml keeps Numba to this
try:
    from numba.core.caching import UserProvidedCacheLocator
    from numba.core.compiler_lock import global_compiler_lock
    from numba.core.config import CACHE_LOCATOR_CLASSES  # type: ignore[attr-defined] # noqa: F401
    from numba.core.options import DefaultOptions

    _ = DefaultOptions._nrt, DefaultOptions.no_cfunc_wrapper, DefaultOptions.no_cpython_wrapper
except (ImportError, AttributeError) as error:
    raise RunError(
        f"Numba {numba.__version__} lacks what the kernels need ({error}). Install the release "
        f"that evsched-dist was tested with, by pip install 'numba=={TESTED}.*'"
    ) from None

F = TypeVar("F", bound=Callable[..., Any])

_COMMON: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_INTERNAL: dict[str, Any] = _COMMON | {"no_cpython_wrapper": True}

# `as_int64(0)` has the type of any integer. A bare 0 would compile the callee once more.
as_int64 = cast(Callable[[int], int], np.int64)


class Locator(UserProvidedCacheLocator):
    """Caches by content alone. By path, as Numba does, every submitted job would compile anew."""

    def get_cache_path(self) -> str:
        return str(cache_folder())

    @classmethod
    def from_function(cls, py_func: Any, py_file: str) -> "Locator":
        return cls(py_func, py_file)


def kernel(function: F) -> F:
    """An entry point: Python calls it, and its machine code is cached on disk."""
    config: Any = numba.config
    before, config.CACHE_LOCATOR_CLASSES = config.CACHE_LOCATOR_CLASSES, f"{__name__}.Locator"
    try:
        dispatcher = numba.jit(cache=True, nogil=True, **_COMMON)(function)
    finally:
        config.CACHE_LOCATOR_CLASSES = before
    compile_or_load = dispatcher.compile

    def compile_alone(signature: Any) -> Any:
        """Numba's cache has no lock. A process that waits here then loads what the other made."""
        name = f"{function.__module__}.{function.__name__}.lock"
        with global_compiler_lock, FileLock(cache_folder() / name):
            return compile_or_load(signature)

    dispatcher.compile = compile_alone
    return cast(F, dispatcher)


def helper(function: F) -> F:
    """Called by kernels only. Leaving out the Python wrapper saves much of the compile time."""
    return cast(F, numba.jit(**_INTERNAL)(function))


def inline(function: F) -> F:
    """A helper on a hot path, always inlined."""
    return cast(F, numba.jit(forceinline=True, **_INTERNAL)(function))
