"""An agent or a rule outside the simulator: it decides for each task of a running system."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from agents.agent import Agent
from agents.storage import AgentError
from baselines.registry import is_online, solver_function, solver_names
from baselines.solution import Job
from fog_env.fields import NON_NEGATIVE, InstanceError, Integer, suggestion
from fog_env.files import read_json
from fog_env.instance import Instance
from fog_env.queueing.live import LiveQueues
from fog_env.queueing.system import BACKHAUL, CPU, UPLINK
from fog_env.registry import InstanceSource

_ID = "FogOffloadQueue-v0"


@dataclass(frozen=True)
class Decision:
    """What to do with one task."""

    #: The environment's action: 0 drops the task, 1 runs it on its device, and then come the nodes.
    action: int
    #: That action's name: "drop", "device", a node's name, or "cloud via" and a node's name.
    place: str
    #: As in a solution: the device's `cpu_ghz` or transmit `power_w`, and the expected times and energy.
    allocation: Mapping[str, float]
    #: When the result is expected, on the tasks' clock. For a dropped task it is the arrival.
    finish_s: float


class Controller:
    """Places tasks as they arrive, with no instance and no known end, in constant memory.

    It predicts the queues from its own decisions, and `report` corrects that. A call that raises an error
    changes nothing. It is not safe to call from two threads at once.

    Arguments:
        policy: an agent for `FogOffloadQueue-v0`, or the name of a rule, such as "priced-greedy".
        system: a `queueing` instance, its dict or its file. Its tasks are ignored, and it may have no
            devices yet. If it has no miss penalty, that is 50.
        seed: for a rule that draws random numbers.
        **options: the rule's own, as in `baselines.solve`.
    """

    def __init__(self, policy: Agent | str, system: InstanceSource, *, seed: int = 0, **options: Any) -> None:
        self._queues = queues = _queues_of(system)
        if isinstance(policy, str):
            rule = _rule_maker(policy, options)(queues.equipment, Job(None, seed, _ID), **options)
            self._choose = lambda _: rule(queues)
        elif not isinstance(policy, Agent):
            raise AgentError(f"policy: expected an agent or a rule's name, got {type(policy).__name__}")
        elif policy.env_id != _ID:
            raise AgentError(f"policy: this agent plays {policy.env_id}, and a controller needs {_ID}")
        elif options:
            raise AgentError(f"{next(iter(options))}: only a rule takes options")
        else:
            self._choose = lambda observation: policy.act(observation, queues.layout)

    def decide(self, task: Mapping[str, Any]) -> Decision:
        """Place a task, which is a dict as in a `queueing` file. Tasks must come in order of `arrival_s`.

        Its `snr_db` is None for a node that is down or out of reach.
        """
        action = int(self._choose(self._queues.arrive(task)))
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

        Arguments:
            time_s: when they were measured, on the tasks' clock. Tasks that have been placed since are added
                to them, so a report may come late.
            node: its index, or its name.
            uplink_s: the backlog of its uplink.
            cpu_s: that of its CPU.
            backhaul_s: that of its link to the cloud.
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
        """Let a device join, which is a dict as in a `queueing` file. Return the index for its tasks."""
        return self._queues.add_device(device)


def _queues_of(system: InstanceSource) -> LiveQueues:
    if not isinstance(system, str | os.PathLike):
        return LiveQueues(system.to_dict() if isinstance(system, Instance) else system)
    content = read_json(system)
    try:
        return LiveQueues(content)
    except InstanceError as error:
        raise InstanceError(f"{system}: {error}") from None


def _rule_maker(name: str, options: Mapping[str, Any]) -> Any:
    solvers = {known: solver_function(known, _ID) for known in solver_names(_ID) if is_online(known, _ID)}
    rules = [known for known, solver in solvers.items() if hasattr(solver, "make_rule")]
    if name not in rules:
        raise AgentError(f"policy: {name!r} is no rule for a controller; {suggestion(name, rules)}")
    return solver_function(name, _ID, options).make_rule
