"""Masked PPO, by sb3-contrib."""

from collections.abc import Generator, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
import torch
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.buffers import MaskableRolloutBuffer
from stable_baselines3.common.logger import Logger
from torch import Tensor

from agents.algorithms.base import STORED_FEATURES, Learner
from agents.for_sb3 import MaskablePolicy
from agents.settings import COUNT, Tuning
from agents.vec_env import TrainingVecEnv
from fog_env.fields import FRACTION, POSITIVE, Integer, Nullable
from fog_env.scenario import parameter

_USUAL_VALUE_LOSS = 0.05
_KEPT_FOR_THE_CRITIC = 0.08  # This share of the steps that `min_uncertainty` would skip is used anyway.


@dataclass(frozen=True, kw_only=True)
class PPOTuning(Tuning):
    renamed: ClassVar[Mapping[str, str]] = {
        "group": "group_size",
        "centring": "critic_baseline",
        "epochs": "n_epochs",
        "discount": "gamma",
        "least_doubt": "min_uncertainty",
        "entropy": "ent_coef",
        "value_weight": "vf_coef",
    }

    rollout_steps: int = parameter(2560, COUNT, "steps collected between updates, over all environments")
    n_steps: int | None = parameter(None, Nullable(COUNT), "the most of them from one; none for an episode")
    group_size: int = parameter(8, Integer(1, 256), "episodes that play one instance and share a baseline")
    critic_baseline: float = parameter(0.0, FRACTION, "share of that baseline taken off the critic's targets")
    n_epochs: int = parameter(1, Integer(1, 100), "passes over each rollout")
    gamma: float = parameter(1.0, FRACTION, "discount factor")
    min_uncertainty: float = parameter(0.0, FRACTION, "skip steps at which other actions were less likely")
    gae_lambda: float = parameter(0.8, FRACTION, "lambda of generalised advantage estimation")
    clip_range: float = parameter(0.2, POSITIVE, "limit on the change of an action's probability")
    target_kl: float = parameter(
        0.03, POSITIVE, "above it the learning rate is lowered; Stable-Baselines3's would stop the update"
    )
    ent_coef: float = parameter(0.015, FRACTION, "weight of the entropy bonus; it falls to zero")
    vf_coef: float = parameter(0.5, POSITIVE, "weight of the value loss; less while that loss is large")

    @classmethod
    def defaults(cls, online: bool, few_instances: bool) -> Self:
        tuning = cls()
        if online:  # Hidden tasks make returns noisy, which calls for larger batches and a smaller network.
            tuning = cls(
                rounds=2,
                learning_rate=6e-3,
                batch_size=512,
                rollout_steps=7680,
                group_size=2,
                critic_baseline=1.0,
                ent_coef=0.04,
                vf_coef=3.0,
            )
        # Without fresh instances, a policy that explores little soon repeats one poor episode.
        return tuning.replace(ent_coef=0.1) if few_instances else tuning


class _Policy(MaskablePolicy):
    """The learner's network and optimiser. Rewards come divided by the observation's scale."""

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
        # Until their actions differ, a group's episodes have one observation, so one pass serves them all.
        rows = torch.arange(len(obs), device=obs.device)
        firsts = rows - rows % learner.tuning.group_size
        distinct, shared = torch.where((obs == obs[firsts]).all(dim=1), firsts, rows).unique(
            return_inverse=True
        )
        logits, values, _ = learner.network(obs[distinct], learner.layout)
        return logits[shared], values[shared]


class _GroupBuffer(MaskableRolloutBuffer):
    """A rollout buffer with a group baseline.

    Several episodes play the same instance. At each step their mean advantage is subtracted from each one's,
    since it reflects the instance and not the action.
    """

    def __init__(self, *args: Any, tuning: PPOTuning, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._tuning = tuning

    def compute_returns_and_advantage(self, last_values: Tensor, dones: Any) -> None:
        super().compute_returns_and_advantage(last_values, dones)
        if (group := self._tuning.group_size) > 1:
            baseline = self.advantages.reshape(self.buffer_size, -1, group).mean(axis=2).repeat(group, axis=1)
            self.advantages -= baseline
            self.returns -= self._tuning.critic_baseline * baseline

    def get(self, batch_size: int | None = None) -> Generator[Any, None, None]:
        """Minibatches, without most of the steps at which the policy was certain and has little gradient."""
        next(super().get(1))  # This flattens the arrays.
        uncertainty = -np.expm1(self.log_probs.ravel())
        if self._tuning.min_uncertainty:
            uncertainty += torch.rand(len(uncertainty)).numpy() < _KEPT_FOR_THE_CRITIC
        kept = max(np.count_nonzero(uncertainty >= self._tuning.min_uncertainty), batch_size or 2)
        steps = np.argsort(-uncertainty, kind="stable")[:kept]
        steps = steps[torch.randperm(len(steps)).numpy()]
        for part in np.array_split(steps, max(1, round(len(steps) / (batch_size or len(steps))))):
            yield self._get_samples(part)


class PPOLearner(Learner):
    tuning_class = PPOTuning

    def prepare(self, seed: int) -> None:
        tuning, group = self.tuning, self.tuning.group_size
        steps = min(self.data.episode_steps, tuning.n_steps or self.data.episode_steps)
        rollout = min(tuning.rollout_steps, STORED_FEATURES // self.layout.size)
        envs = group * max(1, rollout // (steps * group))
        steps = max(2, min(steps, rollout // envs))
        self._rollout = steps * envs
        sizes = range(min(self.batch_size, self._rollout), 1, -1)
        batch_size = next((size for size in sizes if self._rollout % size == 0), self._rollout)
        self._envs = TrainingVecEnv(self.data.batch(envs), group, rescale=not self.data.settings.normaliser)
        self._model = MaskablePPO(
            _Policy,
            self._envs,
            n_steps=steps,
            batch_size=batch_size,
            n_epochs=tuning.n_epochs,
            gamma=tuning.gamma,
            gae_lambda=tuning.gae_lambda,
            clip_range=tuning.clip_range,
            vf_coef=0.1 * tuning.vf_coef,
            max_grad_norm=1.0,
            target_kl=5 * tuning.target_kl,
            rollout_buffer_class=_GroupBuffer,
            rollout_buffer_kwargs={"tuning": tuning},
            policy_kwargs={"learner": self},
            seed=seed,
            device=self.device,
        )
        self._rate_factor = 1.0
        self._model.set_logger(Logger(None, []))

    def advance(self, learning_rate: float, remaining: float) -> tuple[int, dict[str, float]]:
        model = self._model
        model.lr_schedule = lambda _: self._rate_factor * learning_rate
        model.ent_coef = self.tuning.ent_coef * remaining
        model.learn(self._rollout, log_interval=None, reset_num_timesteps=False)  # type: ignore[arg-type]
        logged = model.logger.name_to_value
        metrics = {
            name: float(logged[f"train/{name}"]) for name in ("value_loss", "approx_kl", "clip_fraction")
        }
        # The learning rate adapts to the KL divergence, since one large step can end all exploration.
        factor = 0.8 if metrics["approx_kl"] > self.tuning.target_kl else 1.1
        self._rate_factor = min(max(factor * self._rate_factor, 0.01), 1.0)
        # Advantages are normalised and the value loss is not: a large one would take over the shared layers.
        model.vf_coef = self.tuning.vf_coef / max(1.0, metrics["value_loss"] / _USUAL_VALUE_LOSS)
        metrics["entropy"] = -float(logged["train/entropy_loss"])
        return self._rollout, metrics | self._envs.episode_metrics()
