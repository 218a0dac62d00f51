"""Holds a test cluster in a process of its own, and adds a node for each line of input."""

import sys

from ports import free_port
from ray.cluster_utils import Cluster

if __name__ == "__main__":
    head = {"num_cpus": 0, "include_dashboard": True, "dashboard_port": int(sys.argv[1])}
    # Agents get real ports. Given port 0, old releases tell a job one on which no agent listens.
    cluster = Cluster(
        initialize_head=True, head_node_args=head | {"dashboard_agent_listen_port": free_port()}
    )
    print("ready", cluster.address)
    for _ in sys.stdin:
        node = cluster.add_node(num_cpus=1, dashboard_agent_listen_port=free_port())
        print("ready", node.all_processes["raylet"][0].process.pid)
