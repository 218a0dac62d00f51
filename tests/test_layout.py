import ast
import re
import subprocess
import sys
from collections import Counter
from graphlib import TopologicalSorter

import pytest
from support import ROOT

import evsched_dist
from evsched_dist import Settings, read_settings
from evsched_dist.archipelago.settings import PAPER

PLANNING = {"model", "compiled", "search", "bounds"}
MAY_IMPORT = {
    "model": set(),
    "compiled": set(),
    "files": {"model"},
    "search": {"model", "compiled"},
    "bounds": PLANNING,
    "power": {"model", "compiled", "search"},
    "yard": {"model", "compiled", "search"},
    "plugins": {"model", "compiled", "files", "search"},
    "archipelago": PLANNING | {"files", "power", "yard", "plugins"},
    "executors": PLANNING | {"plugins", "archipelago"},
    "experiments": PLANNING
    | {"files", "power", "yard", "plugins", "archipelago", "executors", "solver"},
    "live": {"model", "compiled", "files"},
    "advice": {"model", "compiled", "files", "live", "archipelago", "executors", "solver"},
    "report": {"model", "files", "search", "archipelago", "experiments", "advice"},
    "service": {"model", "files", "live", "experiments"},
}
TOOLS = {"atomic", "errors", "packing", "scratch", "version"}


def sources(folder):
    return {path: path.read_text("utf-8") for path in (ROOT / folder).rglob("*.py")}


def test_every_package_has_its_rule():
    packages = {path.parent.name for path in (ROOT / "evsched_dist").glob("*/__init__.py")}
    assert packages == MAY_IMPORT.keys()


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_imports_point_one_way(layer):
    for path, text in sources(f"evsched_dist/{layer}").items():
        imported = set(re.findall(r"from evsched_dist\.(\w+)", text))
        assert imported <= MAY_IMPORT[layer] | TOOLS | {layer}, path
        checks = re.search(r"model\.(\w*verifier|metering|plug_rules)", text)
        assert layer not in ("search", "bounds", "power", "yard") or not checks, path


def test_no_modules_import_one_another_in_a_circle():
    """Imports inside functions, and those for types only, count too."""
    texts = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts): text
        for path, text in sources("evsched_dist").items()
    }
    graph = {name: set() for name in texts}
    for name, text in texts.items():
        for node in (one for one in ast.walk(ast.parse(text)) if isinstance(one, ast.ImportFrom)):
            graph[name] |= {
                node.module,
                *(f"{node.module}.{one.name}" for one in node.names),
            } & texts.keys()
    assert len([*TopologicalSorter(graph).static_order()]) == len(texts) and any(graph.values())


def test_no_class_name_means_two_things():
    texts = (sources("evsched_dist") | sources("cli")).values()
    names = Counter(name for text in texts for name in re.findall(r"(?m)^ *class (\w+)", text))
    assert [name for name, count in names.items() if count > 1] == []


def test_the_public_api_is_these_names():
    assert set(evsched_dist.__all__) == {
        *("TFN", "Instance", "Vehicle", "Placement", "Settings", "Result"),
        *("read_instance", "read_settings", "solve", "verify", "InputError", "RunError"),
        *("Decoder", "generate_day", "plot", "replan", "run_batch"),
        *("ChainDecoder", "fuzzify", "simulate"),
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


def test_only_a_part_of_a_bay_sets_its_own_fields():
    parts = {"state", "link", "default", "draw", "offer", "parking", "register", "test"}
    for path, text in sources("evsched_dist/service").items():
        for node in ast.walk(ast.parse(text)):
            if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store):
                owner = getattr(node.value, "attr", None) or getattr(node.value, "id", None)
                assert owner not in parts - {path.stem}, (path, node.lineno)
