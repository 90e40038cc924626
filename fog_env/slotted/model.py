"""Tang and Wong's problem (IEEE TMC 2022), as a `Model`. To change it, copy this file or subclass `Slotted`.

The state has five parts, whose starts `prepare` puts in the data. A subclass may append entries of its own.

- The totals: the number of dropped tasks, and the sum of the other tasks' delays.
- The waits: for each device, the slots until its processor is free, and until its uplink is.
- The loads: for each recent slot, newest first, the number of active queues at each node.
- The workloads: for each slot from now on and each node, the tasks that will join its queues then. The
  present slot also counts those that are already there. Only the observation reads loads and workloads.
- The records of the tasks that are at a node, or on their way to one. Each is zeroed when its task leaves.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numba.extending import register_jitable

from fog_env import InstanceError, Model
from fog_env.fields import Integer, Interval, Number
from fog_env.jit import Array, compiled_in_place

HISTORY_SLOTS = 10
#: The observation counts queues and tasks in tens, which keeps its numbers near 1.
COUNT_UNIT = 10.0
#: With this allowance for rounding, 2.8 Mbit take two slots at 1.4 Mbit a slot.
TOLERANCE = 1e-9
MAX_DEVICE_SLOTS = 10_000_000
AMOUNT = Number(1e-9, 1e9)
SYSTEM_KEYS: dict[str, Integer | Number] = {
    "nodes": Integer(1, 1000),
    "deadline_slots": Integer(1, 1000),
    **dict.fromkeys(("slot_s", "device_ghz", "node_ghz", "uplink_mbps", "gcycles_per_mbit"), AMOUNT),
}

DROPPED, DELAY = TOTALS = range(2)
PROCESSOR, UPLINK = SERVERS = range(2)
COUNT, TOTAL_MBIT, LARGEST_MBIT = WORKLOAD = range(3)
NODE, JOIN_SLOT, MBIT_LEFT = RECORD = range(3)
WAITS_START, WAITS_SIZE, WORKLOAD_SIZE, RECORD_SIZE = map(len, (TOTALS, SERVERS, WORKLOAD, RECORD))


class Slotted(Model):
    """Devices compute their tasks, or upload them to edge nodes that share their capacity equally.

    Tasks are ordered by slot, and then by device. Action 0 is the device, and action n is node n. A task
    costs its delay in slots, or twice `deadline_slots` if it is dropped. A step pays the least that its task
    can still cost, and the rest falls due as time passes. The last `info` has each task's whole cost, as
    `task_costs`. `observe`, `features` and `action_features` describe the observation.
    """

    online = True

    devices: int = 50
    slots: int = 100
    probability: float = 0.3
    size_mbit: Sequence[float] = [2.0, 5.0]
    nodes: int = 5
    deadline_slots: int = 10
    slot_s: float = 0.1
    device_ghz: float = 2.5
    node_ghz: float = 41.8
    uplink_mbps: float = 14.0
    gcycles_per_mbit: float = 0.297

    def draw(self, rng: np.random.Generator) -> dict[str, Any]:
        """In each slot, each device has a task with `probability`, of a size uniform in `size_mbit`."""
        devices = Integer(1, MAX_DEVICE_SLOTS).check(self.devices, "devices")
        slots = Integer(1, MAX_DEVICE_SLOTS // devices).check(self.slots, "slots")
        arrives = rng.random((slots, devices)) < Number(1e-9, 1).check(self.probability, "probability")
        if not arrives.any():  # An episode needs a task.
            arrives[rng.integers(slots), rng.integers(devices)] = True
        sizes = rng.uniform(*Interval(AMOUNT).check(self.size_mbit, "size_mbit"), arrives.shape)
        system = {key: rule.check(getattr(self, key), key) for key, rule in SYSTEM_KEYS.items()}
        return system | {"arrivals_mbit": np.where(arrives, sizes, 0.0)}

    @staticmethod
    def prepare(data: dict[str, Any]) -> dict[str, Any]:
        """Check the problem's numbers, list its tasks, and lay out the state."""
        data = checked(data)
        arrivals, nodes, deadline = data["arrivals_mbit"], data["nodes"], data["deadline_slots"]
        slots, devices = arrivals.shape
        slot, device = np.divmod(np.flatnonzero(arrivals > 0), devices)
        mbit, tasks = arrivals[slot, device], len(slot)

        mbit_per_ghz = data["slot_s"] / data["gcycles_per_mbit"]
        rates = np.array([data["device_ghz"] * mbit_per_ghz, data["uplink_mbps"] * data["slot_s"]])
        slots_needed = np.ceil(mbit[:, None] / rates - TOLERANCE).clip(1, deadline + 1).astype(np.int64)

        by_device, previous = np.argsort(device, kind="stable"), np.full(tasks, -1)
        previous[by_device[1:]] = np.where(np.diff(device[by_device]) == 0, by_device[:-1], -1)

        # A task is gone `deadline + 1` slots after it came, so a later task can use its record again.
        first_task = np.searchsorted(slot, np.arange(slots + deadline + HISTORY_SLOTS + 1))
        records = (first_task[deadline + 1 :] - first_task[: -deadline - 1]).max()
        loads_start = WAITS_START + WAITS_SIZE * devices
        workloads_start = loads_start + HISTORY_SLOTS * nodes
        records_start = workloads_start + WORKLOAD_SIZE * (deadline + 2) * nodes
        return data | {
            "tasks": tasks,
            "actions": nodes + 1,
            "devices": devices,
            "slot": slot,
            "device": device,
            "mbit": mbit,
            "slots_needed": slots_needed,  # by task, on the processor and on the uplink
            "previous": previous,  # the same device's task before this one, or -1
            "first_task": first_task,  # by slot: the number of tasks in earlier slots
            "device_mbit_per_slot": rates[PROCESSOR],
            "node_mbit_per_slot": data["node_ghz"] * mbit_per_ghz,
            "state": np.zeros(records_start + RECORD_SIZE * records),
            "loads_start": loads_start,
            "workloads_start": workloads_start,
            "records_start": records_start,
            "record_start": records_start + RECORD_SIZE * (np.arange(tasks) % records),  # by task
        }

    @staticmethod
    def step(data: Any, state: Array, task: int, action: int) -> float:
        """Queue a task at its device's processor or uplink, and return the least that it can still cost."""
        return place(data, state, task, action)

    @staticmethod
    def arrive(data: Any, state: Array, task: int) -> float:
        """Run the slots since the task before, and return what the tasks at the nodes lost in them."""
        if task == 0 or data.slot[task] == data.slot[task - 1]:
            return 0.0
        return run_slots(data, state, task - 1, state[:0])

    @staticmethod
    def final(data: Any, state: Array) -> float:
        """Run the slots until every task has left."""
        return run_slots(data, state, data.tasks - 1, state[:0])

    @staticmethod
    def observe(data: Any, state: Array, task: int) -> Array:
        """What a device sees in the paper.

        That is the share of the deadline that its processor would need for the task, its two waits as shares
        of the deadline, its own backlog at each node in slots of that node's capacity, and the loads.
        """
        seen = np.zeros(3 + (1 + HISTORY_SLOTS) * data.nodes)
        waits, backlogs, loads = state[waits_index(data, task) :], seen[3:], seen[3 + data.nodes :]
        seen[0] = data.mbit[task] / (data.device_mbit_per_slot * data.deadline_slots)
        seen[1], seen[2] = waits[PROCESSOR] / data.deadline_slots, waits[UPLINK] / data.deadline_slots
        earlier = data.previous[task]
        while earlier >= oldest_task(data, data.slot[task]):
            record = state[data.record_start[earlier] :]
            if is_queued(record, data.slot[task]):
                backlogs[int(record[NODE]) - 1] += record[MBIT_LEFT] / data.node_mbit_per_slot
            earlier = data.previous[earlier]
        for index, load in enumerate(state[data.loads_start : data.workloads_start]):
            loads[index] = load / COUNT_UNIT
        return seen

    @staticmethod
    def features(data: Any, state: Array, task: int) -> tuple[float, float]:
        """The tasks that arrived in an average recent slot, for each device and for each node."""
        now = data.slot[task]
        since = max(now - HISTORY_SLOTS, 0)
        rate = (data.first_task[now] - data.first_task[since]) / max(now - since, 1)
        return rate / data.devices, rate / data.nodes / COUNT_UNIT

    @staticmethod
    def action_features(data: Any, state: Array, task: int, action: int) -> tuple[float, ...]:
        """What a central agent knows of an action. Amounts of data are in slots of a node's capacity.

        That is whether the action is local, when the task would leave its device, and whether it would reach
        a node in time. If so, there follow its size, the slots that it would need at an equal share with
        the tasks that join with it, the backlog that those would find if no capacity were lost, and the
        node's workloads in the slots before, of and after their joining.
        """
        local = 1.0 if action == 0 else 0.0
        delay, deadline = delay_on_device(data, state, task, action), data.deadline_slots
        leaves = min(delay, deadline + 1) / deadline
        if action == 0 or delay >= deadline:
            nothing = (0.0, 0.0, 0.0)
            return (local, leaves, 0.0, *nothing, *nothing, *nothing, *nothing)
        size, backlog = data.mbit[task] / data.node_mbit_per_slot, 0.0
        for ahead in range(delay):
            joining = state[workload_index(data, action, ahead) + TOTAL_MBIT] / data.node_mbit_per_slot
            backlog = max(backlog + joining - 1, 0.0)
        needed = size * (state[workload_index(data, action, delay) + COUNT] + 1)
        before = scaled_workload(data, state, action, delay - 1)
        during = scaled_workload(data, state, action, delay)
        after = scaled_workload(data, state, action, delay + 1)
        return (local, leaves, 1.0, size, needed, backlog, *before, *during, *after)

    @staticmethod
    def action_kinds(data: Any) -> list[str]:
        """Action 0 is local, and each of the others is an edge node."""
        return ["local"] + ["edge" for _ in range(data.nodes)]

    @staticmethod
    def task_costs(data: Any, placement: Sequence[int]) -> Array:
        """Each task's delay in slots, or twice `deadline_slots` if it is dropped."""
        actions, costs = np.array(placement, np.int64), np.zeros(data.tasks)
        if actions.shape != costs.shape or actions.min() < 0 or actions.max() > data.nodes:
            raise InstanceError(f"placement: expected {data.tasks} actions from 0 to {data.nodes}")
        replay(data, np.array(data.state), actions, costs)
        return costs

    @staticmethod
    def metrics(data: Any, state: Array) -> dict[str, float]:
        """The share of the tasks that were dropped, and the mean delay of the others."""
        finished = data.tasks - state[DROPPED]
        mean_delay = state[DELAY] / finished if finished else np.nan
        return {"dropped_share": state[DROPPED] / data.tasks, "mean_delay_slots": mean_delay}


def checked(data: dict[str, Any]) -> dict[str, Any]:
    """The data with each number in its proper type. Keys that this model does not know are left alone."""
    known = ("arrivals_mbit", *SYSTEM_KEYS)
    for key in known:
        if key not in data:
            others = ", ".join(str(other) for other in data if other not in known)
            hint = f". Is it misspelt as one of: {others}?" if others else ""
            raise InstanceError(f"data.{key}: this key is required, and missing{hint}")
    arrivals = np.asarray(data["arrivals_mbit"])
    if arrivals.ndim != 2 or arrivals.dtype == bool or arrivals.size > MAX_DEVICE_SLOTS:
        raise InstanceError(
            f"data.arrivals_mbit: expected at most {MAX_DEVICE_SLOTS} sizes, in a row for each slot and a "
            f"column for each device, got {arrivals.dtype} values in the shape {arrivals.shape}"
        )
    for slot, device in np.argwhere(~((arrivals >= 0) & (arrivals <= AMOUNT.high))):
        Number(0, AMOUNT.high).check(arrivals[slot, device].item(), f"data.arrivals_mbit[{slot}][{device}]")
    if not arrivals.any():
        raise InstanceError("data.arrivals_mbit: expected at least one task, with a size above 0")
    system = {key: rule.check(data[key], f"data.{key}") for key, rule in SYSTEM_KEYS.items()}
    return data | system | {"arrivals_mbit": arrivals.astype(float)}


# A model's methods may call any plain function. These have a decorator so that `replay` may call them too.


@register_jitable
def place(data: Any, state: Array, task: int, action: int) -> float:
    delay, deadline = delay_on_device(data, state, task, action), data.deadline_slots
    # A task that is dropped holds its server until the end of its last slot.
    state[waits_index(data, task) + (PROCESSOR if action == 0 else UPLINK)] = min(delay, deadline)
    if action > 0 and delay <= deadline:
        record = state[data.record_start[task] :]
        record[NODE], record[JOIN_SLOT], record[MBIT_LEFT] = action, data.slot[task] + delay, data.mbit[task]
        add_task(state[workload_index(data, action, delay) :], data.mbit[task])
    least_delay = delay if action == 0 else delay + 1
    if least_delay > deadline:
        state[DROPPED] += 1
        return 2.0 * deadline
    if action == 0:
        state[DELAY] += delay
    return float(least_delay)


@register_jitable
def run_slots(data: Any, state: Array, task: int, task_costs: Array) -> float:
    """Run from a task's slot to the next task's. Return what falls due, and add it to any `task_costs`."""
    start, due = data.slot[task], 0.0
    end = start + data.deadline_slots + 1 + HISTORY_SLOTS  # By then the system is empty, and stays so.
    if task + 1 < data.tasks:
        end = min(end, data.slot[task + 1])
    for now in range(start, end):
        waits = state[WAITS_START : data.loads_start]
        for index in range(len(waits)):
            waits[index] = max(waits[index] - 1, 0.0)
        loads = state[data.loads_start : data.workloads_start]
        shift(loads[::-1], data.nodes)
        shift(state[data.workloads_start : data.records_start], WORKLOAD_SIZE * data.nodes)
        due += serve_queues(data, state, now, loads, task_costs)
    return due


@register_jitable
def serve_queues(data: Any, state: Array, now: int, loads: Array, task_costs: Array) -> float:
    """Run one slot at the nodes, and count their active queues in `loads`."""
    oldest, end, due = oldest_task(data, now), data.first_task[now], 0.0
    for task in range(oldest, end):
        record = state[data.record_start[task] :]
        if is_queued(record, now) and is_first_in_queue(data, state, task, oldest):
            loads[int(record[NODE]) - 1] += 1
    # Later tasks go first, so that none moves up in its queue within the slot.
    for task in range(end - 1, oldest - 1, -1):
        record = state[data.record_start[task] :]
        if not is_queued(record, now):
            continue
        node, delay, cost = int(record[NODE]), now - data.slot[task] + 1, 0.0
        if is_first_in_queue(data, state, task, oldest):
            record[MBIT_LEFT] -= data.node_mbit_per_slot / loads[node - 1]
        if delay > data.deadline_slots:  # It was dropped as its upload ended, and has only wasted a share.
            record[:RECORD_SIZE] = 0.0
        elif record[MBIT_LEFT] <= TOLERANCE:
            state[DELAY] += delay
            record[:RECORD_SIZE] = 0.0
        elif delay == data.deadline_slots:
            state[DROPPED] += 1
            record[:RECORD_SIZE], cost = 0.0, data.deadline_slots  # It has paid the first half of its cost.
        else:
            add_task(state[workload_index(data, node, 0) :], record[MBIT_LEFT])
            cost = 1.0
        due += cost
        if len(task_costs) > 0:
            task_costs[task] += cost
    return due


@compiled_in_place
def replay(data: Any, state: Array, placement: Array, task_costs: Array) -> None:
    for task in range(data.tasks):
        task_costs[task] = place(data, state, task, placement[task])
        run_slots(data, state, task, task_costs)


@register_jitable
def delay_on_device(data: Any, state: Array, task: int, action: int) -> int:
    """The slots from a task's arrival until its processing or its upload ends, if it is not dropped first."""
    server = PROCESSOR if action == 0 else UPLINK
    return int(state[waits_index(data, task) + server]) + data.slots_needed[task, server]


@register_jitable
def waits_index(data: Any, task: int) -> int:
    return WAITS_START + WAITS_SIZE * data.device[task]


@register_jitable
def oldest_task(data: Any, now: int) -> int:
    """The first task that may still be at a node."""
    return data.first_task[max(now - data.deadline_slots, 0)]


@register_jitable
def is_queued(record: Array, now: int) -> bool:
    return 0 < record[JOIN_SLOT] <= now


@register_jitable
def is_first_in_queue(data: Any, state: Array, task: int, oldest: int) -> bool:
    node, earlier = state[data.record_start[task] + NODE], data.previous[task]
    while earlier >= oldest and state[data.record_start[earlier] + NODE] != node:
        earlier = data.previous[earlier]
    return earlier < oldest


@register_jitable
def workload_index(data: Any, node: int, slots_ahead: int) -> int:
    return data.workloads_start + WORKLOAD_SIZE * (slots_ahead * data.nodes + node - 1)


@register_jitable
def add_task(workload: Array, mbit: float) -> None:
    workload[COUNT] += 1
    workload[TOTAL_MBIT] += mbit
    workload[LARGEST_MBIT] = max(workload[LARGEST_MBIT], mbit)


@register_jitable
def scaled_workload(data: Any, state: Array, node: int, slots_ahead: int) -> tuple[float, float, float]:
    workload, capacity = state[workload_index(data, node, slots_ahead) :], data.node_mbit_per_slot
    return workload[COUNT] / COUNT_UNIT, workload[TOTAL_MBIT] / capacity, workload[LARGEST_MBIT] / capacity


@register_jitable
def shift(values: Array, places: int) -> None:
    """Move the values towards the start, and fill the end with zeros."""
    kept = values[places:]
    for index in range(len(kept)):
        values[index] = kept[index]
    values[len(kept) :] = 0.0
