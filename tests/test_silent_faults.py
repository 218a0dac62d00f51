"""Answers that release 9f6d302 got wrong in silence. This file uses only names that it had."""

import csv
import json
import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest
from evsched_dist_cli.main import main

from evsched_dist import TFN, Instance, Settings, Vehicle, solve
from evsched_dist.experiments.generator import generate_day

ROOT = Path(__file__).parent.parent
DAY = Instance(generate_day(2, 40, seed=5), 4, 0.5)


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def output(words):
        with pytest.raises(SystemExit) as ending:
            main(words.split())
        assert ending.value.code == 0
        return "".join(capsys.readouterr())

    return output


@pytest.mark.parametrize("places", [3, 7, 49, 300])
def test_a_float_means_the_fraction_that_it_was_computed_from(places):
    differences = [Instance([], places, k / places).max_difference for k in range(1, places + 1)]
    assert differences == list(range(1, places + 1))
    assert Instance([], 3, "6666666666666666/10000000000000000").max_difference == 1  # as stored


def test_a_rounded_fraction_gets_a_warning(caplog):
    solve(Instance(DAY.vehicles, 3, 0.666), Settings(backend="inline", islands=1, generations=0))
    assert "lines may differ by 1. For one more, write 2/3" in caplog.text


def test_fuzzy_numbers_add_and_scale_by_corners():
    one, other = TFN(1, 2, 3), TFN(10, 20, 30)
    assert one + other == sum([one, other]) == TFN(11, 22, 33)
    assert (one + 1, 2 * one, one * -1) == (TFN(2, 3, 4), TFN(2, 4, 6), TFN(-3, -2, -1))
    assert (0,) + one + (4,) == (0, 1, 2, 3, 4)


def test_numpy_numbers_and_the_id_zero_are_taken():
    lines, times = np.array([1, 2, 3]), np.array([5, 6, 7], np.int32)
    vehicles = [Vehicle(i, lines[i], times[i], times[i], times) for i in np.arange(3)]
    island = {"population": np.int64(4), "heat": np.float32(0.5), "seeds": {"ddr": np.int8(1)}}
    counts = {"islands": np.int64(2), "generations": np.uint8(1), "bound": np.False_}
    settings = Settings(backend="inline", island=[island], **counts)
    instance = Instance(vehicles, np.int64(10), np.float64(0.5))
    result = solve(instance, settings, seed=np.int64(3))
    assert [placement.id for placement in result.schedule] == [0, 1, 2]
    assert json.loads(json.dumps([settings.to_data(), instance.to_data()]))[1]["max_active"] == 10


@pytest.mark.slow
def test_no_migrants_is_the_same_as_migrants_that_never_leave():
    common = {"backend": "inline", "islands": 4, "generations": 40}
    common["island"] = [{"anneal_length": 3}]
    apart, waiting = (
        solve(DAY, Settings(**common, **migration))
        for migration in ({"migrants": 0}, {"migrate_every": 1000})
    )
    assert apart.island_history == waiting.island_history


@pytest.mark.parametrize(
    ("island", "warning"),
    [
        ({"algorithm": "ga", "heat": 0.5}, "heat does nothing under ga"),
        ({"algorithm": "ga", "seeds": {"ddr": 1, "relaxed": 1}}, "seeds.relaxed does nothing"),
        ({"algorithm": "ga", "decoder": "hold"}, "ga makes no holds"),
        ({"algorithm": "sample", "mutation": 0.5}, "mutation does nothing under sample"),
        ({"seeds": {"random": 1}, "tournament": 3}, "tournament does nothing"),
    ],
)
def test_a_setting_that_does_nothing_gets_a_warning(island, warning, caplog):
    solve(DAY, Settings(backend="inline", islands=1, generations=0, island=[island]))
    assert [warning in message for message in caplog.messages].count(True) == 1


@pytest.mark.slow
def test_the_gap_says_what_it_is_a_share_of_and_nothing_without_a_bound(command):
    for bound in ("no-bound", "bound"):
        flags = f"--islands 1 --generations 10 --backend inline --{bound} --out {bound}"
        text = command(f"run {flags}") + command(f"report {bound}")
        text += Path(bound, "report.html").read_text("utf-8")
        assert "of optimal" not in text and "100.00%" not in text
        assert ("no plan can save more than" in text) == (bound == "bound")


PLAN = """
max_active = 3
imbalance = "2/3"
[[day]]
type = 2
vehicles = 30
[[config]]
name = "paper"
generations = 9
[[config]]
name = "heuristic"
generations = 0
"""


@pytest.mark.slow
@pytest.mark.ray
def test_a_batch_of_single_runs_shows_no_p_and_no_deviation(tmp_path):
    (tmp_path / "plan.toml").write_text(PLAN)
    words = [sys.executable, "-m", "evsched_dist_cli", "batch", tmp_path / "plan.toml"]
    subprocess.run([*words, "--out", tmp_path / "out"], check=True, capture_output=True)
    table = (tmp_path / "out" / "table.md").read_text("utf-8")
    assert "heuristic" in table and not re.search(r"(?m)\| 1(\.0+)? \|$", table)
    rows = csv.DictReader((tmp_path / "out" / "summary.csv").read_text().splitlines())
    assert [(row["sd_hours"], row["p_value"]) for row in rows] == [("", "")] * 2


@pytest.mark.parametrize("words", ["real_days", "real_days --reference absent.csv", "speed"])
def test_a_benchmark_with_nothing_to_measure_fails(words, tmp_path):
    module, *flags = words.split()
    flags += ["--out", tmp_path] if module == "real_days" else []
    words = [sys.executable, "-m", f"benchmarks.solver.{module}", *flags]
    done = subprocess.run(words, cwd=ROOT, capture_output=True, text=True)
    assert (done.returncode, "met " in done.stdout, "Traceback" in done.stderr) == (1, False, False)


WITH_HIGHS = """
import highspy
from evsched_dist import Instance, Settings, read_instance, solve
from evsched_dist.experiments.generator import generate_day
from evsched_dist.report.wording import if_power_varied
def theirs():
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", 2)
    highs.addVar(0, 1)
    assert highs.run() == highspy.HighsStatus.kOk
theirs()
day = Instance(generate_day(5, 24, seed=4), 3, "2/3")
runs = [solve(day, Settings(backend="inline", islands=2, generations=40)) for _ in range(2)]
assert len({(run.schedule, run.lower_bound_hours) for run in runs}) == 1
theirs()
solve(read_instance("examples/power/timetable.csv", site="examples/power/site.toml"))
theirs()
trucks = read_instance("examples/trucks.csv", site="examples/depot.toml")
assert if_power_varied(trucks, solve(trucks, Settings(backend="inline", islands=1, generations=1)))
theirs()
"""


@pytest.mark.slow
def test_the_calling_program_may_use_highs_with_two_threads_before_and_after():
    words = [sys.executable, "-c", WITH_HIGHS]
    done = subprocess.run(words, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_slurm_gives_other_nodes_no_loopback_address():
    text = (ROOT / "cluster" / "slurm.sh").read_text()
    stand_ins = """
        set -euo pipefail
        scontrol() { printf 'one\\ntwo\\n'; }
        getent() { echo '127.0.1.1       STREAM one'; }
        srun() { echo 'fe80::1 192.0.2.7 '; }
    """
    choosing = text[text.index("mapfile") : text.index("start_node() {")]
    words = ["bash", "-c", f'{stand_ins}\n{choosing}\necho "$head"']
    environment = os.environ | {"SLURM_JOB_NODELIST": "one,two"}
    assert subprocess.check_output(words, env=environment) == b"192.0.2.7\n"


def test_the_lowest_pymodbus_is_not_the_yanked_one():
    extras = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"][
        "optional-dependencies"
    ]
    (lowest,) = re.findall(r"pymodbus>=([\d.]+)", " ".join(extras["serve"]))
    assert tuple(map(int, lowest.split("."))) > (3, 16, 0)
