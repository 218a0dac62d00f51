"""What the benchmarks share: the instances, the peer, and running the product as a user would."""

import argparse
import atexit
import csv
import importlib.util
import json
import shlex
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

from evsched_dist import Instance, read_instance
from evsched_dist.experiments.generator import generate_day
from evsched_dist.files.vehicles import vehicles_csv

COMMAND = [sys.executable, "-m", "evsched_dist_cli"]
GRID = list(product((20, 30, 40), ("0.2", "0.4", "0.6", "0.8")))


class Row(NamedTuple):
    """An instance, with the reference values that are known for it."""

    file: Path
    max_active: int
    imbalance: str
    reference: dict[str, float]

    @property
    def name(self) -> str:
        return f"{self.file.stem}-N{self.max_active}-d{self.imbalance}".replace("/", "of")

    @property
    def flags(self) -> list[Any]:
        return [self.file, "--max-active", self.max_active, "--imbalance", self.imbalance]

    def instance(self) -> Instance:
        return read_instance(self.file, self.max_active, self.imbalance)


def parser(doc: str | None, *shared: str) -> argparse.ArgumentParser:
    options = {
        "reference": {"help": "reference.csv, beside the days that it names"},
        "peer": {"help": "the command of a GA that takes VEHICLES N K SEED and prints JSON"},
        "out": {"help": "a folder for the runs", "default": "results"},
        "against": {"help": "the commit to compare with", "default": "9f6d302"},
    }
    arguments = argparse.ArgumentParser(description=doc)
    for name in shared:
        arguments.add_argument(f"--{name}", **options[name])
    return arguments


def skip(what: str, flag: str) -> None:
    print(f"skipped {what}: it needs {flag}, which is not in this repository", flush=True)


def required(rows: list[Row], flags: str) -> list[Row]:
    """A benchmark that measures nothing has not met its target."""
    if not rows:
        sys.exit(f"There is nothing to measure. Give {flags}.")
    return rows


def reference_rows(path: str | None) -> list[Row]:
    if path and not Path(path).exists():
        sys.exit(f"{path}: no such file")
    if not path:
        skip("the reference's days", "--reference")
        return []
    with open(path, newline="") as file:
        return [
            Row(
                Path(path).absolute().with_name(row.pop("file")),
                int(row.pop("max_active")),
                row.pop("imbalance"),
                {name: float(value) for name, value in row.items()},
            )
            for row in csv.DictReader(file)
        ]


def generated(folder: Path, kind: int, seed: int, n: int, delta: str, count: int = 180) -> Row:
    path = folder / f"type{kind}-{count}-seed{seed}.csv"
    folder.mkdir(parents=True, exist_ok=True)
    path.write_text(vehicles_csv(generate_day(kind, count, seed)))
    return Row(path, n, delta, {})


def generated_rows(seed: int = 9000) -> list[Row]:
    """Each pair of limits once, on a day of its own. The types alternate like a chessboard."""
    folder = Path(tempfile.mkdtemp())
    atexit.register(shutil.rmtree, folder)
    return [generated(folder, 1 + (i + i // 4) % 2, seed + i, *at) for i, at in enumerate(GRID)]


@contextmanager
def scratch() -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as name:
        yield Path(name)


def command(*words: Any) -> list[str]:
    return [*COMMAND, *map(str, words)]


def output_of(words: list[str], cwd: Path | None = None) -> str:
    done = subprocess.run(words, cwd=cwd, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{shlex.join(words)} failed:\n{done.stderr}")
    return done.stdout


def run(*flags: Any, cwd: Path | None = None) -> dict[str, Any]:
    """The result of `evsched-dist run`, with the command's wall time."""
    with scratch() as folder:
        out = () if "--out" in flags else ("--out", folder)
        began = time.monotonic()
        text = output_of(command("run", *flags, *out, "--json"), cwd)
        return json.loads(text) | {"wall_seconds": time.monotonic() - began}


def run_peer(peer: str, row: Row, seed: int) -> dict[str, float]:
    """The peer's expected_tardiness_hours, decodes and cpu_seconds."""
    limits = (row.max_active, row.instance().max_difference, seed)
    return json.loads(output_of([*shlex.split(peer), str(row.file), *map(str, limits)]))


def module_at(path: str) -> Any:
    """A referee, which is not in this repository."""
    spec = importlib.util.spec_from_file_location(Path(path).stem, path)
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    return module


def show(*cells: Any) -> None:
    texts = (f"{cell:.2f}" if isinstance(cell, float) else str(cell) for cell in cells)
    print(f"| {' | '.join(texts)} |", flush=True)


def check(claim: str, holds: bool) -> bool:
    print(f"{'met   ' if holds else 'MISSED'} {claim}", flush=True)
    return holds
