"""An episode in rounds as a PettingZoo environment, with an agent on each device."""

import copy
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded
from pettingzoo import ParallelEnv

from fog_env.jit import Array
from fog_env.multiagent.rounds import Rounds, agent_name

Observations = dict[str, dict[str, Array]]
Infos = dict[str, dict[str, Any]]
_OUTCOME_KEYS = ("objective", "placement", "task_costs", "metrics")


class _InfoWithUnlistedMask(dict[str, Any]):
    """An `info` in which `action_mask` can be looked up, but is not among the items.

    With `uniform_info`, TorchRL's wrapper records every item. It takes the mask from the observation, and
    fails on a second one here.
    """

    def __init__(self, action_mask: Array, **items: Any) -> None:
        super().__init__(items)
        self._unlisted = {"action_mask": action_mask}

    def __missing__(self, key: str) -> Any:
        return self._unlisted[key]

    def __contains__(self, key: object) -> bool:
        return super().__contains__(key) or key in self._unlisted

    def get(self, key: str, default: Any = None) -> Any:
        return super().get(key, self._unlisted.get(key, default))


class DevicesEnv(ParallelEnv):
    """See `fog_env.parallel_env`, and docs/multi-agent.md for the observation's features."""

    def __init__(self, rounds: Rounds) -> None:
        self._rounds, self._env = rounds, rounds.env
        env = rounds.env
        # PettingZoo's names are in snake case, such as "fog_offload_queue_v0".
        self.metadata = {"name": re.sub(r"(?<=[a-z])(?=[A-Z])|\W", "_", env.plays).lower(), **env.metadata}
        self.render_mode = env.render_mode
        self.layout, self.state_layout, self.state_space = rounds.layout, env.layout, env.observation_space
        self.possible_agents = [agent_name(device) for device in range(rounds.devices)]
        self.agents: list[str] = []
        actions = self.layout.actions
        self.observation_spaces = {
            agent: spaces.Dict(
                observation=self.layout.space(), action_mask=spaces.Box(0, 1, (actions,), np.int8)
            )
            for agent in self.possible_agents
        }
        self.action_spaces = {agent: spaces.Discrete(actions) for agent in self.possible_agents}
        self._idle = np.tile(rounds.idle_observation, (rounds.devices, 1))
        self._idle_masks = np.tile(np.arange(actions) == 0, (rounds.devices, 1)).astype(np.int8)

    def observation_space(self, agent: str) -> spaces.Space[Any]:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Space[Any]:
        return self.action_spaces[agent]

    @property
    def instance(self) -> Any:
        """This episode's instance, with the miss penalty that applies."""
        return self._env.instance

    @property
    def tasks(self) -> dict[str, int]:
        """The agents that have a task to place now, in the order of service, and its file index."""
        return {self.possible_agents[arrival.device]: arrival.task for arrival in self._rounds.arrivals}

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, Infos]:
        self._rounds.reset(seed, options)
        self.agents = self.possible_agents.copy()
        # TorchRL's wrapper fails if the first `info` lists both the mask and another key.
        return self._observe({"illegal_action": False, "too_late": False} if self._env.uniform_info else {})

    def step(
        self, actions: Mapping[str, Any]
    ) -> tuple[Observations, dict[str, float], dict[str, bool], dict[str, bool], Infos]:
        if not self.agents:
            raise ResetNeeded("no task is waiting to be placed: call reset() first")
        acting = self.tasks
        if unknown := actions.keys() - self.action_spaces.keys():
            raise ValueError(f"actions: {unknown.pop()!r} is none of agent_0 to {self.possible_agents[-1]}")
        if missing := acting.keys() - actions.keys():
            raise ValueError(f"actions: {min(missing)} has a task, and needs an action")
        outcomes, common_reward = self._rounds.play([actions[agent] for agent in acting])

        observations, infos = self._observe({"illegal_action": False, "too_late": False})
        rewards = dict.fromkeys(self.agents, common_reward / len(self.agents))
        for agent, (reward, illegal, too_late) in zip(acting, outcomes, strict=True):
            rewards[agent] += reward
            infos[agent].update(illegal_action=illegal, too_late=too_late)
        ended = not self._rounds.arrivals
        terminations, truncations = dict.fromkeys(self.agents, ended), dict.fromkeys(self.agents, False)
        if ended:
            self.agents = []
        return observations, rewards, terminations, truncations, infos

    def state(self) -> Array:
        """For a central critic: what a single agent would observe for the first task of this step."""
        return self._rounds.central[0].copy()

    def render(self) -> Any:
        return self._env.render()

    def _observe(self, flags: dict[str, bool]) -> tuple[Observations, Infos]:
        rows, masks = self._idle.copy(), self._idle_masks.copy()
        for arrival in self._rounds.arrivals:
            rows[arrival.device], masks[arrival.device] = arrival.observation, arrival.mask
        observations = {
            agent: {"observation": row, "action_mask": mask}
            for agent, row, mask in zip(self.agents, rows, masks, strict=True)
        }
        make_info: Any = _InfoWithUnlistedMask if self._env.uniform_info else dict
        infos = {
            agent: make_info(action_mask=mask, **flags)
            for agent, mask in zip(self.agents, masks.copy(), strict=True)
        }
        central = self._rounds.central[1]
        for key in filter(central.__contains__, _OUTCOME_KEYS):
            for info in infos.values():
                info[key] = copy.copy(central[key])
        return observations, infos
