"""Many episodes in step, for a model whose step is compiled."""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from fog_env.env import whole_action
from fog_env.fields import Choice, InstanceError, Integer, require_length
from fog_env.files.specs import KeepsSpec
from fog_env.instance import UNPLACED, Instance
from fog_env.jit import Array, compiled_in_place
from fog_env.jit.threads import cores, in_parts
from fog_env.scenario import STREAM_LENGTH
from fog_env.sub_envs import KernelEnv

MAX_BATCH_FEATURES = 2**30
_FEATURES_PER_THREAD = 100_000  # below this, waking a thread costs more than it saves


@compiled_in_place
def _replace_illegal(masks: Array, actions: Array, illegal: Array) -> None:
    for env in range(len(actions)):
        action = actions[env]
        illegal[env] = not (0 <= action < masks.shape[1] and masks[env, action])
        actions[env] = 0 if illegal[env] else action


class OffloadVectorEnv(KeepsSpec, VectorEnv):
    """Many episodes in step. With `reset(seed=s)`, number i equals a scalar environment at s + i.

    `info` holds the scalar one's keys as arrays. All episodes have one length, so they end together.
    `reset(options={"instance": ...})` takes one instance for all, or a list with one (or None) for each.

    Args:
        num_envs: the number of episodes.
        threads: the most cores to use. Default: all.
        autoreset_mode: "NextStep", "SameStep" or "Disabled".
        **arguments: those of the scalar environment.
    """

    metadata = {"autoreset_mode": AutoresetMode.NEXT_STEP, "render_modes": []}  # noqa: RUF012
    scalar: ClassVar[type[KernelEnv[Any]]]

    def __init__(
        self,
        num_envs: int = 1,
        threads: int | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        **arguments: Any,
    ) -> None:
        for name, only in (("allocator", "closed-form"), ("render_mode", None)):
            if arguments.get(name, only) != only:
                raise InstanceError(f'{name}: needs make_vec(..., vectorization_mode="sync")')
        modes, named = Choice(tuple(mode.value for mode in AutoresetMode)), autoreset_mode
        self.autoreset_mode = AutoresetMode(modes.check(getattr(named, "value", named), "autoreset_mode"))
        self.metadata = {"autoreset_mode": self.autoreset_mode, "render_modes": []}
        self._source = source = self.scalar(**arguments)
        self.layout = source.layout
        self.num_envs = Integer(1, MAX_BATCH_FEATURES // self.layout.size).check(num_envs, "num_envs")
        self.single_observation_space = source.observation_space
        self.single_action_space = source.action_space
        self.observation_space = batch_space(source.observation_space, num_envs)
        self.action_space = batch_space(source.action_space, num_envs)
        wanted = cores() if threads is None else Integer(low=1).check(threads, "threads")
        self._threads = min(wanted, cores(), 1 + num_envs * self.layout.size // _FEATURES_PER_THREAD)
        self._seeds: Array | None = None
        self._chosen: list[Instance] = []  # for this episode, in place of the stream's
        self._actions = np.zeros((source.task_count, num_envs), np.int64)  # in the order of the steps
        self._returns = np.zeros(num_envs)
        self._placed = 0
        self._envs, self._scratch = source.make_sub_envs(self.num_envs)

    def _each_sub_env(self, kernel: Callable[..., None], *arguments: Any) -> None:
        in_parts(kernel, self._threads, self.num_envs, self._envs, *arguments)

    def instance(self, index: int) -> Instance:
        """The instance that one of the environments is playing."""
        if self._chosen:
            return self._chosen[index]
        return self._source.instance_number(int(self._begun_seeds()[index]))

    def action_masks(self) -> Array:
        return self._envs.masks.copy()

    def call(self, name: str, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        """As in `SyncVectorEnv`: each episode's `action_masks()` or `instance`, or what they all share."""
        if name == "action_masks":
            return tuple(self.action_masks(*args, **kwargs))
        if name == "instance":
            return tuple(map(self.instance, range(self.num_envs)))
        if name in ("layout", "task_count", "observation_space", "action_space", "render_mode"):
            return (getattr(self._source, name),) * self.num_envs
        raise AttributeError(f'{name}: needs make_vec(..., vectorization_mode="sync")')

    def get_attr(self, name: str) -> tuple[Any, ...]:
        return self.call(name)

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        chosen = self._chosen_by(options or {})
        if isinstance(seed, int | np.integer):
            super().reset(seed=int(seed))
            seed = range(seed, seed + self.num_envs)
        given = [None] * self.num_envs if seed is None else list(seed)
        if len(given) != self.num_envs:
            raise InstanceError(f"seed: expected {self.num_envs} seeds, got {len(given)}")
        seeds = np.zeros(self.num_envs, np.int64) if self._seeds is None else self._seeds + 1
        for index, own in enumerate(given):
            if own is not None or self._seeds is None:
                seeds[index] = seeding.np_random(own)[0].integers(STREAM_LENGTH)
        return self._begin(seeds, chosen), self._info()

    def step(self, actions: Any) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        seeds = self._begun_seeds()
        if np.shape(actions) != (self.num_envs,):
            raise InstanceError(f"actions: expected the shape ({self.num_envs},), got {np.shape(actions)}")
        if np.asarray(actions).dtype.kind not in "iub":
            actions = [whole_action(action) for action in actions]
        rewards, never = np.zeros(self.num_envs), np.zeros(self.num_envs, bool)
        if self._placed == len(self._actions):
            if self.autoreset_mode == AutoresetMode.DISABLED:
                raise ResetNeeded("the episodes have ended: call reset() first")
            return self._begin(seeds + 1), rewards, never.copy(), never, self._info()
        taken, illegal, observations = self._actions[self._placed], never.copy(), self._blank_observations()
        taken[:] = actions
        _replace_illegal(self._envs.masks, taken, illegal)
        self._each_sub_env(self._source.kernels.place, taken, observations, rewards)
        self._placed += 1
        self._returns += rewards
        if self._placed < len(self._actions):
            return observations, rewards, never.copy(), never, self._info(illegal_action=illegal)

        info = self._info(illegal_action=illegal, **self._outcome())
        if self.autoreset_mode == AutoresetMode.SAME_STEP:
            final, observations = observations, self._begin(seeds + 1)
            info = self._info(final_obs=final, final_info=info)
        return observations, rewards, ~never, never, info

    def _begun_seeds(self) -> Array:
        if self._seeds is None:
            raise ResetNeeded("no episode has begun: call reset() first")
        return self._seeds

    def _chosen_by(self, options: dict[str, Any]) -> list[Instance | None]:
        for name, value in options.items():
            if name != "instance" and not (name == "reset_mask" and np.all(value)):
                raise InstanceError(f'options: {name} needs vectorization_mode="sync"')
        given = options.get("instance")
        if given is None:
            return []
        sources = given if isinstance(given, list | tuple) else [given]
        chosen = [None if source is None else self._source.playable(source) for source in sources]
        if sources is not given:
            return chosen * self.num_envs
        require_length(chosen, self.num_envs, "instance", "environment")
        return chosen

    def _begin(self, seeds: Array, chosen: Sequence[Instance | None] = ()) -> Array:
        self._seeds = seeds % STREAM_LENGTH
        self._placed = 0
        self._returns[:] = 0.0
        observations, source, self._chosen = self._blank_observations(), self._source, []
        if chosen:
            self._chosen = [instance or self.instance(env) for env, instance in enumerate(chosen)]
        if chosen or source.stock is None:
            for env in range(self.num_envs):
                source.kernels.load(self._envs, env, self.instance(env))
        else:
            keys = source.first_key + self._seeds
            self._each_sub_env(source.kernels.draw, source.stock.numbers, keys, self._scratch)
        self._each_sub_env(source.kernels.begin, observations)
        return observations

    def _outcome(self) -> dict[str, Array]:
        placement, placed = np.full_like(self._envs.order, UNPLACED), self._placed
        np.put_along_axis(placement, self._envs.order[:, :placed], self._actions[:placed].T, axis=1)
        sign = 1.0 if self._source.instance.maximise else -1.0
        return {"objective": sign * self._returns, "placement": placement}

    def _blank_observations(self) -> Array:
        return np.empty((self.num_envs, self.layout.size), np.float32)

    def _info(self, **entries: Any) -> dict[str, Any]:
        ended = self._placed == len(self._actions)
        task = np.full(self.num_envs, UNPLACED) if ended else self._envs.order[:, self._placed].copy()
        if self._source.uniform_info:
            entries = {"illegal_action": np.zeros(self.num_envs, bool), **self._outcome(), **entries}
        entries.update(task=task, action_mask=self.action_masks())
        present = np.ones((len(entries), self.num_envs), bool)
        return entries | {f"_{key}": row for key, row in zip(entries, present, strict=True)}
