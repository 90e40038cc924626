"""The environment of a `Model`."""

import math
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any, ClassVar

import numpy as np

from fog_env.custom import kernels
from fog_env.custom.errors import ModelError, wrong_result
from fog_env.custom.instance import ModelInstance
from fog_env.custom.model import Model
from fog_env.custom.observation import STEP_ONLY, WITH_FINAL, layout_of, sizes_of
from fog_env.env import OffloadEnv
from fog_env.fields import InstanceError
from fog_env.files.loading import InstanceSource
from fog_env.instance import UNPLACED
from fog_env.jit import Array
from fog_env.layout import STATUS_FEATURES, Layout

_LARGEST_SCALE = 2.0**1000


class ModelEnv(OffloadEnv[ModelInstance]):
    """The environment that `register` makes of a `Model`. Any number of tasks are placed in order.

    Reward: minus the cost that the model's `step` returns, and minus what falls due as the next task arrives.
    The first step also pays for the first task's arrival, and the last step pays the `final` cost. If the
    model maximises, the signs are plus. The mask comes from trying each action on a copy of the state.

    The last `info` adds `task_costs` and, if the model has any, `metrics`.

    Observation: see `Layout`. It has one row, the current task. The scale is the same for every instance: a
    power of two near the cost of four tasks, under the model's default parameters.

    - status: `state_i` and `feature_i` as they are, and then the `asinh_` of each, which keeps large values
      within an agent's range. If the model has `observe`, there are only `observed_i` and `feature_i`.
      If it is also `online`, `pending_share` stays 1, since the number of tasks would tell of later ones.
    - actions: the `position` of the action among all, and with up to 64 actions an indicator `is_i` of each.
    - pairs: `change_i`, what the action would add to that entry of the state, unless the model has `observe`.
      Then come the model's `action_feature_i`.
    """

    model_class: ClassVar[type[Model]]
    instance_class: ClassVar[type[ModelInstance]]
    #: The id of the built-in model of which this one is a subclass, if there is one.
    extends: ClassVar[str | None]
    #: The parameters that each preset changes.
    preset_parameters: ClassVar[Mapping[str, Mapping[str, Any]]]

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        actions = self.layout.actions
        self._sizes = sizes_of(self._example)
        self._previews = np.zeros((2, actions + 1, 0))
        self._costs = np.zeros((2, actions))
        self._blank = self.layout.blank()
        blocks = self.layout.split(self._blank)
        self._scale = _cost_scale(type(self))
        blocks.status[0], blocks.tasks[0, 0] = math.log10(self._scale), 1.0
        blocks.actions[:, 0] = blocks.actions[:, 1] = np.arange(1, actions + 1) / actions
        blocks.actions[:, 2:] = np.eye(actions, blocks.actions.shape[1] - 2)

    def action_costs(self) -> Array:
        """Minus the reward that each action would earn now, apart from what `arrive` returns."""
        self._require_pending_task()
        return self._costs[WITH_FINAL].copy()

    def raw_observation(self) -> dict[str, Any]:
        """The `action_costs`, and the `state` or, where `observe` may hide part of that, what it returns."""
        if "observe" not in self._example.methods:
            return {"state": self.current_state().copy(), "action_costs": self._costs[WITH_FINAL].copy()}
        if self._placed == self.task_count:
            return {}
        start = len(STATUS_FEATURES)
        observed = self._observation[start : start + self._example.size.observe]
        return {"observed": observed.astype(float), "action_costs": self._costs[WITH_FINAL].copy()}

    def current_state(self) -> Array:
        """The model's whole state, in which the current task is to be placed. It must not be changed."""
        return self._previews[self._turn, -1]

    def _admit(self, source: InstanceSource) -> ModelInstance:
        instance = super()._admit(source)
        if type(instance) is self.instance_class:
            return instance
        # The id has been registered again since this instance or this environment was made.
        return self.instance_class(instance.to_dict()).require_behaviour(instance.behaviour())

    def _layout_of(self, instance: ModelInstance) -> Layout:
        return layout_of(instance.size, "observe" not in instance.methods)

    def _require_same_size(self, instance: ModelInstance) -> None:
        for name, own, other in zip(instance.size._fields, self._example.size, instance.size, strict=True):
            if own != other:
                counted = {"actions": "actions", "entries": "entries of the state"}.get(
                    name, f"numbers from {name}"
                )
                raise InstanceError(f"instance: this environment has {own} {counted}, not {other}")

    def _begin(self) -> Array:
        instance = self.instance
        self.task_count, self._data, self._functions = instance.task_count, instance.data, instance.functions
        self._order, self._placement = range(self.task_count), [UNPLACED] * self.task_count
        #: What `step` returned for each task so far, as a cost.
        self.step_costs = np.zeros(self.task_count)
        # For this task and for the one before: the state after each action, and last the state before them.
        if self._previews.shape[2] != len(instance.data.state):
            self._previews = np.zeros((*self._previews.shape[:2], len(instance.data.state)))
        self._previews[1, 0], self._turn = instance.data.state, 1  # It is as if action 0 had led there.
        observation, self._first_arrival_cost = self._next_task(0)
        return observation

    def _place(self, task: int, action: int) -> tuple[Array, float]:
        self.step_costs[task] = self._costs.item(STEP_ONLY, action)
        cost = self._costs.item(WITH_FINAL, action) + self._first_arrival_cost
        self._first_arrival_cost = 0.0  # Only the first step pays it.
        observation, due = self._next_task(action)
        return observation, -(cost + due)

    def _step_several(self, actions: Array) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        first, taken = self._placed, np.empty(len(actions), np.int64)
        known = np.where((actions >= 0) & (actions < len(self._mask)), actions, 0).astype(np.int64)
        end, scratch = first + len(actions), np.empty((2, len(self.current_state())))
        arrays = known, taken, self.step_costs[first:end], scratch
        cost = (
            self._run(kernels.place_several, first, self.current_state(), *arrays) + self._first_arrival_cost
        )
        self._first_arrival_cost = 0.0
        self._placement[first:end], self._placed = taken.tolist(), end
        self._previews[self._turn, 0] = scratch[0]
        observation, due = self._next_task(0)
        return self._transition(observation, -(cost + due), self._placement[first:end] != actions.tolist())

    def observe_several(self, rows: Array, observations: Array, masks: Array) -> None:
        """Observe each of the next few tasks in the present state, into these rows of the two arrays."""
        scratch = np.empty_like(self._previews[0]), np.empty_like(self._costs)
        arrays = self.current_state(), self._blank, *scratch, rows, observations, masks
        failed = self._run(kernels.observe_several, self._sizes, self._placed, self._scale, *arrays)
        if failed >= 0:
            raise self._changed_length(scratch[0][-1], failed)

    def _next_task(self, taken: int) -> tuple[Array, float]:
        """Take up the state that an action led to. Return the next observation, and what fell due."""
        self._turn = turn = 1 - self._turn
        self._observation = observation = self._blank.copy()
        due = self._functions.run_with_same_types(
            kernels.next_task,
            self._data,
            self.task_count,
            self._sizes,
            self._placed,
            turn,
            taken,
            self._scale,
            self._previews,
            self._costs,
            self._mask,
            observation,
        )
        if math.isnan(due):  # The kernel returns NaN for a vector of another length.
            raise self._changed_length(self.current_state(), self._placed)
        return observation, due

    def _run(self, kernel: Callable[..., Any], *arguments: Any) -> Any:
        return self._functions.run_with_same_types(kernel, self._data, self.task_count, *arguments)

    def _changed_length(self, state: Array, task: int) -> ModelError:
        """The error for a vector whose length at this task is not the one that it had at the first."""
        data, size = self.instance.data, self._example.size._asdict()
        calls: list[tuple[Any, ...]] = [("observe", task), ("features", task)]
        calls += [("action_features", task, action) for action in range(data.actions)]
        for name, *position in calls:
            method = self.instance.methods.get(name)
            if method and (length := len(method(data, state.copy(), *position))) != size[name]:
                fault = f"returned {length} numbers, but {size[name]} for the first task"
                return wrong_result(method, fault, data, state, *position)
        return ModelError(f"{self.plays}: the length of a vector in the observation is not deterministic")

    def _outcome(self) -> dict[str, Any]:
        outcome, instance = super()._outcome(), self.instance
        if self.uniform_info:  # Every `info` has the same five keys.
            return outcome
        if "task_costs" in instance.methods:
            outcome["task_costs"] = instance.task_costs(self._placement)
        else:
            outcome["task_costs"] = (0.0 - self._sign * self.step_costs).tolist()
        if "metrics" in instance.methods:
            outcome["metrics"] = instance.metrics_of(self.current_state())
        return outcome

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_data": None, "_functions": None}  # Compiled code is not copied.

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        self._data, self._functions = self.instance.data, self.instance.functions


@cache
def _cost_scale(env: type[ModelEnv]) -> float:
    """A scale taken from the episode's own tasks would tell of later ones."""
    example: Any = env.presets["default"].generate(0, "train")
    actions = np.random.default_rng(0).integers(example.action_count, size=example.task_count)
    costs = np.abs(example.dynamics.trajectory(actions)[1])
    usual = np.minimum(costs[np.isfinite(costs) & (costs > 0)], _LARGEST_SCALE)
    return 2.0 ** round(math.log2(4 * np.median(usual))) if len(usual) else 1.0
