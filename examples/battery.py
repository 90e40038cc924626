"""A device with a battery that harvests energy: a model of your own, from `draw` and `step` to a comparison.

fog-offload train --env examples/battery.py:Battery --minutes 5 -o runs/battery
fog-offload compare oracle runs/battery greedy --env examples/battery.py:Battery
"""

import math

import numpy as np

import fog_bench
import fog_env
from fog_env.formulas import compute_energy_j, rate_mbps, transmit_energy_j

SPEEDS_GHZ = np.array([0.5, 1.0, 2.0])
POWERS_W = np.array([0.1, 0.8])


class Battery(fog_env.Model):
    """Action 0 drops a task. The others run it at one of three speeds, or send it at one of two powers.

    Only delay costs anything, but each action needs its energy from the battery. The state is the battery's
    depth of discharge: less of it is never worse, so the model is monotone.
    """

    tasks: int = 30
    capacity_j: float = 2.0
    harvest_j: float = 0.15
    drop_cost: float = 8.0
    online = True
    monotone = True

    def draw(self, rng):
        gcycles = rng.uniform(0.5, 3.0, (self.tasks, 1))
        mbit = rng.uniform(4.0, 24.0, (self.tasks, 1))
        rates = rate_mbps(2.0, rng.normal(18.0, 6.0, (self.tasks, 1)) + 10 * np.log10(POWERS_W))
        drop = np.ones((self.tasks, 1))
        return {
            "tasks": self.tasks,
            "actions": 1 + len(SPEEDS_GHZ) + len(POWERS_W),
            "state": np.zeros(1),
            "capacity_j": self.capacity_j,
            "harvest_j": rng.exponential(self.harvest_j, self.tasks),
            "cost": np.hstack([self.drop_cost * drop, gcycles / SPEEDS_GHZ, mbit / rates + gcycles / 10]),
            "energy_j": np.hstack(
                [0 * drop, compute_energy_j(gcycles, SPEEDS_GHZ), transmit_energy_j(mbit, rates, POWERS_W)]
            ),
        }

    @staticmethod
    def arrive(data, state, task):
        state[0] = max(state[0] - data.harvest_j[task], 0.0)

    @staticmethod
    def step(data, state, task, action):
        state[0] += data.energy_j[task, action]
        return data.cost[task, action] if state[0] <= data.capacity_j else math.inf


fog_env.register("Battery-v0", Battery)

if __name__ == "__main__":
    results = fog_bench.compare(["oracle", "greedy", "random"], env="Battery-v0", instances=20)
    print(results.summary[["method", "mean_gap"]])
