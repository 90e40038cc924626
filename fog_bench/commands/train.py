"""`fog-offload train`."""

import contextlib
import signal
import sys
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

from typer import Argument, Context, Option

from fog_bench.arguments.parameters import parse_setting, spell_settings
from fog_bench.arguments.shell import quote_command
from fog_bench.commands import options

# A resumed run may use other resources, and must be given the user's own code again.
_RESOURCES, _CODE = {"device", "threads", "workers", "scheduler"}, {"env", "preset", "algo"}
_RESUMABLE = _RESOURCES | _CODE
_GENERATOR = {"preset", "settings", "tasks", "fog_nodes", "config"}


def train(
    context: Context,
    env: options.Env = None,
    algo: Annotated[
        str, Option(metavar="NAME", help="ppo, dqn, imitation of the oracle, or your own as file.py:Class.")
    ] = "ppo",
    output: Annotated[
        Path | None,
        Option("--output", "-o", metavar="RUN", help="The run's folder. Default: a new one in runs/."),
    ] = None,
    steps: Annotated[
        int | None, Option(metavar="N", help="Steps to train for. Default 1,000,000, or --minutes.")
    ] = None,
    minutes: Annotated[
        float | None, Option(metavar="M", help="Time to train for. Such a run does not repeat exactly.")
    ] = None,
    seed: Annotated[int, Option(metavar="S", help="Seeds the weights and the training instances.")] = 0,
    seeds: Annotated[
        int, Option(metavar="N", min=1, max=1000, help="Train N runs, from --seed on, into RUN/seed-S.")
    ] = 1,
    init: Annotated[
        str | None, Option(metavar="RUN", help="Start from a run's weights, or an id's shipped agent.")
    ] = None,
    resume: Annotated[
        Path | None,
        Option(metavar="RUN", help="Continue an interrupted run. Name your own model or preset again."),
    ] = None,
    files: Annotated[
        list[Path] | None,
        Option(
            "--file",
            metavar="INSTANCE...",
            help="Train on these files, or these folders' *.json, in place of the generator. "
            "The last fifth is kept for validation.",
        ),
    ] = None,
    preset: options.Preset = None,
    settings: options.Settings = None,
    tasks: options.Tasks = None,
    fog_nodes: options.FogNodes = None,
    config: options.Config = None,
    variants: Annotated[
        list[str] | None,
        Option(
            "--variant",
            metavar="SETTINGS",
            help='Also train with these parameters changed, as in "tasks=50 fog_nodes=8". May be repeated.',
        ),
    ] = None,
    normaliser: Annotated[
        str | None,
        Option(
            metavar="SOLVER", help="Train on a solved pool, with rewards normalised by this exact solver."
        ),
    ] = None,
    pool: Annotated[int, Option(metavar="N", help="Solved instances for imitation or --normaliser.")] = 2000,
    validation: Annotated[int, Option(metavar="N", help="Instances that the gap is measured on.")] = 200,
    reference: Annotated[
        str, Option(metavar="SOLVER", help="What the gap is measured from. A heuristic is quicker.")
    ] = "oracle",
    oracle_time_limit: Annotated[
        float | None,
        Option(
            metavar="S", help="Seconds to solve an instance. Default 10, or 1 for a best known reference."
        ),
    ] = None,
    tune: Annotated[
        list[str] | None,
        Option(metavar="NAME=VALUE", help="Change a setting of the algorithm. --tune list shows them."),
    ] = None,
    device: Annotated[str, Option(metavar="NAME", help="A torch device, such as cuda, or auto.")] = "cpu",
    threads: Annotated[int, Option(metavar="N", min=1, help="Cores for each run's network.")] = 1,
    workers: options.Workers = 1,
    scheduler: options.Scheduler = None,
    more_files: Annotated[list[Path] | None, Argument(hidden=True, metavar="MORE_FILES")] = None,
) -> None:
    """Train an agent. Its folder gets the settings, best weights, learning curve and TensorBoard logs."""
    import agents
    from agents.settings import Settings
    from agents.training.start import load_algorithm
    from agents.training.user_files import instance_files
    from fog_env import InstanceError, load_instance

    files = context.params["files"] = options.files_after("--file", files, more_files)
    given = _given(context)
    # Most options are keywords of `agents.train` as they are.
    keywords = {name: context.params[name] for name in given.keys() - {"output", "tune"}}
    if resume:
        if fixed := [flag for name, flag in given.items() if name not in {"resume", *_RESUMABLE}]:
            raise InstanceError(f"{fixed[0]}: cannot change in a resumed run; start a new one with --init")
        with _advising_to_resume(resume, context):
            agents.train(**keywords)
        _print_outcome(resume)
        return
    if files and (unused := given.keys() & _GENERATOR):
        raise InstanceError(f"{given[min(unused)]}: has no effect with --file")
    if files and not env:
        env = load_instance(instance_files(files)[0]).env_id
    env_id, scenario = options.resolve_scenario(env, preset, settings, tasks, fog_nodes, config)
    algo = load_algorithm(algo)
    if tune == ["list"]:
        for setting, meaning in spell_settings(Settings(env=env_id, algo=algo, steps=1).tuned()).items():
            print(f"{setting:28} {meaning}")
        return
    from agents.training.creation import unused_folder  # This imports torch.

    output = output or unused_folder(env_id, algo)
    keywords = {name: value for name, value in keywords.items() if name not in _GENERATOR}
    keywords |= {"env": env_id, "algo": algo, "scenario": None if files else scenario}
    keywords["variants"] = [dict(map(parse_setting, variant.split())) for variant in variants or ()]
    keywords["tuning"] = dict(map(parse_setting, tune or ()))
    with _advising_to_resume(output, context):
        agents.train(output, command=_command(context, given), **keywords)
    _print_outcome(output)


@contextlib.contextmanager
def _advising_to_resume(folder: Path, context: Context) -> Iterator[None]:
    """Say how to go on after Ctrl-C, or after the signal with which a cluster ends a job."""
    words = ["fog-offload", "train", "--resume", str(folder)]
    for name, flag in _given(context).items():
        value = str(context.params[name])
        if name in _RESOURCES or (name in _CODE and ":" in value):
            words += [flag, value]
    with contextlib.ExitStack() as undo:
        if threading.current_thread() is threading.main_thread():
            undo.callback(
                signal.signal, signal.SIGTERM, signal.signal(signal.SIGTERM, signal.default_int_handler)
            )
        try:
            yield
        except KeyboardInterrupt:
            if any(folder.rglob("settings.json")):
                print(f"\nInterrupted. To resume: {quote_command(words)}", file=sys.stderr)
            raise


def _given(context: Context) -> dict[str, str]:
    """The flag of each parameter that the user set."""
    flags = {one.name or "": one.opts[0] for one in context.command.params if one.param_type_name == "option"}
    sources = {name: getattr(context.get_parameter_source(name), "name", "") for name in flags}
    return {name: flag for name, flag in flags.items() if sources[name] == "COMMANDLINE"}


def _command(context: Context, given: dict[str, str]) -> str:
    words = ["fog-offload", "train"]
    for name, flag in given.items():
        value = context.params[name]
        for entry in value if isinstance(value, list | tuple) else [value]:
            words += [flag, str(entry)] if name not in ("workers", "scheduler") else []
    return quote_command(words)


def _print_outcome(folder: Path) -> None:
    from agents.storage import seed_folders
    from agents.training.run_folder import Checkpoint, read_settings
    from fog_env.registry import env_class

    for run in seed_folders(folder) or [folder]:
        settings, state = read_settings(run)[0], Checkpoint(run).progress
        assert state.best is not None
        origin = "the optimum" if settings.reference == "oracle" else settings.reference
        if settings.reference == "oracle" and state.best["validation_proved"] < 1:
            best_known = env_class(settings.env).instance_class.measured_from_best_known
            origin += f", or {'the best known cost' if best_known else 'a bound'} where it is unproved"
        gap = state.best["validation_gap"]
        print(f"{run}: {state.steps:,} steps; best validation gap {gap:.2%} from {origin}")
