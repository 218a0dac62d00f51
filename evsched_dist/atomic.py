"""Writes that either happen whole or leave the earlier files as they were."""

import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path


def write_files(
    contents: Mapping[Path, bytes | str], once_staged: Callable[[], object] = lambda: None
) -> None:
    """Put every file on disk under a temporary name, then rename them all, in order."""
    staged = {}
    try:
        for path, content in contents.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            staged[path] = path.with_name(f".{path.name}.{os.getpid()}.tmp")
            with staged[path].open("wb") as file:
                file.write(content.encode() if isinstance(content, str) else content)
                file.flush()
                os.fsync(file.fileno())
        once_staged()
        for path, temporary in staged.items():
            os.replace(temporary, path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from error
    finally:
        for temporary in staged.values():
            temporary.unlink(missing_ok=True)


def replace_files(contents: Mapping[Path, bytes | str], outdated: Iterable[Path]) -> None:
    """As `write_files`, but no new file ever stands beside an old one, and the `outdated` go.

    The last file marks the set as complete, so it goes first and comes last.
    """
    aside: dict[Path, Path] = {}
    are_aside = False

    def move_aside() -> None:
        nonlocal are_aside
        for path in (path for path in (*reversed([*contents]), *outdated) if path.is_file()):
            os.replace(path, hidden := path.with_name(f".{path.name}.old"))
            aside[path] = hidden
        are_aside = True

    try:
        write_files(contents, move_aside)
    except BaseException:
        for path in (path for path in contents if are_aside and path.is_file()):
            path.unlink()
        for path in reversed(aside):
            os.replace(aside[path], path)
        raise
    for hidden in aside.values():
        hidden.unlink()
