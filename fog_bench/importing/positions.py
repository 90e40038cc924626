"""An instance from the positions of base stations and users."""

import dataclasses

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from fog_bench.importing.columns import DEVICE_COLUMNS, NODE_COLUMNS, POSITION_COLUMNS, SITE_ID, TASK_COLUMNS
from fog_bench.importing.table import Table, read_table
from fog_bench.importing.tasks import MOST_NODES, Imported, draw_around, network_scenario, overwrite_nodes
from fog_env.fields import POSITIVE, InstanceError, Integer, Nullable
from fog_env.files import PathLike
from fog_env.instance import MAX_TASKS
from fog_env.jit import Array
from fog_env.network.instance import LINKS, NetworkInstance
from fog_env.scenario import Scenario

_MOST_POSITIONS = 200_000
_EARTH_RADIUS_M = 6_371_008.8
_MOST_NEIGHBOURS = 50  # enough to judge a neighbourhood's density by


def import_positions(
    sites: PathLike,
    users: PathLike,
    *,
    max_sites: int | None = None,
    max_users: int | None = None,
    range_m: float = 200.0,
    scenario: Scenario | None = None,
    seed: int = 0,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Imported:
    """Make each site a fog node, and each user a device with one task drawn from `scenario` with `seed`.

    A link's energy per Mbit rises with the square of the distance, from the lower end of the scenario's
    `fog_j_per_mbit` at the site to the upper end at `range_m`, past which there is no link. `max_sites`
    and `max_users` keep the most compact neighbourhood of that size. The rest is as in `import_tasks`.
    """
    given = network_scenario(scenario)
    POSITIVE.check(range_m, "range_m")
    Nullable(Integer(1)).check(max_sites, "max_sites")
    Nullable(Integer(1)).check(max_users, "max_users")
    all_sites, all_users = (
        read_table(path, columns, _MOST_POSITIONS, POSITION_COLUMNS, encoding, decimal)
        for path, columns in ((sites, (SITE_ID, *NODE_COLUMNS)), (users, (*TASK_COLUMNS, *DEVICE_COLUMNS)))
    )
    site_count = _count(all_sites, max_sites, MOST_NODES, "sites")
    user_count = _count(all_users, max_users, MAX_TASKS, "users")
    given = given.replace(tasks=user_count, devices=None, fog_nodes=site_count)
    site_table, user_table = _neighbourhood(all_sites, all_users, site_count, user_count)
    distances = cdist(_points(user_table), _points(site_table))
    reached = (distances <= range_m).sum(axis=1)
    if not reached.any():
        raise InstanceError(
            f"{users}: no user is within {range_m:g} m of a site, and the nearest is {distances.min():.0f} m "
            "away; check the latitudes and longitudes, or raise --range"
        )

    data, notes = draw_around(user_table, given, seed)
    notes += overwrite_nodes(data, _named(site_table))
    near, far = given.fog_j_per_mbit
    energies = np.round(near + (far - near) * (distances / range_m) ** 2, 9)  # the same on every machine
    for device, links in zip(
        data["devices"], np.where(distances <= range_m, energies, np.array(None)), strict=True
    ):
        for key in LINKS:
            device[key][:site_count] = links.tolist()
    notes += [
        f"kept {site_count} of {len(all_sites)} sites and {user_count} of {len(all_users)} users"
        + (", and added the direct cloud link" if given.cloud_link else ""),
        f"links cost from {near:g} J/Mbit at a site to {far:g} at {range_m:g} m: a user reaches "
        f"{reached.mean():.1f} sites on average, and {(reached == 0).sum()} users reach none",
    ]
    return Imported(NetworkInstance(data), notes)


def _count(table: Table, wanted: int | None, limit: int, what: str) -> int:
    count = min(len(table), wanted or len(table))
    if count > limit:
        raise InstanceError(f"{table.path}: {count} {what} is past the limit of {limit}; lower --max-{what}")
    return count


def _points(table: Table) -> Array:
    """Points in space, in metres. Up to 100 km, a chord is within 0.002% of the distance over the ground."""
    latitude, longitude = np.radians([table.values[column.key] for column in POSITION_COLUMNS])
    across = np.cos(latitude)
    return _EARTH_RADIUS_M * np.c_[across * np.cos(longitude), across * np.sin(longitude), np.sin(latitude)]


def _neighbourhood(sites: Table, users: Table, site_count: int, user_count: int) -> tuple[Table, Table]:
    """The sites and users nearest to the site that has both within the smallest circle, in file order.

    A random sample of a city would leave most users out of range of every site that was kept.
    """
    wanted = [(table, _points(table), count) for table, count in ((sites, site_count), (users, user_count))]
    centres = wanted[0][1]
    radii = [KDTree(points).query(centres, [min(count, _MOST_NEIGHBOURS)])[0] for _, points, count in wanted]
    centre = centres[np.max(radii, axis=0).round(3).argmin()]
    near_sites, near_users = (
        table.select(sorted(np.linalg.norm(points - centre, axis=1).round(3).argsort(kind="stable")[:count]))
        for table, points, count in wanted
    )
    return near_sites, near_users


def _named(sites: Table) -> Table:
    """An id is shorter than a name, and unique. A site with neither is known by its place in the table."""
    blank = [None] * len(sites)
    ids, names = (sites.values.get(key, blank) for key in (SITE_ID.key, "name"))
    chosen = [
        f"site-{site}" if site is not None else name or f"site-{number}"
        for number, (site, name) in enumerate(zip(ids, names, strict=True), start=1)
    ]
    return dataclasses.replace(sites, values=sites.values | {"name": chosen})
