"""A priced cloud and private tasks: your own costs on the queue, with the optimum still proved.

fog-offload compare greedy priced-greedy agent --env FogOffloadQueue-v0 \\
    --preset examples/priced_cloud.py:priced --sweep price=0,0.05,0.2 -o results/prices
"""

import fog_bench


def priced(raw, rng, *, price=0.05, private_share=0.2):
    """The cloud charges for each Gcycle, and a private task may run only on its device or at the first node.

    `raw` is a stock instance, as the dict of its file. Its actions are the drop, the device, each node, and
    then the cloud through each node that has a backhaul.
    """
    nodes = len(raw["nodes"])
    forwards = sum(bool(node.get("backhaul_mbps")) for node in raw["nodes"])
    for task in raw["tasks"]:
        if rng.random() < private_share:
            task["extra_cost"] = [0.0, 0.0, 0.0] + [None] * (nodes - 1 + forwards)  # None bars an action.
        else:
            task["extra_cost"] = [0.0] * (2 + nodes) + [price * task["gcycles"]] * forwards
    return raw


if __name__ == "__main__":
    methods = ["oracle", "agent", "priced-greedy", "greedy"]
    results = fog_bench.compare(methods, env="FogOffloadQueue-v0", preset=priced, price=0.1, instances=10)
    print(results.summary[["method", "mean_gap"]])
