"""On real Ray: whatever happens to the workers, the schedule is the inline one, byte for byte."""

import json
import os
import random
import shutil
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil
import pytest
from clusters import (
    Cluster,
    actors,
    alive,
    command,
    counting_proxy,
    finish,
    kill_tree,
    start,
    wait_for,
)
from support import LIMITS, ROOT, write_day

from evsched_dist.archipelago.checkpoint import load_checkpoint
from evsched_dist.executors.ray_backend.launcher import private_environment

pytestmark = [pytest.mark.ray, pytest.mark.slow]
GENERATIONS = 120
CONFIG = f"islands = 4\ngenerations = {GENERATIONS}\ncheckpoint_every = 0.1\nworker_timeout = 5\n"
PLAN = """
max_active = 4
imbalance = [0.25, 0.5]
seeds = 4
[[day]]
file = "day.csv"
[[config]]
name = "paper"
[[config]]
name = "heuristic"
"""


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    (folder / "config.toml").write_text(CONFIG)
    (folder / "plan.toml").write_text(PLAN)
    write_day(folder)
    return folder


@pytest.fixture(scope="module")
def run(inputs):
    return ("run", inputs / "day.csv", *LIMITS, "--config", inputs / "config.toml")


@pytest.fixture(scope="module")
def undisturbed(run, inputs):
    assert command(*run, "--backend", "inline", "--out", inputs / "inline")[0] == 0
    progress = load_checkpoint(inputs / "inline").progress
    assert progress.solved_nodes and progress.open_nodes  # so each fault below meets a tree
    return (inputs / "inline" / "schedule.csv").read_bytes()


@pytest.fixture(scope="module")
def cluster():
    with private_environment() as private, Cluster(private) as running:
        running.add_node()
        yield running


def under_way(folder):
    wait_for(lambda: (folder / "checkpoint.previous.msgpack").exists())


def schedule(folder):
    return (folder / "schedule.csv").read_bytes()


def test_one_worker_gives_the_schedule_and_leaves_no_process(run, undisturbed, tmp_path):
    process = start(*run, "--workers", 1, "--out", tmp_path)
    under_way(tmp_path)
    family = process.children(recursive=True)
    assert len(actors(process)) == 1
    assert finish(process)[0] == 0
    assert schedule(tmp_path) == undisturbed
    wait_for(lambda: not alive(family), 10)


@pytest.mark.parametrize("fault", [signal.SIGKILL, signal.SIGSTOP], ids=["killed", "hung"])
def test_a_failed_actor_of_two_is_replaced(run, undisturbed, tmp_path, fault):
    process = start(*run, "--workers", 2, "--out", tmp_path)
    under_way(tmp_path)
    victim, _ = wait_for(lambda: len(found := actors(process)) == 2 and found)  # one may start late
    family = process.children(recursive=True)
    victim.send_signal(fault)
    code, _, err = finish(process)
    kill_tree(victim)
    assert (code, schedule(tmp_path)) == (0, undisturbed)
    assert "Restoring its islands" in err
    wait_for(lambda: not alive(family), 10)


def test_a_killed_coordinator_leaves_nothing_and_resumes_on_another_backend(
    run, undisturbed, tmp_path
):
    process = start(*run, "--workers", 2, "--out", tmp_path)
    under_way(tmp_path)
    family = process.children(recursive=True)
    home = Path(next(child for child in family if child.name() == "raylet").environ()["HOME"])
    assert home.name.startswith("evs-") and home.exists()
    process.kill()
    process.wait()
    wait_for(lambda: not alive(family) and not home.exists(), 20)
    assert 0 <= load_checkpoint(tmp_path).progress.generation < GENERATIONS
    assert command("run", "--resume", "--out", tmp_path, "--backend", "inline")[0] == 0
    assert schedule(tmp_path) == undisturbed


def test_a_repeating_fault_ends_with_the_cause_a_plan_and_a_checkpoint(run, tmp_path):
    process = start(*run, "--workers", 1, "--generations", 10**6, "--out", tmp_path)
    under_way(tmp_path)
    while process.poll() is None:
        for actor in actors(process):
            with suppress(psutil.NoSuchProcess):
                if ".hold" in actor.cmdline()[0] or ".ask" in actor.cmdline()[0]:
                    actor.kill()
        time.sleep(0.02)
    code, _, err = finish(process)
    assert code == 1
    assert "3 times in a row" in err and "ActorDiedError" in err
    assert json.loads((tmp_path / "result.json").read_text())["stop_reason"] == "failed"
    assert command("verify", tmp_path)[0] == 0
    assert load_checkpoint(tmp_path).progress.generation >= 0


def test_a_killed_batch_neither_loses_nor_repeats_a_run(inputs, tmp_path):
    words = ("batch", inputs / "plan.toml", "--out", tmp_path, "--workers", 2)
    process = start(*words)
    wait_for(lambda: len(list(tmp_path.glob("runs/*/*/*/result.json"))) >= 2)
    kill_tree(process)
    process.wait()
    early = {path: path.stat().st_mtime_ns for path in tmp_path.glob("runs/*/*/*/result.json")}
    code, _, err = command(*words)
    assert (code, f"{16 - len(early)} of 16 runs to do" in err) == (0, True)
    assert len(early) < 16
    assert all(path.stat().st_mtime_ns == changed for path, changed in early.items())
    assert (tmp_path / "runs.csv").read_text().count(",ok,") == 16


def test_a_failed_run_is_recorded_and_the_rest_go_on(inputs, cluster, tmp_path):
    plan = inputs / "failing.toml"
    endless = '[[config]]\nname = "endless"\nuse = "paper"\ntarget = 0\nseeds = 1\n'
    head = "run_timeout = 4\n" + PLAN.replace("[0.25, 0.5]", "0.5").split("[[config]]")[0]
    plan.write_text(head + endless + '[[config]]\nname = "paper"\nseeds = 1\n')
    words = ("batch", plan, "--out", tmp_path, "--address", cluster.address)
    assert command(*words, env=cluster.env)[0] == 1
    rows = (tmp_path / "runs.csv").read_text().splitlines()[1:]
    assert [row.split(",")[5] for row in rows] == ["failed", "ok"]
    assert "Timeout" in rows[0]


def test_a_lost_node_does_not_change_the_schedule(run, undisturbed, cluster, tmp_path):
    doomed = cluster.add_node()
    process = start(*run, "--address", cluster.address, "--out", tmp_path, env=cluster.env)
    under_way(tmp_path)
    assert len(actors(doomed)) == 1
    kill_tree(doomed)
    code, _, err = finish(process)
    assert (code, schedule(tmp_path)) == (0, undisturbed)
    assert "Restoring its islands" in err


def test_a_wrong_token_is_explained(run, cluster, tmp_path):
    env = cluster.env | {"RAY_AUTH_TOKEN": "wrong"}
    for words in (
        (*run, "--address", cluster.address),
        ("submit", "--address", cluster.url, "--", *run),
    ):
        code, _, err = command(*words, "--out", tmp_path, env=env)
        assert (code, "refused our token" in err) == (1, True), err


def test_workers_of_another_version_are_refused_unless_ours_is_shipped(run, cluster, tmp_path):
    ours = tmp_path / "other" / "evsched_dist"
    shutil.copytree(ROOT / "evsched_dist", ours)
    with (ours / "version.py").open("a") as file:
        file.write('VERSION = "99.0"\n')
    options = {"env": cluster.env | {"PYTHONPATH": os.fspath(ours.parent)}, "cwd": tmp_path}
    code, _, err = command(*run, "--address", cluster.address, **options)
    assert code == 1
    assert "a worker has evsched-dist" in err and "99.0" in err
    words = ("submit", "--address", cluster.url, "--", *run, "--generations", 1, "--out", "there")
    assert command(*words, **options)[0] == 0
    stored = json.loads((tmp_path / "there" / "result.json").read_text())
    assert stored["versions"]["evsched-dist"] == "99.0"


def test_a_submitted_run_brings_back_verified_results(run, undisturbed, cluster, tmp_path):
    words = ("submit", "--address", cluster.url, "--", *run, "--out", "back")
    code, out, err = command(*words, env=cluster.env, cwd=tmp_path)
    assert (code, schedule(tmp_path / "back")) == (0, undisturbed), err
    assert "generation 0" in err and "verified" in out
    assert command("verify", tmp_path / "back")[0] == 0


def test_a_submitted_site_brings_back_its_sheet_and_record_and_may_fail_on_lateness(
    cluster, tmp_path
):
    files = (ROOT / "examples/trucks.csv", "--site", ROOT / "examples/depot.toml")
    run = ("run", *files, "--islands", 2, "--generations", 5, "--overwrite", "--out", tmp_path)
    assert command(*run, "--backend", "inline")[0] == 0
    inline = schedule(tmp_path)
    for name in ("sheet.html", "night.json", "report.html"):
        (tmp_path / name).write_text("old")
    code, _, err = command(
        "submit", "--address", cluster.url, "--", *run, "--fail-if-at-risk", env=cluster.env
    )
    assert (code, schedule(tmp_path), "The plan is stored" in err) == (1, inline, True), err
    assert (
        "Who goes where" in (tmp_path / "sheet.html").read_text()
        and not (tmp_path / "report.html").exists()
    )


def test_a_detached_job_can_be_watched_stopped_and_resumed(run, cluster, tmp_path):
    def submit(*words):
        return command("submit", *words, env=cluster.env)

    long_run = (*run, "--generations", 10**6, "--out", tmp_path)
    assert submit("--address", cluster.url, "--detach", "--", *long_run)[0] == 0
    wait_for(lambda: "generation" in submit("status", tmp_path)[1])
    assert "awaits the results" in command(*long_run)[2]
    assert submit("stop", tmp_path)[0] == 0
    assert json.loads((tmp_path / "result.json").read_text())["stop_reason"] == "interrupted"
    resumed = command("run", "--resume", "--out", tmp_path, "--backend", "inline", "--stall", 1)
    assert resumed[0] == 0


def test_a_run_carries_on_from_its_store_and_another_run_is_refused(run, cluster, tmp_path):
    store, out, env = tmp_path / "store", tmp_path / "out", cluster.env
    assert command(*run, "--generations", 9, "--backend=inline", "--out", store)[0] == 0
    words = ("submit", "--address", cluster.url, "--store", store, "--", *run, "--out", out)
    code, _, err = command(*words, "--seed", 2, env=env)
    assert (code, "holds another run: seed was 1" in err) == (2, True), err
    code, _, err = command(*words, "--generations", 30, env=env)
    assert (code, "Carrying on from generation 9" in err) == (0, True), err
    assert schedule(store) == schedule(out)


def test_a_detached_batch_is_fetched_whole(inputs, cluster, tmp_path):
    words = ("--detach", "--", "batch", inputs / "plan.toml", "--out", tmp_path)
    assert command("submit", "--address", cluster.url, *words, env=cluster.env)[0] == 0
    assert command("submit", "fetch", tmp_path, env=cluster.env)[0] == 0
    assert (tmp_path / "runs.csv").read_text().count(",ok,") == 16


@pytest.fixture(scope="module")
def with_plugins(inputs):
    """The words of a run, and its inline schedule."""
    config = inputs / "plugins.toml"
    migration = 'send = "plugin:best_and_farthest"\nreplace = "plugin:crowding"\n'
    islands = (ROOT / "examples/plugins.toml").read_text() + 'move_operator = "plugin:RotateThree"'
    config.write_text(f"checkpoint_every = 0.1\n{migration}{islands}")
    words = ["run", inputs / "day.csv", *LIMITS, "--config", config, "--generations", 80]
    for name in ("own_move.py", "own_migration.py", "own_crossover.py", "own_island.py"):
        words += ["--plugin", shutil.copy(ROOT / "examples" / name, inputs)]
    assert command(*words, "--backend", "inline", "--out", inputs / "plugins")[0] == 0
    return words, searched(inputs / "plugins")


def searched(folder):
    return schedule(folder), (folder / "trace.csv").read_bytes()


def test_plugins_give_one_schedule_on_two_workers_and_after_a_kill(with_plugins, tmp_path):
    words, expected = with_plugins
    process = start(*words, "--workers", 2, "--out", tmp_path)
    under_way(tmp_path)
    process.kill()
    finish(process)
    assert 0 < load_checkpoint(tmp_path).snapshot.generation < 80
    assert command(*words, "--workers", 2, "--out", tmp_path, "--resume")[0] == 0
    assert searched(tmp_path) == expected


def test_submit_ships_plugins_to_nodes_that_lack_them(with_plugins, cluster, tmp_path):
    words, expected = with_plugins
    files = [Path(shutil.copy(words[place], tmp_path)) for place in (-3, -1)]
    words = [*words[:-4], "--plugin", files[0], "--plugin", files[1], "--out", tmp_path / "out"]
    submit = ("submit", "--address", cluster.url, "--detach", "--", *words)
    assert command(*submit, env=cluster.env)[0] == 0
    for file in files:  # before the job has started
        file.unlink()
    assert command("submit", "fetch", tmp_path / "out", env=cluster.env)[0] == 0
    assert searched(tmp_path / "out") == expected


def test_a_submitted_batch_takes_a_site_and_reports_a_plugins_error(cluster, tmp_path):
    (tmp_path / "own.py").write_text("def broken(instance, rng):\n    return [0]\n")
    island = 'algorithm = "ga", population = 4'
    (tmp_path / "plan.toml").write_text(
        f"[[day]]\nfile = '{ROOT}/examples/trucks.csv'\nsite = '{ROOT}/examples/depot.toml'\n"
        '[[config]]\nname = "paper"\ngenerations = 3\n'
        f'island = [[{{ {island} }}], [{{ {island}, seeding_rule = "plugin:broken" }}]]'
    )
    words = ("--", "batch", "plan.toml", "--plugin", "own.py", "--out", "out")
    code, _, err = command(
        "submit", "--address", cluster.url, *words, env=cluster.env, cwd=tmp_path
    )
    assert (code, "plugin:broken failed on island 0: an order is 12" in err) == (1, True), err
    assert (tmp_path / "out" / "runs.csv").read_text().count(",ok,") == 1
    assert "def broken" in next((tmp_path / "out" / "code").iterdir()).read_text()


def test_a_plugins_error_on_a_worker_ends_the_run_at_once_with_a_plan(
    with_plugins, cluster, tmp_path
):
    words, file = with_plugins[0], tmp_path / "late.py"
    file.write_text("def order_crossover(first, second, rng):\n    raise KeyError(7)\n")
    words = (*words[:-4], *words[-2:], "--plugin", file, "--address", cluster.address)
    code, _, err = command(*words, "--out", tmp_path, env=cluster.env)
    assert (code, "KeyError at late.py, line 2" in err, "Restoring" in err) == (1, True, False), err
    assert command("verify", tmp_path)[0] == 0


TALKER = """
import base64, random, time, zlib, msgpack
for number in range(50):  # parcels, as the first release wrote them
    parcel = {"format_version": 1, "files": {"data": random.Random(number).randbytes(750_000)}}
    parcel["exit_code"] = 0 if number == 49 else None
    text = base64.b64encode(zlib.compress(msgpack.packb(parcel), 0)).decode()
    for at in range(0, len(text), 4000):
        print("@@evsched-" + ("part" if at + 4000 < len(text) else "last"), text[at : at + 4000])
    time.sleep(0.15)
"""


def test_following_a_job_of_the_first_release_moves_its_log_once(cluster, tmp_path):
    script = tmp_path / "talker.py"
    script.write_text(TALKER)
    ray = Path(sys.executable).with_name("ray")
    words = ("job", "submit", "--address", cluster.url, "--submission-id", "old", "--no-wait")
    subprocess.run([ray, *words, "--", sys.executable, "-u", script], env=cluster.env, check=True)
    ticket = json.loads((ROOT / "tests/fixtures/v1/job/.job.json").read_text())
    with counting_proxy(int(cluster.url.rpartition(":")[2])) as (port, sizes):
        ticket |= {"address": f"http://127.0.0.1:{port}", "job_id": "old", "collected": False}
        (tmp_path / ".job.json").write_text(json.dumps(ticket))
        assert command("submit", "fetch", tmp_path, env=cluster.env)[0] == 0
    assert (tmp_path / "data").read_bytes() == random.Random(49).randbytes(750_000)
    print(f"{sum(sizes) / 1e6:.1f} MB moved")
    assert 50e6 < sum(sizes) < 100e6
