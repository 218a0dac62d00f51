import errno
import io
import json
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from clusters import finish, start, wait_for
from evsched_dist_cli.views.live import headline, screen
from rich.console import Console
from support import DAY, LIMITS, QUICK, SHARED, write_day

from evsched_dist import Settings
from evsched_dist.archipelago.progress import Progress
from evsched_dist.files.stored.ownership import locked

HEADER = "id,line,arrival,due,charge_low,charge_likely,charge_high\n"


@pytest.fixture
def run(cli, tmp_path):
    return lambda *words: cli("run", write_day(tmp_path), *LIMITS, *QUICK, *words)


def read(path):
    return Path(path).read_bytes()


def test_results_go_to_stdout_and_the_folder_verifies(cli, run):
    code, out, err = run("--out", "a", "--json")
    result = json.loads(out)
    assert (code, result["format_version"], result["stop_reason"]) == (0, 5, "generations")
    assert result["gap"] == pytest.approx(
        1 - result["lower_bound_hours"] / result["expected_tardiness_hours"]
    )
    assert "generation 0" in err
    assert f"{result['expected_tardiness_hours']:.4f}" in cli("verify", "a")[1]
    assert cli("verify", "day.csv", "a/schedule.csv", *LIMITS)[0] == 0


@pytest.mark.skipif(not SHARED.exists(), reason="needs the shared folder's independent checker")
def test_an_independent_checker_agrees(run):
    hours = json.loads(run("--out", "a", "--json")[1])["expected_tardiness_hours"]
    words = [sys.executable, SHARED / "check_schedule.py", "day.csv", "a/schedule.csv", "4", "0.5"]
    assert float(subprocess.check_output(words)) == pytest.approx(hours, abs=1e-4)


def test_verify_names_the_broken_rule_and_a_false_claim(cli, run):
    run("--out", "a")
    code, out, _ = cli(
        "verify", "day.csv", "a/schedule.csv", "--max-active", 4, "--imbalance", 0.25
    )
    assert (code, "balance at minute" in out) == (1, True)
    claim = json.loads(read("a/result.json")) | {"expected_tardiness_hours": 1}
    Path("a/result.json").write_text(json.dumps(claim))
    code, out, _ = cli("verify", "a")
    assert (code, "states 1.0000 h" in out) == (1, True)


def test_with_no_file_it_says_that_it_solves_a_built_in_day(cli):
    code, out, err = cli("run", *QUICK)
    assert (code, "built-in" in err, "of 180" in out) == (0, True, True)


@pytest.mark.slow
@pytest.mark.parametrize(
    "rows", ["", "a,2,0.5,9.25,1.5,1.5,1.5\n", "a,1,0,1,1,2,3\nb,1,0,1,1,2,3\n"]
)
def test_small_days_go_through_every_command(cli, rows):
    Path("day.csv").write_text(HEADER + rows)
    assert cli("run", "day.csv", *LIMITS, *QUICK, "--out", "a")[0] == 0
    assert [cli(name, "a")[0] for name in ("verify", "simulate", "report")] == [0, 0, 0]
    assert cli("run", "--resume", "--out", "a")[0] == 0


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,line,arrival,charge\na,1,0,5\n", "missing column due"),
        (HEADER + "a,1,0,9,3,2,4\n", "row 2: the charging time's corners"),
        (HEADER + "a,1,0,9,1,2,3\n\na,2,0,9,1,2,3\n", "row 4: duplicate id 'a', first in row 2"),
        (HEADER + "a,1,NaN,9,1,2,3\n", "row 2, column 'arrival': 'NaN' is not a finite number"),
        (HEADER + "a,4,0,9,1,2,3\n", "row 2, column 'line': '4' is not one of the three lines"),
        (HEADER + "a,1,9,8,1,2,3\n", "row 2: due (8) is before arrival (9)"),
        (HEADER + "a,1,0,1e9,1,2,3\n", "the limits are 0 and 1,000,000"),
        (HEADER + "a,1,0,9,1,5,2,3\n", "row 2: 8 cells, but the header has 7"),
        (HEADER + 'a,1,0,9,1,2,3\n"b,1,0,9,1,2,3\n', "row 3: check the quotation marks"),
        ("start,end,kWh\n2024-05-17 08:00,2024-05-17 09:00,3\n", "evsched-dist import"),
        (HEADER + "a,1,0,9,1,2,3\nTotal,1,0,9,1,2,3\n", "row 3: this looks like a row of totals"),
        ("", "the file is empty"),
    ],
)
def test_a_bad_file_is_refused_with_its_row_and_cause(cli, text, message):
    Path("day.csv").write_text(text)
    code, out, err = cli("run", "day.csv", *LIMITS, "--out", "a")
    assert (code, out, Path("a").exists()) == (2, "", False)
    assert "day.csv" in err and message in err


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ("ilands = 3", "unknown key 'ilands'; did you mean 'islands'?"),
        ("[[island]]\ndecoder = 'best'", "[[island]] 1: decoder must be one of"),
        ("[[island]]\nseeds = { edd = 1 }", "unknown key 'edd'"),
        ("islands = true", "islands must be a whole number"),
        ("time_limit = nan", "time_limit must be a number"),
        ("gap = 0,02", "write decimals with a point"),
        ("backend = “ray”", "straight quotation marks"),
        ("format_version = 2", "needs a newer evsched-dist"),
    ],
)
def test_a_bad_config_is_refused(run, config, message):
    Path("c.toml").write_text(config, "utf-8")
    code, _, err = run("--config", "c.toml")
    assert (code, "c.toml" in err, message in err) == (2, True, True)


def test_a_stop_flag_replaces_the_configs_criteria(run):
    Path("c.toml").write_text("stall = 1\nislands = 9\nmigrants = 1", "utf-16")
    settings = json.loads(run("--config", "c.toml", "--json")[1])["settings"]
    assert [settings[key] for key in ("stall", "generations", "islands", "migrants")] == [
        None,
        6,
        2,
        1,
    ]


def test_results_are_not_overwritten_unasked(run):
    run("--out", "a")
    first = read("a/schedule.csv")
    assert (run("--out", "a", "--seed", 2)[0], read("a/schedule.csv")) == (2, first)
    assert run("--out", "a", "--seed", 2, "--overwrite")[0] == 0
    assert read("a/schedule.csv") != first


@pytest.mark.slow
def test_a_run_starts_from_another_and_resumes_with_that_start(cli, run):
    good = json.loads(run("--out", "a", "--generations", 60, "--json")[1])
    again = json.loads(run("--out", "b", "--start-from", "a", "--generations", 0, "--json")[1])
    assert again["expected_tardiness_hours"] <= good["expected_tardiness_hours"]
    assert cli("run", "--resume", "--out", "b", "--generations", 9)[0] == 0
    run("--out", "c", "--start-from", "a/schedule.csv", "--generations", 9)
    assert read("b/schedule.csv") == read("c/schedule.csv")
    code, _, err = cli("run", "--resume", "--out", "a", "--start-from", "b")
    assert (code, "starting schedule is another" in err) == (2, True)


def test_two_processes_cannot_write_one_folder(tmp_path):
    with locked(tmp_path):
        code, _, err = finish(start("run", *QUICK, "--out", tmp_path))
    assert (code, "another process" in err) == (2, True)


@pytest.mark.slow
def test_extending_a_finished_run_equals_the_longer_run(cli, run):
    run("--out", "long", "--generations", 70)
    run("--out", "short", "--generations", 17)
    assert read("short/schedule.csv") != read("long/schedule.csv")
    assert cli("run", "--resume", "--out", "short", "--generations", 70)[0] == 0
    assert read("short/schedule.csv") == read("long/schedule.csv")


@pytest.mark.slow
@pytest.mark.parametrize(
    "damage", [lambda b: b[:100], lambda b: b[:900] + b"????" + b[904:], lambda b: b""]
)
def test_a_damaged_checkpoint_falls_back_to_the_one_before(cli, run, damage):
    run("--out", "a", "--generations", 40)
    expected, newest = read("a/schedule.csv"), Path("a/checkpoint.msgpack")
    newest.write_bytes(damage(read(newest)))
    code, _, err = cli("run", "--resume", "--out", "a")
    assert (code, "is damaged" in err, read("a/schedule.csv")) == (0, True, expected)


@pytest.mark.parametrize(
    ("flags", "named"),
    [
        (("--islands", 3), "islands was 2, and is now 3"),
        (("--seed", 9), "seed was 1"),
        (("--max-active", 6), "max_active was 4"),
        (("other.csv",), "vehicle 1 was"),
    ],
)
def test_resuming_something_else_is_refused_with_the_difference(cli, run, flags, named):
    run("--out", "a")
    Path("other.csv").write_text(Path("day.csv").read_text().replace(DAY.vehicles[0].id, "new"))
    code, _, err = cli("run", "--resume", "--out", "a", *flags)
    assert (code, named in err) == (2, True)


def test_a_full_disk_leaves_the_earlier_files_whole(cli, run, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    run("--out", "a")
    before = {path: read(path) for path in Path("a").iterdir()}
    monkeypatch.setattr("os.fsync", full)
    code, _, err = cli("run", "--resume", "--out", "a", "--generations", 40)
    assert (code, "No space left" in err) == (1, True)
    assert {path: read(path) for path in Path("a").iterdir()} == before


@pytest.mark.parametrize(("number", "code"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
@pytest.mark.slow
def test_a_signal_stores_the_best_plan_and_a_checkpoint(cli, tmp_path, number, code):
    process = start(
        "run", write_day(tmp_path), *LIMITS, *QUICK, "--generations", 10**6, "--out", "a"
    )
    wait_for(Path("a/checkpoint.msgpack").exists)
    process.send_signal(number)
    assert finish(process)[0] == code
    stopped = json.loads(read("a/result.json"))
    assert (stopped["stop_reason"], cli("verify", "a")[0]) == ("interrupted", 0)
    more = ("--generations", stopped["generations"] + 9)
    cli("run", "--resume", "--out", "a", *more)
    cli("run", "day.csv", *LIMITS, *QUICK, *more, "--out", "b")
    assert read("a/schedule.csv") == read("b/schedule.csv")


@pytest.mark.parametrize("islands", [16, 200])
def test_the_live_view_fits_80_by_24(islands):
    progress, text = Progress.start(islands, 1e15), io.StringIO()
    progress.records = [[(10**6, 123456.78)]] * islands
    progress.best_cost, progress.evaluations, progress.generation = 4 * 10**15, 10**12, 10**6
    Console(file=text, width=80, force_terminal=True, color_system=None).print(
        screen(Settings(islands=islands), progress)
    )
    lines = text.getvalue().splitlines()
    assert len(lines) <= 23
    assert "…" not in text.getvalue()
    assert sum("123,456.78" in line for line in lines) == 16


def test_generate_is_seeded_and_keeps_the_lines_shares(cli):
    first, again, other = (cli("generate", "--type", 2, "--seed", seed)[1] for seed in (1, 1, 2))
    assert first == again != other
    lines = [row.split(",")[1] for row in first.splitlines()[1:]]
    assert [lines.count(line) for line in "123"] == [108, 54, 18]


def test_the_headline_has_a_gap_only_once_there_is_one():
    progress = Progress.start(1, 0)
    progress.generation, progress.best_cost = 10, 10**10
    assert "optimal" not in headline(progress) and "nodes" not in headline(progress)
    progress.bound_cost, progress.solved_nodes, progress.open_nodes = 9e9, 3, 4
    assert headline(progress).endswith("no plan saves over 10.00%   4 open nodes")


def test_run_and_verify_take_their_limits_from_the_site_file(cli, run):
    run("--out", "flags")
    Path("site.toml").write_text("max_active = 4\nmax_difference = 2\n")
    assert cli("run", "day.csv", "--site", "site.toml", *QUICK, "--out", "a")[0] == 0
    ours, theirs = (json.loads(Path(name, "history.json").read_text()) for name in ("a", "flags"))
    assert ours["islands"] == theirs["islands"]  # the same search; its plan is then moved forward
    words = ("verify", "day.csv", "a/schedule.csv", "--site", "site.toml")
    assert cli(*words)[0] == 0
    assert "subline 4 is not in 1..3" in cli(*words, "--max-active", 3)[1]


def test_run_refuses_a_site_in_amperes(cli):
    Path("site.toml").write_text("limit_a = 32\ndifference_a = 20")
    code, _, err = cli("run", "--site", "site.toml", *QUICK)
    assert code == 2 and "site.toml" in err and "needs chargers or max_active" in err
