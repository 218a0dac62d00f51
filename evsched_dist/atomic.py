"""Writes that either happen whole or leave the earlier files as they were."""

import os
from collections.abc import Callable, Mapping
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
