"""Code that changes between two runs of a batch, that prints, or that never returns."""

import json
import runpy
import signal
import threading
import time
from pathlib import Path

import pytest
from support import DAY, LIMITS, inline, write_day

from evsched_dist import InputError, Instance, RunError, run_batch, solve
from evsched_dist.executors import inline as backend
from evsched_dist.plugins.loading import Plugins

GA = {"algorithm": "ga", "population": 4, "mutation": 1, "mutation_operator": "plugin:mutate"}
PROGRAM = """
import functools
from dataclasses import dataclass
import numpy as np

SHIFT, UNUSED, TABLE = 1, 7, {"weights": np.arange(3), "names": {"a", "b"}}

@dataclass
class Options:
    rounds: int = 5

OPTIONS = Options(rounds=2)

@functools.cache
def step():
    return SHIFT + 10

def helper(order):
    return np.roll(order, step() + len(TABLE) + OPTIONS.rounds)

def making(times):
    def mutate(order, rng, scale=3):
        print("mutated", times * scale)
        return [helper(order) for _ in range(times)][0]
    return mutate

mutate = making(4)
"""


def operator(text, folder=Path()):
    path = folder / f"program{abs(hash(text))}.py"
    path.write_text(text)
    return runpy.run_path(str(path.resolve()))["mutate"]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("= 1, 7", "= 2, 7"),
        ("+ 10", "+ 11"),
        ("np.roll(order,", "np.roll(order[::-1],"),
        ("arange(3)", "arange(1, 4)"),
        ("rounds=2", "rounds=3"),
        ("making(4)", "making(5)"),
    ],
)
def test_the_digest_sees_all_that_a_function_uses_and_nothing_else(old, new, tmp_path):
    texts = (PROGRAM, PROGRAM.replace("= 1, 7", "= 1, 8"), PROGRAM.replace(old, new))
    first, same, other = (Plugins.named(operator(one, tmp_path)).digest("mutate") for one in texts)
    assert first == same != other


def test_solving_an_instance_does_not_change_the_digest_of_code_that_names_it():
    day = Instance(DAY.vehicles, 4, 0.5)

    def mutate(order, rng):
        return order[: len(day.vehicles)]

    before = Plugins.named(mutate).digest("mutate")
    solve(day, inline(islands=1, island=[GA], generations=1), plugins=mutate)
    assert Plugins.named(mutate).digest("mutate") == before


def batch(text, seeds):
    config = {"name": "paper", "generations": 1, "island": [GA], "seeds": seeds}
    plan = {"day": [{"name": "day", "instance": DAY}], "config": [config]}
    return run_batch(plan, "out", plugins=[operator(text)], backend="inline")


@pytest.mark.slow
def test_a_batch_keeps_the_codes_text_and_its_prints_and_refuses_another_constant(cli, caplog):
    folder = Path("out", batch(PROGRAM, 1).runs[0]["folder"])
    assert folder.with_suffix(".txt").read_text() == "mutated 12\n" * 4
    (record,) = Path("out/code").iterdir()
    assert "def helper" in record.read_text() and "# SHIFT = 1" in record.read_text()
    record.write_text("raise SystemExit('this was run')")
    with pytest.raises(InputError, match="another plan: the digest"):
        batch(PROGRAM.replace("= 1, 7", "= 2, 7"), 2)

    stored = json.loads((folder / "result.json").read_text())
    stored["plugins"]["mutate"] = stored["plugins"]["mutate"].partition("-")[0]
    (folder / "result.json").write_text(json.dumps(stored))  # as earlier releases stored it
    assert [run["status"] for run in batch(PROGRAM, 2).runs] == ["ok", "ok"]
    assert "noted only the source of mutate" in caplog.text


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(backend, "IF_TIME_IS_UP", 0.2)
    monkeypatch.setattr(backend, "IF_INTERRUPTED", 0.2)


def test_a_plugin_that_hangs_inline_ends_at_the_time_limit(impatient, caplog):
    ended = threading.Event()

    def mutate(order, rng):
        try:
            while True:
                time.sleep(0.01)
        finally:
            ended.set()

    result = solve(DAY, inline(islands=1, island=[GA], time_limit=0.3), plugins=mutate)
    assert (result.stop_reason, result.generations) == ("time_limit", 0) and ended.wait(30)
    assert "plugin:mutate had not returned on island 0" in caplog.text
    seeding = {"algorithm": "sample", "seeding_rule": "plugin:mutate"}
    with pytest.raises(RunError, match="had not returned"):
        solve(DAY, inline(islands=1, island=[seeding], time_limit=0.3), plugins=mutate)


def test_sigterm_ends_a_plugin_that_hangs_inline_and_the_plan_is_stored(cli, impatient):
    write_day(".")
    Path("own.py").write_text(
        "import os, signal, time\n"
        "def mutate(order, rng):\n"
        "    os.kill(os.getpid(), signal.SIGTERM)\n"
        "    while True:\n"
        "        time.sleep(0.01)\n"
    )
    Path("own.toml").write_text('[[island]]\nalgorithm = "ga"\nmutation_operator = "plugin:mutate"')
    flags = "--config own.toml --plugin own.py --backend inline --islands 1 --stall 9 --out out"
    assert cli("run", "day.csv", *LIMITS, *flags.split())[0] == 128 + signal.SIGTERM
    assert cli("verify", "out")[0] == 0
