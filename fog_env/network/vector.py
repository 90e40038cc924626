"""Native vector environments of the `network` model, on the same kernel as the scalar ones."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numba
import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from fog_env.fields import Choice, InstanceError, Integer
from fog_env.instance import UNPLACED
from fog_env.jit import Array, BatchKernel
from fog_env.network.env import FairEnv, NetworkEnv, OnlineEnv
from fog_env.network.generator import NetworkScenario
from fog_env.network.instance import NetworkInstance
from fog_env.network.kernel import begin, place
from fog_env.network.physics import Network
from fog_env.network.slots import Slots, draw_slot, load_slot, make_slots, stacked
from fog_env.scenario import STREAM_LENGTH

MAX_BATCH_FEATURES = 2**30
_FEATURES_PER_THREAD = 50_000  # below this, waking a thread costs more than it saves
_signed: Any = np.int64  # a parallel loop's index is unsigned, which would compile every kernel twice


@BatchKernel
def _draw_all(slots: Slots, numbers: Array, keys: Array, scratch: Network) -> None:
    cloud, nodes, devices, tasks, links, hosts = scratch
    for index in numba.prange(len(keys)):
        slot = _signed(index)
        own = Network(cloud[slot], nodes[slot], devices[slot], tasks[slot], links[slot], hosts[slot])
        draw_slot(slots, slot, numbers, keys[slot], own)


@BatchKernel
def _begin_all(slots: Slots, observations: Array) -> None:
    for index in numba.prange(len(observations)):
        begin(slots, _signed(index), observations[index])


@BatchKernel
def _place_all(slots: Slots, actions: Array, illegal: Array, observations: Array, rewards: Array) -> None:
    masks = slots.masks
    for index in numba.prange(len(actions)):
        slot, action = _signed(index), actions[index]
        illegal[slot] = not (0 <= action < masks.shape[1] and masks[slot, action])
        actions[slot] = 0 if illegal[slot] else action
        rewards[slot] = place(slots, slot, actions[slot], observations[slot])


class NetworkVectorEnv(VectorEnv):
    """Many episodes of `FogOffload-v0` in step. With `reset(seed=s)`, number i equals a scalar one at s + i.

    It takes the scalar environment's arguments, and:
        threads: the most cores to use. Default: all.
        autoreset_mode: next step (the default) or same step.

    `info` holds the scalar one's keys as arrays. All episodes have one length, so they end together.
    """

    metadata = {"autoreset_mode": AutoresetMode.NEXT_STEP, "render_modes": []}  # noqa: RUF012
    scalar: ClassVar[type[NetworkEnv]] = NetworkEnv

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
        modes = Choice((AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP))
        mode = modes.check(AutoresetMode(autoreset_mode), "autoreset_mode")
        self.metadata = {**self.metadata, "autoreset_mode": mode}
        self._same_step = mode == AutoresetMode.SAME_STEP
        self._source = source = self.scalar(**arguments)
        self.layout = source.layout
        self.num_envs = Integer(1, MAX_BATCH_FEATURES // self.layout.size).check(num_envs, "num_envs")
        self.single_observation_space, self.single_action_space = (
            source.observation_space,
            source.action_space,
        )
        self.observation_space = batch_space(source.observation_space, num_envs)
        self.action_space = batch_space(source.action_space, num_envs)
        cores = numba.config.NUMBA_NUM_THREADS  # type: ignore[attr-defined]
        wanted = cores if threads is None else Integer(low=1).check(threads, "threads")
        self._threads = min(wanted, cores, 1 + num_envs * self.layout.size // _FEATURES_PER_THREAD)
        self._slots = make_slots(source.instance, source.layout, source.online, num_envs)
        if isinstance(source.scenario, NetworkScenario):
            self._scratch = Network._make(stacked(source.scenario.blank(), num_envs))
        self._seeds: Array | None = None
        self._actions = np.zeros((source.task_count, num_envs), np.int64)  # in the order of the steps
        self._returns = np.zeros(num_envs)
        self._placed = 0

    def instance(self, index: int) -> NetworkInstance:
        """The instance that one of the environments is playing."""
        if self._seeds is None:
            raise ResetNeeded("no episode has begun: call reset() first")
        return self._source.instance_number(int(self._seeds[index]))

    def action_masks(self) -> Array:
        return self._slots.masks.copy()

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        if options:
            raise InstanceError(f'options: {", ".join(options)} needs vectorization_mode="sync"')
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
        return self._begin(seeds), self._info()

    def step(self, actions: Any) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        if self._seeds is None:
            raise ResetNeeded("no episode has begun: call reset() first")
        if np.shape(actions) != (self.num_envs,):
            raise InstanceError(f"actions: expected the shape ({self.num_envs},), got {np.shape(actions)}")
        rewards, never = np.zeros(self.num_envs), np.zeros(self.num_envs, bool)
        if self._placed == len(self._actions):
            return self._begin(self._seeds + 1), rewards, never.copy(), never, self._info()
        taken, illegal, observations = self._actions[self._placed], never.copy(), self._blank_observations()
        taken[:] = actions
        _place_all(self._threads, self._slots, taken, illegal, observations, rewards)
        self._placed += 1
        self._returns += rewards
        if self._placed < len(self._actions):
            return observations, rewards, never.copy(), never, self._info(illegal_action=illegal)

        placement = np.empty_like(self._slots.order)
        np.put_along_axis(placement, self._slots.order, self._actions.T, axis=1)
        objective = self._returns * (1.0 if self._source.instance.maximise else -1.0)
        info = self._info(illegal_action=illegal, objective=objective, placement=placement)
        if self._same_step:
            final, observations = observations, self._begin(self._seeds + 1)
            info = self._info(final_obs=final, final_info=info)
        return observations, rewards, ~never, never, info

    def _begin(self, seeds: Array) -> Array:
        self._seeds = seeds % STREAM_LENGTH
        self._placed = 0
        self._returns[:] = 0.0
        scenario = self._source.scenario
        if isinstance(scenario, NetworkScenario):
            _draw_all(
                self._threads,
                self._slots,
                scenario.numbers,
                self._source.first_key + self._seeds,
                self._scratch,
            )
        else:
            for slot in range(self.num_envs):
                load_slot(self._slots, slot, self.instance(slot))
        observations = self._blank_observations()
        _begin_all(self._threads, self._slots, observations)
        return observations

    def _blank_observations(self) -> Array:
        return np.empty((self.num_envs, self.layout.size), np.float32)

    def _info(self, **entries: Any) -> dict[str, Any]:
        ended = self._placed == len(self._actions)
        task = np.full(self.num_envs, UNPLACED) if ended else self._slots.order[:, self._placed].copy()
        entries.update(task=task, action_mask=self.action_masks())
        present = np.ones((len(entries), self.num_envs), bool)
        return entries | {f"_{key}": row for key, row in zip(entries, present, strict=True)}


class OnlineVectorEnv(NetworkVectorEnv):
    """`NetworkVectorEnv` for `FogOffloadOnline-v0`."""

    scalar = OnlineEnv


class FairVectorEnv(NetworkVectorEnv):
    """`NetworkVectorEnv` for `FogOffloadFair-v0`."""

    scalar = FairEnv
