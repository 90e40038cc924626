"""`fog-offload generate`."""

import json
from pathlib import Path
from typing import Annotated

from typer import BadParameter, Option

from fog_bench.commands import options

_MOST_FILES = 1_000_000


def generate(
    output: Annotated[
        Path | None,
        Option(
            "--output",
            "-o",
            metavar="PATH",
            help="The file to write or, with --count, the folder. Without it, the instance is printed.",
        ),
    ] = None,
    env: options.Env = None,
    preset: options.Preset = None,
    settings: options.Settings = None,
    tasks: options.Tasks = None,
    fog_nodes: options.FogNodes = None,
    config: options.Config = None,
    seed: Annotated[int, Option(metavar="N", min=0, help="The instance's number in its split.")] = 0,
    split: Annotated[str, Option(metavar="NAME", help="train, validation or test: disjoint.")] = "test",
    count: Annotated[
        int | None,
        Option(
            metavar="N", min=1, max=_MOST_FILES, help="Write this many, from --seed on, as SPLIT-SEED.json."
        ),
    ] = None,
) -> None:
    """Write random instances. The same options always give the same files."""
    from tqdm import tqdm

    if count and (output is None or output.suffix.lower() == ".json"):
        raise BadParameter("give the folder to write to with -o", param_hint="--count")
    _, scenario = options.resolve_scenario(env, preset, settings, tasks, fog_nodes, config)
    if output is None:
        print(json.dumps(scenario.generate(seed, split).to_dict(), indent=1))
    elif count is None and not output.is_dir():
        instance = scenario.generate(seed, split)
        instance.save(output)
        print(f"Wrote {output}: {instance.task_count} tasks, {instance.action_count} actions")
    else:
        seeds = range(seed, seed + (count or 1))
        for number in tqdm(seeds, "writing", leave=False, disable=None):
            scenario.generate(number, split).save(output / f"{split}-{number:04d}.json")
        print(f"Wrote {len(seeds)} to {output}, from {split}-{seed:04d}.json on")
