"""The episode that every model shares: one step places one task."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar, cast

import gymnasium as gym
import numpy as np

from fog_env.custom.preset import PresetFunction, with_function
from fog_env.fields import FLAG, NON_NEGATIVE, Choice, InstanceError, Nullable, mismatch, suggestion
from fog_env.files.loading import InstanceSource, load_instance
from fog_env.files.specs import KeepsSpec, preset_in
from fog_env.instance import UNPLACED, Evaluation, Instance, frozen
from fog_env.jit import Array
from fog_env.layout import Layout
from fog_env.scenario import STREAM_LENGTH, Scenario, instance_key

DEFAULT_MISS_PENALTY = 50.0

Preset = str | Scenario | PresetFunction | Mapping[str, Any]
Problem = TypeVar("Problem", bound=Instance)


class _UnexpectedKeyword(InstanceError, TypeError):
    """TorchRL offers every environment a `frameskip`, and withdraws it only on Python's own complaint."""


class SeveralActions(NamedTuple):
    """The actions of the next few tasks. `JointActions` passes this to `step`, through any other wrappers."""

    actions: Array


def whole_action(action: Any) -> int:
    """An action as an integer. 3.0 is action 3, but 3.7 is no action at all."""
    try:
        if (whole := int(action)) == action:
            return whole
    except (TypeError, ValueError, OverflowError):
        pass
    raise mismatch("action", "a whole number", action)


class OffloadEnv(KeepsSpec, gym.Env[Array, Any], ABC, Generic[Problem]):
    """One step places one task and solves the allocation for all those placed so far.

    Args:
        instance: play this instance (or path, or dict) every episode, or each of a list in turn.
        preset: otherwise draw a fresh instance from this generator: a built-in one's name, a preset
            function, a `Scenario` or its class, or a dict of parameters.
        split: the stream to draw from: "train", "validation" or "test".
        miss_penalty: applies to drawn instances, and to given ones that have hard deadlines. Default 50.
        render_mode: "rgb_array" or "ansi".
        uniform_info: give every `info` all five keys, as arrays, with the objective and placement so far.
        **parameters: any other keyword changes a parameter of the generator.

    `reset(options={"instance": ...})` plays another instance of the same size for one episode.
    An illegal action is replaced by action 0, which is always legal. The episode terminates when
    every task is placed, and its rewards sum to minus the objective (plus, if it is maximised).

    `info` has `task` (the file index of the task to place now, -1 at the end), `action_mask` and,
    after a step, `illegal_action`. The last one adds `objective` and `placement`, in file order.

    Raises:
        InstanceError: if an argument, a parameter or an instance is malformed.
    """

    metadata = {"render_modes": ["rgb_array", "ansi"], "render_fps": 2}  # noqa: RUF012

    #: The `env_id` of the instances that this environment plays.
    plays: ClassVar[str]
    instance_class: ClassVar[type[Instance]]
    presets: ClassVar[Mapping[str, Scenario]]
    #: Whether later tasks are hidden, so that whatever reads the whole instance has hindsight.
    online: ClassVar[bool] = False
    #: Where tasks can be split: the actions of each route, in order of the share that they offload, with
    #: every other action in a group of its own. `ContinuousActions` reads it.
    share_groups: Sequence[Sequence[int]] = ()

    # Kept up to date by the model.
    _order: Sequence[int]
    _mask: Array

    def __init__(
        self,
        instance: InstanceSource | Sequence[InstanceSource] | None = None,
        preset: Preset = "default",
        split: str = "train",
        miss_penalty: float | None = None,
        render_mode: str | None = None,
        *,
        uniform_info: bool = False,
        **parameters: Any,
    ) -> None:
        if "frameskip" in parameters:
            raise _UnexpectedKeyword("got an unexpected keyword argument 'frameskip'")
        self.metadata = copy.deepcopy(self.metadata)  # a vector environment writes into it
        self.uniform_info = FLAG.check(uniform_info, "uniform_info")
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

        self._example = example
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
    def scenario_from(cls, preset: Preset, parameters: Mapping[str, Any]) -> Scenario:
        """Build this environment's generator.

        Args:
            preset: as for the constructor.
            parameters: changes to the generator's parameters.

        Returns:
            The generator.

        Raises:
            InstanceError: if the preset or a parameter is unknown, or a value is out of range.
        """
        if isinstance(preset, Mapping):
            preset, stored = preset_in(preset)
            return cls.scenario_from(preset, stored | dict(parameters))
        if isinstance(preset, type) and issubclass(preset, Scenario):
            known = {name: value for name, value in parameters.items() if name in preset.declarations()}
            preset = preset(**known)
        if isinstance(preset, Scenario):
            return preset.replace(**parameters)
        if callable(preset):
            return with_function(cls.presets["default"], preset, parameters)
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
        """Look up an instance without playing it.

        Args:
            seed: its number in this environment's stream, or in its list.

        Returns:
            The instance, with the miss penalty that applies.
        """
        if self.scenario is None:
            return self.instances[seed % len(self.instances)]
        return self.playable(self.scenario.draw(self.first_key + seed))

    def playable(self, source: InstanceSource) -> Problem:
        """Read an instance as this environment would play it.

        Args:
            source: an instance, a path or a dict.

        Returns:
            The instance, with the miss penalty that applies.

        Raises:
            InstanceError: if it belongs to another model, or has another size.
        """
        instance = self._admit(source)
        self._require_same_size(instance)
        return instance

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        chosen = self.playable(options["instance"]) if options and "instance" in options else None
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
        info = {"task": self._order[0], "action_mask": self._mask.copy()}
        return observation, self._in_full(info) if self.uniform_info else info

    def step(self, action: Any) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        self._require_pending_task()
        if type(action) is not int:
            if type(action) is SeveralActions:
                return self._step_several(action.actions)
            action = whole_action(action)
        illegal = not (0 <= action < len(self._mask) and self._mask[action])
        if illegal:
            action = 0
        task = self._order[self._placed]
        self._placement[task] = action
        self._placed += 1
        observation, reward = self._place(task, action)
        return self._transition(observation, reward, illegal)

    def _step_several(self, actions: Array) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        raise InstanceError(f"{self.plays} places one task at a time")

    def _transition(
        self, observation: Array, reward: float, illegal: bool
    ) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        self._return += reward
        info = {"task": UNPLACED, "action_mask": self._mask.copy(), "illegal_action": illegal}
        ended = self._placed == self.task_count
        if ended:
            info |= self._outcome()
        else:
            info["task"] = self._order[self._placed]
        return observation, reward, ended, False, self._in_full(info) if self.uniform_info else info

    def action_masks(self) -> Array:
        """Which actions are legal now.

        Returns:
            A boolean for each action. After the last step only action 0 is legal.
        """
        return self._mask.copy()

    @abstractmethod
    def action_costs(self) -> Array:
        """Preview every action.

        Returns:
            Minus the reward that each action would earn now, and infinity where it is illegal.
        """

    def raw_observation(self) -> dict[str, Any]:
        """What an online method may know now, in the file's units. A compared policy finds it in `info`.

        Returns:
            A dict, whose keys depend on the model. By default it has the `current_task`, as in the file.
            It is empty after the last step.
        """
        task = self._placed < self.task_count and self.instance.task_entry(self._order[self._placed])
        return {"current_task": task} if task else {}

    @property
    def episode_return(self) -> float:
        """The sum of this episode's rewards so far, before any wrapper."""
        return self._return

    @property
    def placed_count(self) -> int:
        """How many of this episode's tasks have been placed."""
        return self._placed

    def task_at(self, position: int) -> int:
        """The file index of a task.

        Args:
            position: how many tasks are placed before it.

        Returns:
            Its index in the instance's file.
        """
        return self._order[position]

    @property
    def placement(self) -> list[int]:
        """The actions so far, in file order, with -1 for a task that is not placed yet."""
        if not self._placement:
            raise gym.error.ResetNeeded("no episode has begun: call reset() first")
        return self._placement.copy()

    def evaluation(self) -> Evaluation:
        """Score the tasks that have been placed so far.

        Returns:
            Their objective, allocation, delays, energies and loads.
        """
        return self.instance.evaluate(self.placement)

    def render(self) -> Any:
        if self.render_mode is None:
            return None
        from fog_env.pictures import render

        return render(self.instance, self.placement, self.evaluation(), self.render_mode)

    def __getstate__(self) -> dict[str, Any]:
        """A copy of an array is writable, which to numba is another type, with kernels of its own."""
        parts = (value if isinstance(value, tuple) else (value,) for value in self.__dict__.values())
        arrays = [part for group in parts for part in group if isinstance(part, np.ndarray)]
        read_only = [array for array in arrays if not array.flags.writeable]
        return self.__dict__ | ({"_read_only": read_only} if read_only else {})

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        for array in self.__dict__.pop("_read_only", ()):
            frozen(array)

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

    def _outcome(self) -> dict[str, Any]:
        return {"objective": self._sign * self._return, "placement": self._placement.copy()}

    def _in_full(self, info: dict[str, Any]) -> dict[str, Array]:
        entries = info | {"illegal_action": info.get("illegal_action", False)} | self._outcome()
        return {key: np.asarray(value) for key, value in entries.items()}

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
