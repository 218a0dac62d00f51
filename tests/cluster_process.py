"""Holds a test cluster in a process of its own, and adds a node for each line of input."""

import socket
import sys

from ray.cluster_utils import Cluster


def agent_port():
    """Given port 0, old releases tell a job a port on which no agent listens."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


if __name__ == "__main__":
    head = {"num_cpus": 0, "include_dashboard": True, "dashboard_port": int(sys.argv[1])}
    cluster = Cluster(
        initialize_head=True, head_node_args=head | {"dashboard_agent_listen_port": agent_port()}
    )
    print("ready", cluster.address)
    for _ in sys.stdin:
        node = cluster.add_node(num_cpus=1, dashboard_agent_listen_port=agent_port())
        print("ready", node.all_processes["raylet"][0].process.pid)
