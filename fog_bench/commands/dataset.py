"""`fog-offload dataset`."""

from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from fog_bench.commands import options

_MOST_EPISODES = 1_000_000


def dataset(
    dataset_id: Annotated[
        str, Argument(metavar="ID", help="Minari's name for it, as in fog/oracle-v0. It must be new.")
    ],
    solver: Annotated[
        str, Option(metavar="NAME", help="Who plays: a solver, agent or policy, as for `solve`.")
    ] = "oracle",
    episodes: Annotated[
        int, Option(metavar="N", min=1, max=_MOST_EPISODES, help="How many to record.")
    ] = 100,
    env: options.Env = None,
    preset: options.Preset = None,
    settings: options.Settings = None,
    tasks: options.Tasks = None,
    fog_nodes: options.FogNodes = None,
    config: options.Config = None,
    seed: Annotated[
        int, Option(metavar="N", min=0, max=2**62, help="Episode i is that of reset(seed=N + i).")
    ] = 0,
    split: Annotated[str, Option(metavar="NAME", help="train, validation or test: disjoint.")] = "train",
    time_limit: Annotated[float, Option(metavar="S", help="Seconds for each episode's solver.")] = 60.0,
    output: Annotated[
        Path | None,
        Option(
            "--output", "-o", metavar="FOLDER", help="Instead of $MINARI_DATASETS_PATH or ~/.minari/datasets."
        ),
    ] = None,
    workers: options.Workers = 1,
    trust: options.Trust = False,
) -> None:
    """Record a solver's or a policy's episodes, with action masks, as a Minari dataset."""
    from baselines import SolverError
    from fog_bench.methods.lookup import find_method

    if not (find_spec("minari") and find_spec("h5py")):
        raise SolverError("datasets need Minari: in a clone of fog-offload, pip install '.[dataset]'")
    from fog_bench.methods.datasets import write_dataset

    env_id, scenario = options.resolve_scenario(env, preset, settings, tasks, fog_nodes, config)
    method = find_method(solver, env_id, trust)
    seeds = range(seed, seed + episodes)
    path, proved = write_dataset(dataset_id, method, scenario, split, seeds, time_limit, output, workers)
    print(f"Wrote {path}: {episodes} episodes, {proved} proved optimal")
    where = f", with MINARI_DATASETS_PATH={output}" if output else ""
    print(f"Load it with minari.load_dataset({dataset_id!r}){where}")
