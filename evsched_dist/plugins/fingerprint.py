"""The text that decides what a function or class of the calling program does.

That is its own source, and all that it reaches by name: helpers, constants, and the user's modules.
Libraries count by their names only.
"""

import hashlib
import inspect
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import fields, is_dataclass
from functools import partial
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

LIBRARIES = (str(Path(__file__).parents[1]), sysconfig.get_path("stdlib"))
INSTALLED = {"site-packages", "dist-packages"}
PLAIN = (type(None), bool, int, float, complex, str, bytes, range, np.generic, Path)
Found = dict[int, tuple[Any, str | None]]  # the objects that were met, and any text of each


def source_of(code: Any) -> str | None:
    try:
        return inspect.getsource(getattr(code, "py_func", code))
    except (OSError, TypeError):  # it was typed at a prompt, or made by `exec`
        return None


def full_text(name: str, code: Any) -> str:
    found: Found = {}
    lines = [f"{name} = {_described(code, found)}"]
    while waiting := [one for one, text in found.values() if text is None]:
        for one in waiting:
            found[id(one)] = one, ""
            found[id(one)] = one, "\n".join(_definition(one, found))
    return "\n\n".join([*lines, *(text for _, text in found.values() if text)]) + "\n"


def _is_library(module: ModuleType | None) -> bool:
    if file := getattr(module, "__file__", None):
        return file.startswith(LIBRARIES) or bool(INSTALLED.intersection(Path(file).parts))
    return module is not None and module.__name__ in sys.builtin_module_names


def _described(value: Any, found: Found) -> str:
    """In one line that has no address in it. The user's own code is noted in `found`."""
    value = getattr(value, "py_func", getattr(value, "__func__", value))
    if isinstance(value, PLAIN):
        return repr(value)
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        digest = hashlib.sha256(value.tobytes()).hexdigest()[:16]
        return f"<array of {value.dtype}, shape {value.shape}, digest {digest}>"
    if isinstance(value, ModuleType | FunctionType | type):
        home = value if isinstance(value, ModuleType) else sys.modules.get(value.__module__)
        if not _is_library(home) or hasattr(value, "__wrapped__"):
            found.setdefault(id(value), (value, None))
        return f"<{getattr(value, '__qualname__', value.__name__)}>"
    if id(value) in found:  # it holds itself, or is shared
        return "<as above>"
    found[id(value)] = value, ""
    return f"{_described(type(value), found)}({', '.join(_contents(value, found))})"


def _contents(value: Any, found: Found) -> list[str]:
    if isinstance(value, Mapping):
        return [f"{_described(k, found)}: {_described(v, found)}" for k, v in value.items()]
    if isinstance(value, set | frozenset):
        return sorted(_described(item, found) for item in value)
    if isinstance(value, list | tuple | np.ndarray):
        return [_described(item, found) for item in value]
    if isinstance(value, partial):
        return [_described(part, found) for part in (value.func, value.args, value.keywords)]
    if isinstance(value, property):
        return [_described(value.fget, found)]
    if hasattr(value, "__wrapped__"):
        return [_described(value.__wrapped__, found)]
    if is_dataclass(value):  # but not what it has cached
        return _contents({one.name: getattr(value, one.name) for one in fields(value)}, found)
    if hasattr(value, "to_numpy"):  # a data frame
        return [_described(value.to_numpy(), found)]
    is_namespace = type(value).__name__.endswith("Namespace")
    if is_namespace or not _is_library(sys.modules.get(type(value).__module__)):
        return _contents(getattr(value, "__dict__", {}), found)
    return [repr(value)] if type(value).__module__ in ("fractions", "decimal") else []


def _definition(code: Any, found: Found) -> Iterator[str]:
    if isinstance(code, ModuleType):
        yield source_of(code) or ""
        uses = {name: one for name, one in vars(code).items() if not name.startswith("__")}
    elif isinstance(code, type):
        yield f"class {code.__qualname__}{_described(list(code.__bases__), found)}"
        uses = {
            name: one
            for name, one in vars(code).items()
            if isinstance(one, FunctionType) or not name.startswith(("__", "_abc"))
        }
    else:
        yield source_of(code) or "\n".join(map(_compiled_text, _with_nested(code.__code__)))
        uses = _used_by(code)
    for name, value in uses.items():
        yield f"# {name} = {_described(value, found)}"


def _with_nested(code: CodeType) -> list[CodeType]:
    inner = (one for one in code.co_consts if isinstance(one, CodeType))
    return [code, *(deeper for one in inner for deeper in _with_nested(one))]


def _compiled_text(code: CodeType) -> str:
    constants = [one for one in code.co_consts if not isinstance(one, CodeType)]
    return f"# {code.co_name}: {code.co_code.hex()} {code.co_names} {_contents(constants, {})}"


def _used_by(function: FunctionType) -> dict[str, Any]:
    names = sorted({name for code in _with_nested(function.__code__) for name in code.co_names})
    uses = {name: function.__globals__[name] for name in names if name in function.__globals__}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # it has no value yet
            uses[name] = cell.cell_contents
    if defaults := [*(function.__defaults__ or ()), *(function.__kwdefaults__ or {}).values()]:
        uses["its defaults"] = defaults
    return uses
