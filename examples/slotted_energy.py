"""Subclass Tang and Wong's model, so that a task also pays for the energy that its device spends on it.

The subclass keeps the presets, the observation and the rules. It poses another problem, so its oracle is the
general search. The command line takes it too:

    fog-offload compare value-iteration greedy --env examples/slotted_energy.py:SlottedEnergy --preset heavy
"""

import numpy as np

import fog_bench
import fog_env
from fog_env.formulas import compute_energy_j, transmit_energy_j
from fog_env.slotted import Slotted


class SlottedEnergy(Slotted):
    """A task pays for all of its work, even if it is dropped. The state's last entry sums the energy."""

    transmit_w: float = 2.0
    slots_per_joule: float = 0.5

    def draw(self, rng):
        return super().draw(rng) | {"transmit_w": self.transmit_w, "slots_per_joule": self.slots_per_joule}

    @staticmethod
    def prepare(data):
        data = Slotted.prepare(data)
        return data | {
            "local_j": compute_energy_j(data["mbit"] * data["gcycles_per_mbit"], data["device_ghz"]),
            "upload_j": transmit_energy_j(data["mbit"], data["uplink_mbps"], data["transmit_w"]),
            "state": np.append(data["state"], 0.0),
        }

    @staticmethod
    def step(data, state, task, action):
        energy_j = data.local_j[task] if action == 0 else data.upload_j[task]
        state[-1] += energy_j
        return Slotted.step(data, state, task, action) + data.slots_per_joule * energy_j

    @staticmethod
    def task_costs(data, placement):
        energy_j = np.where(np.equal(placement, 0), data.local_j, data.upload_j)
        return Slotted.task_costs(data, placement) + data.slots_per_joule * energy_j

    @staticmethod
    def metrics(data, state):
        return Slotted.metrics(data, state) | {"mean_energy_j": state[-1] / data.tasks}


fog_env.register("SlottedEnergy-v0", SlottedEnergy)

if __name__ == "__main__":
    small = {"devices": 4, "slots": 6, "nodes": 2}
    results = fog_bench.compare(["value-iteration", "greedy"], env="SlottedEnergy-v0", instances=3, **small)
    print(results.summary[["method", "mean_energy_j", "dropped_share", "mean_gap"]])
