"""`FogOffloadQueue-v0` in rounds: devices whose tasks arrive together decide at once, each on its own."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from fog_env.env import whole_action
from fog_env.fields import NON_NEGATIVE, Nullable
from fog_env.jit import Array
from fog_env.layout import LEGAL
from fog_env.queueing.env import QueueEnv
from fog_env.queueing.observation.device import device_layout, observe_device
from fog_env.queueing.physics import ROUTE
from fog_env.queueing.system import DROP

REPORT_INTERVAL = Nullable(NON_NEGATIVE)
# An arrival this shortly before a report counts as simultaneous with it. In floating point 0.3 is less than
# 3 * 0.1, and Unix times round far more.
_SAME_MOMENT_S = 1e-6


class Arrival(NamedTuple):
    """A task that waits for its device's decision. `task` is its file index."""

    device: int
    task: int
    observation: Array
    mask: Array


class Outcome(NamedTuple):
    """An `illegal` action is outside the device's mask. One that is `too_late` only seemed legal."""

    reward: float
    illegal: bool
    too_late: bool


def agent_name(device: int) -> str:
    return f"agent_{device}"  # TorchRL names a group by this stem, and reserves the word "device"


class DevicesEnv(QueueEnv):
    """After `reset`, answer `arrivals` with `play_round` until there are none. It needs no PettingZoo."""

    def __init__(self, *args: Any, report_interval_s: float | None = None, **kwargs: Any) -> None:
        self.report_interval_s = REPORT_INTERVAL.check(report_interval_s, "report_interval_s")
        super().__init__(*args, **kwargs)
        self.device_layout = device_layout(self.layout.actions)
        self.arrivals: list[Arrival] = []
        #: The central observation, and the `info` that came with it.
        self.central: tuple[Array, dict[str, Any]] = self.layout.blank(), {}
        self._routes = np.zeros(self.layout.actions, ROUTE)
        self._mask_at = self.device_layout.split(np.arange(self.device_layout.size)).pairs[0, :, LEGAL]

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        self.central = super().reset(seed=seed, options=options)
        self._senders = self._envs.tasks[0]["device"].tolist()
        self._times_s = self._envs.tasks[0]["arrival_s"].tolist()
        self._report = -1.0
        self._gather_arrivals()
        return self.central

    def play_round(self, actions: Sequence[Any]) -> list[Outcome]:
        """Apply an action for each of `arrivals`, in the order of service."""
        self._require_pending_task()
        outcomes = []
        for arrival, action in list(zip(self.arrivals, map(whole_action, actions), strict=True)):
            illegal = not (0 <= action < len(arrival.mask) and arrival.mask[action])
            observation, reward, _, _, info = self.step(DROP if illegal else action)
            outcomes.append(Outcome(reward, illegal, bool(info["illegal_action"])))
        self.central = observation, info
        self._gather_arrivals()
        return outcomes

    def _gather_arrivals(self) -> None:
        """Find the longest run of next tasks that arrive together and belong to different devices."""
        self.arrivals = []
        if self._placed == self.task_count:
            return
        now_s, senders = self._times_s[self._placed], set()
        age_s = self._update_report(now_s)
        for step in range(self._placed, self.task_count):
            device = self._senders[step]
            if self._times_s[step] != now_s or device in senders:
                break
            senders.add(device)
            observation = self.device_layout.blank()
            observe_device(self._envs, step, self._reported_s, age_s, self._routes, observation)
            mask = observation[self._mask_at].astype(np.int8)
            self.arrivals.append(Arrival(device, self._order[step], observation, mask))

    def _update_report(self, now_s: float) -> float:
        """Return the age of the latest report.

        If it is new, every task placed so far came before it, so it holds the queues as they stand.
        """
        if self.report_interval_s:
            report, since_s = divmod(now_s + _SAME_MOMENT_S, self.report_interval_s)
        else:
            report, since_s = self._report + 1, 0.0
        if report != self._report:
            self._report, self._reported_s = report, self._envs.free_s[0].copy()
        return since_s - _SAME_MOMENT_S if since_s > 2 * _SAME_MOMENT_S else 0.0
