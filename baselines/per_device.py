"""Policies that every device runs on its own."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from baselines.policies import CUT_OFF, Policy, start_episode
from baselines.solution import Answer, Job, Solution, SolverError, run
from fog_env.fields import InstanceError
from fog_env.files.loading import InstanceSource, load_instance
from fog_env.instance import UNPLACED, Instance
from fog_env.multiagent.rounds import REPORT_INTERVAL, Arrival, Rounds, agent_name
from fog_env.registry import env_class


@dataclass(frozen=True)
class PerDevice:
    """Says that a policy acts for one device, as in `fog_env.parallel_env`, so that it can be compared.

    Args:
        policy: `policy(observation, info) -> action`, which is asked only when the device has a task.
            `observation` is that agent's array. `info` has its `action_mask`, its name as `agent`, its index
            as `device`, and the array's `layout`. If the policy has a method `reset()`, that is called before
            each episode.
        report_interval_s: as in `parallel_env`. Without it, the nodes' backlogs are fresh.

    Raises:
        SolverError: if the policy cannot be called.
    """

    policy: Policy
    report_interval_s: float | None = None

    def __post_init__(self) -> None:
        if not callable(self.policy):
            raise SolverError(f"policy: expected a function of (observation, info), got {self.policy!r}")
        REPORT_INTERVAL.check(self.report_interval_s, "report_interval_s")

    def require_env(self, env_id: str) -> None:
        """Check that devices act together in an environment.

        Args:
            env_id: the environment's id.

        Raises:
            SolverError: if they do not.
        """
        self._rounds(env_id, None)

    def solve(self, instance: InstanceSource, time_limit: float | None = None) -> Solution:
        """Play one episode.

        Args:
            instance: an instance, a path or a dict.
            time_limit: in seconds. Tasks that it leaves unplaced take action 0.

        Returns:
            The episode's placement, scored.

        Raises:
            SolverError: if the instance's model has no devices that act together.
        """
        return run(self._play, load_instance(instance), time_limit)

    def _rounds(self, env_id: str, instance: Instance | None) -> Rounds:
        from fog_env.multiagent.models import rounds_of

        env = env_class(env_id)(instance)
        try:
            return rounds_of(env, self.report_interval_s)
        except InstanceError as error:
            raise SolverError(f"a policy for each device cannot play this. {error}") from None

    def _play(self, instance: Instance, job: Job) -> Answer:
        rounds, work = self._rounds(instance.env_id, instance), Counter[str]()
        rounds.reset(job.seed)
        act = start_episode(self.policy, job)

        def decide(arrival: Arrival) -> Any:
            if job.expired:  # This is checked for each task, as one round may hold every device.
                work[CUT_OFF] += 1
                return 0
            name, mask = agent_name(arrival.device), arrival.mask.copy()
            info = {"action_mask": mask, "agent": name, "device": arrival.device, "layout": rounds.layout}
            return act(arrival.observation, info)

        while rounds.arrivals and not job.expired:
            for outcome in rounds.play([decide(arrival) for arrival in rounds.arrivals])[0]:
                work.update(illegal_actions=outcome.illegal, too_late=outcome.too_late)
        placement = rounds.env.placement
        work[CUT_OFF] += placement.count(UNPLACED)
        return Answer(np.maximum(placement, 0), work=+work)
