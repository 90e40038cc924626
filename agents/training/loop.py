"""The training loop, which every algorithm shares."""

import dataclasses
import sys
import time
import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from pkgutil import resolve_name

import numpy as np
import torch
from filelock import FileLock, Timeout
from torch.utils.tensorboard import SummaryWriter
from tqdm import tqdm

from agents.agent import load, locate
from agents.algorithms.base import Learner
from agents.policy.acting import play_each
from agents.policy.module import PlacementNetwork, restore, weights_of
from agents.settings import Settings
from agents.storage import (
    SIZE_RULES,
    AgentError,
    Architecture,
    Description,
    features_of,
    read_agent,
    write_agent,
)
from agents.training.curriculum import Curriculum
from agents.training.run_folder import Checkpoint, Progress, read_settings, write_checkpoint, write_settings
from agents.training.user_files import seen_by
from baselines.gap import gap
from fog_env.files import PathLike
from fog_env.jit.threads import cores

_LEARNERS = {
    "ppo": "agents.algorithms.ppo:PPOLearner",
    "dqn": "agents.algorithms.dqn:DQNLearner",
    "imitation": "agents.algorithms.imitation:ImitationLearner",
}
_VALIDATIONS = 20
_CHECKPOINT_SECONDS = 30.0
_WARM_UP = 0.02  # share of the run over which the learning rate rises


def require_empty(folder: Path) -> None:
    if folder.exists() and any(folder.iterdir()):
        raise AgentError(f"{folder} is not empty: continue its run with --resume, or choose another folder")


def create_run(folder: PathLike, settings: Settings, command: str = "") -> None:
    """Check the settings and start a run's folder. One that holds anything is never overwritten."""
    folder = Path(folder)
    require_empty(folder)
    earlier: tuple[str, ...] = ()
    curriculum = Curriculum(settings)
    if settings.init:
        description, _ = read_agent(locate(settings.init))
        if description.architecture.features != features_of(curriculum.layout):
            raise AgentError(f"{settings.init} plays {description.env_id}, whose observations differ")
        sizes = {name: getattr(description.architecture, name) for name in SIZE_RULES}
        if clash := [name for name, size in sizes.items() if settings.tuning.get(name, size) != size]:
            raise AgentError(f"{clash[0]}: is {sizes[clash[0]]} in {settings.init}, and cannot change")
        init = str(locate(settings.init).resolve())
        settings = dataclasses.replace(settings, init=init, tuning=settings.tuning | sizes)
        earlier = description.commands
    files = tuple(str(Path(path).resolve()) for path in settings.files)
    tuning = dataclasses.asdict(settings.tuned(curriculum.file_count))
    complete = dataclasses.replace(settings, files=files, tuning=tuning)
    write_settings(folder, complete, (*earlier, command) if command else earlier)


def continue_run(folder: PathLike, device: str = "cpu", progress: bool = False, threads: int = 1) -> Progress:
    """Train from the folder's last checkpoint, if it has one, to the end. The folder keeps the best agent."""
    folder = Path(folder)
    settings, commands = read_settings(folder)
    with _exclusive(folder), _one_torch_thread():
        checkpoint = Checkpoint(folder)
        state = checkpoint.progress
        damage = _damage_to_agent(folder) if state.curve else None
        if damage:
            warnings.warn(f"{damage}. The checkpoint's latest weights take its place", stacklevel=2)
            state.lost = sum(row["steps"] < state.steps for row in state.curve)
        elif _share_done(settings, state) >= 1:
            return state
        place = checked_device(device)
        curriculum = Curriculum(settings, progress=progress)
        network = _first_network(curriculum, from_init=not state.curve)
        checkpoint.restore_weights(network)
        network.threads = min(threads, cores())
        # A resumed run gets a new stream, rather than the same instances again.
        seed = int(np.random.SeedSequence([settings.seed, state.steps]).generate_state(1)[0] >> 1)
        learner: Learner = resolve_name(_LEARNERS[settings.algo])(network.to(place), curriculum, seed)
        checkpoint.restore_optimizer(learner.optimizer)
        description = Description(
            settings.env, network.architecture, commands, seen_by(folder) | curriculum.seen
        )
        if damage and state.best:  # these very weights have been validated
            write_checkpoint(folder, learner, state)
            write_agent(folder, description, weights_of(network))
        _learn(folder, learner, state, description, progress)
        return state


def _damage_to_agent(folder: Path) -> str | None:
    try:
        load(folder)
    except AgentError as error:
        return str(error)
    return None


def checked_device(name: str) -> torch.device:
    try:
        device = (
            torch.device("cuda" if torch.cuda.is_available() else "cpu")
            if name == "auto"
            else torch.device(name)
        )
        torch.zeros(1, device=device).item()
    except (RuntimeError, AssertionError, ImportError) as error:
        raise AgentError(f"device: {name!r} cannot be used: {str(error).splitlines()[0]}") from None
    return device


@contextmanager
def _one_torch_thread() -> Iterator[None]:
    """What is left to torch is too small to gain from more, and results then do not depend on the machine."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)


@contextmanager
def _exclusive(folder: Path) -> Iterator[None]:
    try:
        with FileLock(folder / ".lock", blocking=False):
            yield
    except Timeout:
        raise AgentError(f"{folder} is being trained by another process") from None


def _first_network(curriculum: Curriculum, from_init: bool) -> PlacementNetwork:
    settings = curriculum.settings
    if settings.init and from_init:
        description, weights = read_agent(locate(settings.init))
        return restore(description.architecture, weights)
    torch.manual_seed(settings.seed)
    sizes = {name: getattr(settings.tuned(), name) for name in SIZE_RULES}
    return PlacementNetwork(Architecture(features_of(curriculum.layout), **sizes))


def _share_done(settings: Settings, state: Progress) -> float:
    by_steps = state.steps / settings.steps if settings.steps else 0.0
    return min(1.0, max(by_steps, state.seconds / (60 * settings.minutes) if settings.minutes else 0.0))


def _validate(learner: Learner) -> dict[str, float]:
    """The mean gap of one pass over the validation instances, and the share of each kind of action."""
    references = learner.curriculum.validation
    lasts = play_each(learner.network.snapshot(), learner.curriculum.settings.env, list(references))
    gaps, kinds = [], Counter[str]()
    for (instance, known), last in zip(references.items(), lasts, strict=True):
        gaps.append(gap(instance, last["objective"], known.optimum))
        kinds.update(dict.fromkeys(instance.action_kinds, 0))
        kinds.update(instance.action_kinds[action] for action in last["placement"])
    shares = {f"share_{kind}": count / kinds.total() for kind, count in kinds.items()}
    proved = np.mean([known.proved for known in references.values()])
    return {"validation_gap": float(np.mean(gaps)), "validation_proved": float(proved), **shares}


def _learn(folder: Path, learner: Learner, state: Progress, description: Description, show: bool) -> None:
    settings = learner.curriculum.settings
    with (
        SummaryWriter(folder / "tensorboard", purge_step=state.steps + 1 if state.curve else None) as board,
        tqdm(
            desc=f"{settings.algo} {folder.name}",
            total=100,
            bar_format="{l_bar}{bar}| {elapsed}<{remaining}{postfix}",
            mininterval=0.2 if sys.stderr.isatty() else 15.0,
            miniters=0,
            disable=not show,
        ) as bar,
    ):

        def record(metrics: dict[str, float]) -> None:
            row = _validate(learner) | metrics
            if state.best is None or row["validation_gap"] <= state.best["validation_gap"]:
                write_agent(folder, description, weights_of(learner.network))
            state.curve.append({"steps": state.steps, "seconds": round(state.seconds, 2), **row})
            for name, value in row.items():
                board.add_scalar(
                    f"train/{name}" if name in metrics else name.replace("_", "/", 1), value, state.steps
                )
            board.flush()
            write_checkpoint(folder, learner, state)

        if state.best is None:
            record({})
        saved_at, done = state.seconds, _share_done(settings, state)
        began = time.perf_counter() - state.seconds
        while done < 1:
            rate = learner.tuning.learning_rate * min(0.1 + done / _WARM_UP, 1 - done)
            steps, metrics = learner.advance(rate, 1 - done)
            state.steps, state.seconds = state.steps + steps, time.perf_counter() - began
            before, done = done, _share_done(settings, state)
            if int(done * _VALIDATIONS) > int(before * _VALIDATIONS):
                record(metrics)
            elif state.seconds - saved_at > _CHECKPOINT_SECONDS:
                write_checkpoint(folder, learner, state)
                saved_at = state.seconds
            bar.set_postfix_str(
                f"{state.steps:,} steps, gap {state.curve[-1]['validation_gap']:.1%}", refresh=False
            )
            bar.update(100 * done - bar.n)
