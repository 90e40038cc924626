"""Positions of sites, users and tracks, and the choice of those to keep."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from fog_bench.importing.columns import IN_DEGREES, IN_METRES, POSITION_COLUMNS, RANGE, SITE_ID, Column
from fog_bench.importing.matching import RawTable
from fog_bench.importing.request import Request
from fog_bench.importing.suspects import column_flag
from fog_bench.importing.table import WARNING, Table, read_table
from fog_env.fields import InstanceError
from fog_env.jit import Array

MAX_POSITIONS = 200_000
_EARTH_RADIUS_M = 6_371_008.8
_MAX_NEIGHBOURS = 50  # enough to judge a neighbourhood's density by
_MAX_SAMPLES = 2_000
# Surveyed coordinates of one mast differ by a few metres. Those of a made-up map are exact.
_MAST_M = {IN_DEGREES: 5.0, IN_METRES: 1e-3}
#: A fault that this share of the rows have is worth a warning.
WARNING_SHARE = 0.2

Frame = tuple[Column, ...]


def common_frame(tables: Sequence[RawTable]) -> Frame:
    """The columns of position that all the tables have: degrees if possible, and otherwise metres."""
    frames = sorted(
        (IN_DEGREES, IN_METRES), key=lambda frame: not any(c in t.mapped for t in tables for c in frame)
    )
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


def read_positions(raw: RawTable, frame: Frame, request: Request, max_rows: int = MAX_POSITIONS) -> Table:
    unused = [column for column in POSITION_COLUMNS if column not in frame]
    unused += [RANGE] if request.range_m else []  # The flag wins over a site's own range.
    return read_table(raw, request, max_rows, required=frame, skip=unused)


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
    return ((coords - middle) @ np.c_[east, north]).round(2)  # rounded to be the same on every machine


def read_sites(raw: RawTable, frame: Frame, request: Request) -> Table:
    """One row for each mast. Rows at one point stay apart only if they give different capacities."""
    table = read_positions(raw, frame, request)
    labels = {SITE_ID.key, RANGE.key, "name", *(column.key for column in frame)}
    capacities = [cells for key, cells in table.values.items() if key not in labels]
    kinds: dict[str, list[int]] = {}
    for index in range(len(table)):
        kinds.setdefault(repr([cells[index] for cells in capacities]), []).append(index)
    coords = points(table)
    # Each mast's rows. It reaches as far as its farthest cell.
    masts = sorted(
        [rows[i] for i in mast] for rows in kinds.values() for mast in _masts(coords[rows], _MAST_M[frame])
    )
    if len(masts) < len(table):
        table.notes.append(
            f"{table.path}: its {len(table)} rows are {len(masts)} sites: cells on one mast are one site"
        )
    given_m = table.values.get(RANGE.key, [request.range_m] * len(table))
    return table.select([mast[0] for mast in masts]).with_values(
        range_m=[max(given_m[row] or 0.0 for row in mast) for mast in masts]
    )


def _masts(coords: Array, radius_m: float) -> list[list[int]]:
    if len(coords) == 1:
        return [[0]]
    tree, taken, masts = KDTree(coords), np.zeros(len(coords), bool), []
    for index, point in enumerate(coords):
        if not taken[index]:
            masts.append([row for row in sorted(tree.query_ball_point(point, radius_m)) if not taken[row]])
            taken[masts[-1]] = True
    return masts


def ranges_m(sites: Table, default_m: float) -> Array:
    """How far each site reaches. `default_m` applies where neither the table nor a flag gives a range."""
    return np.array([range_m or default_m for range_m in sites.values[RANGE.key]])


def named(sites: Table) -> Table:
    """An id is shorter than a name, and unique. A site with neither is known by its place in the table."""
    blank = [None] * len(sites)
    ids, names = (sites.values.get(key, blank) for key in (SITE_ID.key, "name"))
    chosen = [
        f"site-{site}" if site is not None else name or f"site-{number}"
        for number, (site, name) in enumerate(zip(ids, names, strict=True), start=1)
    ]
    return sites.with_values(name=chosen)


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


def reach_warning(unreached: int, total: int, what: str, remedy: str) -> list[str]:
    if unreached < WARNING_SHARE * total:
        return []
    return [f"{WARNING}{unreached} of {total} {what} reach no site; check the positions, or {remedy}"]
