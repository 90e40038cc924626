"""`fog-offload train`."""

import contextlib
import dataclasses
import shlex
import signal
import sys
import threading
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Context, Option

from fog_bench.commands import options

if TYPE_CHECKING:
    from agents.settings import Settings

DEFAULT_STEPS = 1_000_000
# What may differ when a run is resumed.
_RESUMABLE = {"resume", "device", "threads", "workers", "scheduler"}


def train(
    context: Context,
    env: options.Env = None,
    algo: Annotated[str, Option(metavar="NAME", help="ppo, dqn, or imitation of the oracle.")] = "ppo",
    output: Annotated[
        Path | None,
        Option("--output", "-o", metavar="RUN", help="The run's folder. Default: a new one in runs/."),
    ] = None,
    steps: Annotated[
        int | None, Option(metavar="N", help=f"Steps to train for. Default {DEFAULT_STEPS:,}, or --minutes.")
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
        Path | None, Option(metavar="RUN", help="Continue an interrupted run, with its own settings.")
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
    normaliser: Annotated[
        str | None,
        Option(
            metavar="SOLVER", help="Train on a solved pool, with rewards normalised by this exact solver."
        ),
    ] = None,
    pool: Annotated[int, Option(metavar="N", help="Solved instances for imitation or --normaliser.")] = 2000,
    validation: Annotated[int, Option(metavar="N", help="Instances that the gap is measured on.")] = 200,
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
    from agents.settings import Settings
    from agents.storage import seed_folders
    from agents.training.user_files import instance_files
    from fog_env import InstanceError, make_scenario

    if tune == ["list"]:
        for setting, meaning in options.spell_settings(
            Settings(env=env or Settings.env, algo=algo, steps=1).tuned()
        ).items():
            print(f"{setting:24} {meaning}")
        return
    files = context.params["files"] = options.files_after("--file", files, more_files)
    given = _given(context)
    if resume:
        if fixed := [flag for name, flag in given.items() if name not in _RESUMABLE]:
            raise InstanceError(f"{fixed[0]}: cannot change in a resumed run; start a new one with --init")
        with _advising_to_resume(resume, context):
            _finish(seed_folders(resume) or [resume], device, threads, workers, scheduler)
        return
    paths = instance_files(files, by_number=True)
    if paths and (unused := given.keys() & {"preset", "settings", "tasks", "fog_nodes", "config"}):
        raise InstanceError(f"{given[min(unused)]}: has no effect with --file")
    if paths and not env:
        from fog_env import load_instance

        env = load_instance(paths[0]).env_id
    env_id, scenario = options.resolve_scenario(env, preset, settings, tasks, fog_nodes, config)
    default = dataclasses.asdict(make_scenario(env_id))
    run = Settings(
        env=env_id,
        algo=algo,
        seed=seed,
        steps=DEFAULT_STEPS if steps is None and minutes is None else steps,
        minutes=minutes,
        scenario={
            name: value for name, value in dataclasses.asdict(scenario).items() if value != default[name]
        },
        files=tuple(map(str, paths)),
        init=init,
        normaliser=normaliser,
        pool=pool,
        validation=validation,
        tuning=dict(map(options.parse_setting, tune or ())),
    )
    output = output or _new_folder(run)
    folders = _create(output, run, seeds, device, _command(context, given))
    with _advising_to_resume(output, context):
        _finish(folders, device, threads, workers, scheduler)


@contextlib.contextmanager
def _advising_to_resume(folder: Path, context: Context) -> Iterator[None]:
    """Say how to go on after Ctrl-C, or after the signal with which a cluster ends a job."""
    words = ["fog-offload", "train", "--resume", str(folder)]
    for name, flag in _given(context).items():
        words += [flag, str(context.params[name])] if name in _RESUMABLE - {"resume"} else []
    with contextlib.ExitStack() as undo:
        if threading.current_thread() is threading.main_thread():
            undo.callback(
                signal.signal, signal.SIGTERM, signal.signal(signal.SIGTERM, signal.default_int_handler)
            )
        try:
            yield
        except KeyboardInterrupt:
            print(f"\nInterrupted. To resume: {shlex.join(words)}", file=sys.stderr)
            raise


def _given(context: Context) -> dict[str, str]:
    """The flag of each parameter that the user set."""
    sources = {
        parameter: context.get_parameter_source(parameter.name or "") for parameter in context.command.params
    }
    return {
        parameter.name or "": parameter.opts[0]
        for parameter, source in sources.items()
        if source is not None and source.name == "COMMANDLINE" and parameter.param_type_name == "option"
    }


def _command(context: Context, given: dict[str, str]) -> str:
    words = ["fog-offload", "train"]
    for name, flag in given.items():
        value = context.params[name]
        for entry in value if isinstance(value, list | tuple) else [value]:
            words += [flag, str(entry)] if name not in ("workers", "scheduler") else []
    return shlex.join(words)


def _new_folder(run: "Settings") -> Path:
    candidates = (Path("runs") / f"{run.env}-{run.algo}-{number}" for number in range(1, sys.maxsize))
    return next(folder for folder in candidates if not folder.exists())


def _create(output: Path, run: "Settings", seeds: int, device: str, command: str) -> list[Path]:
    from agents.training.loop import checked_device, create_run, require_empty

    checked_device(device)
    require_empty(output)
    folders = {
        seed: output / f"seed-{seed}" if seeds > 1 else output for seed in range(run.seed, run.seed + seeds)
    }
    for seed, folder in folders.items():
        create_run(folder, dataclasses.replace(run, seed=seed), command)
    return list(folders.values())


def _finish(folders: list[Path], device: str, threads: int, workers: int, scheduler: str | None) -> None:
    from agents.training.curriculum import Curriculum
    from agents.training.loop import continue_run
    from agents.training.run_folder import read_settings
    from baselines.workers import map_unordered
    from fog_env.files.text import printable

    curriculum = Curriculum(read_settings(folders[0])[0], workers, scheduler, progress=True)
    curriculum.solve_ahead()
    if curriculum.validates_on_training:
        print(
            "Fewer than five different files: the gap is measured on the training instances.", file=sys.stderr
        )
    elif held_out := [Path(path).name for path in curriculum.held_out]:
        which = held_out[0] + f" to {held_out[-1]}" * (len(held_out) > 1)
        count = f"the last {len(held_out)} of {curriculum.file_count} files"
        print(printable(f"Held out for validation: {count} ({which})."), file=sys.stderr)
    alone = len(folders) == 1 or (workers == 1 and not scheduler)
    work = partial(continue_run, device=device, progress=alone, threads=threads)
    spread = (1, None, None) if alone else (workers, scheduler, "runs")
    for index, state in map_unordered(work, [folder.resolve() for folder in folders], *spread):
        best = state.best
        assert best is not None
        origin = (
            "the optimum"
            if best["validation_proved"] == 1
            else "the optimum, or a bound where it is unproved"
        )
        gap = f"best validation gap {best['validation_gap']:.2%} from {origin}"
        print(f"{folders[index]}: {state.steps:,} steps; {gap}")
