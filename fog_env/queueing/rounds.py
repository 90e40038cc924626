"""`FogOffloadQueue-v0` in rounds. A round is a run of tasks that arrive together from different devices."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fog_env.env import whole_action
from fog_env.jit import Array
from fog_env.layout import LEGAL, Layout
from fog_env.multiagent.rounds import REPORT_INTERVAL, Arrival, Outcome, Rounds
from fog_env.queueing.env import QueueEnv
from fog_env.queueing.observation.device import device_layout, observe_device
from fog_env.queueing.physics import ROUTE
from fog_env.queueing.system import DROP

# An arrival this shortly before a report counts as simultaneous with it. In floating point 0.3 is less than
# 3 * 0.1, and Unix times round far more.
_SAME_MOMENT_S = 1e-6


class QueueRounds(Rounds):
    """A device sees the nodes' backlogs from before the round or, with an interval, from the last report."""

    env: QueueEnv

    def __init__(self, env: QueueEnv, report_interval_s: float | None = None) -> None:
        self.report_interval_s = REPORT_INTERVAL.check(report_interval_s, "report_interval_s")
        system = env.instance.system
        self._routes = np.zeros(len(system.topology), ROUTE)
        self._whole_layout = device_layout(len(system.topology))
        super().__init__(env, len(system.devices), self._device_layout())
        self._mask_at = self.layout.split(np.arange(self.layout.size)).pairs[0, :, LEGAL]
        self.idle_observation[self._mask_at[DROP]] = 1.0

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> None:
        self.central = self.env.reset(seed=seed, options=options)
        tasks = self.env.sub_envs.tasks[0]
        self._senders, self._times_s = tasks["device"].tolist(), tasks["arrival_s"].tolist()
        self._report = -1.0
        self._gather_arrivals()

    def play(self, actions: Sequence[Any]) -> tuple[list[Outcome], float]:
        outcomes = []
        for arrival, action in list(zip(self.arrivals, map(whole_action, actions), strict=True)):
            illegal = not (0 <= action < len(arrival.mask) and arrival.mask[action])
            observation, reward, _, _, info = self.env.step(DROP if illegal else action)
            outcomes.append(Outcome(reward, illegal, bool(info["illegal_action"])))
        self.central = observation, info
        self._gather_arrivals()
        return outcomes, 0.0

    def _device_layout(self) -> Layout:
        return self._whole_layout

    def _observe(self, step: int, age_s: float) -> Array:
        """The observation of the device whose task is placed at this step. It leaves that task's routes."""
        observation = self._whole_layout.blank()
        observe_device(self.env.sub_envs, step, self._reported_s, age_s, self._routes, observation)
        return observation

    def _gather_arrivals(self) -> None:
        self.arrivals, first = [], self.env.placed_count
        if first == self.env.task_count:
            return
        now_s, senders = self._times_s[first], set()
        age_s = self._update_report(now_s)
        for step in range(first, self.env.task_count):
            device = self._senders[step]
            if self._times_s[step] != now_s or device in senders:
                break
            senders.add(device)
            observation = self._observe(step, age_s)
            mask = observation[self._mask_at].astype(np.int8)
            self.arrivals.append(Arrival(device, self.env.task_at(step), observation, mask))

    def _update_report(self, now_s: float) -> float:
        """Return the age of the latest report.

        If it is new, every task placed so far came before it, so it holds the queues as they stand.
        """
        if self.report_interval_s:
            report, since_s = divmod(now_s + _SAME_MOMENT_S, self.report_interval_s)
        else:
            report, since_s = self._report + 1, 0.0
        if report != self._report:
            self._report, self._reported_s = report, self.env.sub_envs.free_s[0].copy()
        return since_s - _SAME_MOMENT_S if since_s > 2 * _SAME_MOMENT_S else 0.0
