"""How a controller asks an agent, a rule or a user's policy for a task's action."""

import inspect
import io
import sys
from collections.abc import Mapping
from typing import Any, Protocol

import cloudpickle
from numba.extending import is_jitted

from agents.agent import Agent
from agents.storage import AgentError
from baselines.policies import Policy, reset_policy
from baselines.registry import is_online, solver_function, solver_names
from baselines.solution import Job
from fog_env.env import whole_action
from fog_env.fields import suggestion
from fog_env.queueing.live import LiveQueues
from fog_env.queueing.system import DROP

_ID = "FogOffloadQueue-v0"


class Chooser(Protocol):
    def reset(self, queues: LiveQueues) -> None:
        """Forget every task so far. This is also called before the first one."""

    def choose(self, queues: LiveQueues, task: Mapping[str, Any]) -> int:
        """Let the task arrive at the queues, and return a legal action for it."""


class _AgentChooser:
    def __init__(self, agent: Agent) -> None:
        if agent.env_id != _ID:
            raise AgentError(f"policy: this agent plays {agent.env_id}, and a controller needs {_ID}")
        self._agent = agent

    def reset(self, queues: LiveQueues) -> None:
        """An agent has no memory."""

    def choose(self, queues: LiveQueues, task: Mapping[str, Any]) -> int:
        return self._agent.act(queues.arrive(task), queues.layout)


class _RuleChooser:
    def __init__(self, name: str, seed: int, options: Mapping[str, Any]) -> None:
        online = [known for known in solver_names(_ID) if is_online(known, _ID)]
        rules = [known for known in online if hasattr(solver_function(known, _ID), "make_rule")]
        if name not in rules:
            raise AgentError(f"policy: {name!r} is no rule for a controller; {suggestion(name, rules)}")
        self._solver, self._seed, self._options = solver_function(name, _ID, options), seed, options

    def reset(self, queues: LiveQueues) -> None:
        self._rule = self._solver.make_rule(queues.equipment, Job(None, self._seed, _ID), **self._options)

    def choose(self, queues: LiveQueues, task: Mapping[str, Any]) -> int:
        queues.arrive(task)
        return int(self._rule(queues))


class _PolicyChooser:
    def __init__(self, policy: Policy) -> None:
        self._policy = policy

    def reset(self, queues: LiveQueues) -> None:
        reset_policy(self._policy)
        self._episode_info: dict[str, Any] = {"task": 0}

    def choose(self, queues: LiveQueues, task: Mapping[str, Any]) -> int:
        with queues.undoing_arrival_on_error():
            observation = queues.arrive(task)
            info = queues.raw_observation() | self._episode_info
            info |= {"action_mask": queues.action_masks(), "layout": queues.layout}
            action = whole_action(self._policy(observation, info))
        legal = 0 <= action < queues.layout.actions and queues.action_masks()[action]
        self._episode_info = {"task": self._episode_info["task"] + 1, "illegal_action": not legal}
        return action if legal else DROP


def chooser_of(policy: Agent | str | Policy, seed: int, options: Mapping[str, Any]) -> Chooser:
    """The chooser for whatever a user gave a controller as its policy."""
    if isinstance(policy, str):
        return _RuleChooser(policy, seed, options)
    if options:
        raise AgentError(f"{next(iter(options))}: only a rule takes options")
    if isinstance(policy, Agent):
        return _AgentChooser(policy)
    try:
        inspect.signature(policy).bind("observation", "info")
    except (TypeError, ValueError):
        expected = "an agent, a rule's name or a function of (observation, info)"
        raise AgentError(f"policy: expected {expected}, got {policy!r:.60}") from None
    return _PolicyChooser(policy)


class _ClosurePickler(cloudpickle.Pickler):
    """Pickles closures, such as rules, but only names the kernels that they call.

    A kernel that was pickled whole would lose its cache, and be compiled again.
    """

    def reducer_override(self, value: Any) -> Any:
        if is_jitted(value) and value.__module__ != "__main__":
            name = value.py_func.__name__
            if getattr(sys.modules.get(value.__module__), name, None) is value:
                return name
        return super().reducer_override(value)


def pickled(chooser: Chooser) -> bytes:
    """The chooser with all its memory, which `pickle.loads` restores."""
    content = io.BytesIO()
    _ClosurePickler(content).dump(chooser)
    return content.getvalue()
