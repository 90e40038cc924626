"""Tang and Wong's slotted model written as a user would write it, with no `bound` and no `monotone`.

An episode has about 1,500 tasks and a state of 1,750 entries, and most of what a task costs at a node falls
due later. So it measures the search that serves any `Model` on long episodes.
"""

import numpy as np

import fog_env

#: The state has a row for each device. It begins with the slots in which its processor and uplink are free.
PROCESSOR, UPLINK, FIRST_RECORD = range(3)
#: A record follows for each of the last `deadline_slots` slots, of the task that the device sent in it.
NODE, JOINS, MBIT, RECORD = range(4)
DEFAULTS = {
    "nodes": 5,
    "deadline_slots": 10,
    "slot_s": 0.1,
    "device_ghz": 2.5,
    "node_ghz": 41.8,
    "uplink_mbps": 14.0,
    "gcycles_per_mbit": 0.297,
}


def as_data(problem):
    """The numbers of a slotted instance's file, as `Slotted` reads them."""
    arrivals_mbit = np.array(problem["arrivals_mbit"], float)
    slots, senders = np.nonzero(arrivals_mbit)
    mbit, mbit_per_ghz = arrivals_mbit[slots, senders], problem["slot_s"] / problem["gcycles_per_mbit"]
    row = FIRST_RECORD + RECORD * (problem["deadline_slots"] + 1)
    return {
        "tasks": len(mbit),
        "actions": 1 + problem["nodes"],
        "state": np.zeros(arrivals_mbit.shape[1] * row),
        "row": row,
        "deadline": problem["deadline_slots"],
        "arrival": slots,
        "sender": senders,
        "mbit": mbit,
        "local_slots": np.ceil(mbit / (problem["device_ghz"] * mbit_per_ghz) - 1e-9),
        "upload_slots": np.ceil(mbit / (problem["uplink_mbps"] * problem["slot_s"]) - 1e-9),
        "node_mbit": problem["node_ghz"] * mbit_per_ghz,
    }


def record_of(data, row, slot):
    return row + FIRST_RECORD + RECORD * (slot % (data.deadline + 1))


def serve(data, state, slot):
    """Let the nodes work for one slot, and return the cost that this adds to their tasks."""
    devices, cost = len(state) // data.row, 0.0
    heads, queues = np.full((devices, data.actions), -1), np.zeros(data.actions)
    for device in range(devices):
        for arrival in range(max(slot - data.deadline, 0), slot):
            record = record_of(data, device * data.row, arrival)
            node = int(state[record + NODE])
            if node > 0 and state[record + JOINS] <= slot and heads[device, node] < 0:
                heads[device, node] = record
                queues[node] += 1
    for device in range(devices):
        for arrival in range(max(slot - data.deadline, 0), slot):
            record = record_of(data, device * data.row, arrival)
            node = int(state[record + NODE])
            if node == 0 or state[record + JOINS] > slot:
                continue
            if heads[device, node] == record:
                state[record + MBIT] -= data.node_mbit / queues[node]
            last = arrival + data.deadline - 1
            waiting = slot <= last and state[record + MBIT] > 1e-9
            if waiting:
                cost += 1 if slot < last else data.deadline
            if slot >= last or not waiting:
                state[record : record + RECORD] = 0.0
    return cost


class Slotted(fog_env.Model):
    online = True
    devices: int = 50
    slots: int = 100
    probability: float = 0.3

    def draw(self, rng):
        shape = self.slots, self.devices
        arrivals_mbit = rng.uniform(2, 5, shape) * (rng.random(shape) < self.probability)
        return as_data(DEFAULTS | {"arrivals_mbit": arrivals_mbit})

    @staticmethod
    def arrive(data, state, task):
        now, cost = data.arrival[task], 0.0
        if task > 0 and data.arrival[task - 1] < now:
            for slot in range(data.arrival[task - 1], now):
                cost += serve(data, state, slot + 1)
        return cost

    @staticmethod
    def step(data, state, task, action):
        now, row = data.arrival[task], data.sender[task] * data.row
        server = row + (UPLINK if action else PROCESSOR)
        last = now + data.deadline - 1
        end = max(state[server], now) + (data.upload_slots[task] if action else data.local_slots[task]) - 1
        state[server] = min(end, last) + 1
        if action and end <= last:
            record = record_of(data, row, now)
            state[record + NODE], state[record + JOINS] = action, end + 1
            state[record + MBIT] = data.mbit[task]
        done = end + 1 if action else end
        return done - now + 1 if done <= last else 2.0 * data.deadline

    @staticmethod
    def final(data, state):
        now, cost = data.arrival[data.tasks - 1], 0.0
        for slot in range(now, now + data.deadline):
            cost += serve(data, state, slot + 1)
        return cost


ID = "SlottedAsModel-v0"
fog_env.register(ID, Slotted)


def as_model(instance):
    """`instance` is the dict of a slotted instance's file."""
    return fog_env.load_instance({"format": 1, "model": ID, "data": as_data(instance["data"])})
