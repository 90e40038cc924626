"""Behaviour cloning from the oracle: its action for the current task, and its plan for the later ones."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import torch
from torch.nn.functional import cross_entropy

from agents.algorithms.base import Learner
from agents.environments import players_by_size
from agents.settings import Tuning
from baselines.policies import following, transitions
from fog_env.fields import FRACTION
from fog_env.instance import UNPLACED, Instance
from fog_env.jit import Array
from fog_env.scenario import parameter

_UPDATES_PER_ADVANCE = 10


@dataclass(frozen=True, kw_only=True)
class ImitationTuning(Tuning):
    plan_weight: float = parameter(1.0, FRACTION, "weight of predicting the later tasks' actions too")

    @classmethod
    def defaults(cls, online: bool, few_instances: bool) -> Self:
        return cls(rounds=2) if online else cls()


class ImitationLearner(Learner):
    """Replays solved instances afresh for each advance, so only their placements are kept in memory."""

    tuning_class = ImitationTuning
    needs_pool = True

    def prepare(self, seed: int) -> None:
        self._rng = np.random.default_rng(seed)
        self._examples = [
            (instance, known.placement) for instance, known in self.data.pool.items() if known.placement
        ]
        self._players = players_by_size(self.data.settings.env, self.data.pool)

    def _demonstration(self, instance: Instance, placement: list[int]) -> tuple[list[Array], Array]:
        """An episode's observations, and for each the actions of its rows."""
        env = self._players[instance.size]
        start = env.reset(options={"instance": instance})
        steps = list(transitions(env, following(placement), start))
        observations = [start[0], *(step.observation for step in steps[:-1])]
        if env.layout != self.layout:
            observations = [env.layout.pad(observation, self.layout) for observation in observations]
        actions = np.array([step.action for step in steps] + [UNPLACED] * self.layout.rows)
        plans = np.lib.stride_tricks.sliding_window_view(actions, self.layout.rows)[: len(steps)].copy()
        if env.online:  # The other rows are not the later tasks.
            plans[:, 1:] = UNPLACED
        return observations, plans

    def advance(self, learning_rate: float, remaining: float) -> tuple[int, dict[str, float]]:
        wanted = _UPDATES_PER_ADVANCE * self.batch_size
        observations: list[Array] = []
        plans: list[Array] = []
        while len(observations) < wanted:
            seen, planned = self._demonstration(*self._examples[self._rng.integers(len(self._examples))])
            observations += seen
            plans += list(planned)
        for picked in self._rng.permutation(len(observations))[:wanted].reshape(_UPDATES_PER_ADVANCE, -1):
            batch = torch.as_tensor(np.stack([observations[index] for index in picked]), device=self.device)
            targets = torch.as_tensor(np.stack([plans[index] for index in picked]), device=self.device)
            output = self.network(batch, self.layout)
            loss = cross_entropy(output.logits, targets[:, 0])
            plan_loss = cross_entropy(output.plans.flatten(0, 1), targets.flatten(), ignore_index=UNPLACED)
            self.descend(loss + self.tuning.plan_weight * plan_loss, learning_rate)
        return wanted, {"action_loss": loss.item(), "plan_loss": plan_loss.item()}
