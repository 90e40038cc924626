"""The environment of a user's `Model`."""

import math
from functools import cache
from typing import Any, ClassVar

import numpy as np

from fog_env.custom.dynamics import copy_state, model
from fog_env.custom.instance import ModelInstance
from fog_env.custom.mistakes import mistake
from fog_env.custom.model import Model
from fog_env.env import OffloadEnv
from fog_env.fields import InstanceError
from fog_env.files.loading import InstanceSource
from fog_env.jit import Array
from fog_env.layout import (
    ACTION_FEATURES,
    BOUND,
    COST,
    LEGAL,
    PAIR_FEATURES,
    PENDING_SHARE,
    STATUS_FEATURES,
    TASK_FEATURES,
    Layout,
)

_MOST_INDICATORS = 64
_COMMON_STATUS, _COMMON_PAIR = len(STATUS_FEATURES), len(PAIR_FEATURES)


class ModelEnv(OffloadEnv[ModelInstance]):
    """The environment that `register` makes of a `Model`. Tasks are placed in order.

    Reward: minus the cost that the model's `step` returns, with its `final` cost on the last step. The mask
    comes from trying each action on a copy of the state.

    Observation: see `Layout`. It has one row, the current task. The scale is the same for every instance: a
    power of two near the cost of four tasks, under the model's default parameters.

    - status: `state_i` and `feature_i` as they are, and then the `asinh_` of each, which keeps large values
      within an agent's range.
    - actions: the `position` of the action among all, and with up to 64 actions an indicator `is_i` of each.
    - pairs: `change_i`, what the action would add to that entry of the state.
    """

    model_class: ClassVar[type[Model]]
    instance_class: ClassVar[type[ModelInstance]]

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        _, actions, entries, _ = self.instance.size
        # For even and for odd tasks: the state after each action, and last the current state.
        self._previews = np.zeros((2, actions + 1, entries))
        self._costs = np.zeros(actions)
        self._order = range(self.task_count)
        self._blank = self.layout.blank()
        blocks = self.layout.split(self._blank)
        self._scale = _cost_scale(type(self))
        blocks.status[0], blocks.tasks[0, 0] = math.log10(self._scale), 1.0
        blocks.actions[:, 0] = blocks.actions[:, 1] = np.arange(1, actions + 1) / actions
        blocks.actions[:, 2:] = np.eye(actions, blocks.actions.shape[1] - 2)

    def action_costs(self) -> Array:
        self._require_pending_task()
        return self._costs.copy()

    def raw_observation(self) -> dict[str, Any]:
        return {"state": self._previews[self._placed % 2, -1].copy(), "action_costs": self._costs.copy()}

    def _admit(self, source: InstanceSource) -> ModelInstance:
        return super()._admit(source).require_code(self.instance_class.source_digest)

    def _layout_of(self, instance: ModelInstance) -> Layout:
        return _layout(*instance.size[1:])

    def _require_same_size(self, instance: ModelInstance) -> None:
        if instance.size != self._example.size:
            sizes = "numbers of tasks, actions, entries of the state and features"
            raise InstanceError(
                f"instance: this environment's {sizes} are {self._example.size}, not {instance.size}"
            )

    def _begin(self) -> Array:
        self._previews[1, 0] = self.instance.data.state  # It is as if action 0 had led there.
        self._dynamics = self.instance.dynamics
        return self._observe(0, 0)

    def _place(self, task: int, action: int) -> tuple[Array, float]:
        reward = -self._costs.item(action)
        return self._observe(task + 1, action), reward

    def _observe(self, task: int, action: int) -> Array:
        observation, features = self._blank.copy(), self._example.size[3]
        arrays = self._previews, self._costs, self._mask, observation
        found = self._dynamics.run(_observe, task, action, features, self._scale, *arrays)
        if found != features:
            fault = f"returned {found} numbers, but {features} for the first task"
            raise mistake(
                self.instance.methods["features"],
                fault,
                self.instance.data,
                self._previews[task % 2, -1],
                task,
            )
        return observation

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_dynamics": None}  # Compiled code is not copied.

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        self._dynamics = self.instance.dynamics


@cache
def _layout(actions: int, entries: int, features: int) -> Layout:
    own = [f"state_{entry}" for entry in range(entries)] + [f"feature_{index}" for index in range(features)]
    indicators = [f"is_{action}" for action in range(actions)] if actions <= _MOST_INDICATORS else []
    return Layout(
        1,
        actions,
        (*STATUS_FEATURES, *own, *(f"asinh_{name}" for name in own)),
        (*ACTION_FEATURES, "position", *indicators),
        TASK_FEATURES,
        (*PAIR_FEATURES, *(f"change_{entry}" for entry in range(entries))),
    )


@cache
def _cost_scale(env: type[ModelEnv]) -> float:
    """A scale taken from the episode's own tasks would tell of later ones."""
    example: Any = env.presets["default"].generate(0, "train")
    actions = np.random.default_rng(0).integers(example.action_count, size=example.task_count)
    costs = example.dynamics.trajectory(actions)[1]
    usual = costs[np.isfinite(costs) & (costs > 0)]
    return 2.0 ** round(math.log2(4 * np.median(usual))) if len(usual) else 1.0


def _clipped(value: float) -> float:
    return 0.0 if math.isnan(value) else min(max(value, -BOUND), BOUND)


def _observe(
    data: Any,
    tasks: int,
    task: int,
    taken: int,
    features: int,
    scale: float,
    previews: Array,
    costs: Array,
    mask: Array,
    observation: Array,
) -> int:
    """Go on from the state that the action `taken` led to: let a task arrive, and preview its actions.

    It leaves the previous task's previews as they are, and so can run again. Return the number of features.
    """
    after = previews[task % 2]
    actions, state = len(costs), after[len(costs)]
    copy_state(previews[1 - task % 2, taken], state)
    if task == tasks:
        for action in range(actions):
            mask[action] = action == 0
        return features
    model.arrive(data, state, task)

    entries, width = len(state), _COMMON_PAIR + len(state)
    pairs = observation[len(observation) - actions * width :]
    for action in range(actions):
        copy_state(state, after[action])
        cost = model.step(data, after[action], task, action)
        if cost < math.inf and task + 1 == tasks:
            cost += model.final(data, after[action])
        costs[action], mask[action] = cost, cost < math.inf
        if cost < math.inf:
            pair = pairs[action * width :]
            pair[LEGAL], pair[COST] = 1.0, _clipped(cost / scale)
            for entry in range(entries):
                pair[_COMMON_PAIR + entry] = _clipped(after[action, entry] - state[entry])

    observation[PENDING_SHARE] = 1 - task / tasks
    own, count = observation[_COMMON_STATUS:], entries + features
    found = model.features(data, state, task, own[entries:count])
    for index in range(count):
        value = state[index] if index < entries else own[index]
        own[index], own[count + index] = _clipped(value), _clipped(math.asinh(value))
    return found
