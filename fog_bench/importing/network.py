"""Instances of the `network` model, from tasks and nodes or from users and sites."""

from collections import Counter
from collections.abc import Callable
from functools import cached_property, partial
from itertools import chain
from typing import Any

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from fog_bench.importing import checks, columns, defaults, positions
from fog_bench.importing.columns import ARRIVAL, DENSITY, DEVICE_COLUMNS, NODE_COLUMNS, TASK_COLUMNS
from fog_bench.importing.defaults import MAX_FOG_NODES, Builder, Data, Imported
from fog_bench.importing.matching import open_tables
from fog_bench.importing.options import MAX_ROWS, ImportOptions
from fog_bench.importing.table import Table, read_table
from fog_env.fields import InstanceError
from fog_env.instance import MAX_TASKS
from fog_env.network.generator import NetworkScenario
from fog_env.network.instance import BACKHAULS, ENV_IDS, LINKS, NetworkInstance

_RANGE_M = 200.0
_OF_A_TASK = (*TASK_COLUMNS, DENSITY, *DEVICE_COLUMNS)


def open_batch(options: ImportOptions) -> Callable[[Any], Builder]:
    """Read the files, and return the function that gives their builder for a generator."""
    if options.tracks or options.track_step_s:
        raise InstanceError("--tracks: devices move only in --env FogOffloadQueue-v0")
    area = (options.sites, options.users, options.max_sites, options.max_users, options.range_m)
    if options.tasks and not any(area):
        return _from_tasks(options)
    if options.sites and options.users and not (options.tasks or options.nodes):
        return _from_positions(options)
    raise InstanceError(
        "give either --tasks [--nodes], or --sites and --users [--max-sites] [--max-users] [--range]; "
        "--tasks with --sites is for --env FogOffloadQueue-v0"
    )


def _from_tasks(options: ImportOptions) -> Callable[[NetworkScenario], Builder]:
    of_tasks = (*_OF_A_TASK, columns.DEVICE, ARRIVAL, columns.RUN)
    opened = open_tables(options, {"tasks": of_tasks, "nodes": (*NODE_COLUMNS, *columns.LINK_COLUMNS)})
    (raw,) = opened["tasks"]
    timed = options.window or ARRIVAL in raw.mapped  # A batch has no times: they only order the rows.
    tasks = read_table(raw, options.max_tasks, skip=() if timed else (ARRIVAL,))
    if not tasks.values.keys() & {column.key for column in (*columns.SIZES, DENSITY)}:
        wanted = "a column with the tasks' input, output, gcycles or deadline"
        raise raw.lacks(wanted, "--column, as in --column input_kb=HEADER")
    if not options.nodes:
        return partial(_Network, options, tasks, Table())
    nodes = defaults.read_nodes(opened["nodes"][0])
    sizes = {"fog_nodes": len(nodes), "cloud_link": True}
    return lambda scenario: _ListedNodes(options, tasks, nodes, scenario.replace(**sizes))


def _from_positions(options: ImportOptions) -> Callable[[NetworkScenario], Builder]:
    wanted = {"sites": (columns.SITE_ID, columns.RANGE, *NODE_COLUMNS), "users": _OF_A_TASK}
    opened = open_tables(options, {role: (*columns.POSITION_COLUMNS, *own) for role, own in wanted.items()})
    frame = positions.common_frame([*opened["sites"], *opened["users"]])
    max_users = MAX_ROWS if options.window else positions.MAX_POSITIONS
    all_sites = positions.read_sites(opened["sites"][0], frame, _RANGE_M)
    all_users = positions.read_positions(opened["users"][0], frame, max_users)
    positions.require_metres(frame, all_sites, positions.points(all_users))
    site_count = positions.count_kept(all_sites, options.max_sites, MAX_FOG_NODES, "sites")
    user_count = positions.count_kept(all_users, options.max_users, options.max_tasks, "users")
    sites, users = positions.neighbourhood((all_sites, site_count), (all_users, user_count))
    positions.name_sites(sites)
    kept = f"kept {site_count} of {len(all_sites)} sites and {user_count} of {len(all_users)} users"
    linked = getattr(options.scenario, "cloud_link", True)
    options.notes.append(f"{kept}, and added the direct cloud link" if linked else kept)
    sizes = {"tasks": min(user_count, options.window or MAX_TASKS), "devices": None, "fog_nodes": site_count}
    return lambda scenario: _Sites(options, users, sites, scenario.replace(**sizes))


class _Network(Builder):
    """The generator's own nodes."""

    ENV_IDS = ENV_IDS.values()
    late_tasks = staticmethod(checks.late_in_a_batch)

    def __init__(self, options: ImportOptions, tasks: Table, nodes: Table, scenario: NetworkScenario) -> None:
        super().__init__(options, tasks, scenario)
        self.nodes = nodes
        self._match_apps()
        if nodes.values.keys() & set(BACKHAULS):
            backhauls = [nodes.values.setdefault(key, [None] * len(nodes)) for key in BACKHAULS]
            for index, rates in enumerate(zip(*backhauls, strict=True)):
                if all(rates):
                    where, other = nodes.where(index, BACKHAULS[1]), nodes.headers[BACKHAULS[0]]
                    raise InstanceError(f"{where}: expected this or {other}, not both")

    def _build(self, rows: range, window: int) -> Imported:
        tasks = self.tasks.select(rows)
        present, owners = defaults.renumbered(self.owners[rows.start : rows.stop])
        data = self._draw(len(rows), len(present) or self.scenario.devices, window)
        if self.options.window:
            data["nodes"], data["cloud"] = list(map(dict, self._equipment["nodes"])), self._equipment["cloud"]
            if 0 < len(self.labels) <= defaults.MAX_SHARED_DEVICES:
                data["devices"] = [dict(self._equipment["devices"][device]) for device in present]
        for task, owner in zip(data["tasks"], owners, strict=False):
            task["device"] = owner
        assigned = f"one of {self.scenario.devices}, in turn" if self.scenario.devices else "its own"
        notes = [] if owners else [f"filled each task's device: {assigned}"]
        notes += self.fill_tasks(data, tasks, TASK_COLUMNS)
        notes += defaults.fill_devices(data, tasks, DEVICE_COLUMNS)
        notes.append(defaults.filled_constants(data, "objective", "miss_penalty", "access_delay_s", "cloud"))
        notes += self._connect(data, tasks)
        return Imported(NetworkInstance(data), notes)

    def _connect(self, data: Data, tasks: Table) -> list[str]:
        """Set the nodes and the links to them."""
        return [*defaults.fill_nodes(data, self.nodes, NODE_COLUMNS), "filled the energy of each link"]

    def _draw(self, tasks: int, devices: int | None, window: int) -> Data:
        return self.scenario.replace(tasks=tasks, devices=devices).draw(self.options.key_of(window)).to_dict()

    @cached_property
    def _equipment(self) -> Data:
        return self._draw(1, min(len(self.labels), defaults.MAX_SHARED_DEVICES) or 1, 0)

    def _match_apps(self) -> None:
        """Names that differ only in case become one: the lower case if it occurs, else the commonest."""
        asked = self.tasks.values.get("app", [])
        hosted = [apps for apps in self.nodes.values.get("apps", ()) if apps]
        counts = Counter(app for app in chain(asked, *hosted) if isinstance(app, str))
        ranked = sorted(counts, key=lambda app: (app.islower(), counts[app], app))
        best = {app.casefold(): app for app in ranked}
        changes = {app: best[app.casefold()] for app in counts if best[app.casefold()] != app}
        if changes:
            self.notes.append("took the app " + ", ".join(f"{old} for {new}" for old, new in changes.items()))
        for apps in (asked, *hosted):
            apps[:] = [changes.get(app, app) for app in apps]
        if unused := set(chain(*hosted)) - set(asked or range(1, self.scenario.apps + 1)):
            names = ", ".join(sorted(map(repr, unused)))
            self.notes.append(f"{self.nodes.path}: no task names the apps {names}")


class _ListedNodes(_Network):
    """The table lists every node, so the drawn link to the cloud is only a pattern for a row named cloud."""

    def _connect(self, data: Data, tasks: Table) -> list[str]:
        nodes = self.nodes
        sources = [-1 if defaults.is_cloud(nodes, index) else index for index in range(len(nodes))]
        data["nodes"] = [dict(data["nodes"][source]) for source in sources]
        notes = defaults.fill_nodes(data, nodes, NODE_COLUMNS)
        for key in LINKS:
            for device in data["devices"]:
                device[key] = nodes.values.get(key) or [device[key][source] for source in sources]
            if key not in nodes.values:
                energies = [energy for device in data["devices"] for energy in device[key]]
                notes.append(defaults.filled("device", key, energies))
        if -1 not in sources:
            notes.append(f"{nodes.path}: has no direct cloud link, which is a row `cloud` with no backhaul")
        return notes


class _Sites(_Network):
    """Each site is a fog node. A link's energy rises with the square of the distance, up to its range."""

    def __init__(self, options: ImportOptions, users: Table, sites: Table, scenario: NetworkScenario) -> None:
        super().__init__(options, users, sites, scenario)
        self._range_m = np.array(sites.values[columns.RANGE.key])
        (near, far), reach = scenario.fog_j_per_mbit, defaults.span(self._range_m)
        self.notes.append(f"links cost from {near:g} J/Mbit at a site to {far:g} at {reach} m")
        nearest_m = KDTree(positions.points(users)).query(positions.points(sites))[0]
        if (nearest_m > self._range_m).all():
            raise InstanceError(
                f"{users.path}: no user is within {reach} m of a site, and the nearest is "
                f"{nearest_m.min():.0f} m away; check the positions, or raise --range"
            )

    def _connect(self, data: Data, tasks: Table) -> list[str]:
        distances = cdist(positions.points(tasks), positions.points(self.nodes))
        in_range = distances <= self._range_m
        self.reached += in_range.sum(axis=1).tolist()
        near, far = self.scenario.fog_j_per_mbit
        # Rounded to be the same on every machine.
        energies = np.round(near + (far - near) * (distances / self._range_m) ** 2, 9)
        for device, links in zip(data["devices"], np.where(in_range, energies, np.array(None)), strict=True):
            for key in LINKS:
                device[key][: len(self.nodes)] = links.tolist()
        return defaults.fill_nodes(data, self.nodes, NODE_COLUMNS)
