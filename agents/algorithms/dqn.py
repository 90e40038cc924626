"""Masked double DQN, on Stable-Baselines3's DQN.

The mask applies in four places: the greedy action, exploration, the warm-up and the target.
"""

import copy
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
import torch
from stable_baselines3 import DQN
from stable_baselines3.common.logger import Logger
from stable_baselines3.dqn.policies import DQNPolicy
from torch import Tensor, nn

from agents.algorithms.base import STORED_FEATURES, Learner
from agents.policy.module import PlacementNetwork
from agents.settings import COUNT, Tuning
from agents.vec_env import TrainingVecEnv
from fog_env.fields import FRACTION, Integer
from fog_env.jit import Array
from fog_env.layout import Layout
from fog_env.scenario import parameter

_LOGITS_PER_UNIT = 10.0  # With this many to a unit of return, the logits also serve for sampling.
_STEPS_PER_ADVANCE = 10


@dataclass(frozen=True, kw_only=True)
class DQNTuning(Tuning):
    renamed: ClassVar[Mapping[str, str]] = {
        "envs": "n_envs",
        "buffer_steps": "buffer_size",
        "discount": "gamma",
        "exploration": "exploration_initial_eps",
        "target_rate": "tau",
    }

    n_envs: int = parameter(128, Integer(1, 4096), "episodes played at once")
    buffer_size: int = parameter(50_000, COUNT, "transitions kept for replay")
    gamma: float = parameter(1.0, FRACTION, "discount factor")
    n_steps: int = parameter(3, Integer(1, 100), "rewards in an n-step return")
    exploration_initial_eps: float = parameter(0.1, FRACTION, "chance of a random action; it falls to zero")
    tau: float = parameter(0.05, FRACTION, "how far the target network moves at each update")

    @classmethod
    def defaults(cls, online: bool, few_instances: bool) -> Self:
        # Hidden tasks make returns noisy, which calls for discounting and larger batches.
        return cls(rounds=1, gamma=0.93, batch_size=512, n_envs=256) if online else cls()


class _QNetwork(nn.Module):
    """Dueling: the state's value, less how far an action's logit is below the best legal one."""

    def __init__(self, network: PlacementNetwork, layout: Layout) -> None:
        super().__init__()
        self.network, self._layout = network, layout

    def forward(self, observations: Tensor) -> Tensor:
        logits, values, _ = self.network(observations, self._layout)
        return values.unsqueeze(1) + (logits - logits.amax(dim=1, keepdim=True)) / _LOGITS_PER_UNIT


class _Policy(DQNPolicy):
    def __init__(self, *args: Any, learner: Learner) -> None:
        self._learner = learner
        super().__init__(*args)

    def _build(self, lr_schedule: Any) -> None:
        self.q_net = _QNetwork(self._learner.network, self._learner.layout)  # type: ignore[assignment]
        self.q_net_target, self.optimizer = copy.deepcopy(self.q_net), self._learner.optimizer

    def set_training_mode(self, mode: bool) -> None:
        """The network acts the same in both modes."""


class _MaskedDoubleDQN(DQN):
    learner: Learner
    epsilon: float
    loss = 0.0

    def _sample_action(
        self, learning_starts: int, action_noise: Any = None, n_envs: int = 1
    ) -> tuple[Array, Array]:
        observations, layout = np.asarray(self._last_obs), self.learner.layout
        rng = self.action_space.np_random
        at_random = (rng.random((n_envs, layout.actions)) + layout.mask(observations)).argmax(axis=1)
        exploring = (rng.random(n_envs) < self.epsilon) | (self.num_timesteps < learning_starts)
        best = self.learner.network.snapshot().logits(observations, layout).argmax(axis=1)
        actions = np.where(exploring, at_random, best)
        return actions, actions

    def train(self, gradient_steps: int, batch_size: int = 100) -> None:
        assert self.replay_buffer is not None
        for _ in range(gradient_steps):
            batch = self.replay_buffer.sample(batch_size)
            with torch.no_grad():
                best = self.q_net(batch.next_observations).argmax(dim=1, keepdim=True)
                future = self.q_net_target(batch.next_observations).gather(1, best)
            estimates = self.q_net(batch.observations).gather(1, batch.actions.long())
            discounts = self.gamma if batch.discounts is None else batch.discounts
            loss = nn.functional.smooth_l1_loss(
                estimates, batch.rewards + (1 - batch.dones) * discounts * future
            )
            self.learner.descend(loss, self.lr_schedule(1.0))
            self.loss = loss.item()


class DQNLearner(Learner):
    tuning_class = DQNTuning

    def prepare(self, seed: int) -> None:
        tuning = self.tuning
        envs = min(tuning.n_envs, self.batch_size)
        self._envs = TrainingVecEnv(self.data.batch(envs), 1, rescale=not self.data.settings.normaliser)
        self._model = _MaskedDoubleDQN(
            _Policy,
            self._envs,
            buffer_size=max(
                min(tuning.buffer_size, STORED_FEATURES // self.layout.size), 2 * envs * tuning.n_steps
            ),
            learning_starts=envs * min(self.data.episode_steps, 2 * _STEPS_PER_ADVANCE),
            batch_size=self.batch_size,
            tau=tuning.tau,
            gamma=tuning.gamma,
            train_freq=1,
            n_steps=tuning.n_steps,
            target_update_interval=envs,
            policy_kwargs={"learner": self},
            seed=seed,
            device=self.device,
        )
        self._model.learner = self
        self._model.set_logger(Logger(None, []))

    def advance(self, learning_rate: float, remaining: float) -> tuple[int, dict[str, float]]:
        model, steps = self._model, _STEPS_PER_ADVANCE * self._model.n_envs
        model.lr_schedule = lambda _: learning_rate
        model.epsilon = self.tuning.exploration_initial_eps * remaining
        model.learn(steps, log_interval=None, reset_num_timesteps=False)  # type: ignore[arg-type]
        return steps, {"td_loss": model.loss, "exploration": model.epsilon, **self._envs.episode_metrics()}
