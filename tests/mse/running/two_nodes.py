"""A Ray cluster of two nodes on loopback, for at most ten minutes.

Start it in `private_environment`. `ray start --address` refuses to add a node while Ray is held to
loopback, so this uses the class that Ray provides for tests.
"""

import os
import time

from ray.cluster_utils import Cluster

assert (
    os.environ["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] == os.environ["RAY_USAGE_STATS_ENABLED"] == "0"
)
cluster = Cluster()
node = {
    "num_cpus": 1,
    "num_gpus": 0,
    "object_store_memory": 100_000_000,
    "include_dashboard": False,
}
cluster.add_node(**node)
second = cluster.add_node(**node)
print("ready", cluster.address, second.all_processes["raylet"][0].process.pid, flush=True)
time.sleep(600)
