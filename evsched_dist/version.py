"""The version, and what else decides whether two installations compute the same."""

import functools
import hashlib
import platform
from importlib import metadata
from pathlib import Path

VERSION = "0.7.0"
WITH_KERNELS = ("compiled", "search", "bounds", "power", "yard", "plugins", "live", "experiments")


@functools.cache
def search_hash() -> str:
    """Identifies the kernels' source. Numba's own cache misses edits to a callee elsewhere."""
    digest, root = hashlib.sha256(), Path(__file__).parent
    for path in sorted(path for name in WITH_KERNELS for path in (root / name).rglob("*.py")):
        digest.update(path.read_text("utf-8").encode())
    return digest.hexdigest()[:16]


@functools.cache
def versions() -> dict[str, str]:
    ours = {"evsched-dist": VERSION, "search": search_hash(), "python": platform.python_version()}
    return ours | {name: metadata.version(name) for name in ("numpy", "numba", "ray", "highspy")}
