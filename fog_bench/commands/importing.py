"""`fog-offload import`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, BadParameter, Option

from fog_bench.commands import options

if TYPE_CHECKING:
    from fog_env.scenario import Scenario

_TASKS = """One task per row. Any of: input_mbit, output_mbit, gcycles, deadline_s, security, app, device,
and the device's cpu_ghz, joules_per_gcycle and weight. A trace has arrival_s."""
_NODES = """One node per row. Any of: name, uplink_mbps, downlink_mbps, cpu_ghz, security, apps,
backhaul_per_task_mbps, backhaul_shared_mbps, uplink_j_per_mbit, downlink_j_per_mbit. A row named cloud is the
direct link to the cloud."""
_COLUMN = """Read a column from other headers, as in input_kb=Size, cycles=Size*Density*1e3 or
deadline_s=Due-Arrival, or by position, as in time_s=#1. May be repeated."""
_ENV = "FogOffload-v0 (the default), FogOffloadFair-v0 or, for a trace, FogOffloadQueue-v0 and the like."


def import_(
    output: Annotated[
        Path,
        Option("--output", "-o", metavar="PATH", help="The file to write or, with --window, the folder."),
    ],
    more_files: Annotated[list[Path] | None, Argument(hidden=True, metavar="MORE_FILES")] = None,
    tasks: Annotated[Path | None, Option(metavar="TABLE", help=_TASKS)] = None,
    nodes: Annotated[Path | None, Option(metavar="TABLE", help=_NODES)] = None,
    sites: Annotated[
        Path | None,
        Option(metavar="TABLE", help="Base stations: latitude and longitude, or x and y in metres."),
    ] = None,
    users: Annotated[Path | None, Option(metavar="TABLE", help="Users' positions, likewise.")] = None,
    tracks: Annotated[
        list[Path] | None,
        Option(
            metavar="TABLE...", help="For a trace: device, time and position, or one file for each device."
        ),
    ] = None,
    graphs: Annotated[
        list[Path] | None,
        Option("--graph", metavar="FILE...", help="Task graphs, in DOT or WfFormat. Several give a folder."),
    ] = None,
    track_step_s: Annotated[
        float | None,
        Option(
            "--track-step",
            metavar="S",
            help="Seconds between a track's rows, if it has no times. Default 10.",
        ),
    ] = None,
    window: Annotated[
        int | None,
        Option(metavar="N", min=1, help="Write every N tasks as an instance, in order of arrival."),
    ] = None,
    columns: Annotated[list[str] | None, Option("--column", metavar="NAME=PRODUCT", help=_COLUMN)] = None,
    ignore: Annotated[
        list[str] | None, Option(metavar="HEADER", help="Leave this column unread. May be repeated.")
    ] = None,
    skip_incomplete: Annotated[
        bool, Option("--skip-incomplete", help="Leave out the rows that lack a value, and count them.")
    ] = False,
    max_sites: Annotated[
        int | None,
        Option(
            metavar="N", min=1, help="Keep N sites: in the most compact neighbourhood, or along the tracks."
        ),
    ] = None,
    max_users: Annotated[int | None, Option(metavar="N", min=1, help="Keep N users, likewise.")] = None,
    range_m: Annotated[
        float | None,
        Option(
            "--range",
            metavar="METRES",
            help="How far every site reaches. Default: its range_m, else 200 or, in a trace, its signal.",
        ),
    ] = None,
    seed: Annotated[int, Option(metavar="N", min=0, help="For the values that the tables do not give.")] = 0,
    env: Annotated[str | None, Option(metavar="ID", help=_ENV)] = None,
    preset: options.Preset = None,
    settings: options.Settings = None,
    config: options.Config = None,
    encoding: Annotated[
        str | None, Option(metavar="NAME", help="The code page of files that are not Unicode, as in cp1251.")
    ] = None,
    decimal: Annotated[
        str | None,
        Option(metavar="MARK", help="The decimal mark, . or , where a number like 1,234 needs it."),
    ] = None,
    dates: Annotated[
        str | None, Option(metavar="ORDER", help="dmy, mdy or ymd, where a date like 01/02/2024 needs it.")
    ] = None,
) -> None:
    """Build instances from tables of --tasks and --nodes, of --sites with --users or --tracks, or a --graph.

    A table is text, .xlsx, Parquet or SUMO's floating car data. A header may name another unit, as in
    input_mb or deadline_ms. Whatever the tables do not give is drawn from the generator, and listed.
    """
    from fog_bench.importing import import_tasks, import_windows
    from fog_bench.importing.graphs import save_graphs
    from fog_bench.importing.table import WARNING
    from fog_bench.scenarios import read_toml
    from fog_env.files.text import printable

    graphs = options.files_after("--graph", graphs, more_files) if graphs else []
    tracks = options.files_after("--tracks", tracks, None if graphs else more_files)
    for source in (tasks, nodes, sites, users, config, *tracks):
        if source and source.resolve() == output.resolve():
            raise BadParameter(f"{output} is an input, and would be overwritten", param_hint="--output")
    stored = read_toml(config) if config else {}
    if graphs and not env:
        stored.setdefault("env", "FogOffloadGraph-v0")
    given: dict[str, Any] = {
        "columns": [*_pop_values(stored, config, "columns", "column"), *(columns or ())],
        "ignore": [*_pop_values(stored, config, "ignore"), *(ignore or ())],
        "fixed": [*stored, *(options.parse_setting(setting)[0] for setting in settings or ())],
        "scenario": _scenario(env, preset, settings or [], stored, config),
        "skip_incomplete": skip_incomplete,
        "nodes": nodes,
        "sites": sites,
        "users": users,
        "tracks": tracks,
        "track_step_s": track_step_s,
        "max_sites": max_sites,
        "max_users": max_users,
        "range_m": range_m,
        "seed": seed,
        "encoding": encoding,
        "decimal": decimal,
        "dates": dates,
    }
    if graphs:
        if tasks or window or any(given[key] for key in given.keys() - {"fixed", "scenario", "seed"}):
            raise BadParameter("it takes none of the options for tables", param_hint="--graph")
        notes, written = save_graphs(graphs, output, given["scenario"], seed)
    elif window:
        paths, notes = import_windows(tasks, window, output, **given)
        written = f"{len(paths)} to {output}, from {paths[0].name} on"
    else:
        if output.is_dir():
            raise BadParameter(f"{output} is a folder, which is for --window", param_hint="--output")
        instance, notes = import_tasks(tasks, **given)
        instance.save(output)
        written = f"{output}: {instance.task_count} tasks, {instance.action_count} actions"
    for note in sorted(notes, key=lambda note: note.startswith(WARNING)):
        print(printable(note), file=sys.stderr if note.startswith(WARNING) else sys.stdout)
    print(f"Wrote {written}")


def _pop_values(stored: dict[str, Any], config: Path | None, *keys: str) -> list[str]:
    """Remove a flag's values from the TOML file's content: one, a list, or a table of NAME = PRODUCT."""
    from fog_env.fields import ListOf, Text

    taken = []
    for key in keys:
        value = stored.pop(key, [])
        if isinstance(value, dict):
            value = _as_settings(value)
        taken += ListOf(Text(1000), 0, 1000).check(
            [value] if isinstance(value, str) else value, f"{config}: {key}"
        )
    return taken


def _as_settings(table: dict[str, Any]) -> list[str]:
    """A TOML table's entries as NAME=VALUE. TOML reads `nodes.cpu_ghz` as a table in a table."""
    return [
        f"{name}{ending}"
        for name, value in table.items()
        for ending in (
            [f".{inner}" for inner in _as_settings(value)] if isinstance(value, dict) else [f"={value}"]
        )
    ]


def _scenario(
    env: str | None, preset: str | None, settings: list[str], stored: dict[str, Any], config: Path | None
) -> "Scenario":
    """`resolve_scenario`, for a TOML file from which the keys of import have been taken."""
    from fog_bench.scenarios import flag_or_stored
    from fog_env import InstanceError

    parameters = dict(stored)
    env = flag_or_stored("env", env, parameters, config)
    preset = flag_or_stored("preset", preset, parameters, config)
    try:
        return options.resolve_scenario(env, preset, [*_as_settings(parameters), *settings])[1]
    except InstanceError as error:
        from_file = parameters.keys() - {options.parse_setting(setting)[0] for setting in settings}
        named = str(error).partition(":")[0].partition("[")[0] in from_file
        raise InstanceError(f"{config}: {error}" if named else str(error)) from None
