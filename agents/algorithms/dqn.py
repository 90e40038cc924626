"""Masked double DQN, on Stable-Baselines3's DQN.

The mask applies in four places: the greedy action, exploration, the warm-up and the target.
"""

import copy
from typing import Any

import numpy as np
import torch
from stable_baselines3 import DQN
from stable_baselines3.common.logger import Logger
from stable_baselines3.dqn.policies import DQNPolicy
from torch import Tensor, nn

from agents.algorithms.base import STORED_FEATURES, Learner
from agents.policy.module import PlacementNetwork
from agents.vec_env import TrainingVecEnv
from fog_env.jit import Array
from fog_env.layout import Layout

_LOGITS_PER_UNIT = 10.0  # of return; the logits then also serve for sampling
_STEPS_PER_ADVANCE = 10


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
    explored: float
    loss = 0.0

    def _sample_action(
        self, learning_starts: int, action_noise: Any = None, n_envs: int = 1
    ) -> tuple[Array, Array]:
        observations, layout = np.asarray(self._last_obs), self.learner.layout
        rng = self.action_space.np_random
        at_random = (rng.random((n_envs, layout.actions)) + layout.mask(observations)).argmax(axis=1)
        exploring = (rng.random(n_envs) < self.explored) | (self.num_timesteps < learning_starts)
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
    def _prepare(self, seed: int) -> None:
        tuning = self.tuning
        envs = min(tuning.envs, self.batch_size)
        self._model = _MaskedDoubleDQN(
            _Policy,
            TrainingVecEnv(self.curriculum.batch(envs), 1, not self.curriculum.settings.normaliser),
            buffer_size=max(
                min(tuning.buffer_steps, STORED_FEATURES // self.layout.size), 2 * envs * tuning.n_steps
            ),
            learning_starts=envs * min(self.curriculum.episode_steps, 2 * _STEPS_PER_ADVANCE),
            batch_size=self.batch_size,
            tau=tuning.target_rate,
            gamma=tuning.discount,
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
        model.lr_schedule, model.explored = lambda _: learning_rate, self.tuning.exploration * remaining
        model.learn(steps, log_interval=None, reset_num_timesteps=False)  # type: ignore[arg-type]
        return steps, {"td_loss": model.loss, "exploration": model.explored}
