"""Clusters that are busy, that grow, and that are lost."""

import os
import signal
import subprocess
import sys
import urllib.request
from contextlib import suppress

import psutil
import pytest
from clusters import Cluster, actors, command, finish, kill_tree, start, wait_for
from ports import free_port
from support import DAY, LIMITS, write_day

from evsched_dist import RunError, Settings, solve
from evsched_dist.archipelago.stored.runs import read_run
from evsched_dist.executors.ray_backend.launcher import private_environment
from evsched_dist.experiments.batch import solve_job
from evsched_dist.files.transfer.buckets import Bucket

pytestmark = [pytest.mark.ray, pytest.mark.slow]
PLAN = """
max_active = 4
imbalance = 0.5
seeds = {seeds}
[[day]]
file = "day.csv"
[[config]]
name = "paper"
generations = 1500
"""
HOG = """
@ray.remote(num_cpus=1)
class Hog: pass
hog = Hog.remote(); ray.get(hog.__ray_ready__.remote()); print("holding"); sys.stdin.read()
"""


def run_words(folder):
    return ("run", write_day(folder), *LIMITS, "--islands", 3, "--out", folder / "run")


def batch_words(folder, seeds):
    write_day(folder)
    (folder / "plan.toml").write_text(PLAN.format(seeds=seeds))
    return ("batch", folder / "plan.toml", "--out", folder / "batch")


def says(process, text):
    assert any(text in line for line in process.stderr), f"it never said {text!r}"


def finished(folder):
    return sorted(path.parent.relative_to(folder) for path in folder.glob("runs/*/*/*/result.json"))


def equals_inline(folder):
    job, result = read_run(folder)
    return solve_job(job).result.schedule == result.schedule


@pytest.fixture
def cluster():
    with private_environment() as private, Cluster(private) as running:
        yield running


def test_a_run_and_a_batch_wait_out_a_busy_cluster_or_withdraw(cluster, tmp_path):
    cluster.add_node()
    hog, there = cluster.python(HOG), ("--address", cluster.address)
    assert "holding\n" in hog.stdout
    run = (*run_words(tmp_path), "--generations", 20, *there)
    impatient = start(*run, "--wait", 1, "--out", tmp_path / "a", env=cluster.env)
    stopped = start(*run, "--out", tmp_path / "b", env=cluster.env)
    says(stopped, "Waiting for a free CPU")
    stopped.send_signal(signal.SIGTERM)
    code, _, err = finish(impatient)
    assert (code, "no free CPU in 1 s" in err, finish(stopped)[0]) == (1, True, 143)
    wait_for(lambda: cluster.pending_cpus() == 0, 30)

    both = [start(*w, env=cluster.env) for w in (run, (*batch_words(tmp_path, 1), *there))]
    for process in both:
        says(process, "Waiting for a free CPU")
    hog.communicate()
    assert [finish(process)[0] for process in both] == [0, 0]
    expected = solve(DAY, Settings(backend="inline", islands=3, generations=20))
    assert read_run(tmp_path / "run")[1].schedule == expected.schedule


@pytest.mark.parametrize("kind", ["run", "batch"])
def test_demand_shows_on_an_empty_cluster_and_nodes_are_used_as_they_join(cluster, tmp_path, kind):
    words = (*run_words(tmp_path), "--target", 0) if kind == "run" else batch_words(tmp_path, 99)
    process = start(*words, "--address", cluster.address, "--workers", 3, env=cluster.env)
    says(process, "Waiting for a free CPU")
    wait_for(lambda: cluster.pending_cpus() == 3, 30)
    first = cluster.add_node()
    if kind == "run":
        says(process, "generation 0")
        cluster.add_node()
        says(process, "More workers have joined")
        says(process, "generation")
    else:
        wait_for(lambda: finished(tmp_path / "batch"))
        second = cluster.add_node()
        for node in (first, second):  # starting an actor takes less than this
            wait_for(lambda node=node: any(a.cpu_times().user > 3 for a in actors(node)))
    process.send_signal(signal.SIGINT)
    assert finish(process)[0] == 130
    if kind == "run":
        result = read_run(tmp_path / "run")[1]
        inline = Settings(backend="inline", islands=3, generations=result.generations)
        assert result.schedule == solve(DAY, inline).schedule
    else:
        assert equals_inline(tmp_path / "batch" / finished(tmp_path / "batch")[-1])


@pytest.fixture
def s3(monkeypatch):
    for module in ("obstore", "moto", "flask"):
        pytest.importorskip(module, reason="needs the dev extra, for a local S3 server")
    port, quiet = free_port(), {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    words = [sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", str(port)]
    server, url = psutil.Popen(words, **quiet), f"http://127.0.0.1:{port}"
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    # With keys of its own, the client asks no metadata address for any.
    values = {"ACCESS_KEY_ID": "test", "SECRET_ACCESS_KEY": "test", "REGION": "us-east-1"}
    for name, value in (values | {"ENDPOINT_URL": url, "ALLOW_HTTP": "true"}).items():
        monkeypatch.setenv(f"AWS_{name}", value)

    def make_bucket():
        with suppress(OSError):
            request = urllib.request.Request(f"{url}/results", method="PUT")
            return urllib.request.build_opener().open(request, timeout=10)

    try:
        wait_for(make_bucket, 60)
        yield "s3://results/night"
    finally:
        kill_tree(server)


def test_a_bucket_may_hold_the_folder_markers_of_a_console(s3, tmp_path):
    for marker in ("night/", "night/runs/"):
        url = f"{os.environ['AWS_ENDPOINT_URL']}/results/{marker}"
        urllib.request.build_opener().open(urllib.request.Request(url, b"", method="PUT"))
    Bucket(s3).upload({"runs/a.csv": b"a"})
    assert Bucket(s3).download(tmp_path) == ["runs/a.csv"]


def test_a_buckets_error_keeps_its_cause(s3, tmp_path, monkeypatch):
    with pytest.raises(RunError, match="NoSuchBucket"):
        Bucket("s3://absent/night").download(tmp_path)
    monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{free_port()}")
    with pytest.raises(RunError, match="refused"):
        Bucket(s3).download(tmp_path)


@pytest.mark.parametrize("kind", ["path", "s3"])
def test_a_detached_batch_survives_the_loss_of_its_cluster(kind, request, tmp_path):
    store = request.getfixturevalue("s3") if kind == "s3" else str(tmp_path / "store")
    words, out = ("--store", store, "--", *batch_words(tmp_path, 12)), tmp_path / "batch"

    def stored():
        if kind == "s3":
            Bucket(store).download(tmp_path / "store")
        return finished(tmp_path / "store")

    with private_environment() as private, Cluster(private) as cluster:
        cluster.add_node()
        submit = ("submit", "--address", cluster.url, "--detach", *words)
        code, _, err = command(*submit, env=cluster.env)
        assert code == 0, err
        wait_for(lambda: len(stored()) >= 2)
    early = {run: (tmp_path / "store" / run / "result.json").read_bytes() for run in stored()}
    assert len(early) < 12
    code, _, err = command("submit", "fetch", out)
    assert (code, "ubmit it again" in err) == (1, True), err
    assert finished(out) == (list(early) if kind == "s3" else [])

    with private_environment() as private, Cluster(private) as cluster:
        cluster.add_node()
        code, _, err = command("submit", "--address", cluster.url, *words, env=cluster.env)
    assert (code, f"{12 - len(early)} of 12 runs to do" in err) == (0, True), err
    assert len(finished(out)) == len(stored()) == 12
    assert all((out / run / "result.json").read_bytes() == early[run] for run in early)
