import re
import subprocess
import sys

import pytest
from support import ROOT

import evsched_dist
from evsched_dist import Settings, read_settings
from evsched_dist.archipelago.settings import PAPER

ABOVE = {
    "model": "search|archipelago|files|live|study|report|service",
    "search": "archipelago|files|live|study|report|service|model.verifier",
    "files": "archipelago|live|study|report|service",
    "archipelago": "live|study|report|service",
    "live": "archipelago|study|report|service",
    "study": "service",
    "service": "archipelago|report",
}


@pytest.mark.parametrize("layer", ABOVE)
def test_imports_point_one_way(layer):
    sources = list((ROOT / "evsched_dist" / layer).rglob("*.py"))
    assert sources
    for path in sources:
        assert not re.search(rf"from evsched_dist\.({ABOVE[layer]})", path.read_text("utf-8")), path


def test_the_public_api_is_these_names():
    assert set(evsched_dist.__all__) == {
        *("TFN", "Instance", "Vehicle", "Placement", "Settings", "Result"),
        *("read_instance", "read_settings", "solve", "verify", "InputError", "RunError"),
    }


def test_presets_match_the_settings_in_code():
    assert read_settings("default") == Settings()
    assert read_settings("paper") == PAPER


@pytest.mark.parametrize(
    ("words", "unwanted"),
    [
        ("--help", "ray numba matplotlib scipy"),
        ("run --backend inline --islands 1 --generations 1", "ray matplotlib"),
    ],
)
def test_heavy_libraries_load_only_when_needed(words, unwanted, tmp_path):
    script = (
        "import atexit, sys; from evsched_dist_cli.main import main;"
        f"atexit.register(lambda: print([m for m in {unwanted.split()} if m in sys.modules]));"
        f"main({words.split()})"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, cwd=tmp_path)
    assert (done.returncode, done.stdout.splitlines()[-1]) == (0, b"[]")


def test_deciding_live_loads_nothing_of_the_solver():
    script = "import sys, evsched_dist.live; print([m for m in sys.modules if 'archipelago' in m])"
    assert subprocess.check_output([sys.executable, "-c", script]).strip() == b"[]"
