import csv
import gc
import io
import os
from itertools import product
from pathlib import Path

import pytest
from evsched_dist_cli.main import main
from hypothesis import HealthCheck, settings
from sites import random_site
from support import HARD, inline

from evsched_dist.archipelago.job import Job
from evsched_dist.archipelago.topology import kernel_parts
from evsched_dist.compiled.precompile import precompile
from evsched_dist.live.amperes import allocator
from evsched_dist.live.on_off import controller

settings.register_profile(
    "quick",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("quick")


def pytest_sessionstart(session):
    """Compile on all cores before the test processes start."""
    if not hasattr(session.config, "workerinput"):
        every_kind = Job(HARD, inline(), 1)
        at_site = kernel_parts(Job(random_site(0), inline(), 1))
        names = (
            "PLAIN.plugins",
            "AT_SITE.plugins",
            "PLAIN.finishing",
            "PLAIN.gapless",
            "PLAIN.time_indexed",
            "AT_SITE.lanes",
            "AT_SITE.flow",
        )
        others = [f"evsched_dist.archipelago.warm_up.{name}" for name in names]
        if session.config.option.markexpr != "not slow":  # only slow tests search with these
            parts = product(("power", "yard"), ("island", "bound"))
            others += [f"evsched_dist.{package}.warm_up.{name}" for package, name in parts]
        precompile(
            [*kernel_parts(every_kind), *at_site, *others, allocator.KERNELS, controller.KERNELS]
        )


def pytest_collection_modifyitems(items):
    """The tests that mostly wait go first, so that no core is idle at the end."""
    items.sort(key=lambda item: item.path.parent.name not in ("executors", "service"))


def pytest_collection_finish():
    gc.freeze()  # or each full collection walks through all that the libraries have loaded


@pytest.fixture
def anyio_backend():
    return "asyncio"


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs the command in this process, in an empty folder. Returns code, stdout and stderr."""
    monkeypatch.chdir(tmp_path)

    def call(*words):
        with pytest.raises(SystemExit) as ending:
            main([str(word) for word in words])
        return ending.value.code, *capsys.readouterr()

    return call


@pytest.fixture
def load(cli):
    """Imports a log with this text. Returns the code, the vehicles' rows and stderr."""

    def call(text, *flags, encoding="utf-8"):
        Path("log.csv").write_bytes(text.encode(encoding))
        code, out, err = cli("import", "log.csv", *flags)
        return code, list(csv.DictReader(io.StringIO(out))), err

    return call


def pytest_sessionfinish(session):
    """With EVSCHED_NO_SKIPS, as in CI, only the tests of data that is not ours may skip."""
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    reasons = (
        [report.longrepr[2] for report in reporter.stats.get("skipped", [])] if reporter else []
    )
    if os.environ.get("EVSCHED_NO_SKIPS") and any("shared" not in reason for reason in reasons):
        session.exitstatus = pytest.ExitCode.TESTS_FAILED
