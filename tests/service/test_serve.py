"""The command."""

import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from car_park import fetch
from support import ROOT

SITE = 'format_version = 1\nmax_active = 1\nmax_difference = 1\n[[bay]]\ncharger = "A"\nline = 1\n'
AMPERES = SITE.replace("max_active = 1\nmax_difference = 1", "limit_a = 20\ndifference_a = 20")


@pytest.mark.slow
def test_the_demo_charges_cars_and_stops_when_told(tmp_path):
    script = "from evsched_dist_cli.main import main; main(['serve', 'demo', '--port', '0'])"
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
        (SITE.replace("line", "lin"), "", "did you mean 'line'?"),
        (SITE + "password = secret", "", "in 'password ...'; put text in quotation marks"),
        (SITE.partition("[")[0], "", "no [[bay]]"),
        (
            SITE + 'fallback = true\n[[bay]]\ncharger = "B"\nline = 2\nfallback = true',
            "",
            "2 fallback",
        ),
        (SITE + "max_a = 16", "", "max_a is for a site with limit_a"),
        (
            AMPERES.replace("difference_a", "max_difference"),
            "",
            "max_difference is for a site with",
        ),
        (AMPERES + "phase_lines = [2, 1, 3]", "", "phase_lines must be [1, 2, 3] or [1, 3, 2]"),
        (AMPERES + "[meter]\nmargin_a = 2", "", "site.toml: [meter]: safe_a is missing"),
        (AMPERES + '[meter]\nsafe_a = 9\nhost = "m"', "", "registers must be three"),
        ("fallback_a = 16\n" + AMPERES + "[meter]\nsafe_a = 9", "", "16 A of fallback can draw"),
        ('tags = "04AB"\n' + SITE, "", "tags must be a list"),
        (SITE, "--key site.toml", "--key needs --certificate"),
        (SITE, "--port 70000", "port"),
        (SITE, "--export days", "store.sqlite"),
        (SITE, "--demo", "takes only --port"),
    ],
    ids=range(16),
)
def test_bad_input_is_named(cli, text, flags, cause):
    Path("site.toml").write_text(text)
    code, _, err = cli("serve", "site.toml", "--state", "state", *flags.split())
    assert code == 2 and cause in " ".join(err.split())


@pytest.mark.slow
def test_it_loads_no_study_reloads_on_a_signal_and_fails_with_its_web_server(tmp_path):
    script = """
import sys, uvicorn
from pathlib import Path
from evsched_dist_cli.main import main

async def on_tick(server, counter):
    if Path("fail").exists():
        print([name for name in sys.modules if ".study" in name or ".simulated" in name])
        raise OSError("on purpose")
    return False

uvicorn.Server.on_tick = on_tick
main(["serve", "site.toml", "--state", "state", "--port", "0"])
"""
    (tmp_path / "site.toml").write_text(AMPERES)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", script], cwd=tmp_path, **pipes) as service:
        try:
            url, deadline = service.stdout.readline().split()[-1], time.monotonic() + 60
            (tmp_path / "site.toml").write_text(AMPERES.replace("limit_a = 20", "limit_a = 25"))
            service.send_signal(signal.SIGHUP)
            while fetch(f"{url}api/state")[1]["lines"][0]["limit"] != 25:
                assert time.monotonic() < deadline
                time.sleep(0.1)
            (tmp_path / "fail").touch()
            service.wait(60)
        finally:
            service.kill()
        out, err = service.stdout.read(), service.stderr.read()
    assert service.returncode == 1 and "on purpose" in err and "Traceback" not in err
    assert out.splitlines()[-1] == "[]"


@pytest.mark.parametrize("name", ["site.toml", "export"])
def test_subcommands_do_what_the_flags_of_earlier_releases_do(cli, name):
    """A site file that has a subcommand's name is still a site file."""
    stored = ROOT / "tests" / "fixtures" / "circuits"
    shutil.copytree(stored / "state", "state")
    shutil.copy(stored / "site.toml", name)
    state = ("--state", "state")
    code, out, _ = cli("serve", "statement", name, "2027-01", *state)
    assert code == 0 and "Flat 4,1,0.92,0" in out
    assert cli("serve", name, *state, "--statement", "2027-01")[1] == out
    assert cli("serve", "export", name, *state, "--out", "new")[0] == 0
    assert cli("serve", *state, name, "--export", "old")[0] == 0
    assert Path("new/visits.csv").read_text() == Path("old/visits.csv").read_text()
    assert cli("serve", "backup", *state, "--out", "copy")[1] == "Copied 2 sessions to copy\n"
    assert "--key needs" in cli("serve", "run", name, *state, "--key", name)[2]
