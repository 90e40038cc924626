"""`fog-offload import`."""

from pathlib import Path
from typing import Annotated, Any

from typer import BadParameter, Option

from fog_bench.commands import options


def import_(
    output: Annotated[Path, Option("--output", "-o", metavar="FILE", help="The instance to write.")],
    tasks: Annotated[
        Path | None,
        Option(
            metavar="CSV",
            help="One task per row. Any of: input_mbit, output_mbit, gcycles, deadline_s, security, app, "
            "device, and the device's cpu_ghz, joules_per_gcycle and weight.",
        ),
    ] = None,
    nodes: Annotated[
        Path | None,
        Option(
            metavar="CSV",
            help="One node per row. Any of: name, uplink_mbps, downlink_mbps, cpu_ghz, security, apps, "
            "backhaul_per_task_mbps, backhaul_shared_mbps, uplink_j_per_mbit, downlink_j_per_mbit. "
            "A row named cloud is the direct link to the cloud.",
        ),
    ] = None,
    sites: Annotated[
        Path | None,
        Option(metavar="CSV", help="Base stations: latitude, longitude, and site_id or name if any."),
    ] = None,
    users: Annotated[Path | None, Option(metavar="CSV", help="Users: latitude and longitude.")] = None,
    max_sites: Annotated[
        int | None, Option(metavar="N", min=1, help="Keep N sites, in the most compact neighbourhood.")
    ] = None,
    max_users: Annotated[int | None, Option(metavar="N", min=1, help="Keep N users, likewise.")] = None,
    range_m: Annotated[
        float | None, Option("--range", metavar="METRES", help="How far a site reaches.  [default: 200]")
    ] = None,
    seed: Annotated[int, Option(metavar="N", min=0, help="For the values that the tables do not give.")] = 0,
    env: Annotated[
        str | None, Option(metavar="ID", help="FogOffload-v0 (the default) or FogOffloadFair-v0.")
    ] = None,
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
) -> None:
    """Build an instance from --tasks (and --nodes), or from the positions of --sites and --users.

    A header may name another unit, as in input_mb, output_kb, mcycles, deadline_ms or uplink_gbps.
    Whatever the tables do not give is drawn from the generator, and listed.
    """
    from fog_bench.importing import import_positions, import_tasks
    from fog_env.text import printable

    area: dict[str, Any] = {"max_sites": max_sites, "max_users": max_users, "range_m": range_m}
    area = {name: value for name, value in area.items() if value is not None}
    for source in (tasks, nodes, sites, users, config):
        if source and source.resolve() == output.resolve():
            raise BadParameter(f"{output} is an input, and would be overwritten", param_hint="--output")
    _, scenario = options.resolve_scenario(env, preset, settings, config=config)
    shared: dict[str, Any] = {"scenario": scenario, "seed": seed, "encoding": encoding, "decimal": decimal}
    if tasks and not (sites or users or area):
        instance, notes = import_tasks(tasks, nodes, **shared)
    elif sites and users and not (tasks or nodes):
        instance, notes = import_positions(sites, users, **shared | area)
    else:
        raise BadParameter(
            "give either --tasks [--nodes], or --sites and --users [--max-sites] [--max-users] [--range]"
        )
    instance.save(output)
    for note in notes:
        print(printable(note))
    print(f"Wrote {output}: {instance.task_count} tasks, {instance.action_count} actions")
