"""The episode that every model shares: one step places one task."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Generic, TypeVar, cast

import gymnasium as gym
import numpy as np

from fog_env.fields import NON_NEGATIVE, Choice, InstanceError, Nullable, suggestion
from fog_env.instance import UNPLACED, Evaluation, Instance
from fog_env.jit import Array
from fog_env.layout import Layout
from fog_env.loading import InstanceSource, load_instance
from fog_env.scenario import STREAM_LENGTH, Scenario, instance_key

DEFAULT_MISS_PENALTY = 50.0

Problem = TypeVar("Problem", bound=Instance)


class OffloadEnv(gym.Env[Array, Any], ABC, Generic[Problem]):
    """One step places one task and solves the allocation for all those placed so far.

    Arguments:
        instance: play this instance (or path, or dict) every episode, or each of a list in turn.
        preset: otherwise draw a fresh instance from this named generator, or from this `Scenario`.
        split: the stream to draw from: "train", "validation" or "test".
        miss_penalty: applies to drawn instances, and to given ones that have hard deadlines. Default 50.
        render_mode: "rgb_array" or "ansi".
        Any other keyword changes a parameter of the generator.

    `reset(options={"instance": ...})` plays another instance of the same size for one episode.
    An illegal action is replaced by action 0, which is always legal. The episode terminates when
    every task is placed, and its rewards sum to minus the objective (plus, if it is maximised).

    `info` has `task` (the file index of the task to place now, -1 at the end), `action_mask` and,
    after a step, `illegal_action`. The last one adds `objective` and `placement`, in file order.
    """

    metadata = {"render_modes": ["rgb_array", "ansi"], "render_fps": 2}  # noqa: RUF012

    #: The `env_id` of the instances that this environment plays.
    plays: ClassVar[str]
    presets: ClassVar[Mapping[str, Scenario]]
    #: Whether later tasks are hidden, so that whatever reads the whole instance has hindsight.
    online: ClassVar[bool] = False

    # Kept up to date by the model.
    _order: Sequence[int]
    _mask: Array

    def __init__(
        self,
        instance: InstanceSource | Sequence[InstanceSource] | None = None,
        preset: str | Scenario = "default",
        split: str = "train",
        miss_penalty: float | None = None,
        render_mode: str | None = None,
        **parameters: Any,
    ) -> None:
        self.render_mode = Nullable(Choice(("rgb_array", "ansi"))).check(render_mode, "render_mode")
        self._miss_penalty = NON_NEGATIVE.check(
            DEFAULT_MISS_PENALTY if miss_penalty is None else miss_penalty, "miss_penalty"
        )
        self.first_key = instance_key(split, 0)
        self.scenario: Scenario | None = None
        self.instances: list[Problem] = []
        if instance is None:
            scenario = self.scenario_from(preset, parameters)
            if miss_penalty is not None or getattr(scenario, "miss_penalty", 0) is None:
                scenario = scenario.replace(miss_penalty=self._miss_penalty)
            self.scenario = scenario
            example = self._admit(scenario.draw(self.first_key))
        elif parameters or preset != "default":
            raise InstanceError(f"{next(iter(parameters), 'preset')}: has no effect on a given instance")
        else:
            sources: Any = instance if isinstance(instance, list | tuple) else [instance]
            self.instances = [self._admit(source) for source in sources]
            if not self.instances:
                raise InstanceError("instance: the list is empty")
            example = self.instances[0]

        self.task_count = example.task_count
        self.layout = self._layout_of(example)
        self.observation_space = self.layout.space()
        self.action_space = gym.spaces.Discrete(example.action_count)
        for other in self.instances:
            self._require_same_size(other)
        self._instance: Problem | None = example
        self._seed: int | None = None
        self._placement: list[int] = []
        self._placed = self.task_count
        self._return = 0.0
        self._sign = 1.0 if example.maximise else -1.0
        self._mask = np.arange(example.action_count) == 0

    @classmethod
    def scenario_from(cls, preset: str | Scenario, parameters: Mapping[str, Any]) -> Scenario:
        if isinstance(preset, Scenario):
            return preset.replace(**parameters)
        if preset not in cls.presets:
            raise InstanceError(f"preset: {preset!r} is unknown; {suggestion(preset, cls.presets)}")
        return cls.presets[preset].replace(**parameters)

    @property
    def instance(self) -> Problem:
        """This episode's instance, with the miss penalty that applies."""
        if self._instance is None:
            self._instance = self.instance_number(self._seed or 0)
        return self._instance

    def instance_number(self, seed: int) -> Problem:
        """An instance of this environment's stream, or of its list."""
        if self.scenario is None:
            return self.instances[seed % len(self.instances)]
        return cast(Problem, self.scenario.draw(self.first_key + seed))

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        chosen = None
        if options and "instance" in options:
            chosen = self._admit(options["instance"])
            self._require_same_size(chosen)
        if seed is not None or self._seed is None:
            super().reset(seed=seed)
            self._seed = int(self.np_random.integers(STREAM_LENGTH))
        else:
            self._seed = (self._seed + 1) % STREAM_LENGTH
        self._instance = chosen  # if None, it is built when it is first asked for
        self._placement = [UNPLACED] * self.task_count
        self._placed = 0
        self._return = 0.0
        observation = self._begin()
        return observation, {"task": self._order[0], "action_mask": self._mask.copy()}

    def step(self, action: Any) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        self._require_pending_task()
        action = int(action)
        illegal = not (0 <= action < len(self._mask) and self._mask[action])
        if illegal:
            action = 0
        task = self._order[self._placed]
        self._placement[task] = action
        self._placed += 1
        observation, reward = self._place(task, action)
        self._return += reward
        info = {"task": UNPLACED, "action_mask": self._mask.copy(), "illegal_action": illegal}
        if self._placed < self.task_count:
            info["task"] = self._order[self._placed]
            return observation, reward, False, False, info
        info["objective"] = self._sign * self._return
        info["placement"] = self._placement.copy()
        return observation, reward, True, False, info

    def action_masks(self) -> Array:
        """Which actions are legal now. After the last step, only action 0."""
        return self._mask.copy()

    @abstractmethod
    def action_costs(self) -> Array:
        """Minus the reward that each action would earn now, and infinity where it is illegal."""

    @property
    def placement(self) -> list[int]:
        """The actions so far, in file order, with -1 for a task that is not placed yet."""
        if not self._placement:
            raise gym.error.ResetNeeded("no episode has begun: call reset() first")
        return self._placement.copy()

    def evaluation(self) -> Evaluation:
        """The allocation, delays, energies and loads of the tasks placed so far."""
        return self.instance.evaluate(self.placement)

    def render(self) -> Any:
        if self.render_mode is None:
            return None
        from fog_env.pictures import render

        return render(self.instance, self.placement, self.evaluation(), self.render_mode)

    @abstractmethod
    def _layout_of(self, instance: Problem) -> Layout: ...

    @abstractmethod
    def _begin(self) -> Array:
        """Start on `self.instance`: set `_order` and `_mask`, and return a fresh observation."""

    @abstractmethod
    def _place(self, task: int, action: int) -> tuple[Array, float]:
        """Apply a legal action and update `_mask`. Return a fresh observation and the reward.

        `_placement` and `_placed` already count the task.
        """

    def _require_pending_task(self) -> None:
        if self._placed == self.task_count:
            raise gym.error.ResetNeeded("no task is waiting to be placed: call reset() first")

    def _admit(self, source: InstanceSource) -> Problem:
        instance = load_instance(source)
        if instance.env_id != self.plays:
            raise InstanceError(f"instance: its model and objective belong to {instance.env_id}")
        return cast(Problem, instance.with_miss_penalty(self._miss_penalty))

    def _require_same_size(self, instance: Problem) -> None:
        if (instance.task_count, self._layout_of(instance)) != (self.task_count, self.layout):
            raise InstanceError(
                f"instance: this environment has {self.task_count} tasks and {self.layout.actions} actions, "
                f"not {instance.task_count} and {instance.action_count}"
            )
