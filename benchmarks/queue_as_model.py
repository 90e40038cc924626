"""The `queueing` model written as a user would write it, with no `bound` and no claim to be monotone.

Its optima are proved by the queue's own oracle, so it measures the search that serves any `Model`.
"""

import math

import numpy as np
from scipy.special import lambertw

import fog_env
from fog_env import formulas
from fog_env.queueing import sampling

STOCK = fog_env.make_scenario("FogOffloadQueue-v0")


def _efficiency(worth):
    """The best nats a second per Hz, when a second is worth so many times the noise's power."""
    return 1 + lambertw((worth - 1) / math.e).real


def as_data(system):
    """A `queueing` instance's numbers as arrays of [tasks, actions]. Every node must have a backhaul."""
    settings, tasks, nodes = system.settings[0], system.tasks, system.nodes
    devices = system.devices[tasks["device"]]

    def column(entries, key):
        return entries[key][:, None]

    def by_action(local, fog, forward):
        table = np.zeros((len(tasks), 2 + 2 * len(nodes)))
        table[:, 1:2], table[:, 2 : 2 + len(nodes)], table[:, 2 + len(nodes) :] = local, fog, forward
        return table

    gcycles, mbit, output = (column(tasks, key) for key in ("gcycles", "input_mbit", "output_mbit"))
    per_second, per_joule = settings["delay_weight"] * column(tasks, "priority"), settings["energy_weight"]
    in_reach = np.isfinite(system.snr_db)
    snr_db = np.where(in_reach, system.snr_db, 0.0)
    noise_w = column(devices, "power_max_w") / 10 ** (snr_db / 10)
    circuit_w, coefficient = column(devices, "circuit_power_w"), column(devices, "energy_coefficient")
    bandwidth = nodes["bandwidth_mhz"]
    nats = mbit * math.log(2) / bandwidth
    upload_s = np.where(in_reach, mbit / formulas.rate_mbps(bandwidth, snr_db), math.inf)
    delay_optimal_s = nats / _efficiency((circuit_w + per_second / per_joule) / noise_w)
    energy_optimal_s = nats / _efficiency(circuit_w / noise_w)
    local_s = gcycles / formulas.best_cpu_ghz(per_joule, per_second, coefficient)
    download_s = output / column(nodes, "downlink_mbps").T
    servers = np.arange(len(nodes))
    own = 3 * len(nodes) + column(tasks, "device")
    return {
        "tasks": len(tasks),
        "actions": 2 + 2 * len(nodes),
        "state": np.zeros(3 * len(nodes) + len(system.devices)),
        "gap_s": np.diff(column(tasks, "arrival_s")[:, 0], prepend=tasks[0]["arrival_s"]),
        "deadline_s": column(tasks, "deadline_s")[:, 0],
        "penalty": settings["miss_penalty"] * column(tasks, "priority")[:, 0],
        "per_second": per_second[:, 0],
        "per_joule": per_joule,
        "circuit_w": circuit_w[:, 0],
        "first": by_action(own, servers, servers).astype(int),
        "second": by_action(own, servers + len(nodes), servers + 2 * len(nodes)).astype(int),
        "size": by_action(gcycles, nats, nats),
        "scale": by_action(formulas.compute_energy_j(gcycles, 1.0, coefficient), noise_w, noise_w),
        "fastest_s": by_action(gcycles / column(devices, "cpu_max_ghz"), upload_s, upload_s),
        "delay_optimal_s": by_action(local_s, delay_optimal_s, delay_optimal_s),
        "energy_optimal_s": by_action(local_s, energy_optimal_s, energy_optimal_s),
        "second_s": by_action(
            0.0, gcycles / column(nodes, "cpu_ghz").T, (mbit + output) / column(nodes, "backhaul_mbps").T
        ),
        "tail_s": by_action(
            0.0, download_s, download_s + settings["cloud_delay_s"] + gcycles / settings["cloud_cpu_ghz"]
        ),
    }


class Queue(fog_env.Model):
    """The state is each server's backlog."""

    online = True

    def draw(self, rng):
        system = STOCK.blank()
        sampling.draw_system(STOCK.numbers, int(rng.integers(2**31)), system, sampling.blank_scratch(system))
        return as_data(system)

    @staticmethod
    def arrive(data, state, task):
        gap_s = data.gap_s[task]
        for server in range(len(state)):
            state[server] = max(state[server] - gap_s, 0.0)

    @staticmethod
    def step(data, state, task, action):
        if action == 0:
            return data.penalty[task]
        first, second = data.first[task, action], data.second[task, action]
        fastest_s, second_s, tail_s = (
            data.fastest_s[task, action],
            data.second_s[task, action],
            data.tail_s[task, action],
        )
        first_wait_s, second_wait_s = state[first], state[second]
        room_s = data.deadline_s[task] - second_s - tail_s
        if max(first_wait_s + fastest_s, second_wait_s) > room_s + 1e-9 * data.deadline_s[task]:
            return math.inf
        idle_s = min(second_wait_s - first_wait_s, data.energy_optimal_s[task, action])
        active_s = max(min(max(data.delay_optimal_s[task, action], idle_s), room_s - first_wait_s), fastest_s)
        speed, scale = data.size[task, action] / active_s, data.scale[task, action]
        if action == 1:
            energy_j = scale * speed * speed
        else:
            energy_j = (scale * (math.exp(speed) - 1) + data.circuit_w[task]) * active_s
        state[first] = first_wait_s + active_s
        state[second] = max(state[first], second_wait_s) + second_s
        return data.per_joule * energy_j + data.per_second[task] * (state[second] + tail_s)


ID = "QueueAsModel-v0"
fog_env.register(ID, Queue)


def as_model(instance):
    return fog_env.load_instance({"format": 1, "model": ID, "data": as_data(instance.system)})
