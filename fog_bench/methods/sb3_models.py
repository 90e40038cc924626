"""Stable-Baselines3 models as compared methods."""

import io
import sys
from typing import Any

import gymnasium as gym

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


def as_zip(model: Any) -> io.BytesIO:
    """A model as its library saves it, without the environment and the logger, which may not pickle."""
    if getattr(model.get_vec_normalize_env(), "norm_obs", False):
        raise SolverError("it was trained behind VecNormalize: compare a policy that applies `normalize_obs`")
    content = io.BytesIO()
    model.save(content)
    return content


class SavedModel:
    """A PPO, MaskablePPO, A2C, DQN, SAC, TD3 or DDPG that acts deterministically. Loading unpickles it."""

    def __init__(self, file: str | io.BytesIO) -> None:
        from sb3_contrib import MaskablePPO
        from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
        from stable_baselines3 import A2C, DQN, PPO, SAC, TD3
        from stable_baselines3.common.save_util import load_from_zip_file

        data = load_from_zip_file(file, device="cpu")[0] or {}
        if "policy_class" not in data:
            raise SolverError("this is not a Stable-Baselines3 model")
        self._masked = issubclass(data["policy_class"], MaskableActorCriticPolicy)
        # A file does not name its algorithm, but each stores a setting of its own. DDPG is a case of TD3.
        by_setting: dict[str, Any] = {
            "exploration_fraction": DQN,
            "target_entropy": SAC,
            "policy_delay": TD3,
            "clip_range": MaskablePPO if self._masked else PPO,
        }
        algorithm = next((found for setting, found in by_setting.items() if setting in data), A2C)
        no_replay: dict[str, Any] = {"buffer_size": 1, "n_steps": 1} if "buffer_size" in data else {}
        self._model = algorithm.load(file, device="cpu", **no_replay)

    def play(self, instance: Instance, job: Job) -> Answer:
        return play(self._as_trained(env_class(job.env_id)(instance)), self._act, job)

    def _act(self, observation: Array, info: dict[str, Any]) -> Any:
        mask = {"action_masks": info["action_mask"]} if self._masked else {}
        return self._model.predict(observation, deterministic=True, **mask)[0]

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
