"""The user's own code, which is loaded only where the user has named it.

A file travels as its text, so a worker needs no copy of it. Imports no Numba.
"""

import difflib
import functools
import hashlib
import importlib.util
import sys
import traceback
from collections.abc import Iterable
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from types import ModuleType
from typing import Any

from evsched_dist.atomic import write_files
from evsched_dist.compiled.cache import cache_folder
from evsched_dist.errors import InputError
from evsched_dist.files.tables.text import decode_text, read_bytes
from evsched_dist.plugins.fingerprint import full_text, source_of

MAX_BYTES = 1_000_000
OUR_FOLDER = str(Path(__file__).parents[1])


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def explained(error: BaseException) -> str:
    """The error in one line, with the place in the user's code where it arose."""
    frames = traceback.extract_tb(error.__traceback__)
    theirs = [frame for frame in frames if not frame.filename.startswith((OUR_FOLDER, "<frozen"))]
    innermost = [frame for frame in theirs if frame.filename == theirs[0].filename][-1:]
    place = "".join(f" at {Path(one.filename).name}, line {one.lineno}" for one in innermost)
    return f"{type(error).__name__}{place}: {' '.join(str(error).split())[:400]}"


@functools.cache
def _module(name: str, text: str) -> ModuleType:
    """From a copy on disk, which tracebacks and Numba's cache both need."""
    path = cache_folder() / "plugins" / _digest(text) / name
    if not path.exists() or path.read_bytes() != text.encode():
        write_files({path: text})
    spec = importlib.util.spec_from_file_location(f"evsched_plugin_{_digest(text)}", path)
    assert spec and spec.loader
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    try:
        spec.loader.exec_module(module)
    except (Exception, SystemExit) as error:
        raise InputError(f"the plug-in {name} cannot be loaded: {explained(error)}") from error
    return module


@dataclass(frozen=True)
class Plugins:
    files: tuple[tuple[str, str], ...] = ()  # the name and text of each
    objects: tuple[Any, ...] = ()  # functions and classes of the calling program

    @classmethod
    def named(cls, given: Iterable[Any] | None) -> "Plugins":
        """From paths, functions and classes, or from just one. Each file is loaded at once."""
        files, objects = [], []
        is_one = isinstance(given, str | PathLike) or callable(given)
        for one in [given] if is_one else given or ():
            if isinstance(one, str | PathLike):
                path = Path(one)
                if path.suffix != ".py":
                    raise InputError(f"{path}: a plug-in is a Python file, whose name ends in .py")
                files.append((path.name, decode_text(path, read_bytes(path, MAX_BYTES))))
                _module(*files[-1])
            elif callable(one) and hasattr(one, "__name__"):
                objects.append(one)
            else:
                raise InputError(f"a plug-in is a file, a function or a class, not {one!r}")
        return cls(tuple(dict.fromkeys(files)), tuple(objects))

    def find(self, name: str) -> Any:
        return self._definition(name)[0]

    def text(self, name: str) -> str:
        """The file that defines it, or an object's source with all that it uses."""
        found, file = self._definition(name)
        return file or full_text(name, found)

    def digest(self, name: str) -> str:
        """For an object, its first part is all that earlier releases stored."""
        found, file = self._definition(name)
        if file:
            return _digest(file)
        source = source_of(found)
        return f"{_digest(source) if source else 'unknown'}-{_digest(self.text(name))}"

    def _definitions(self) -> list[tuple[str, Any, str]]:
        in_files = [
            (name, value, text)
            for file, text in self.files
            for name, value in vars(_module(file, text)).items()
            if callable(value)
        ]
        return in_files + [(one.__name__, one, "") for one in self.objects]

    def _definition(self, name: str) -> tuple[Any, str]:
        definitions = self._definitions()
        found = [(value, text) for own, value, text in definitions if own == name]
        if len(found) > 1:
            raise InputError(f"more than one plug-in defines {name!r}")
        if not found and not (self.files or self.objects):
            raise InputError(
                f"the settings name plugin:{name}, but no code is given. Name its file with "
                "--plugin FILE.py, or in Python with plugins=[...]"
            )
        if not found:
            close = difflib.get_close_matches(name, [own for own, _, _ in definitions], 1)
            hint = f"; did you mean {close[0]!r}?" if close else ""
            raise InputError(f"no plug-in defines a function or class {name!r}{hint}")
        return found[0]


NO_PLUGINS = Plugins()
