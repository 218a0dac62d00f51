import os
import socket
import subprocess
import sys
import threading
import tomllib
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest
from clusters import wait_for
from ports import free_port
from support import ROOT

from evsched_dist import InputError, RunError
from evsched_dist.compiled import jit
from evsched_dist.executors.ray_backend import internals
from evsched_dist.executors.ray_backend.launcher import (
    LOOPBACK,
    _refuse_open_ports,
    connect,
    environment,
    private_environment,
)
from evsched_dist.scratch import OWNER, scratch_folder


def test_the_environment_of_a_private_ray(tmp_path, monkeypatch):
    deep = tmp_path / ("long" * 10)
    deep.mkdir()
    monkeypatch.setenv("HOME", str(deep))
    monkeypatch.setattr("tempfile.tempdir", str(deep))
    before = dict(os.environ)
    with private_environment() as values, private_environment() as others:
        home = Path(values["HOME"])
        assert (home / "ray_bootstrap_config.yaml").read_text().strip() == "{}"
        assert home.stat().st_mode & 0o077 == 0
        assert values["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] == "0"
        assert values["RAY_USAGE_STATS_ENABLED"] == "0"
        assert values["RAY_USAGE_STATS_REPORT_URL"] == ""
        assert values["RAY_ENABLE_UV_RUN_RUNTIME_ENV"] == "0"
        assert values["RAY_AUTH_MODE"] == "token"
        assert values["RAY_AUTH_TOKEN"] != others["RAY_AUTH_TOKEN"]
        assert len(values["RAY_TMPDIR"]) <= 39
        assert not values["EVSCHED_CACHE_DIR"].startswith(str(home))
    assert not home.exists()
    assert list(deep.iterdir()) == []
    assert dict(os.environ) == before


def test_the_next_run_clears_what_a_killed_one_left_and_nothing_else(tmp_path):
    abandoned, foreign = tmp_path / "evs-old", tmp_path / "evs-not-ours"
    for folder in (abandoned, foreign):
        folder.mkdir()
    (abandoned / OWNER).touch()
    sleeper = [sys.executable, "-c", "import time; time.sleep(60)"]
    agent = subprocess.Popen(sleeper, env=os.environ | {"HOME": str(abandoned)})
    with scratch_folder(str(tmp_path)) as first, scratch_folder(str(tmp_path)) as second:
        assert set(tmp_path.iterdir()) == {foreign, first, second}
    assert not psutil.pid_exists(agent.pid)
    assert list(tmp_path.iterdir()) == [foreign]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            lambda m: m.delattr("ray._private.ray_constants.ENABLE_RAY_CLUSTER"),
            "has no ray._private",
        ),
        (lambda m: m.delattr("ray._raylet.AuthenticationTokenLoader"), "has no ray._raylet"),
        (lambda m: m.setattr("ray.util.get_node_ip_address", lambda: "192.0.2.1"), "would listen"),
        (lambda m: m.setattr(internals, "NEWEST_TESTED", (2, 0)), "imported before"),
    ],
)
def test_a_ray_that_has_changed_is_not_started(change, message, monkeypatch):
    with environment(LOOPBACK):
        monkeypatch.setattr("ray.init", lambda **_: pytest.fail("Ray was started"))
    monkeypatch.delenv(*LOOPBACK, raising=False)
    change(monkeypatch)
    with pytest.raises(RunError, match=f"{message}.*--address.*inline"), connect(None, 1):
        pass


def test_a_ray_that_listens_beyond_loopback_is_refused(monkeypatch):
    child = psutil.Popen([sys.executable, "-c", "input()"], stdin=-1, env={"HOME": "private"})
    listener = SimpleNamespace(laddr=SimpleNamespace(ip="0.0.0.0"), status=psutil.CONN_LISTEN)
    monkeypatch.setattr(psutil.Process, "net_connections", lambda *_: [listener])
    wait_for(lambda: child.environ().get("HOME") == "private")
    _refuse_open_ports("another")
    with pytest.raises(RunError, match="listens on 0.0.0.0"):
        _refuse_open_ports("private")
    child.communicate(b"\n")


UNTESTED = """
import sys, numba, evsched_dist.executors.ray_backend.internals as internals
from evsched_dist import Instance, generate_day, read_settings, solve
day = Instance(generate_day(2, 30), 3, "2/3")
if sys.argv[1] == "ray":
    internals.NEWEST_TESTED, internals._find = (2, 0), None
if sys.argv[1] == "numba":
    numba.__version__ = "9.0.0"
    from evsched_dist.compiled import jit
    assert not jit.IS_TESTED
settings = read_settings("paper").overridden({"backend": sys.argv[2], "generations": 5})
print([solve(day, settings).schedule for _ in range(2)])
"""


@pytest.mark.slow
@pytest.mark.ray
@pytest.mark.parametrize(("library", "backend"), [("ray", "ray"), ("numba", "inline")])
def test_a_newer_release_gives_the_same_plans_without_private_names(library, backend):
    def output(*words):
        return subprocess.check_output([sys.executable, "-c", UNTESTED, *words])

    assert output(library, backend) == output("neither", "inline")


def test_ray_and_numba_have_no_upper_pin_and_begin_at_a_tested_release():
    needs = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    assert {"ray>={}.{}".format(*internals.OLDEST_TESTED), f"numba>={jit.TESTED[0]}"} <= set(needs)


def test_an_address_where_nothing_listens_is_refused():
    with pytest.raises(RunError, match="cannot reach"), connect(f"127.0.0.1:{free_port()}", None):
        pass


@pytest.mark.parametrize("answer", [None, b"", b"HTTP/1.1 400 Bad Request\r\n\r\n"])
def test_a_listener_that_is_not_ray_is_refused(answer, monkeypatch):
    def reply():
        with server.accept()[0] as link:
            link.sendall(answer)

    monkeypatch.setattr("evsched_dist.executors.ray_backend.launcher.CONNECT_SECONDS", 0.5)
    with socket.create_server(("127.0.0.1", 0)) as server:
        if answer is not None:
            threading.Thread(target=reply, daemon=True).start()
        address = f"127.0.0.1:{server.getsockname()[1]}"
        with pytest.raises(RunError, match="not answer as a Ray head"), connect(address, None):
            pass


@pytest.mark.parametrize("address", ["http://127.0.0.1:8265", "127.0.0.1", "127.0.0.1:port"])
def test_an_address_of_the_wrong_form_is_refused(address):
    with pytest.raises(InputError, match="HOST:PORT"), connect(address, None):
        pass
