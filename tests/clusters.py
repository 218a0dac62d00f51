"""Real Ray clusters on loopback, and commands run as separate processes."""

import contextlib
import os
import re
import socket
import socketserver
import subprocess
import sys
import threading
import time
from pathlib import Path

import psutil
from ports import free_port
from support import COMMAND


def wait_for(condition, seconds=150):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.05)
    return value


def start(*words, env=None, cwd=None):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return psutil.Popen([*COMMAND, *map(str, words)], env=env, cwd=cwd, **pipes)


def finish(process):
    try:
        out, err = process.communicate(timeout=240)
    finally:
        kill_tree(process)
    assert "Traceback" not in err, err
    return process.returncode, out, err


def command(*words, **options):
    return finish(start(*words, **options))


def kill_tree(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        for member in [process, *process.children(recursive=True)]:
            with contextlib.suppress(psutil.NoSuchProcess):
                member.kill()


def alive(processes):
    found = []
    for process in processes:
        with contextlib.suppress(psutil.NoSuchProcess):
            if process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                found.append(process)
    return found


def actors(process):
    found = []
    for child in process.children(recursive=True):
        with contextlib.suppress(psutil.NoSuchProcess):
            if "".join(child.cmdline()).startswith("ray::PoolActor"):
                found.append(child)
    return found


@contextlib.contextmanager
def counting_proxy(port):
    """Yields a port that leads to `port`, and a list of the sizes of all that passes."""
    sizes = []

    def pump(source, target):
        with contextlib.suppress(OSError):
            while data := source.recv(1 << 16):
                sizes.append(len(data))
                target.sendall(data)
            target.shutdown(socket.SHUT_WR)

    class Link(socketserver.BaseRequestHandler):
        def handle(self):
            with socket.create_connection(("127.0.0.1", port)) as far:
                threading.Thread(target=pump, args=(self.request, far), daemon=True).start()
                pump(far, self.request)

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Link) as server:
        server.daemon_threads = True
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield server.server_address[1], sizes
        finally:
            server.shutdown()


class Cluster:
    """A head with the Jobs API and no CPUs; `add_node` brings those. See cluster_process.py."""

    def __init__(self, private):
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        self.env = os.environ | private | {"PATH": path}

    def __enter__(self):
        port, script = free_port(), Path(__file__).with_name("cluster_process.py")
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        words = [sys.executable, "-u", script, str(port)]
        self.process = psutil.Popen(words, env=self.env, cwd=self.env["HOME"], **pipes)
        self.address, self.url = self._answer(), f"http://127.0.0.1:{port}"
        return self

    def __exit__(self, *_):
        kill_tree(self.process)

    def add_node(self):
        """Returns the node's raylet, the parent of all its other processes."""
        print(file=self.process.stdin, flush=True)
        return psutil.Process(int(self._answer()))

    def python(self, script):
        """Start a driver of its own on the cluster."""
        begin = f"import ray, sys, time; ray.init({self.address!r}, _node_ip_address='127.0.0.1')\n"
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        return psutil.Popen([sys.executable, "-uc", begin + script], env=self.env, **pipes)

    def pending_cpus(self):
        """The demand that `ray status` shows."""
        words = [Path(sys.executable).with_name("ray"), "status", "--address", self.address]
        status = subprocess.run(words, env=self.env, capture_output=True, text=True).stdout
        assert "Demands" in status, status
        return sum(map(int, re.findall(r"'CPU': 1(?:\.0)?\}: (\d+)\+? pending", status)))

    def _answer(self):
        for line in self.process.stdout:
            if line.startswith("ready "):
                return line.split()[1]
        raise RuntimeError("the test cluster ended; its error is in the captured stderr")
