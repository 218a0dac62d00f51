"""A first run compiles what it needs and no more, in child processes, and can be stopped."""

import os
import signal
import subprocess
import sys

import psutil
import pytest
from power_sites import brief, random_depot
from support import COMMAND, CROWDED, DAY, HARD, inline

from evsched_dist import Instance, Settings, read_settings
from evsched_dist.archipelago.job import Job
from evsched_dist.archipelago.topology import kernel_parts
from evsched_dist.compiled import cache, precompile
from evsched_dist.experiments.generator import generate_day
from evsched_dist.packing import pack

USUAL = {"seeding", "chain", "order", "lagrangian", "dantzig_wolfe"}
# Fails if a search calls a kernel that its parts did not load.
SEARCH = """
import sys
from numba.core.dispatcher import Dispatcher
from evsched_dist import solve
from evsched_dist.archipelago.job import Job
from evsched_dist.archipelago.topology import kernel_parts
from evsched_dist.compiled.precompile import load
from evsched_dist.packing import unpack

job = Job.from_data(unpack(sys.stdin.buffer.read()))
for part in kernel_parts(job, only_first=job.settings.generations == 0):
    load(part)
Dispatcher._compile_for_args = lambda self, *_: sys.exit(self.py_func.__name__)
solve(job.instance, job.settings)
"""


@pytest.mark.parametrize(
    ("instance", "settings", "parts"),
    [
        (DAY, read_settings("paper"), {"genetic"}),
        (DAY, Settings(islands=4, bound=False), {"seeding", "chain"}),
        (Instance(generate_day(), 20, 0.2), Settings(), USUAL),
        (DAY, Settings(), USUAL | {"column_generation", "windows"}),
        (CROWDED, Settings(), USUAL | {"decomposition"}),
    ],
)
def test_a_job_needs_only_its_own_parts(instance, settings, parts):
    assert {part.rpartition(".")[2] for part in kernel_parts(Job(instance, settings, 1))} == parts


@pytest.mark.parametrize(
    ("instance", "settings"),
    [
        (HARD, inline(generations=0)),
        (HARD, inline(generations=60)),
        (CROWDED, Settings(backend="inline", islands=2, generations=0)),
        (CROWDED, Settings(backend="inline", islands=2, generations=6)),
        (random_depot(1008), brief(generations=40)),
    ],
)
@pytest.mark.slow
def test_nothing_is_left_to_compile_in_search_time(instance, settings):
    job = pack(Job(instance, settings, 1).to_data())
    done = subprocess.run([sys.executable, "-c", SEARCH], input=job, capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")


@pytest.fixture
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("EVSCHED_CACHE_DIR", str(tmp_path / "kernels"))
    cache.cache_folder.cache_clear()
    yield
    monkeypatch.undo()
    cache.cache_folder.cache_clear()


def test_children_do_each_part_once_and_a_failure_is_left_to_load(
    empty_cache, tmp_path, monkeypatch, caplog
):
    (tmp_path / "parts.py").write_text(
        "import os\n"
        f"def one(): print(os.getpid(), file=open({str(tmp_path / 'pids')!r}, 'a'), flush=True)\n"
        "two = three = one\n"
        "def bad(): raise KeyError('on purpose')\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    caplog.set_level("INFO")
    for _ in range(2):
        precompile.precompile(["parts.one", "parts.two", "parts.three"])
    pids = (tmp_path / "pids").read_text().split()
    assert len(pids) == 3 and str(os.getpid()) not in pids
    assert caplog.text.count("Compiling") == 1 and "3 of 3" in caplog.text
    precompile.precompile(["parts.bad"])
    with pytest.raises(KeyError, match="on purpose"):
        precompile.load("parts.bad")


@pytest.mark.slow
def test_ctrl_c_ends_the_compiling_and_its_processes(empty_cache, tmp_path):
    words = [*COMMAND, "run", "--backend", "inline", "--out", tmp_path / "out"]
    with subprocess.Popen(words, stderr=subprocess.PIPE, text=True) as command:
        next(line for line in command.stderr if "Compiling" in line)
        children = psutil.Process(command.pid).children()
        command.send_signal(signal.SIGINT)
        said = command.stderr.read()
    assert command.returncode == 130 and "before the search began" in said
    assert children and not any(child.is_running() for child in children)
    assert not list((tmp_path / "kernels").glob("*/*.compiled"))
