"""Measured backlogs of a running system's servers, which correct the predicted ones."""

import itertools
import math
from collections import deque
from collections.abc import Mapping
from typing import NamedTuple

from fog_env.fields import InstanceError
from fog_env.jit import Array

#: A late report is brought up to date with at most this many of the latest offloaded tasks.
REMEMBERED_TASKS = 1000
#: Of the reports that a server sends between two tasks, only this many of the last are kept.
_WAITING_REPORTS = 100


class Offloaded(NamedTuple):
    """A task that was sent to a node, with its two servers and its predicted times."""

    arrival_s: float
    uplink: int
    second: int
    wait_s: float
    upload_s: float
    service_s: float


class _Report(NamedTuple):
    time_s: float
    backlog_s: float


class Reports:
    """Reports wait until the next task arrives, since only its time shows which of them are dated ahead.

    Attributes:
        offloaded: the latest tasks that were sent to a node, oldest first.
    """

    def __init__(self) -> None:
        self.offloaded: deque[Offloaded] = deque(maxlen=REMEMBERED_TASKS)
        self._waiting: dict[int, deque[_Report]] = {}
        self._newest_s: dict[int, float] = {}

    def receive(self, time_s: float, backlogs_s: Mapping[int, float]) -> None:
        """Keep the backlogs that some servers had at `time_s`."""
        if len(self.offloaded) == REMEMBERED_TASKS and time_s < self.offloaded[0].arrival_s:
            if all(self._has_newer(server, time_s) for server in backlogs_s):
                return
            raise InstanceError(f"time_s: {time_s!r} is before the last {REMEMBERED_TASKS} offloaded tasks")
        for server, backlog_s in backlogs_s.items():
            self._waiting.setdefault(server, deque(maxlen=_WAITING_REPORTS)).append(
                _Report(time_s, backlog_s)
            )

    def apply(self, now_s: float, free_s: Array) -> None:
        """Correct the times at which the servers are free, for a task that arrives at `now_s`.

        This replaces the attributes that it changes, so a shallow copy keeps the earlier state.
        """
        if not self._waiting:
            return
        waiting, self._waiting, self._newest_s = self._waiting, {}, self._newest_s.copy()
        uploaded_s: dict[int, float] = {}
        for server in sorted(waiting):  # A node's uplink comes before the servers that it feeds.
            if report := self._choose(server, waiting[server], now_s):
                free_s[server] = self._queue_again(server, report, uploaded_s)

    def _has_newer(self, server: int, time_s: float) -> bool:
        waiting_s = (report.time_s for report in self._waiting.get(server, ()))
        return max([self._newest_s.get(server, -math.inf), *waiting_s]) > time_s

    def _choose(self, server: int, received: deque[_Report], now_s: float) -> _Report | None:
        """The last report that is not older than an earlier one, if there is any."""
        chosen = None
        for report in received:
            if report.time_s > now_s:
                # Its date is wrong, so it counts as measured now, and makes no later report look old.
                chosen = _Report(now_s, report.backlog_s)
            elif report.time_s >= self._newest_s.get(server, -math.inf):
                chosen, self._newest_s[server] = report, report.time_s
        return chosen

    def _queue_again(self, server: int, report: _Report, uploaded_s: dict[int, float]) -> float:
        """When the server is free, once the tasks since the report are queued behind its backlog.

        `uploaded_s` collects the corrected ends of uploads, by how many tasks ago each was sent.
        """
        free_s = report.time_s + report.backlog_s
        later = itertools.takewhile(lambda sent: sent.arrival_s > report.time_s, reversed(self.offloaded))
        for age, sent in reversed(list(enumerate(later))):
            if server == sent.uplink:
                free_s = uploaded_s[age] = max(free_s, sent.arrival_s) + sent.upload_s
            elif server == sent.second:
                ready_s = uploaded_s.get(age, sent.arrival_s + sent.wait_s + sent.upload_s)
                free_s = max(free_s, ready_s) + sent.service_s
        return free_s
