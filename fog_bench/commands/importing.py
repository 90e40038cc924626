"""`fog-offload import`."""

import sys
from dataclasses import fields
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, BadParameter, Context, Option

from fog_bench.commands import options

_TASKS = """One task per row. Any of: input_mbit, output_mbit, gcycles, deadline_s, security, app, device,
and the device's cpu_ghz, joules_per_gcycle and weight. A trace has arrival_s."""
_NODES = """One node per row. Any of: name, uplink_mbps, downlink_mbps, cpu_ghz, security, apps,
backhaul_per_task_mbps, backhaul_shared_mbps, uplink_j_per_mbit, downlink_j_per_mbit. A row named cloud is the
direct link to the cloud."""
_COLUMN = """Read a column from other headers, as in input_kb=Size, cycles=Size*Density*1e3 or
deadline_s=Due-Arrival, or by position, as in time_s=#1. For a graph it names an attribute, as in
gcycles=weight for tasks and mbit=weight for edges. May be repeated."""
_SITES = "Base stations: latitude and longitude, or x and y in metres."
_TRACKS = "For a trace: device, time and position, or one file for each device."
_GRAPH = "Task graphs, in DOT, WfFormat, DAX, GraphML, GML or node-link JSON. Several give a folder."
_CHANNELS = "Channel gains, a row for each frame: DROO's .mat file, or a table with a column for each device."
_SPEED = "The one speed at which a workflow's runtimes were measured. Default: each machine's, else 1."
_STEP = "Seconds between a track's rows, if it has no times. Default 10."
_WINDOW = "Write every N tasks as an instance, in order of arrival."
_IGNORE = "Leave this column or attribute unread. May be repeated."
_SKIP = "Leave out the rows that lack a value, and count them."
_MAX_SITES = "Keep N sites: in the most compact neighbourhood, or along the tracks."
_RANGE = "How far every site reaches. Default: its range_m, else 200 or, in a trace, its signal."
_ENV = "FogOffload-v0 (the default), FogOffloadFair-v0 or, for a trace, FogOffloadQueue-v0 and the like."
_ENCODING = "The code page of files that are not Unicode, as in cp1251."
_DECIMAL = "The decimal mark, . or , where a number like 1,234 needs it."
_DATES = "dmy, mdy or ymd, where a date like 01/02/2024 needs it."
_OUTPUT = "The file to write or, with --window or --channels, the folder."
_FOR_GRAPHS = ("scenario", "seed", "columns", "ignore", "fixed", "decimal")
_FOR_CHANNELS = ("scenario", "seed", "ignore", "fixed", "encoding", "decimal")


def import_(
    context: Context,
    output: Annotated[Path, Option("--output", "-o", metavar="PATH", help=_OUTPUT)],
    more_files: Annotated[list[Path] | None, Argument(hidden=True, metavar="MORE_FILES")] = None,
    tasks: Annotated[Path | None, Option(metavar="TABLE", help=_TASKS)] = None,
    nodes: Annotated[Path | None, Option(metavar="TABLE", help=_NODES)] = None,
    sites: Annotated[Path | None, Option(metavar="TABLE", help=_SITES)] = None,
    users: Annotated[Path | None, Option(metavar="TABLE", help="Users' positions, likewise.")] = None,
    tracks: Annotated[list[Path] | None, Option(metavar="TABLE...", help=_TRACKS)] = None,
    graphs: Annotated[list[Path] | None, Option("--graph", metavar="FILE...", help=_GRAPH)] = None,
    channels: Annotated[Path | None, Option(metavar="FILE", help=_CHANNELS)] = None,
    speed_ghz: Annotated[float | None, Option("--speed", metavar="GHZ", help=_SPEED)] = None,
    track_step_s: Annotated[float | None, Option("--track-step", metavar="S", help=_STEP)] = None,
    window: Annotated[int | None, Option(metavar="N", min=1, help=_WINDOW)] = None,
    columns: Annotated[list[str] | None, Option("--column", metavar="NAME=PRODUCT", help=_COLUMN)] = None,
    ignore: Annotated[list[str] | None, Option(metavar="HEADER", help=_IGNORE)] = None,
    skip_incomplete: Annotated[bool, Option("--skip-incomplete", help=_SKIP)] = False,
    max_sites: Annotated[int | None, Option(metavar="N", min=1, help=_MAX_SITES)] = None,
    max_users: Annotated[int | None, Option(metavar="N", min=1, help="Keep N users, likewise.")] = None,
    range_m: Annotated[float | None, Option("--range", metavar="METRES", help=_RANGE)] = None,
    seed: Annotated[int, Option(metavar="N", min=0, help="For the values that the tables do not give.")] = 0,
    env: Annotated[str | None, Option(metavar="ID", help=_ENV)] = None,
    preset: options.Preset = None,
    settings: options.Settings = None,
    config: options.Config = None,
    encoding: Annotated[str | None, Option(metavar="NAME", help=_ENCODING)] = None,
    decimal: Annotated[str | None, Option(metavar="MARK", help=_DECIMAL)] = None,
    dates: Annotated[str | None, Option(metavar="ORDER", help=_DATES)] = None,
) -> None:
    """Build instances from --tasks and --nodes, --sites with --users or --tracks, a --graph, or --channels.

    A table is text, .xlsx, Parquet or SUMO's floating car data. A header may name another unit, as in
    input_mb or deadline_ms. Whatever the tables do not give is drawn from the generator, and listed.
    """
    from fog_bench.arguments.scenarios import choose_scenario, read_toml
    from fog_bench.importing import import_channels, import_tasks, import_windows
    from fog_bench.importing.graphs.instances import save_graphs
    from fog_bench.importing.options import WARNING, ImportOptions
    from fog_env.files.text import printable

    graphs = options.files_after("--graph", graphs, more_files) if graphs else []
    tracks = options.files_after("--tracks", tracks, None if graphs else more_files)
    for source in (tasks, nodes, sites, users, channels, config, *tracks):
        if source and source.resolve() == output.resolve():
            raise BadParameter(f"{output} is an input, and would be overwritten", param_hint="--output")
    stored = read_toml(config) if config else {}
    if graphs:
        stored.setdefault("env", "FogOffloadGraph-v0")
    if channels:
        stored.setdefault("env", "FogOffloadPowered-v0")
    # A flag has the name of its keyword in Python.
    given = {
        key.name: context.params[key.name] for key in fields(ImportOptions) if key.name in context.params
    }
    given["columns"] = [*_pop_values(stored, config, "columns", "column"), *(columns or ())]
    given |= {"ignore": [*_pop_values(stored, config, "ignore"), *(ignore or ())], "tracks": tracks}
    if graphs and any(value for name, value in given.items() if name not in _FOR_GRAPHS):
        raise BadParameter(
            "it takes no options for tables but --column, --ignore and --decimal", param_hint="--graph"
        )
    if channels and (graphs or any(value for name, value in given.items() if name not in _FOR_CHANNELS)):
        raise BadParameter(
            "of the options for tables it takes only --ignore, --encoding and --decimal",
            param_hint="--channels",
        )
    if speed_ghz is not None and not graphs:
        raise BadParameter("it is for the runtimes of a --graph", param_hint="--speed")
    parameters = options.parameters_of(settings, None, None)
    given["fixed"] = [*stored, *parameters]
    given["scenario"] = choose_scenario(env, preset, parameters, config, stored)[1]
    if graphs:
        keywords = {name: given[name] for name in _FOR_GRAPHS}
        notes, written = save_graphs(graphs, output, speed_ghz=speed_ghz, **keywords)
    elif channels or window:
        if channels:
            paths, notes = import_channels(channels, output, **{name: given[name] for name in _FOR_CHANNELS})
        else:
            paths, notes = import_windows(folder=output, **given)
        written = f"{len(paths)} to {output}, from {paths[0].name} on"
    elif output.is_dir():
        raise BadParameter(f"{output} is a folder, which is for --window", param_hint="--output")
    else:
        instance, notes = import_tasks(**{name: value for name, value in given.items() if name != "window"})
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
        values = _flattened(stored.pop(key, []))
        taken += ListOf(Text(1000), 0, 1000).check(values, f"{config}: {key}")
    return taken


def _flattened(value: Any, name: str = "") -> Any:
    """A TOML value as a list. A table gives NAME=VALUE, where `nodes.cpu_ghz` is a table in a table."""
    if isinstance(value, dict):
        return [text for key, inner in value.items() for text in _flattened(inner, f"{name}.{key}")]
    return [f"{name[1:]}={value}"] if name else [value] if isinstance(value, str) else value
