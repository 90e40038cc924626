"""`agents.train`. Importing this module imports no torch."""

import dataclasses
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from agents.algorithms.registry import register_algorithm
from agents.settings import Settings
from agents.storage import AgentError, seed_folders
from agents.training.generators import recorded_generator, restored_generator
from agents.training.user_files import instance_files
from baselines.workers import MAX_WORKERS
from fog_env.custom.code import load_object
from fog_env.fields import Integer, Text
from fog_env.files import PathLike
from fog_env.registry import load_env, load_instance, make_scenario
from fog_env.scenario import Scenario

_STEPS = 1_000_000
_SETTINGS = [field.name for field in dataclasses.fields(Settings)]


def train(
    folder: PathLike | None = None,
    *,
    resume: bool | PathLike = False,
    seeds: int = 1,
    device: str = "cpu",
    threads: int = 1,
    workers: int = 1,
    scheduler: str | None = None,
    progress: bool = True,
    command: str = "",
    **settings: Any,
) -> Path:
    """Train an agent, and return the run's folder, which `load` and `fog_bench.compare` take.

    Args:
        folder: a new or empty one. Default: a new one in `runs/`.
        resume: continue the interrupted run in `folder`, or in the folder given here. It keeps its settings,
            and any that are repeated must be the same. Give your own `env`, `preset` or `algo` again.
        seeds: train this many runs, from `seed` on. Several go into `folder/seed-S`.
        device: a torch device, or "auto" for a GPU if there is one.
        threads: the cores for each run's network.
        workers: local processes, which solve the instances and then train the seeds.
        scheduler: the address of a Dask scheduler, to use its workers instead.
        progress: show progress bars and notes on standard error.
        command: a line to add to the agent's `commands`.
        **settings: those below. Any other keyword is a parameter of the generator, such as `tasks=40`.

    Other Parameters:
        env (str): an id, or your `Model` as "file.py:Class". Default: that of `files`, or "FogOffload-v0".
        algo (str | type): "ppo" (the default), "dqn", "imitation", a registered name, or a `Learner` class.
        steps (int): the run ends after this many. Default 1,000,000, unless `minutes` is given.
        minutes (float): or after this time, if that is sooner. Such a run does not repeat exactly.
        seed (int): seeds the weights and the training instances. Default 0.
        preset (Any): the generator: a built-in one's name, a preset function, or a `Scenario` or its class.
        scenario (Any): a `Scenario`, or a dict of the generator's parameters.
        variants (list[dict]): changes of those parameters, such as other sizes, to train on as well.
        files (list): instance files, or folders of them, to train on in place of a generator.
        init (str): a run's folder, or an id for its shipped agent, to take the first weights from.
        normaliser (str): an exact solver. Train on a solved pool, with rewards relative to its optima.
        pool (int): the size of that pool, or of the one that imitation learns from. Default 2,000.
        validation (int): how many instances choose the best weights. Default 200.
        reference (str): the solver that their gap is measured from. Default "oracle"; a heuristic is quicker.
        oracle_time_limit (float): its seconds for an instance. Default 10, or 1 for a best known reference.
        tuning (dict): the algorithm's hyperparameters, which `fog-offload train --tune list` shows.

    Returns:
        The run's folder.

    Raises:
        AgentError: if the folder is in use, or a resumed run's settings or inputs have changed.
        InstanceError: if a setting, a parameter or a file is malformed.
    """
    from agents.training import creation, launch, run, run_folder  # These import torch.

    run.checked_device(device)
    Integer(low=1).check(threads, "threads")
    Integer(1, MAX_WORKERS).check(workers, "workers")
    given, generator = _sorted_keywords(settings)
    if resume:
        if (folder := folder if resume is True else resume) is None:
            raise AgentError("resume: name the run's folder")
        runs = seed_folders(folder) or [Path(folder)]
        stored, _ = run_folder.read_settings(runs[0])
        creation.require_unchanged(stored, given)
        scenario = restored_generator(stored, **generator)
    else:
        env_id = given.setdefault("env", Settings.env)
        given.setdefault("steps", None if "minutes" in given else _STEPS)
        scenario = make_scenario(env_id, **generator)
        new = Settings(**given | recorded_generator(env_id, scenario))
        folder = folder or creation.unused_folder(env_id, new.algo)
        runs = creation.create_runs(folder, new, scenario, Integer(1, 1000).check(seeds, "seeds"), command)
    launch.finish_runs(
        runs, scenario, bool(resume), workers, scheduler, progress, device=device, threads=threads
    )
    return Path(folder)


def load_algorithm(algo: str | type) -> str:
    """The name of an algorithm. A class, or one named as "file.py:Class", is registered under its name."""
    learner = load_object(algo) if isinstance(algo, str) and ":" in algo else algo
    if isinstance(learner, str):
        return learner
    register_algorithm(name := getattr(learner, "__name__", "algo"), learner)
    return name


def _sorted_keywords(keywords: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The fields of `Settings` that were given, and the keywords of `make_scenario`."""
    given = {name: value for name, value in keywords.items() if name in _SETTINGS and value is not None}
    generator = {name: value for name, value in keywords.items() if name not in _SETTINGS}
    if generator.get("preset") is None:
        generator.pop("preset", None)
    scenario: Scenario | Mapping[str, Any] = given.pop("scenario", {})
    if not isinstance(scenario, Mapping) and "preset" in generator:
        raise AgentError("scenario: give either a Scenario or a preset, not both")
    generator = {**(scenario if isinstance(scenario, Mapping) else {"preset": scenario}), **generator}
    if isinstance(preset := generator.get("preset"), str) and ":" in preset:
        generator["preset"] = load_object(preset)
    if "env" in given:
        given["env"] = load_env(Text(longest=4096).check(given["env"], "env"))
    if "algo" in given:
        given["algo"] = load_algorithm(given["algo"])
    if "init" in given:
        given["init"] = os.fspath(given["init"])
    if files := given.pop("files", None):
        paths = [files] if isinstance(files, str | os.PathLike) else files
        given["files"] = tuple(map(str, instance_files(list(map(Path, paths)), by_number=True)))
        if generator:
            raise AgentError(f"{next(iter(generator))}: has no effect with files")
        if "env" not in given:
            given["env"] = load_instance(given["files"][0]).env_id
    return given, generator
