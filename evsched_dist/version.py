"""The version, and what else decides whether two installations compute the same."""

import functools
import hashlib
import platform
from importlib import metadata
from pathlib import Path

VERSION = "0.3.0"


@functools.cache
def search_hash() -> str:
    """Identifies the search's source. Numba's own cache misses edits to a callee elsewhere."""
    digest = hashlib.sha256()
    for path in sorted((Path(__file__).parent / "search").rglob("*.py")):
        digest.update(path.read_text("utf-8").encode())
    return digest.hexdigest()[:16]


@functools.cache
def versions() -> dict[str, str]:
    ours = {"evsched-dist": VERSION, "search": search_hash(), "python": platform.python_version()}
    return ours | {name: metadata.version(name) for name in ("numpy", "numba", "ray", "highspy")}
