"""A steered UAV that serves users on the ground: a model in which each action also moves the server.

fog-offload train --env examples/uav.py:Uav --minutes 5 -o runs/uav
"""

import math

import numpy as np

import fog_bench
import fog_env
from fog_env.formulas import compute_energy_j, path_loss_db, rate_mbps, transmit_energy_j

#: Hover, or fly one cell east, west, north or south.
HEADINGS = np.array([[0, 0], [1, 0], [-1, 0], [0, 1], [0, -1]])
CELL_M, HEIGHT_M, LINK_BUDGET_DB = 100.0, 80.0, 105.0


class Uav(fog_env.Model):
    """Before each task the UAV takes a heading, and the task then runs on its device or on the UAV.

    Action `2 * heading + offload` costs the task's delay and energy, and the flight. The state is the UAV's
    cell. Placements that reach the same cell merge, so the optimum is proved however long the episode is.
    """

    tasks: int = 40
    half_width: int = 4
    flight_cost: float = 0.4
    online = True

    def draw(self, rng):
        # The users gather round a spot that drifts.
        spot = rng.uniform(-1, 1, 2) * self.half_width + rng.normal(0, 0.5, (self.tasks, 2)).cumsum(axis=0)
        return {
            "tasks": self.tasks,
            "actions": 2 * len(HEADINGS),
            "state": np.zeros(2),
            "half_width": self.half_width,
            "flight_cost": self.flight_cost,
            "user": (spot + rng.normal(0, 1, spot.shape)).clip(-self.half_width, self.half_width),
            "mbit": rng.uniform(5.0, 20.0, self.tasks),
            "gcycles": rng.uniform(1.0, 4.0, self.tasks),
        }

    @staticmethod
    def step(data, state, task, action):
        heading, offload = divmod(action, 2)
        state[0] += HEADINGS[heading, 0]
        state[1] += HEADINGS[heading, 1]
        if max(abs(state[0]), abs(state[1])) > data.half_width:
            return math.inf
        flight, gcycles = data.flight_cost * (heading > 0), data.gcycles[task]
        if not offload:
            return flight + gcycles / 1.0 + compute_energy_j(gcycles, 1.0)
        ground_m = CELL_M * math.hypot(data.user[task, 0] - state[0], data.user[task, 1] - state[1])
        rate = rate_mbps(5.0, LINK_BUDGET_DB - path_loss_db(math.hypot(ground_m, HEIGHT_M)))
        delay_s = data.mbit[task] / rate + gcycles / 10.0
        return flight + delay_s + transmit_energy_j(data.mbit[task], rate, 0.5)

    @staticmethod
    def features(data, state, task):
        """Where the user is, in cells from the UAV."""
        return data.user[task] - state

    @staticmethod
    def final(data, state):
        """The flight back to the centre."""
        return data.flight_cost * (abs(state[0]) + abs(state[1]))


fog_env.register("Uav-v0", Uav)

if __name__ == "__main__":
    results = fog_bench.compare(["oracle", "greedy", "random"], env="Uav-v0", instances=10)
    print(results.summary[["method", "mean_gap"]])
