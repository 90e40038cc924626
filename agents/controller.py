"""An agent, a rule or any policy outside the simulator: it decides for each task of a running system."""

import os
import pickle
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from agents.agent import Agent
from agents.choosers import chooser_of, pickled
from agents.storage import AgentError
from baselines.policies import Policy
from fog_env.fields import NON_NEGATIVE, InstanceError, Integer, suggestion
from fog_env.files import read_json
from fog_env.instance import Instance
from fog_env.queueing.live import LiveQueues
from fog_env.queueing.system import BACKHAUL, CPU, UPLINK
from fog_env.registry import InstanceSource

_PICKLE_FORMAT = 1


@dataclass(frozen=True)
class Decision:
    """What to do with one task.

    Attributes:
        action: the environment's action: 0 drops the task, 1 runs it on its device, and then come the nodes.
        place: that action's name: "drop", "device", a node's name, or "cloud via" and a node's name.
        allocation: the device's `cpu_ghz` or transmit `power_w`, and the expected times and energy.
        finish_s: when the result is expected, on the tasks' clock. For a dropped task it is the arrival.
    """

    action: int
    place: str
    allocation: Mapping[str, float]
    finish_s: float


class Controller:
    """Places tasks as they arrive, with no instance and no known end, in constant memory.

    The controller predicts the queues from its own decisions, and `report` corrects the predictions. A call
    that raises an error changes nothing in the controller. Only one thread at a time may call it.

    A controller can be pickled or deep-copied together with its policy, even if that is a lambda. The copy
    goes on exactly as the original would.

    Args:
        policy: An agent for `FogOffloadQueue-v0`, the name of a rule such as "priced-greedy", or a
            `policy(observation, info)` that returns an action. Such a policy gets the same `info` as in a
            comparison, and an illegal action drops the task. If it has a method `reset()`, that is called
            now and by the controller's own `reset`.
        system: A `queueing` instance, its dict or its file. Its tasks are ignored, and it may have no
            devices yet. If it has no miss penalty, the penalty is 50.
        seed: The seed of a rule that draws random numbers.
        **options: The rule's own options, as in `baselines.solve`.

    Raises:
        AgentError: The policy is none of those three, or it is given options and is not a rule.
        baselines.SolverError: The rule has no such option.
        fog_env.InstanceError: The system or an option's value is invalid.
    """

    def __init__(
        self, policy: Agent | str | Policy, system: InstanceSource, *, seed: int = 0, **options: Any
    ) -> None:
        self._queues = _queues_of(system)
        self._chooser = chooser_of(policy, seed, options)
        self.reset()

    def __getstate__(self) -> dict[str, Any]:
        return {"format": _PICKLE_FORMAT, "queues": self._queues, "chooser": pickled(self._chooser)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state["format"] != _PICKLE_FORMAT:
            raise AgentError(f"this controller has format {state['format']}: upgrade fog-offload to load it")
        self._queues, self._chooser = state["queues"], pickle.loads(state["chooser"])

    def reset(self) -> None:
        """Start again: forget the clock, the queues, the reports and the tasks that devices have sent.

        Devices that have joined stay. A rule starts again from its seed, and a policy's own `reset()` is
        called if it has one.
        """
        self._chooser.reset(self._queues)
        self._queues.reset()

    def decide(self, task: Mapping[str, Any]) -> Decision:
        """Place a task, and add it to the predicted queues.

        Args:
            task: A dict as in a `queueing` file. Tasks must come in order of `arrival_s`. An entry of
                `snr_db` is None for a node that is down or out of reach.

        Returns:
            Where the task goes, at what speed, and when its result is expected.

        Raises:
            fog_env.InstanceError: The task is invalid or arrives before the previous one, or the policy's
                action is not a whole number. Whatever the policy itself raises is passed on.
        """
        action = self._chooser.choose(self._queues, task)
        allocation, place = self._queues.place(action), self._queues.equipment.action_names[action]
        return Decision(action, place, allocation, allocation["arrival_s"] + allocation["delay_s"])

    def report(
        self,
        time_s: float,
        node: int | str,
        uplink_s: float | None = None,
        cpu_s: float | None = None,
        backhaul_s: float | None = None,
    ) -> None:
        """Replace the predicted backlogs of a node's servers with measured ones.

        A *backlog* is the time until a server will have finished every task that was sent its way by
        `time_s`, those that are still uploading included. One that is left out keeps its prediction.

        A report is ignored for a server that has a newer one. A report that is dated after the next task's
        arrival counts as measured at that arrival, and its date shuts out no later report.

        Args:
            time_s: When the backlogs were measured, on the tasks' clock. Tasks that have been placed since
                are added to them, so a report may come late.
            node: The node's index, or its name.
            uplink_s: The backlog of its uplink.
            cpu_s: The backlog of its CPU.
            backhaul_s: The backlog of its link to the cloud.

        Raises:
            fog_env.InstanceError: The node is unknown, a time is negative or not finite, or the report is a
                server's newest and yet older than the last 1,000 offloaded tasks.
        """
        names = self._queues.equipment.node_names
        if isinstance(node, str) and names.count(node) != 1:
            hint = "give its index" if node in names else suggestion(node, names)
            raise InstanceError(f"node: {names.count(node)} nodes have the name {node!r}; {hint}")
        index = names.index(node) if isinstance(node, str) else Integer(0, len(names) - 1).check(node, "node")
        given = (UPLINK, "uplink_s", uplink_s), (CPU, "cpu_s", cpu_s), (BACKHAUL, "backhaul_s", backhaul_s)
        backlogs_s = {kind: NON_NEGATIVE.check(value, key) for kind, key, value in given if value is not None}
        self._queues.report(NON_NEGATIVE.check(time_s, "time_s"), index, backlogs_s)

    def add_device(self, device: Mapping[str, Any]) -> int:
        """Let a device join the system.

        Args:
            device: A dict as in a `queueing` file.

        Returns:
            The index that its tasks give as their `device`.

        Raises:
            fog_env.InstanceError: The device is invalid, or the system would be too large.
        """
        return self._queues.add_device(device)


def _queues_of(system: InstanceSource) -> LiveQueues:
    if not isinstance(system, str | os.PathLike):
        return LiveQueues(system.to_dict() if isinstance(system, Instance) else system)
    content = read_json(system)
    try:
        return LiveQueues(content)
    except InstanceError as error:
        raise InstanceError(f"{system}: {error}") from None
