"""The queues of a running system: tasks come one at a time, and there is no instance and no last task."""

import contextlib
import copy
import dataclasses
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from fog_env.env import DEFAULT_MISS_PENALTY
from fog_env.extra_costs import extras_of
from fog_env.fields import Integer, mismatch
from fog_env.instance import MAX_TASKS, require_size
from fog_env.jit import Array, compiled_in_place
from fog_env.queueing import kernel
from fog_env.queueing.env import backlogs
from fog_env.queueing.evaluator import SCHEDULE, allocation_entry, play
from fog_env.queueing.instance import DEVICE_FIELDS, TASK_FIELDS, QueueInstance, check_task, task_record
from fog_env.queueing.observation.central import layout_of, observe
from fog_env.queueing.observation.history import record_arrival
from fog_env.queueing.physics import fill_routes
from fog_env.queueing.reports import Offloaded, Reports
from fog_env.queueing.sub_envs import Past, load_sub_env, make_sub_envs
from fog_env.queueing.system import DEVICE, NO_SERVER, System, node_server

#: With this many tasks placed and as many to come, a policy sees the middle of a very long episode.
_FAR_OFF = 10**9
_PLACEHOLDER_DEVICE = dict.fromkeys(DEVICE_FIELDS.required, 1.0)
_PLACEHOLDER_TASK = dict.fromkeys(TASK_FIELDS.required, 0) | {"deadline_s": 1.0}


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
        self._resize(-1 if starts_empty else 0)
        self.reset()

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self._resize(0)  # A copied view no longer shares its array's memory, so the views are made again.

    def reset(self) -> None:
        """Forget the clock, the queues, the reports and what each device has sent. The devices stay."""
        for name in ("now_s", "gaps", "gap_s"):
            self.past.clock[name] = 0
        self.past.free_s.fill(0)
        self.past.history.fill(0)
        self._reports = Reports()

    @contextlib.contextmanager
    def undoing_arrival_on_error(self) -> Iterator[None]:
        """If the block raises, go back to the state before the task that arrived in it."""
        arrays = *self.past, self._envs.workspaces
        # Bytes are much quicker to copy than records are.
        contents, reports = [array.tobytes() for array in arrays], copy.copy(self._reports)
        try:
            yield
        except BaseException:
            for array, content in zip(arrays, contents, strict=True):
                array.flat[:] = np.frombuffer(content, array.dtype)
            self._reports = reports
            raise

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
        self._task = task
        self._reports.apply(task["arrival_s"], self.past.free_s)
        observation = np.empty(self.layout.size, np.float32)
        _arrive(system, self.past, self._envs.workspaces[0], observation, self._envs.masks[0])
        return observation

    def raw_observation(self) -> dict[str, Any]:
        """The current task, its time and the backlogs, as the environment gives them."""
        seen = {"current_task": self._task, "time_s": self._task["arrival_s"]}
        return seen | backlogs(self._system, self.past)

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
            self._reports.offloaded.append(Offloaded(arrival_s, *stages))
        return allocation_entry(self.equipment, action, task, row)

    def report(self, time_s: float, node: int, backlogs_s: Mapping[int, float]) -> None:
        """Take the backlogs that a node's servers had at `time_s`, by the kind of server."""
        by_server = {node_server(node, kind): backlog_s for kind, backlog_s in backlogs_s.items()}
        self._reports.receive(time_s, by_server)
