"""Soft deadlines, and nodes that forward tasks to each other: a model whose state is each node's backlog.

fog-offload compare greedy random --env examples/forwarding.py:Forwarding \\
    --sweep hop_mbps=10,40,160 -o results/hops
"""

import numpy as np

import fog_bench
import fog_env
from fog_env.formulas import rate_mbps


class Forwarding(fog_env.Model):
    """Each task reaches its home node. Action 0 runs it there, and action k forwards it k hops round a ring.

    No action is illegal: a task pays for its delay, and more for each second past its deadline.
    """

    tasks: int = 12
    nodes: int = 3
    hop_mbps: float = 40.0
    lateness_weight: float = 4.0
    online = True
    monotone = True  # A shorter queue never makes a task later.

    def draw(self, rng):
        mbit = rng.uniform(4.0, 16.0, self.tasks)
        gcycles = rng.uniform(1.0, 6.0, self.tasks)
        cpu_ghz = rng.uniform(3.0, 8.0, self.nodes)
        upload_s = mbit / rate_mbps(10.0, rng.normal(20.0, 4.0, self.tasks))
        alone_s = upload_s + gcycles / cpu_ghz.max()
        return {
            "tasks": self.tasks,
            "actions": self.nodes,
            "state": np.zeros(self.nodes),
            "lateness_weight": self.lateness_weight,
            "cpu_ghz": cpu_ghz,
            "gap_s": rng.exponential(0.25, self.tasks),
            "home": rng.integers(self.nodes, size=self.tasks),
            "gcycles": gcycles,
            "upload_s": upload_s,
            "hop_s": mbit / self.hop_mbps,
            "deadline_s": rng.uniform(0.8, 2.5, self.tasks),
            "least_remaining": np.cumsum(alone_s[::-1])[::-1],
        }

    @staticmethod
    def arrive(data, state, task):
        for node in range(len(state)):
            state[node] = max(state[node] - data.gap_s[task], 0.0)

    @staticmethod
    def step(data, state, task, action):
        node = (data.home[task] + action) % len(state)
        reached_s = data.upload_s[task] + action * data.hop_s[task]
        state[node] = max(state[node], reached_s) + data.gcycles[task] / data.cpu_ghz[node]
        return state[node] + data.lateness_weight * max(state[node] - data.deadline_s[task], 0.0)

    @staticmethod
    def features(data, state, task):
        """The agent sees each action's cost and change of state anyway, but not the deadline."""
        return data.deadline_s[task : task + 1]

    @staticmethod
    def bound(data, state, task):
        """No task is done sooner than on the fastest node, with no queue and no hop."""
        return data.least_remaining[task]


fog_env.register("Forwarding-v0", Forwarding)

if __name__ == "__main__":
    results = fog_bench.compare(["oracle", "greedy", "random"], env="Forwarding-v0", instances=10)
    print(results.summary[["method", "mean_gap"]])
