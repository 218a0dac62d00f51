"""Runs an earlier commit of this repository beside the working tree, with the same libraries."""

import io
import subprocess
import tarfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
PACKAGES = {
    "evsched_dist": "evsched_dist",
    "cli": "evsched_dist_cli",
    "configs": "evsched_dist_configs",
}


def unpacked(commit: str, folder: Path) -> Path:
    """Unpack `commit` below `folder`, and return where.

    A command started there imports it, as do its Ray workers: both look in the working directory
    first, even before PYTHONPATH.
    """
    tree = folder.resolve() / commit
    if not tree.exists():
        archive = subprocess.check_output(["git", "archive", commit, *PACKAGES], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(tree, filter="data")
        for source, package in PACKAGES.items():
            (tree / source).rename(tree / package)
    return tree
