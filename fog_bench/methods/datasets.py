"""A method's episodes as a Minari dataset."""

import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import gymnasium as gym
import minari
import numpy as np
from minari.data_collector import EpisodeBuffer
from minari.dataset.minari_dataset import parse_dataset_id
from minari.dataset.minari_storage import MinariStorage
from minari.storage.datasets_root_dir import get_dataset_path
from tqdm import tqdm

import fog_env
from baselines import SolverError
from baselines.policies import CUT_OFF, following, transitions
from baselines.workers import map_unordered
from fog_bench.methods.method import Method
from fog_env.fields import InstanceError, mismatch
from fog_env.registry import env_class
from fog_env.scenario import Scenario

_FORMAT = 1


def write_dataset(
    dataset_id: str,
    method: Method,
    scenario: Scenario,
    split: str,
    seeds: range,
    time_limit: float | None,
    folder: Path | None = None,
    workers: int = 1,
) -> tuple[Path, int]:
    """Record one episode for each seed of `reset`. Return the dataset's folder and how many are optimal."""
    target = _free_path(dataset_id, folder)
    arguments = _arguments(method.env_id, scenario, split)
    env = gym.make(method.env_id, **arguments)
    target.parent.mkdir(parents=True, exist_ok=True)
    method.load()  # Code that cannot be loaded fails once, and not in every worker.
    work = partial(_solve, method=method, arguments=arguments, time_limit=time_limit)
    solved = dict(map_unordered(work, list(seeds), workers, None, "solving"))
    placements, proved = zip(*(solved[index] for index in range(len(seeds))), strict=True)

    # Minari skips hidden folders, so it never sees half a dataset.
    with tempfile.TemporaryDirectory(prefix=".", dir=target.parent) as scratch:
        draft = Path(scratch, target.name)
        draft.mkdir()
        storage = MinariStorage.new(draft / "data", env.observation_space, env.action_space, env.spec)
        storage.update_metadata(
            {
                "dataset_id": dataset_id,
                "minari_version": minari.__version__,
                "algorithm_name": method.name,
                "description": f"Episodes of {method.name} on the {split} split of {method.env_id}.",
                "requirements": [f"fog-offload>={fog_env.__version__}"],
                "fog_offload_format": _FORMAT,
            }
        )
        episodes = map(partial(_record, env), tqdm(seeds, "writing", leave=False, disable=None), placements)
        storage.update_episodes(episodes)
        storage.update_episode_metadata({"proved_optimal": optimal} for optimal in proved)
        draft.rename(target)
    return target, sum(proved)


def _free_path(dataset_id: str, folder: Path | None) -> Path:
    try:
        parse_dataset_id(dataset_id)
    except (ValueError, TypeError):  # The second is for an id without a version.
        expected = "NAME-vN or GROUP/NAME-vN, as in fog/oracle-v0, with a GROUP of two letters or more"
        raise mismatch("ID", expected, dataset_id) from None
    path = (folder or get_dataset_path()).resolve() / dataset_id  # Minari needs an absolute path.
    if path.exists():
        raise InstanceError(f"{path}: this dataset exists; delete it, or raise the version in the id")
    return path


def _arguments(env_id: str, scenario: Scenario, split: str) -> dict[str, Any]:
    """Minari stores these to make the environment again. A built-in generator goes as plain keywords."""
    stock = [name for name, known in env_class(env_id).presets.items() if type(known) is type(scenario)]
    return {"split": split} | ({"preset": stock[0], **scenario.parameters} if stock else {"preset": scenario})


def _solve(
    seed: int, method: Method, arguments: dict[str, Any], time_limit: float | None
) -> tuple[list[int], bool]:
    env = env_class(method.env_id)(**arguments)
    env.reset(seed=seed)
    solution = method.solve(env.instance, time_limit, seed)
    if solution.placement is None or CUT_OFF in solution.work:
        raise SolverError(f"{method.name} did not place every task of seed {seed}; try a longer --time-limit")
    return np.maximum(solution.placement, 0).tolist(), solution.status == "optimal"


def _record(env: gym.Env[Any, Any], seed: int, placement: list[int]) -> EpisodeBuffer:
    """Observations and infos have one entry more than actions: the first is from `reset`."""
    observation, info = env.reset(seed=seed)
    steps = list(transitions(env, following(placement), (observation, info)))
    infos = [info | {"illegal_action": False}, *(step.info for step in steps)]
    return EpisodeBuffer(
        seed=seed,
        observations=[observation, *(step.observation for step in steps)],
        actions=[step.action for step in steps],
        rewards=[step.reward for step in steps],
        terminations=[step is steps[-1] for step in steps],
        truncations=[False] * len(steps),
        infos={key: np.array([entry[key] for entry in infos]) for key in infos[0]},
    )
