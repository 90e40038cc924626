"""One run, taken from whatever its folder holds to its end. A new run is one that has no checkpoint yet."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import torch

from agents.agent import load, locate
from agents.algorithms.base import Learner
from agents.algorithms.registry import learner_class
from agents.policy.module import PlacementNetwork, assign
from agents.storage import SIZE_RULES, AgentError, Architecture, Description, features_of, read_agent
from agents.training import run_folder
from agents.training.data import TrainingData
from agents.training.loop import learn
from agents.training.user_files import require_same_files, seen_by
from fog_env.files import PathLike, locked
from fog_env.jit.threads import cores
from fog_env.scenario import Scenario


def continue_run(
    folder: PathLike,
    scenario: Scenario | None = None,
    device: str = "cpu",
    progress: bool = False,
    threads: int = 1,
    optima_folder: Path | None = None,
) -> run_folder.Progress:
    """Train from the last checkpoint, if there is one. Without `scenario`, the run has a stock generator.

    The optima of a user's model are kept in `optima_folder`, which the seeds of one training share.
    """
    folder = Path(folder)
    settings, commands = run_folder.read_settings(folder)
    with locked(folder, AgentError(f"{folder} is being trained by another process")), _one_torch_thread():
        run_folder.recover_unsaved(folder)
        checkpoint = run_folder.Checkpoint(folder)
        state = checkpoint.progress
        damage = _damage_to_agent(folder) if state.curve else None
        if damage:
            warnings.warn(f"{damage}. The checkpoint's latest weights take its place", stacklevel=2)
            state.lost = sum(row["steps"] < state.steps for row in state.curve)
        elif state.share_done(settings) >= 1:
            return state
        data = TrainingData(settings, scenario, progress=progress, optima_folder=optima_folder or folder)
        require_same_files(folder, settings, data.fingerprints, data.seen)
        torch.manual_seed(settings.seed)
        sizes = {name: getattr(settings.tuned(), name) for name in SIZE_RULES}
        network = PlacementNetwork(Architecture(features_of(data.layout), **sizes))
        if settings.init and not state.curve:
            assign(network, read_agent(locate(settings.init))[1])
        checkpoint.restore_weights(network)
        network.threads = min(threads, cores())
        learners = _make_learners(network.to(checked_device(device)), data, state.steps)
        checkpoint.restore_optimizer(learners[0].optimizer)
        description = Description(settings.env, network.architecture, commands, seen_by(folder) | data.seen)
        if damage and state.best:  # The checkpoint's weights were validated when it was written.
            run_folder.write_checkpoint(folder, learners[0], state)
            run_folder.write_best_agent(folder, description, network)
        learn(folder, learners, state, description, progress)
        return state


def _make_learners(network: PlacementNetwork, data: TrainingData, steps_done: int) -> list[Learner]:
    kind, variants = learner_class(data.settings.algo), data.with_variants()
    # The seeds depend on the steps done, so that a resumed run does not play the same instances again.
    seeds = np.random.SeedSequence([data.settings.seed, steps_done]).generate_state(len(variants)) >> 1
    optimizer = kind.make_optimizer(network, data.settings.tuned())
    return [kind(network, optimizer, own, seed) for own, seed in zip(variants, seeds.tolist(), strict=True)]


def _damage_to_agent(folder: Path) -> str | None:
    try:
        load(folder)
    except AgentError as error:
        return str(error)
    return None


def checked_device(name: str) -> torch.device:
    """The device of that name, once it has been tried. "auto" is a GPU if there is one."""
    try:
        device = torch.device(("cuda" if torch.cuda.is_available() else "cpu") if name == "auto" else name)
        torch.zeros(1, device=device).item()
    except (RuntimeError, AssertionError, ImportError) as error:
        raise AgentError(f"device: {name!r} cannot be used: {str(error).splitlines()[0]}") from None
    return device


@contextmanager
def _one_torch_thread() -> Iterator[None]:
    """Torch has too little to do to gain from more, and results then do not depend on the cores."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)
