"""Instances of the `queueing` model and those that extend it, from a trace and perhaps sites and tracks."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from fog_bench.importing import checks, columns, defaults, movement, positions, units
from fog_bench.importing.advice import unit_flag
from fog_bench.importing.columns import ARRIVAL, POSITION_COLUMNS, TRACE_DEVICE, column_of
from fog_bench.importing.defaults import MAX_FOG_NODES, Builder, Data, Imported
from fog_bench.importing.matching import Opened, open_tables
from fog_bench.importing.options import WARNING, ImportOptions
from fog_bench.importing.table import Table, read_table
from fog_bench.importing.times import NANOSECONDS
from fog_bench.importing.tracks import Tracks, pick_present
from fog_env.custom.preset import FunctionScenario
from fog_env.fields import InstanceError
from fog_env.files.loading import load_instance
from fog_env.jit import Array
from fog_env.queueing.generator import QueueScenario
from fog_env.queueing.instance import DEVICE_FIELDS, NODE_FIELDS, TASK_FIELDS, QueueInstance

_TASK_COLUMNS = (*columns.SIZES, column_of(TASK_FIELDS, "priority"))
_DEVICE_COLUMNS = (
    replace(columns.DEVICE_CPU, key="cpu_max_ghz", stems=("cpu_max", *columns.DEVICE_CPU.stems)),
    column_of(DEVICE_FIELDS, "energy_coefficient"),
    column_of(DEVICE_FIELDS, "power_max_w", "power_max", units=units.WATTS),
    column_of(DEVICE_FIELDS, "circuit_power_w", "circuit_power", units=units.WATTS),
)
_BACKHAUL = column_of(NODE_FIELDS, "backhaul_mbps", "backhaul", units=units.MBPS, may_be_empty=True)
_NODE_COLUMNS = (
    columns.NAME,
    column_of(NODE_FIELDS, "bandwidth_mhz", "bandwidth", units=units.MHZ, synonyms="bw uplink_bandwidth"),
    columns.DOWNLINK,
    columns.NODE_CPU,
    replace(_BACKHAUL, synonyms="backhaul_shared backhaul_per_task"),
)
_OF_A_TASK = (ARRIVAL, columns.RUN, *_TASK_COLUMNS, columns.DENSITY, TRACE_DEVICE, *_DEVICE_COLUMNS)
#: Each option that is of no use without a table, and that table.
_NEEDS = {"track_step_s": "tracks", "max_users": "users"}
_NEEDS |= dict.fromkeys(("tracks", "users", "max_sites", "range_m"), "sites")
_MAX_TASKS_PER_INSTANT = 20
_FAR_KM = 50.0


def open_trace(options: ImportOptions) -> Callable[[Any], Builder]:
    """Read the files, and return the function that gives their builder for a generator."""
    _check_flags(options)
    placed = bool(options.sites) and not (options.tracks or options.users)  # A task may then say where it is.
    wanted = {
        "tasks": (*_OF_A_TASK, *POSITION_COLUMNS) if placed else _OF_A_TASK,
        "nodes": _NODE_COLUMNS,
        "sites": (*POSITION_COLUMNS, columns.SITE_ID, columns.RANGE, *_NODE_COLUMNS),
        "users": (*POSITION_COLUMNS, TRACE_DEVICE),
        "tracks": (*POSITION_COLUMNS, TRACE_DEVICE, columns.TIME),
    }
    opened = open_tables(options, wanted)
    (raw,) = opened["tasks"]
    placed = placed and any(all(map(raw.has, frame)) for frame in (columns.IN_DEGREES, columns.IN_METRES))
    located = [*opened["sites"], *opened["users"], *opened["tracks"]]
    frame = positions.common_frame([*located, raw] if placed else located)
    own = frame if placed else ()
    skip = [column for column in POSITION_COLUMNS if column not in own]
    tasks = read_table(raw, options.max_tasks, (ARRIVAL, *own), skip)

    def builder(scenario: QueueScenario) -> Builder:
        trace = _Trace(options, tasks, scenario)
        if options.sites:
            trace.use_sites(opened, frame)
        elif options.nodes:
            trace.use_nodes(defaults.read_nodes(opened["nodes"][0]))
        trace.deal_tasks(lambda draws: trace.device_count * draws, "")
        return trace

    return builder


def _check_flags(options: ImportOptions) -> None:
    if not options.tasks:
        raise InstanceError("a trace needs --tasks, with a column of arrival times")
    if options.nodes and options.sites:
        raise InstanceError("give either --nodes or --sites, which may have the nodes' columns")
    if options.tracks and options.users:
        raise InstanceError("give either --tracks or --users")
    for option, needed in _NEEDS.items():
        if getattr(options, option) and not getattr(options, needed):
            flag = re.sub("_[sm]$", "", option).replace("_", "-")
            raise InstanceError(f"--{flag} needs --{needed}")


class _Trace(Builder):
    ENV_IDS = (QueueInstance.env_id,)
    OUTPUT_FOLLOWS_INPUT = True
    late_tasks = staticmethod(checks.late_in_a_trace)

    def __init__(self, options: ImportOptions, tasks: Table, scenario: QueueScenario) -> None:
        super().__init__(options, tasks, scenario)
        self.device_count = len(self.labels) or scenario.devices
        self._arrivals_ns = self.tasks.values[ARRIVAL.key]
        self._usual_devices = scenario.devices
        self._nodes = Table()
        self._cloud: Data = {}
        self._sites_m: Array | None = None
        self._tasks_m: Array | None = None
        span_s = (max(self._arrivals_ns) - min(self._arrivals_ns)) / NANOSECONDS
        self.notes.append(f"{tasks.path}: {len(tasks)} tasks arrive over {span_s:g} s")
        if len(tasks) > _MAX_TASKS_PER_INSTANT * len(moments := set(self._arrivals_ns)):
            self.notes.append(
                f"{WARNING}{tasks.path}: the {len(tasks)} tasks arrive at only {len(moments)} different "
                "times; a spreadsheet may have rounded them"
            )
        if isinstance(scenario, FunctionScenario):
            self.notes.append(f"{WARNING}a trace uses its preset's parameters, but does not run its function")
        self._warn_of_absolute_deadlines()

    def _warn_of_absolute_deadlines(self) -> None:
        deadlines_s = np.array(self.tasks.values.get("deadline_s", ()))
        arrivals_s = np.array(self._arrivals_ns, float) / NANOSECONDS
        if len(deadlines_s) < 5 or (deadlines_s <= arrivals_s).any():
            return
        if np.ptp(deadlines_s - arrivals_s) < np.ptp(deadlines_s) / 2 or arrivals_s[0] > 1e6:
            due, arrival = self.tasks.headers["deadline_s"], self.tasks.headers[ARRIVAL.key]
            self.notes.append(
                f"{WARNING}{self.tasks.path}: {due} looks like a time on the clock, but a deadline counts "
                f"from its task's arrival; if so, use {unit_flag(columns.DEADLINE, f'{due}-{arrival}')}"
            )

    def deal_tasks(self, pick: Callable[[Array], Array], among: str) -> None:
        """Give each task a device, if it has none. `pick` turns draws from 0 to 1 into devices."""
        if not self.owners:
            draws = np.random.default_rng(self.options.seed).random(len(self.tasks))
            self.owners = pick(draws).astype(int).tolist()
            self.notes.append(f"filled each task's device: one of {self.device_count}, at random{among}")

    def use_nodes(self, nodes: Table) -> None:
        clouds = [index for index in range(len(nodes)) if defaults.is_cloud(nodes, index)]
        if len(clouds) > 1:
            raise InstanceError(f"{nodes.where(clouds[1], 'name')}: a second cloud, where the model has one")
        if clouds:
            speeds = nodes.values.get("cpu_ghz")
            self._cloud = {"cpu_per_task_ghz": speeds[clouds[0]]} if speeds else {}
            self.notes.append(f"{nodes.path}: row {nodes.rows[clouds[0]]} gives the cloud only its speed")
        self._nodes = nodes.select([index for index in range(len(nodes)) if index not in clouds])
        self.scenario = self.scenario.replace(fog_nodes=len(self._nodes))

    def use_sites(self, opened: Opened, frame: positions.Frame) -> None:
        every = positions.read_sites(opened["sites"][0], frame, np.inf)
        count = positions.count_kept(every, self.options.max_sites, MAX_FOG_NODES, "sites")
        coords = self._task_coords(opened, frame, (every, count))
        positions.require_metres(frame, every, np.empty((0, 3)) if coords is None else coords)
        if coords is None:
            self._nodes = positions.neighbourhood((every, count))[0]
        else:
            self._nodes = positions.sites_along(every, coords, count)
        self.notes.append(f"kept {count} of {len(every)} sites")
        positions.name_sites(self._nodes)
        masts = positions.points(self._nodes)
        self.scenario = self.scenario.replace(tasks=1, devices=1, fog_nodes=count)
        self._sites_m = positions.flattened(masts, masts, frame)
        if coords is None:  # The generator's devices roam a square, so the sites go in its middle.
            low, high = self._sites_m.min(axis=0), self._sites_m.max(axis=0)
            side_m = max(self.scenario.area_m, float((high - low).max()))
            self._sites_m = (self._sites_m + (side_m - low - high) / 2).round(2)
            self.scenario = self.scenario.replace(area_m=side_m)
            self.notes.append(f"filled each device's path, in a square of {side_m:.0f} m around the sites")
        elif (km := KDTree(masts).query(coords)[0].min() / 1e3) > _FAR_KM:
            raise InstanceError(f"{every.path}: every site is {km:.0f} km away or more; check the positions")
        else:
            self._tasks_m = positions.flattened(coords, masts, frame)

    def _task_coords(self, opened: Opened, frame: positions.Frame, sites: tuple[Table, int]) -> Array | None:
        """Where each task is, if that is known."""
        start_ns = min(self._arrivals_ns)
        times_s = np.array([(time - start_ns) / NANOSECONDS for time in self._arrivals_ns])
        if self.options.tracks:
            tracks = Tracks.read(opened["tracks"], frame, self.options, start_ns)
        elif self.options.users:
            users = positions.read_positions(opened["users"][0], frame)
            count = positions.count_kept(users, self.options.max_users, positions.MAX_POSITIONS, "users")
            tracks = Tracks.standing(positions.neighbourhood(sites, (users, count))[1], self.options)
        elif frame[0].key in self.tasks.values:
            coords = positions.points(self.tasks)
            if self.owners and len(self.runs) == 1:
                self.notes += movement.jump_warnings([self.tasks], self.owners, times_s, coords)
            return coords
        else:
            return None
        own = tracks.of(self.labels, self.tasks)
        self.device_count = len(own)
        self.deal_tasks(partial(pick_present, own, times_s), " among those then present")
        return tracks.follow(own, self.owners, times_s)

    def _build(self, rows: range, window: int) -> Imported:
        tasks, part = self.tasks.select(rows), slice(rows.start, rows.stop)
        times_s = [(time - self._arrivals_ns[rows.start]) / NANOSECONDS for time in self._arrivals_ns[part]]
        # Idle devices stay, so that windows have one shape, unless most of a window's would be idle.
        if self.device_count <= max(self.options.window or len(self.tasks), self._usual_devices):
            present, owners = list(range(self.device_count)), self.owners[part]
        else:
            present, owners = defaults.renumbered(self.owners[part])
        nodes = [dict(node) for node in self._equipment["nodes"]]
        sites_m = np.reshape([node["position_m"] for node in nodes], (-1, 2))
        tasks_m = None if self._tasks_m is None else self._tasks_m[part]
        sized = self.scenario.replace(tasks=len(rows), devices=len(present))
        data = sized.draw_around(self.options.key_of(window), times_s, owners, sites_m, tasks_m)
        data["nodes"] = nodes
        if self.device_count <= defaults.MAX_SHARED_DEVICES:
            data["devices"] = [dict(self._equipment["devices"][device]) for device in present]
        if self.options.sites:
            distances = cdist([task["position_m"] for task in data["tasks"]], sites_m)
            for task, node in np.argwhere(distances > self._nodes.values[columns.RANGE.key]):
                data["tasks"][task]["snr_db"][node] = None
            self.reached += [len(nodes) - task["snr_db"].count(None) for task in data["tasks"]]
        notes = self.fill_tasks(data, tasks, _TASK_COLUMNS)
        notes += defaults.fill_devices(data, tasks, _DEVICE_COLUMNS)
        notes += defaults.fill_nodes(data, self._nodes, _NODE_COLUMNS)
        how = "drawn positions" if tasks_m is None else "where its device is"
        notes.append(f"filled each task's snr_db from {how}, with the generator's path loss and shadowing")
        data["cloud"] |= self._cloud
        constants = ["energy_weight", "delay_weight", "miss_penalty"]
        if not self._cloud:
            constants.append("cloud")
        return Imported(load_instance(data), [*notes, defaults.filled_constants(data, *constants)])

    @cached_property
    def _equipment(self) -> Data:
        sized = self.scenario.replace(tasks=1, devices=min(self.device_count, defaults.MAX_SHARED_DEVICES))
        return sized.draw_around(self.options.key_of(0), [0.0], [0], self._sites_m)
