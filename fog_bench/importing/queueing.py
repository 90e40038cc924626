"""Instances of the `queueing` model and those that extend it, from a trace and perhaps sites and tracks."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from fog_bench.importing import columns, filling, positions, units
from fog_bench.importing.columns import ARRIVAL, POSITION_COLUMNS, TRACE_DEVICE, column_of
from fog_bench.importing.filling import MAX_FOG_NODES, Builder, Data, Imported
from fog_bench.importing.matching import RawTable, open_tables
from fog_bench.importing.request import Request
from fog_bench.importing.suspects import column_flag
from fog_bench.importing.table import WARNING, Table, read_table
from fog_bench.importing.times import NANOSECONDS
from fog_bench.importing.tracks import Track, Tracks, pick_present
from fog_env.custom.preset import FunctionScenario
from fog_env.fields import InstanceError
from fog_env.files.loading import load_instance
from fog_env.jit import Array
from fog_env.queueing.generator import QueueScenario
from fog_env.queueing.instance import DEVICE_FIELDS, NODE_FIELDS, TASK_FIELDS, QueueInstance
from fog_env.scenario import instance_key

_TASK_COLUMNS = (*columns.SIZES, column_of(TASK_FIELDS, "priority"))
_DEVICE_COLUMNS = (
    replace(columns.DEVICE_CPU, key="cpu_max_ghz", stems=("cpu_max", *columns.DEVICE_CPU.stems)),
    column_of(DEVICE_FIELDS, "energy_coefficient"),
    *(
        column_of(DEVICE_FIELDS, f"{stem}_w", stem, units=units.WATTS)
        for stem in ("power_max", "circuit_power")
    ),
)
_NODE_COLUMNS = (
    columns.NAME,
    column_of(NODE_FIELDS, "bandwidth_mhz", "bandwidth", units=units.MHZ, synonyms="bw uplink_bandwidth"),
    columns.DOWNLINK,
    columns.NODE_CPU,
    column_of(
        NODE_FIELDS,
        "backhaul_mbps",
        "backhaul",
        units=units.MBPS,
        may_be_empty=True,
        synonyms="backhaul_shared backhaul_per_task",
    ),
)
_MAX_TASKS_PER_INSTANT = 20
_FAR_M = 50_000.0


def queue_builder(request: Request, scenario: QueueScenario) -> Builder:
    _check_flags(request)
    placed = bool(request.sites) and not (request.tracks or request.users)  # a task may then say where it is
    opened = open_tables(
        request,
        {
            "tasks": (
                ARRIVAL,
                columns.RUN,
                *_TASK_COLUMNS,
                columns.DENSITY,
                TRACE_DEVICE,
                *_DEVICE_COLUMNS,
                *POSITION_COLUMNS * placed,
            ),
            "nodes": _NODE_COLUMNS,
            "sites": (*POSITION_COLUMNS, columns.SITE_ID, columns.RANGE, *_NODE_COLUMNS),
            "users": (*POSITION_COLUMNS, TRACE_DEVICE),
            "tracks": (*POSITION_COLUMNS, TRACE_DEVICE, columns.TIME),
        },
    )
    (raw,) = opened["tasks"]
    placed = placed and any(all(map(raw.has, frame)) for frame in (columns.IN_DEGREES, columns.IN_METRES))
    frame = positions.common_frame([*opened["sites"], *opened["users"], *opened["tracks"], *[raw] * placed])
    own = frame if placed else ()
    skip = [column for column in POSITION_COLUMNS if column not in own]
    trace = _Trace(request, read_table(raw, request, *request.row_limit, (ARRIVAL, *own), skip), scenario)
    if request.sites:
        trace.use_sites(opened, frame)
    elif request.nodes:
        trace.use_nodes(filling.read_nodes(opened["nodes"][0], request))
    trace.assign_devices()
    return trace


def _check_flags(request: Request) -> None:
    given = {
        "--tracks": request.tracks,
        "--users": request.users,
        "--max-sites": request.max_sites,
        "--range": request.range_m,
    }
    faults = {
        "a trace needs --tasks, with a column of arrival times": not request.tasks,
        "give either --nodes or --sites, which may have the nodes' columns": request.nodes and request.sites,
        "give either --tracks or --users": request.tracks and request.users,
        "--track-step needs --tracks": request.track_step_s and not request.tracks,
        "--max-users needs --users": request.max_users and not request.users,
        **{f"{flag} needs --sites": value and not request.sites for flag, value in given.items()},
    }
    for fault, found in faults.items():
        if found:
            raise InstanceError(fault)


class _Trace(Builder):
    OUTPUT_FOLLOWS_INPUT = True

    def __init__(self, request: Request, tasks: Table, scenario: QueueScenario) -> None:
        super().__init__(request, tasks, scenario)
        self._arrivals_ns = self.tasks.values[ARRIVAL.key]
        self._usual_devices = scenario.devices
        self._device_count = len(self.labels) or scenario.devices
        self._nodes: Table | None = None
        self._cloud: Data = {}
        self._sites_m: Array | None = None
        self._tasks_m: Array | None = None
        self._unreached = 0
        span_s = (max(self._arrivals_ns) - min(self._arrivals_ns)) / NANOSECONDS
        self.notes.insert(len(tasks.notes), f"{tasks.path}: {len(tasks)} tasks arrive over {span_s:g} s")
        if len(tasks) > _MAX_TASKS_PER_INSTANT * len(moments := set(self._arrivals_ns)):
            self.notes.append(
                f"{WARNING}{tasks.path}: the {len(tasks)} tasks arrive at only {len(moments)} different "
                "times; a spreadsheet may have rounded them"
            )
        if isinstance(scenario, FunctionScenario):
            self.notes.append(
                f"{WARNING}a trace takes its generator's parameters, but runs no preset function"
            )
        self._warn_of_absolute_deadlines()

    def _env_ids(self) -> Iterable[str]:
        sample = self.scenario.replace(tasks=1, devices=1).draw_around(0, [0.0], [0])
        return QueueInstance.env_id, load_instance(sample).env_id

    def _warn_of_absolute_deadlines(self) -> None:
        pairs = zip(self.tasks.values.get("deadline_s", ()), self._arrivals_ns, strict=False)
        deadlines_s, arrivals_s = np.array([(due, at / NANOSECONDS) for due, at in pairs]).reshape(-1, 2).T
        if len(deadlines_s) < 5 or (deadlines_s <= arrivals_s).any():
            return
        if np.ptp(deadlines_s - arrivals_s) < np.ptp(deadlines_s) / 2 or arrivals_s[0] > 1e6:
            self.notes.append(
                f"{WARNING}{self.tasks.path}: {self.tasks.headers['deadline_s']} looks like a time on the "
                "arrivals' clock, but a deadline counts from its task's arrival; if so, subtract that, with "
                + column_flag(
                    "deadline_UNIT", "-".join(self.tasks.headers[key] for key in ("deadline_s", ARRIVAL.key))
                )
            )

    def assign_devices(self, tracks: Sequence[Track] = (), times_s: Array | None = None) -> None:
        """Give each task a device, if it has none: with `tracks`, one that is present at its time."""
        if not self.owners:
            draws = np.random.default_rng(self.request.seed).random(len(self.tasks))
            if times_s is None:
                self.owners, among = (self._device_count * draws).astype(int).tolist(), ""
            else:
                self.owners, among = pick_present(tracks, times_s, draws), " among those then present"
            self.notes.append(f"filled each task's device: one of {self._device_count}, at random{among}")

    def use_nodes(self, nodes: Table) -> None:
        self.notes += nodes.notes
        clouds = [index for index in range(len(nodes)) if filling.is_cloud(nodes, index)]
        if len(clouds) > 1:
            raise InstanceError(f"{nodes.where(clouds[1], 'name')}: a second cloud, where the model has one")
        if clouds:
            speeds = nodes.values.get("cpu_ghz")
            self._cloud = {"cpu_per_task_ghz": speeds[clouds[0]]} if speeds else {}
            self.notes.append(
                f"{nodes.path}: row {nodes.rows[clouds[0]]} is the cloud, which takes only its speed"
            )
        self._nodes = nodes.select([index for index in range(len(nodes)) if index not in clouds])
        self.scenario = self.scenario.replace(fog_nodes=len(self._nodes))

    def use_sites(self, opened: dict[str, list[RawTable]], frame: positions.Frame) -> None:
        every = positions.read_sites(opened["sites"][0], frame, self.request)
        self.notes += every.notes
        count = positions.count_kept(every, self.request.max_sites, MAX_FOG_NODES, "sites")
        coords = self._task_coords(opened, frame, (every, count))
        positions.require_metres(frame, every, np.empty((0, 3)) if coords is None else coords)
        sites = (
            positions.neighbourhood((every, count))[0]
            if coords is None
            else positions.sites_along(every, coords, count)
        )
        self.notes.append(f"kept {count} of {len(every)} sites")
        self._nodes, masts = positions.named(sites), positions.points(sites)
        self.scenario = self.scenario.replace(tasks=1, devices=1, fog_nodes=count)
        self._sites_m = positions.flattened(masts, masts, frame)
        if coords is None:  # the generator's devices roam a square, so the sites go in its middle
            low, high = self._sites_m.min(axis=0), self._sites_m.max(axis=0)
            side_m = max(self.scenario.area_m, float((high - low).max()))
            self._sites_m = (self._sites_m + (side_m - low - high) / 2).round(2)
            self.scenario = self.scenario.replace(area_m=side_m)
            self.notes.append(f"filled each device's path, in a square of {side_m:.0f} m around the sites")
        elif (nearest_m := KDTree(masts).query(coords)[0].min()) > _FAR_M:
            raise InstanceError(
                f"{every.path}: the nearest site to any device is {nearest_m / 1e3:.0f} km away; "
                "check the positions"
            )
        else:
            self._tasks_m = positions.flattened(coords, masts, frame)

    def _task_coords(
        self, opened: dict[str, list[RawTable]], frame: positions.Frame, sites: tuple[Table, int]
    ) -> Array | None:
        """Where each task is, if that is known."""
        start_ns = min(self._arrivals_ns)
        if self.request.tracks:
            tracks = Tracks.read(opened["tracks"], frame, self.request, start_ns)
        elif self.request.users:
            users = positions.read_positions(opened["users"][0], frame, self.request)
            count = positions.count_kept(users, self.request.max_users, positions.MAX_POSITIONS, "users")
            tracks = Tracks.standing(positions.neighbourhood(sites, (users, count))[1])
        else:
            return positions.points(self.tasks) if frame[0].key in self.tasks.values else None
        tracks.require_linked(self.labels, opened)
        own = tracks.of(self.labels, self.tasks)
        self._device_count = len(own)
        times_s = np.array([(time - start_ns) / NANOSECONDS for time in self._arrivals_ns])
        self.assign_devices(own, times_s)
        coords = tracks.follow(own, self.owners, times_s)
        self.notes += tracks.notes
        return coords

    def build(self, rows: range, window: int) -> Imported:
        tasks, part = self.tasks.select(rows), slice(rows.start, rows.stop)
        times_s = [(time - self._arrivals_ns[rows.start]) / NANOSECONDS for time in self._arrivals_ns[part]]
        present, owners = list(range(self._device_count * self._keeps_idle_devices)), self.owners[part]
        if not present:
            present, owners = filling.renumbered(owners)
        nodes = [dict(node) for node in self._equipment["nodes"]]
        sites_m = np.reshape([node["position_m"] for node in nodes], (-1, 2))
        tasks_m = None if self._tasks_m is None else self._tasks_m[part]
        sized = self.scenario.replace(tasks=len(rows), devices=len(present))
        data = sized.draw_around(self._key(window), times_s, owners, sites_m, tasks_m)
        data["nodes"] = nodes
        if self._device_count <= filling.MAX_SHARED_DEVICES:
            data["devices"] = [dict(self._equipment["devices"][device]) for device in present]
        self._limit_range(data, sites_m)
        notes = self.fill_tasks(data, tasks, _TASK_COLUMNS) + filling.fill_devices(
            data, tasks, _DEVICE_COLUMNS
        )
        if self._nodes is None:
            notes.append(f"filled the nodes ({', '.join(node['name'] for node in nodes) or 'none'})")
        else:
            notes += filling.fill_nodes(data, self._nodes, _NODE_COLUMNS)
        how = "drawn positions" if tasks_m is None else "where its device is"
        notes.append(f"filled each task's snr_db from {how}, with the generator's path loss and shadowing")
        data["cloud"] |= self._cloud
        constants = ("energy_weight", "delay_weight", "miss_penalty", *["cloud"] * (not self._cloud))
        return Imported(load_instance(data), [*notes, filling.filled_constants(data, *constants)])

    def closing_notes(self) -> list[str]:
        if self._sites_m is None:
            return []
        remedy = "raise --max-sites, --range or the generator's link_budget_db"
        warning = positions.reach_warning(self._unreached, len(self.tasks), "tasks", remedy)
        return warning or [f"{self._unreached} of {len(self.tasks)} tasks reach no site"]

    @property
    def _keeps_idle_devices(self) -> bool:
        """So that windows have one shape, unless most of a window's devices would then be idle."""
        return self._device_count <= max(self.request.window or len(self.tasks), self._usual_devices)

    def _key(self, window: int) -> int:
        # The training split, so that no test instance shares its draws with an imported one.
        return instance_key("train", self.request.seed_of(window))

    @cached_property
    def _equipment(self) -> Data:
        sized = self.scenario.replace(tasks=1, devices=min(self._device_count, filling.MAX_SHARED_DEVICES))
        return sized.draw_around(self._key(0), [0.0], [0], self._sites_m)

    def _limit_range(self, data: Data, sites_m: Array) -> None:
        if self._nodes is not None and self.request.sites:
            distances = cdist([task["position_m"] for task in data["tasks"]], sites_m)
            for task, node in np.argwhere(distances > positions.ranges_m(self._nodes, np.inf)):
                data["tasks"][task]["snr_db"][node] = None
        self._unreached += sum(task["snr_db"].count(None) == len(sites_m) for task in data["tasks"])
