"""The command."""

import subprocess
import sys
import time
from pathlib import Path

import pytest
from car_park import fetch

SITE = 'format_version = 1\nmax_active = 1\nmax_difference = 1\n[[bay]]\ncharger = "A"\nline = 1\n'


def test_the_demo_charges_cars_and_stops_when_told(tmp_path):
    script = "from evsched_dist_cli.main import main; main(['serve', '--demo', '--port', '0'])"
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", script], cwd=tmp_path, **pipes) as demo:
        try:
            url, deadline = demo.stdout.readline().split()[-1], time.monotonic() + 90
            while not any(line["drawing"] for line in fetch(f"{url}api/state")[1]["lines"]):
                assert time.monotonic() < deadline
                time.sleep(0.2)
        finally:
            demo.terminate()
        assert "Traceback" not in demo.communicate(timeout=60)[1] and demo.returncode == 0


def test_without_the_extra_it_says_what_to_install(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "ocpp", None)
    code, _, err = cli("serve", "--demo")
    assert code == 2 and "needs ocpp" in err and '".[serve]"' in err


@pytest.mark.parametrize(
    ("text", "flags", "cause"),
    [
        (SITE.replace("line = 1", "line = 4"), "", "site.toml: [[bay]] 1: line must be"),
        (SITE.replace("line", "lin"), "", "did you mean line?"),
        (SITE + "password = secret", "", "in 'password ...'; put text in quotation marks"),
        (SITE.partition("[")[0], "", "no [[bay]]"),
        (
            SITE + 'fallback = true\n[[bay]]\ncharger = "B"\nline = 2\nfallback = true',
            "",
            "2 fallback",
        ),
        (SITE, "--key site.toml", "--key needs --certificate"),
        (SITE, "--port 70000", "port"),
        (SITE, "--export days", "store.sqlite"),
        (SITE, "--demo", "takes only --port"),
    ],
    ids=range(9),
)
def test_bad_input_is_named(cli, text, flags, cause):
    Path("site.toml").write_text(text)
    code, _, err = cli("serve", "site.toml", "--state", "state", *flags.split())
    assert code == 2 and cause in " ".join(err.split())
