"""Masked PPO, by sb3-contrib."""

from collections.abc import Generator
from typing import Any

import numpy as np
import torch
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.buffers import MaskableRolloutBuffer
from stable_baselines3.common.logger import Logger
from torch import Tensor

from agents.algorithms.base import STORED_FEATURES, Learner
from agents.for_sb3 import MaskablePolicy
from agents.settings import PPOTuning
from agents.vec_env import TrainingVecEnv

_USUAL_VALUE_LOSS = 0.05
_KEPT_FOR_THE_CRITIC = 0.08


class _Policy(MaskablePolicy):
    """The learner's network and optimiser. Rewards come in units of the scale."""

    def __init__(self, *args: Any, learner: Learner) -> None:
        super().__init__(*args)
        self._learner, self.optimizer = learner, learner.optimizer
        self.add_module("network", learner.network)

    def _build(self, lr_schedule: Any) -> None:
        pass

    def _assess(self, obs: Any, action_masks: Any) -> tuple[Tensor, Tensor]:
        learner = self._learner
        if torch.is_grad_enabled():
            return learner.network(obs, learner.layout)[:2]
        # Until their actions part, the episodes of a group see the same, and one pass serves them all.
        rows = torch.arange(len(obs), device=obs.device)
        firsts = rows - rows % learner.tuning.group
        distinct, shared = torch.where((obs == obs[firsts]).all(dim=1), firsts, rows).unique(
            return_inverse=True
        )
        logits, values, _ = learner.network(obs[distinct], learner.layout)
        return logits[shared], values[shared]


class _GroupBuffer(MaskableRolloutBuffer):
    """Measures advantages against the other episodes on the same instance, which cancels its luck."""

    def __init__(self, *args: Any, tuning: PPOTuning, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._tuning = tuning

    def compute_returns_and_advantage(self, last_values: Tensor, dones: Any) -> None:
        super().compute_returns_and_advantage(last_values, dones)
        if (group := self._tuning.group) > 1:
            luck = self.advantages.reshape(self.buffer_size, -1, group).mean(axis=2).repeat(group, axis=1)
            self.advantages -= luck
            self.returns -= self._tuning.centring * luck

    def get(self, batch_size: int | None = None) -> Generator[Any, None, None]:
        """Leaves out most steps at which the policy was sure, as its gradient there is next to nothing."""
        next(super().get(1))  # flattens the arrays
        doubts = -np.expm1(self.log_probs.ravel())
        if self._tuning.least_doubt:
            doubts += torch.rand(len(doubts)).numpy() < _KEPT_FOR_THE_CRITIC
        kept = max(np.count_nonzero(doubts >= self._tuning.least_doubt), batch_size or 2)
        steps = np.argsort(-doubts, kind="stable")[:kept]
        steps = steps[torch.randperm(len(steps)).numpy()]
        for part in np.array_split(steps, max(1, round(len(steps) / (batch_size or len(steps))))):
            yield self._get_samples(part)


class PPOLearner(Learner):
    def _prepare(self, seed: int) -> None:
        tuning, steps = self.tuning, self.curriculum.episode_steps
        rollout = min(tuning.rollout_steps, STORED_FEATURES // self.layout.size)
        envs = tuning.group * max(1, rollout // (steps * tuning.group))
        steps = max(2, min(steps, rollout // envs))
        self._rollout = steps * envs
        sizes = range(min(self.batch_size, self._rollout), 1, -1)
        batch_size = next((size for size in sizes if self._rollout % size == 0), self._rollout)
        self._model = MaskablePPO(
            _Policy,
            TrainingVecEnv(
                self.curriculum.batch(envs), tuning.group, not self.curriculum.settings.normaliser
            ),
            n_steps=steps,
            batch_size=batch_size,
            n_epochs=tuning.epochs,
            gamma=tuning.discount,
            gae_lambda=tuning.gae_lambda,
            clip_range=tuning.clip_range,
            vf_coef=0.1 * tuning.value_weight,
            max_grad_norm=1.0,
            target_kl=5 * tuning.target_kl,
            rollout_buffer_class=_GroupBuffer,
            rollout_buffer_kwargs={"tuning": tuning},
            policy_kwargs={"learner": self},
            seed=seed,
            device=self.device,
        )
        self._restraint = 1.0
        self._model.set_logger(Logger(None, []))

    def advance(self, learning_rate: float, remaining: float) -> tuple[int, dict[str, float]]:
        model = self._model
        model.lr_schedule, model.ent_coef = (
            lambda _: self._restraint * learning_rate,
            self.tuning.entropy * remaining,
        )
        model.learn(self._rollout, log_interval=None, reset_num_timesteps=False)  # type: ignore[arg-type]
        logged = model.logger.name_to_value
        metrics = {
            name: float(logged[f"train/{name}"]) for name in ("value_loss", "approx_kl", "clip_fraction")
        }
        # One large step can leave a policy so certain that it never explores again.
        factor = 0.8 if metrics["approx_kl"] > self.tuning.target_kl else 1.1
        self._restraint = min(max(factor * self._restraint, 0.01), 1.0)
        # Advantages are normalised and the value loss is not: a large one would take over the shared layers.
        model.vf_coef = self.tuning.value_weight / max(1.0, metrics["value_loss"] / _USUAL_VALUE_LOSS)
        return self._rollout, metrics | {"entropy": -float(logged["train/entropy_loss"])}
