"""Positions of sites, users and tracks, and the choice of those to keep."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from fog_bench.importing.advice import column_flag
from fog_bench.importing.columns import IN_DEGREES, IN_METRES, POSITION_COLUMNS, RANGE, SITE_ID, Column
from fog_bench.importing.matching import RawTable
from fog_bench.importing.table import Table, read_table
from fog_env.fields import InstanceError
from fog_env.jit import Array

MAX_POSITIONS = 200_000
_EARTH_RADIUS_M = 6_371_008.8
_MAX_NEIGHBOURS = 50  # This many are enough to judge a neighbourhood's density by.
_MAX_SAMPLES = 2_000
# Surveyed coordinates of one mast differ by a few metres. Those of a made-up map are exact.
_MAST_M = {IN_DEGREES: 5.0, IN_METRES: 1e-3}

Frame = tuple[Column, ...]


def common_frame(tables: Sequence[RawTable]) -> Frame:
    """The columns of position that all the tables have: degrees if possible, and otherwise metres."""
    mapped = {column for table in tables for column in table.mapped}
    frames = sorted((IN_DEGREES, IN_METRES), key=mapped.isdisjoint)
    having = {frame: [table for table in tables if all(map(table.has, frame))] for frame in frames}
    frame = max(frames, key=lambda frame: len(having[frame]))
    if all(having.values()) and len(having[frame]) < len(tables):
        in_degrees, in_metres = (having[frame][0].sheet.path for frame in (IN_DEGREES, IN_METRES))
        if in_degrees != in_metres:
            raise InstanceError(
                f"{in_metres} has positions in metres, and {in_degrees} in degrees: use one kind. "
                "If x and y hold degrees, add --column longitude=x --column latitude=y"
            )
    return frame


def read_positions(raw: RawTable, frame: Frame, max_rows: int = MAX_POSITIONS) -> Table:
    unused = [column for column in POSITION_COLUMNS if column not in frame]
    unused += [RANGE] if raw.options.range_m else []  # The flag wins over a site's own range.
    return read_table(raw, max_rows, required=frame, skip=unused)


def points(table: Table) -> Array:
    """Points in space, in metres. Up to 100 km, a chord is within 0.002% of the distance over the ground."""
    if IN_METRES[0].key in table.values:
        return np.c_[*(table.values[column.key] for column in IN_METRES), np.zeros(len(table))]
    latitude, longitude = np.radians([table.values[column.key] for column in IN_DEGREES])
    across = np.cos(latitude)
    return _EARTH_RADIUS_M * np.c_[across * np.cos(longitude), across * np.sin(longitude), np.sin(latitude)]


def require_metres(frame: Frame, sites: Table, others: Array) -> None:
    """Columns named x and y often hold degrees or kilometres, which would put everyone beside every site."""
    x, y = (sites.headers.get(column.key, "") for column in IN_METRES)
    if frame == IN_METRES and not x.lower().rstrip(")] ").endswith("m"):
        span = np.ptp(np.r_[points(sites), others], axis=0).max()
        if 0 < span <= 1:
            raise InstanceError(
                f"{sites.path}: as metres, all positions lie within {span:.2g} m; if they are degrees, use "
                f"{column_flag('longitude', x)} {column_flag('latitude', y)}, and if kilometres, "
                f"{column_flag('x_km', x)} {column_flag('y_km', y)}"
            )


def flattened(coords: Array, sites: Array, frame: Frame) -> Array:
    """Metres east and north: as they were given or, from degrees, from the middle of the sites."""
    if frame == IN_METRES:
        return coords[:, :2]
    x, y, z = middle = sites.mean(axis=0)
    longitude, latitude = np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))
    east = [-np.sin(longitude), np.cos(longitude), 0]
    north = [-np.sin(latitude) * np.cos(longitude), -np.sin(latitude) * np.sin(longitude), np.cos(latitude)]
    return ((coords - middle) @ np.c_[east, north]).round(2)  # Rounded to be the same on any machine.


def read_sites(raw: RawTable, frame: Frame, default_range_m: float) -> Table:
    """One row for each mast. Rows at one point stay apart only if they give different capacities."""
    table = read_positions(raw, frame)
    labels = {SITE_ID.key, RANGE.key, "name", *(column.key for column in frame)}
    capacities = [cells for key, cells in table.values.items() if key not in labels]
    texts = [repr([cells[row] for cells in capacities]) for row in range(len(table))]
    kinds = np.unique(texts, return_inverse=True)[1]
    coords, taken = np.c_[points(table), 1e3 * kinds], set[int]()  # A fourth axis keeps the kinds apart.
    given_m = table.values.get(RANGE.key, [raw.options.range_m] * len(table))
    tree, ranges_m = KDTree(coords), {}  # A mast is known by its first row, and reaches as far as any cell.
    for row, point in enumerate(coords):
        if row not in taken:
            taken |= (cells := set(tree.query_ball_point(point, _MAST_M[frame])) - taken)
            ranges_m[row] = max(given_m[cell] or 0.0 for cell in cells) or default_range_m
    sites = table.select(list(ranges_m))
    sites.values[RANGE.key] = list(ranges_m.values())
    if len(sites) < len(table):
        raw.note(f"its {len(table)} rows are {len(sites)} sites: cells on one mast are one site")
    return sites


def name_sites(sites: Table) -> None:
    """An id is shorter than a name, and unique. A site with neither is known by its place in the table."""
    ids, names = (sites.values.get(key, [None] * len(sites)) for key in (SITE_ID.key, "name"))
    sites.values["name"] = [
        f"site-{site}" if site is not None else name or f"site-{number}"
        for number, (site, name) in enumerate(zip(ids, names, strict=True), start=1)
    ]


def count_kept(table: Table, wanted: int | None, limit: int, what: str) -> int:
    count = min(len(table), wanted or len(table))
    if count > limit:
        raise InstanceError(f"{table.path}: {count} {what} is past the limit of {limit}; lower --max-{what}")
    return count


def neighbourhood(*wanted: tuple[Table, int]) -> list[Table]:
    """The wanted number of each table's rows, around the site that has as many in the smallest circle.

    The first table is the sites. A random sample of a city would leave most users out of range.
    """
    coords = [points(table) for table, _ in wanted]
    radii = [
        KDTree(own).query(coords[0], [min(count, _MAX_NEIGHBOURS)])[0]
        for own, (_, count) in zip(coords, wanted, strict=True)
    ]
    centre = coords[0][np.max(radii, axis=0).round(3).argmin()]
    return [
        table.select(sorted(np.linalg.norm(own - centre, axis=1).round(3).argsort(kind="stable")[:count]))
        for own, (table, count) in zip(coords, wanted, strict=True)
    ]


def sites_along(sites: Table, coords: Array, count: int) -> Table:
    """Choose `count` sites greedily, for the least squared distance from `coords` to their nearest site."""
    if count == len(sites):
        return sites
    sample, own = coords[:: -(-len(coords) // _MAX_SAMPLES)], points(sites)
    nearest = np.linalg.norm(own - sample.mean(axis=0), axis=1).round(3).argsort(kind="stable")[:count]
    candidates = np.union1d(nearest, KDTree(own).query(sample)[1])
    squares, least = cdist(own[candidates], sample).round(3) ** 2, np.full(len(sample), np.inf)
    chosen: list[int] = []
    for _ in range(count):
        totals = np.minimum(squares, least).sum(axis=1)
        totals[chosen] = np.inf
        chosen.append(int(totals.argmin()))
        least = np.minimum(least, squares[chosen[-1]])
    return sites.select(sorted(candidates[chosen]))
