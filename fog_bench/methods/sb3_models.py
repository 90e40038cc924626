"""Stable-Baselines3 models as compared methods."""

import inspect
import io
import math
import sys
from typing import Any

import gymnasium as gym
import numpy as np

import fog_env
from baselines import Answer, Job, SolverError
from baselines.policies import play
from fog_env.instance import Instance
from fog_env.jit import Array
from fog_env.registry import env_class
from fog_env.wrappers import has_priced_features


def is_model(candidate: Any) -> bool:
    """Whoever holds a model has imported its library, so this need not import torch."""
    module = sys.modules.get("stable_baselines3.common.base_class")
    return module is not None and isinstance(candidate, module.BaseAlgorithm)


def as_saved(model: Any) -> tuple[io.BytesIO, Any]:
    """The arguments of `SavedModel`. The library saves neither the environment nor the logger."""
    normaliser = model.get_vec_normalize_env()
    if normaliser is None:
        _require_raw_observations(model)
    content = io.BytesIO()
    model.save(content)
    return content, normaliser


def _require_raw_observations(model: Any) -> None:
    if _saw_normalised_observations(model):
        raise SolverError(
            "it was trained behind VecNormalize, whose statistics are not in the model. In Python, load it "
            "with env=VecNormalize.load(file, envs) and compare that model"
        )


def _saw_normalised_observations(model: Any) -> bool:
    """A saved model does not say so, but it keeps the last observation that it saw, and an "original" one.

    Behind `VecNormalize` the original is raw. Otherwise it is None or, off-policy, the observation before.
    """
    seen, original, off_policy = model._last_obs, model._last_original_obs, hasattr(model, "replay_buffer")
    if not isinstance(original, np.ndarray):
        return False
    if seen is None:  # Loading a model with an environment forgets it.
        return not off_policy
    if (seen == 1).any() or np.array_equal(seen, original):  # Normalising leaves no flag at exactly 1.
        return False
    # A priced observation has no flags. It begins with the share of pending tasks, which falls by one task.
    before, fall = float(original.flat[0]), float(original.flat[0] - seen.flat[0])
    return not (off_policy and fall > 0 and math.isclose(before / fall, round(before / fall), rel_tol=1e-3))


def _algorithm_of(data: dict[str, Any]) -> Any:
    """A file does not name its algorithm, but its policy's class or one of its settings tells it."""
    import sb3_contrib as contrib
    import stable_baselines3 as sb3

    if "policy_class" not in data:
        raise SolverError("this is not a Stable-Baselines3 model")
    # These have policies of their own, unlike A2C, PPO and TRPO. DDPG is a case of TD3.
    with_own_policy = (contrib.RecurrentPPO, contrib.MaskablePPO, contrib.ARS, contrib.QRDQN, contrib.TQC)
    for algorithm in (*with_own_policy, contrib.CrossQ, sb3.DQN, sb3.SAC, sb3.TD3):
        if issubclass(data["policy_class"], tuple(algorithm.policy_aliases.values())):
            return algorithm
    if not issubclass(data["policy_class"], sb3.common.policies.ActorCriticPolicy):
        name = data["policy_class"].__name__
        raise SolverError(f"{name} belongs to no algorithm that is known here: compare it as a policy")
    return contrib.TRPO if "cg_max_steps" in data else sb3.PPO if "clip_range" in data else sb3.A2C


class SavedModel:
    """A model of Stable-Baselines3 or sb3-contrib that acts deterministically. Loading unpickles it."""

    def __init__(self, file: str | io.BytesIO, normaliser: Any = None) -> None:
        """`normaliser` is the `VecNormalize` behind which the model was trained, if there was one."""
        from stable_baselines3.common.save_util import load_from_zip_file

        data = load_from_zip_file(file, device="cpu")[0] or {}
        no_replay: dict[str, Any] = {"buffer_size": 1, "n_steps": 1} if "buffer_size" in data else {}
        self._model, self._normaliser = _algorithm_of(data).load(file, device="cpu", **no_replay), normaliser
        self._masked = "action_masks" in inspect.signature(self._model.predict).parameters
        if normaliser is None:
            _require_raw_observations(self._model)

    def play(self, instance: Instance, job: Job) -> Answer:
        memory = None  # This is a recurrent model's state, which each episode begins without.

        def act(observation: Array, info: dict[str, Any]) -> Any:
            nonlocal memory
            if self._normaliser is not None:
                observation = self._normaliser.normalize_obs(observation)
            mask = {"action_masks": info["action_mask"]} if self._masked else {}
            action, memory = self._model.predict(observation, memory, deterministic=True, **mask)
            return action

        return play(self._as_trained(env_class(job.env_id)(instance)), act, job)

    def _as_trained(self, env: gym.Env[Array, Any]) -> gym.Env[Array, Any]:
        """The environment behind the wrapper that the model was trained on, which its spaces tell."""
        model, candidates = self._model, [env]
        if isinstance(model.action_space, gym.spaces.Box):
            candidates = [fog_env.ContinuousActions(env, compact=compact) for compact in (False, True)]
            if has_priced_features(env.get_wrapper_attr("layout")):
                candidates.append(fog_env.ContinuousActions(env, priced=True))
        for each in candidates:
            same_actions = each.action_space == model.action_space
            if same_actions and each.observation_space.shape == model.observation_space.shape:
                return each
        raise SolverError("the model was trained on another environment, or on instances of another size")
