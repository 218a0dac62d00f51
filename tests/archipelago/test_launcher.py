import os
import socket
import threading
from pathlib import Path

import pytest
from clusters import free_port

from evsched_dist import InputError, RunError
from evsched_dist.archipelago.ray_backend.launcher import connect, private_environment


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


def test_an_address_where_nothing_listens_is_refused():
    with pytest.raises(RunError, match="cannot reach"), connect(f"127.0.0.1:{free_port()}", None):
        pass


@pytest.mark.parametrize("answer", [None, b"", b"HTTP/1.1 400 Bad Request\r\n\r\n"])
def test_a_listener_that_is_not_ray_is_refused(answer, monkeypatch):
    def reply():
        with server.accept()[0] as link:
            link.sendall(answer)

    monkeypatch.setattr("evsched_dist.archipelago.ray_backend.launcher.CONNECT_SECONDS", 0.5)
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
