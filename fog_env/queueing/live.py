"""The queues of a running system: tasks come one at a time, and there is no instance and no last task."""

import dataclasses
import itertools
from collections import deque
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from fog_env.env import DEFAULT_MISS_PENALTY
from fog_env.extra_costs import extras_of
from fog_env.fields import InstanceError, Integer, mismatch
from fog_env.instance import MAX_TASKS, require_size
from fog_env.jit import Array, compiled_in_place
from fog_env.queueing import kernel
from fog_env.queueing.evaluator import SCHEDULE, allocation_entry, play
from fog_env.queueing.instance import DEVICE_FIELDS, TASK_FIELDS, QueueInstance, check_task, task_record
from fog_env.queueing.observation.central import layout_of, observe
from fog_env.queueing.observation.history import record_arrival
from fog_env.queueing.physics import fill_routes
from fog_env.queueing.sub_envs import Past, load_sub_env, make_sub_envs
from fog_env.queueing.system import DEVICE, NO_SERVER, UPLINK, System, node_server

#: With this many tasks placed and as many to come, a policy sees the middle of a very long episode.
_FAR_OFF = 10**9
#: A late report is brought up to date with at most this many of the latest offloaded tasks.
REMEMBERED_TASKS = 1000
_PLACEHOLDER_DEVICE = dict.fromkeys(DEVICE_FIELDS.required, 1.0)
_PLACEHOLDER_TASK = dict.fromkeys(TASK_FIELDS.required, 0) | {"deadline_s": 1.0}


class _Offloaded(NamedTuple):
    arrival_s: float
    uplink: int
    second: int
    wait_s: float
    upload_s: float
    service_s: float


@compiled_in_place
def _arrive(system: System, past: Past, workspace: Array, observation: Array, mask: Array) -> None:
    past.clock[0].placed = past.clock[0].pending = _FAR_OFF
    record_arrival(past, system.tasks[0])
    fill_routes(system, 0, past.routes[system.tasks[0].device])
    observe(past, system.topology, len(system.nodes), workspace, observation, mask)


class LiveQueues:
    """The state of `FogOffloadQueue-v0`, with room for one task. A rule reads it as it reads the environment.

    Every method checks all its input before it changes anything.

    Attributes:
        equipment: an instance with the system's nodes and actions. Its one task is a placeholder.
        layout: that of the observation, which grows when a device joins.
    """

    def __init__(self, system: Mapping[str, Any]) -> None:
        if not isinstance(system, Mapping):
            raise mismatch("system", "an object", system)
        nodes, starts_empty = system.get("nodes"), system.get("devices") == []
        links = [None] * len(nodes) if isinstance(nodes, list | tuple) else []
        placeholders: dict[str, Any] = {"tasks": [_PLACEHOLDER_TASK | {"snr_db": links}]}
        if starts_empty:  # An instance has at least one device.
            placeholders["devices"] = [_PLACEHOLDER_DEVICE]
        self.equipment = QueueInstance({**system, **placeholders}).with_miss_penalty(DEFAULT_MISS_PENALTY)
        self.layout, self._envs = layout_of(self.equipment), make_sub_envs(self.equipment, 1)
        load_sub_env(self._envs, 0, self.equipment)
        kernel.begin(self._envs, 0, np.empty(self.layout.size, np.float32))
        self._envs.history.fill(0)  # Forget the placeholder's arrival.
        self._resize(-1 if starts_empty else 0)
        self._offloaded: deque[_Offloaded] = deque(maxlen=REMEMBERED_TASKS)

    def _resize(self, more_devices: int) -> None:
        """The devices come last in each array that has them, so only the arrays' ends change."""
        for name in ("devices", "workspaces", "free_s", "history", "routes"):
            old = getattr(self._envs, name)
            new = np.zeros((1, old.shape[1] + more_devices, *old.shape[2:]), old.dtype)
            new[:, : old.shape[1]] = old[:, : new.shape[1]]
            self._envs = self._envs._replace(**{name: new})
        self._system = System._make(getattr(self._envs, name)[0] for name in System._fields)
        self.past = Past._make(getattr(self._envs, name)[0] for name in Past._fields)
        self.layout = dataclasses.replace(self.layout, rows=self.layout.rows + more_devices)

    def add_device(self, device: Mapping[str, Any]) -> int:
        checked, index = DEVICE_FIELDS.check(device, "device"), len(self._system.devices)
        Integer(1, MAX_TASKS).check(index + 1, "devices")
        require_size(index + 1, self.layout.actions)
        self._resize(1)
        self._system.devices[index] = tuple(checked[key] for key in DEVICE.names or ())
        return index

    def arrive(self, task: Mapping[str, Any]) -> Array:
        """Make this the current task, and return the observation."""
        task, system, actions = TASK_FIELDS.check(task, "task"), self._system, self.layout.actions
        check_task(task, "task", len(system.nodes), len(system.devices))
        if task["arrival_s"] < (latest_s := float(self.past.clock["now_s"][0])):
            raise mismatch("task.arrival_s", f"{latest_s!r} or later, the previous task's", task["arrival_s"])
        extras = [extras_of(task, key, actions, "task") for key in ("extra_cost", "extra_delay_s")]
        system.tasks[0], (system.extra_cost[0], system.extra_delay_s[0]) = task_record(task), extras
        system.snr_db[0] = [-np.inf if snr_db is None else snr_db for snr_db in task["snr_db"]]
        observation = np.empty(self.layout.size, np.float32)
        _arrive(system, self.past, self._envs.workspaces[0], observation, self._envs.masks[0])
        return observation

    def action_masks(self) -> Array:
        return self._envs.masks[0].copy()

    def action_costs(self) -> Array:
        costs = np.empty(self.layout.actions)
        kernel.preview(self.past, costs)
        return costs

    def place(self, action: int) -> dict[str, float]:
        """Queue the current task by a legal action, and return its allocation, as a solution has it."""
        task, schedule = self._system.tasks.item(0), np.zeros(1, SCHEDULE)
        device, arrival_s = task[:2]
        play(self._system, np.array([action], np.int64), self.past.routes[device], self.past.free_s, schedule)
        row = dict(zip(SCHEDULE.names or (), schedule.item(0), strict=True))
        if row["second"] != NO_SERVER:
            stages = (row[key] for key in ("first", "second", "wait_s", "active_s", "service_s"))
            self._offloaded.append(_Offloaded(arrival_s, *stages))
        return allocation_entry(self.equipment, action, task, row)

    def report(self, time_s: float, node: int, backlogs_s: Mapping[int, float]) -> None:
        """Set the backlogs of some of a node's servers as of `time_s`, and queue its later tasks again."""
        uplink = node_server(node, UPLINK)
        free_s = {node_server(node, kind): time_s + backlog_s for kind, backlog_s in backlogs_s.items()}
        later = list(itertools.takewhile(lambda sent: sent.arrival_s > time_s, reversed(self._offloaded)))
        if len(later) == REMEMBERED_TASKS:
            raise InstanceError(f"time_s: {time_s!r} is before the last {len(later)} offloaded tasks")
        for sent in reversed(later):
            if sent.uplink == uplink:
                uploaded_s = sent.arrival_s + sent.wait_s + sent.upload_s
                if uplink in free_s:
                    uploaded_s = free_s[uplink] = max(free_s[uplink], sent.arrival_s) + sent.upload_s
                if sent.second in free_s:
                    free_s[sent.second] = max(free_s[sent.second], uploaded_s) + sent.service_s
        self.past.free_s[list(free_s)] = list(free_s.values())
