"""Policies that every device of the `queueing` model runs on its own."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from baselines.policies import CUT_OFF, Policy
from baselines.solution import Answer, Job, Solution, SolverError, run
from fog_env.files.loading import InstanceSource, load_instance
from fog_env.instance import UNPLACED, Instance
from fog_env.queueing.multiagent.rounds import REPORT_INTERVAL, Arrival, DevicesEnv, agent_name
from fog_env.queueing.system import DROP


@dataclass(frozen=True)
class PerDevice:
    """Says that `policy(observation, info) -> action` acts for one device, as in `fog_env.parallel_env`.

    It is asked only when the device has a task. `observation` is that agent's array, and `info` has its
    `action_mask`, its name as `agent`, and the array's `layout`. Without `report_interval_s` the nodes'
    backlogs are fresh.
    """

    policy: Policy
    report_interval_s: float | None = None

    def __post_init__(self) -> None:
        if not callable(self.policy):
            raise SolverError(f"policy: expected a function of (observation, info), got {self.policy!r}")
        REPORT_INTERVAL.check(self.report_interval_s, "report_interval_s")

    def require_env(self, env_id: str) -> None:
        if env_id != DevicesEnv.plays:
            raise SolverError(f"a policy for each device plays {DevicesEnv.plays}, not {env_id}")

    def solve(self, instance: InstanceSource, time_limit: float | None = None) -> Solution:
        """Play one episode. Tasks that the time limit leaves unplaced are dropped."""
        problem = load_instance(instance)
        self.require_env(problem.env_id)
        return run(self._play, problem, time_limit)

    def _play(self, instance: Instance, job: Job) -> Answer:
        env = DevicesEnv(instance, report_interval_s=self.report_interval_s)
        env.reset(seed=job.seed)
        work: Counter[str] = Counter()

        def decide(arrival: Arrival) -> Any:
            if job.expired:  # This is checked for each task, as one round may hold every device.
                work[CUT_OFF] += 1
                return DROP
            name, mask = agent_name(arrival.device), arrival.mask.copy()
            info = {"action_mask": mask, "agent": name, "layout": env.device_layout}
            return self.policy(arrival.observation, info)

        while env.arrivals and not job.expired:
            for outcome in env.play_round([decide(arrival) for arrival in env.arrivals]):
                work.update(illegal_actions=outcome.illegal, too_late=outcome.too_late)
        work[CUT_OFF] += env.placement.count(UNPLACED)
        return Answer(np.maximum(env.placement, 0), work=+work)
