"""Instances of the `powered` model from channel gains: DROO's MATLAB files, or a table of them."""

import re
from collections.abc import Collection, Sequence
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fog_bench.importing import checks
from fog_bench.importing.folder import ImportedWindows, write_numbered
from fog_bench.importing.header import SURE
from fog_bench.importing.mat_file import MatFileError, read_matrix
from fog_bench.importing.numerals import Numerals, rough_number
from fog_bench.importing.options import WARNING, ImportOptions, first_few
from fog_bench.importing.progress import progress
from fog_bench.importing.sheet import read_sheet
from fog_env.fields import InstanceError
from fog_env.files import PathLike, read_bytes
from fog_env.instance import Instance
from fog_env.jit import Array
from fog_env.powered.model import MAX_DEVICES
from fog_env.registry import load_instance, make_scenario
from fog_env.scenario import Scenario

ENV_ID = "FogOffloadPowered-v0"
MAX_FRAMES, MAX_GAINS = 100_000, 5_000_000
_MATRIX = "input_h"
_DEVICE_HEADER = re.compile(r"(h|g|gain|channel|dev|device|user|ue|wd|input_h)[\W_]*\d*\W*", re.IGNORECASE)
# pandas names its index "Unnamed: 0" when it reads its own file back.
_INDEX_HEADER = re.compile(
    r"(index|idx|id|row|frame|slot|step|sample|t|time|timestamp|date|datetime|unnamed)([\W_].*)?",
    re.IGNORECASE,
)
#: A column that is this many times as large as the median one gets a warning.
_ODD_SCALE = 1000


class _Gains(NamedTuple):
    #: A row for each frame, and a column for each device.
    values: Array
    #: The row's number in the file, and the column's name, for messages.
    rows: Sequence[int]
    columns: Sequence[str]


def import_channels(
    channels: PathLike,
    folder: PathLike,
    *,
    scenario: Scenario | None = None,
    fixed: Collection[str] = (),
    seed: int = 0,
    ignore: Sequence[str] = (),
    encoding: str | None = None,
    decimal: str | None = None,
) -> ImportedWindows:
    """Write an instance of FogOffloadPowered-v0 for each row of channel gains.

    Args:
        channels: A MATLAB file with the matrix `input_h`, or a table. Either has a row for each frame, and a
            column for each device.
        folder: Where to write `frame-0000.json` and on. The frames that it holds already are replaced.
        scenario: The generator that gives the weights and the constants. By default it is the stock one.
        fixed: The names of its parameters that you set. One that has no effect gets a warning.
        seed: Chooses whatever else that generator draws, which is the same for every frame.
        ignore: Columns of a table to leave out, by header or by position, as in "#1".
        encoding: The code page of a table that is not Unicode.
        decimal: A table's decimal mark, where that is in doubt.

    Returns:
        The files' paths in the order of the rows, and notes on what was ignored and filled in.

    Raises:
        InstanceError: If the file cannot be read or is too large, a gain is negative or no number, a column
            may be an index, or another import is writing to the folder.
        OSError: If the folder cannot be written. After any error, it is left as it was.
    """
    options = ImportOptions(seed=seed, ignore=ignore, encoding=encoding, decimal=decimal)
    scenario = scenario or make_scenario(ENV_ID)
    drawn = scenario.generate(0).to_dict().get("data", {})
    if "gain" not in drawn or "devices" not in scenario.parameters:
        raise InstanceError(f"--env: channel gains give instances of {ENV_ID}, or of a model like it")
    gains = _read_gains(channels, options)
    frames, devices = gains.values.shape
    if "devices" in fixed and scenario.parameters["devices"] != devices:
        raise InstanceError(
            f"{channels}: it has {devices} devices, and --set devices asks for other than that"
        )

    def system_of(generator: Scenario) -> dict[str, Any]:
        """The content of an instance's file, but for its gains."""
        content = generator.replace(devices=devices).draw(options.key_of(0)).to_dict()
        del content["data"]["gain"]
        return content

    system = system_of(scenario)

    def system_if_valid(generator: Scenario) -> dict[str, Any]:
        """A `Model` refuses a bad parameter only as it draws, which says nothing of that one's effect."""
        try:
            return system_of(generator)
        except InstanceError:
            return system

    def instance_of(frame: int) -> Instance:
        try:
            return load_instance(system | {"data": {"gain": gains.values[frame], **system["data"]}})
        except InstanceError as error:
            raise InstanceError(f"{channels}: row {gains.rows[frame]}: {error}") from None

    notes = options.notes
    notes.append(f"{channels}: read {frames} frames of {devices} devices")
    notes.append(f"took {', '.join(system['data'])} from the generator; --set changes them")
    settings = [name for name in fixed if name != "devices"]
    notes += checks.no_effect_warnings(checks.unused_settings(scenario, settings, system_if_valid))
    return ImportedWindows(write_numbered(Path(folder), "frame", frames, instance_of, notes), notes)


def _read_gains(path: PathLike, options: ImportOptions) -> _Gains:
    content = read_bytes(path)
    is_matlab = content.startswith(b"MATLAB ") or Path(path).suffix.lower() == ".mat"
    gains = _from_matlab(path, content, options) if is_matlab else _from_table(path, options)
    frames, devices = gains.values.shape
    if not (1 <= frames <= MAX_FRAMES and 1 <= devices <= MAX_DEVICES):
        raise InstanceError(
            f"{path}: expected 1 to {MAX_FRAMES:,} rows, one for each frame, and 1 to {MAX_DEVICES:,} "
            f"columns, one for each device; got {frames:,} by {devices:,}"
        )
    valid = np.isfinite(gains.values) & (gains.values >= 0)
    if not valid.all():
        frame, device = divmod(int(valid.argmin()), devices)
        raise InstanceError(
            f"{path}: row {gains.rows[frame]}, column {gains.columns[device]}: expected a finite gain of at "
            f"least 0, as a ratio of powers and not in dB, got {gains.values[frame, device]:g}"
        )
    if not is_matlab:
        _check_for_an_index(path, gains, options.notes)
    return gains


def _from_matlab(path: PathLike, content: bytes, options: ImportOptions) -> _Gains:
    if options.ignore:
        raise InstanceError(f"{path}: --ignore is for a table; all of {_MATRIX} is read")
    try:
        values = read_matrix(content, _MATRIX, MAX_GAINS)
    except MatFileError as error:
        raise InstanceError(f"{path}: {error}") from None
    columns = [f"{column + 1} of {_MATRIX}" for column in range(min(values.shape[1], MAX_DEVICES))]
    return _Gains(values, range(1, len(values) + 1), columns)


def _from_table(path: PathLike, options: ImportOptions) -> _Gains:
    sheet = read_sheet(path, _header_score, options)
    header, has_header = sheet.header, bool(sheet.header_row)
    if not has_header and _numbers_its_columns([str(cell) for cell in sheet.first]):
        header, has_header = [str(cell) for cell in next(sheet.rows)[1]], True
        options.notes.append(f"{path}: took its first row, which numbers the columns, for the header")
    names = [f"#{place + 1}" if not name or name.isdigit() else name for place, name in enumerate(header)]
    ignored = {place for name in options.listed("ignore") for place in _places_of(path, name, header)}
    for place, name in enumerate(header):
        spare = not (name and has_header) and all(cells[place] == "" for _, cells in sheet.sample)
        if _INDEX_HEADER.fullmatch(name) or (place == 0 and not name) or spare:
            ignored.add(place)
    if ignored:
        options.notes.append(
            f"{path}: ignored the columns {first_few([names[p] for p in sorted(ignored)], 30)}"
        )
    places = [place for place in range(len(header)) if place not in ignored]

    most = min(MAX_FRAMES, MAX_GAINS // max(len(places), 1))
    rows = list(islice(sheet.rows, most + 1))
    if len(rows) > most:
        raise InstanceError(f"{path}: more than the limit of {most:,} rows for {len(places)} devices")
    sample = (cells[place] for _, cells in sheet.sample for place in places)
    numerals, values = Numerals(sample, sheet.separator, options.decimal), np.empty((len(rows), len(places)))
    for frame, (row, cells) in enumerate(progress(rows, f"reading {Path(path).name}", "rows")):
        values[frame] = [numerals.read(cells[p], f"{path}: row {row}, column {names[p]}") for p in places]
    return _Gains(values, [row for row, _ in rows], [names[place] for place in places])


def _header_score(cell: str) -> int:
    return SURE if _DEVICE_HEADER.fullmatch(cell) or _INDEX_HEADER.fullmatch(cell) else 0


def _numbers_its_columns(cells: list[str]) -> bool:
    """Whether a row is a header of 0, 1, 2 and so on, as pandas writes, perhaps after an index's name."""
    names = cells[1:] if rough_number(cells[0]) is None else cells
    return any(names == [str(first + place) for place in range(len(names))] for first in (0, 1))


def _places_of(path: PathLike, name: str, header: list[str]) -> list[int]:
    places = [
        place for place, own in enumerate(header) if name.casefold() in (own.casefold(), f"#{place + 1}")
    ]
    if not places:
        raise InstanceError(f"{path}: --ignore {name}: no such column; it has {first_few(header, 30)}")
    return places


def _check_for_an_index(path: PathLike, gains: _Gains, notes: list[str]) -> None:
    """Stop at a column that counts, and warn of one whose scale is odd, unless a header calls it a device."""
    largest = gains.values.max(axis=0)
    usual = np.quantile(largest, 0.5, method="lower")
    for name, values, peak in zip(gains.columns, gains.values.T, largest, strict=True):
        if _DEVICE_HEADER.fullmatch(name):
            continue
        steps, oversized = np.diff(values), peak > _ODD_SCALE * usual
        whole = peak > 0 and (values == np.floor(values)).all()
        rises_evenly = len(steps) > 1 and steps[0] > 0 and np.allclose(steps, steps[0], rtol=1e-3, atol=0)
        remedy = f"If it is no device, leave it out with --ignore '{name}'"
        if whole or (rises_evenly and (oversized or values[0] == 0)):
            raise InstanceError(
                f"{path}: column {name} looks like an index or a time. {remedy}. If it is one, give it a "
                "header such as gain_1"
            )
        if oversized or peak == 0:
            notes.append(
                f"{WARNING}{path}: column {name} reaches {peak:g}, and most reach {usual:g}. {remedy}"
            )
