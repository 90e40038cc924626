"""`FogOffloadSplit-v0` in rounds. A device sees what it does in the queue, for each share of each route."""

from dataclasses import replace
from typing import cast

import numpy as np

from fog_env.jit import Array, compiled_in_place
from fog_env.layout import BOUND, COST, LEGAL, Layout
from fog_env.queueing.observation.central import in_units
from fog_env.queueing.observation.device import device_layout
from fog_env.queueing.physics import ROUTE
from fog_env.queueing.rounds import QueueRounds
from fog_env.queueing.system import FIRST_NODE, LOCAL, split_servers
from fog_env.split.env import SplitEnv
from fog_env.split.instance import SplitInstance
from fog_env.split.physics import MAIN, fill_pieces, least_slack_s, serve_pieces

_WHOLE = device_layout(1)
_PAIR = (*_WHOLE.pair_features, "rest_after")
_SLACK, _FIRST_TIME, _SECOND_TIME, _FIRST_AFTER, _SECOND_AFTER, _REST_AFTER = range(COST + 1, len(_PAIR))


class SplitRounds(QueueRounds):
    def __init__(self, env: SplitEnv, report_interval_s: float | None = None) -> None:
        example = cast(SplitInstance, env.instance)
        self._parts, self._route_of_action = example.parts, example.routes
        self._pieces = np.zeros((example.action_count, 2), ROUTE)
        self._shares = np.zeros(example.action_count)
        self._shares[FIRST_NODE:] = (
            np.arange(example.action_count - FIRST_NODE) % self._parts + 1
        ) / self._parts
        super().__init__(env, report_interval_s)

    def _device_layout(self) -> Layout:
        features = (*_WHOLE.action_features, "share")
        return replace(_WHOLE, actions=len(self._shares), action_features=features, pair_features=_PAIR)

    def _observe(self, step: int, age_s: float) -> Array:
        observation, envs = self.layout.blank(), self.env.sub_envs
        whole, own = self._whole_layout.split(super()._observe(step, age_s)), self.layout.split(observation)
        own.status[:], own.tasks[:] = whole.status, whole.tasks
        own.actions[:, :-1], own.actions[:, -1] = whole.actions[self._route_of_action], self._shares
        seen_s, system = self._reported_s.copy(), self.env.instance.system
        split_servers(system, seen_s)[1][:] = split_servers(system, envs.free_s[0])[1]
        task, cloud_delay_s = envs.tasks[0, step], envs.settings[0, 0]["cloud_delay_s"]
        fill_pieces(self._routes, self._parts, task["deadline_s"], cloud_delay_s, self._pieces)
        _write_pairs(self._pieces, seen_s, task["arrival_s"], envs.clock[0, 0]["scale"], own.pairs[0])
        return observation


@compiled_in_place
def _write_pairs(pieces: Array, seen_s: Array, now_s: float, scale: float, pairs: Array) -> None:
    """`seen_s` says when each server will be free, as far as the device knows."""
    for action in range(len(pieces)):
        own, pair = pieces[action], pairs[action]
        spare_s = least_slack_s(own, seen_s, now_s)
        if spare_s >= 0:
            cost, main, rest = serve_pieces(own, seen_s, now_s)
            pair[LEGAL], pair[COST], pair[_SLACK] = 1.0, min(cost / scale, BOUND), in_units(spare_s)
            pair[_FIRST_TIME], pair[_SECOND_TIME] = in_units(main.active_s), in_units(own[MAIN].second_s)
            pair[_FIRST_AFTER], pair[_REST_AFTER] = in_units(main.first_done_s), in_units(rest.first_done_s)
            pair[_SECOND_AFTER] = in_units(main.second_done_s) if action > LOCAL else 0.0
