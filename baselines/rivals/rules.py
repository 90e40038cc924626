"""Online rules that send every task to one kind of place."""

import math
from typing import Any

import numpy as np

from baselines.policies import Rule, rule_solver
from baselines.rivals.places import actions_at, model_has_place
from baselines.solution import Job, SolverError
from fog_env.custom.instance import ModelInstance
from fog_env.env import OffloadEnv
from fog_env.instance import Instance
from fog_env.jit import Array
from fog_env.layout import NODE
from fog_env.registry import env_class


@rule_solver
def all_local(instance: Instance, job: Job) -> Rule:
    """On the device, or action 0 where that is illegal."""
    return _only_at("local", instance, job)


@rule_solver
def all_edge(instance: Instance, job: Job) -> Rule:
    """The whole task at the cheapest legal node, or action 0 where there is none."""
    return _only_at("edge", instance, job)


@rule_solver
def all_cloud(instance: Instance, job: Job) -> Rule:
    """The whole task in the cloud by the cheapest legal route, or action 0 where there is none."""
    return _only_at("cloud", instance, job)


@rule_solver
def round_robin(instance: Instance, job: Job) -> Rule:
    """The whole task at the next node in turn that can take it, or action 0 where none can.

    Where a node has several actions, such as one for each period, the task takes the cheapest.
    """
    env = env_class(job.env_id)(instance)
    nodes, turn = _by_node(_whole_tasks_at("edge", env), env), 0

    def rule(env: Any) -> int:
        nonlocal turn
        costs = env.action_costs()
        for node in (*range(turn, len(nodes)), *range(turn)):
            if (action := _cheapest(nodes[node], costs)) is not None:
                turn = (node + 1) % len(nodes)
                return action
        return 0

    return rule


def _only_at(place: str, instance: Instance, job: Job) -> Rule:
    actions = _whole_tasks_at(place, env_class(job.env_id)(instance))
    return lambda env: _cheapest(actions, env.action_costs()) or 0


def _cheapest(actions: Array, costs: Array) -> int | None:
    """None if all are illegal."""
    own = costs[actions]
    return int(actions[own.argmin()]) if own.min(initial=math.inf) < math.inf else None


def _whole_tasks_at(place: str, env: OffloadEnv[Any]) -> Array:
    """An action that offloads only a share of a task uses its device too, and so is left out."""
    instance = env.instance
    actions = actions_at(place, instance)
    if not (len(actions) or model_has_place(place, instance.env_id)):
        reason = f"this rule needs {place!r} actions, and {instance.env_id} has none"
        if isinstance(instance, ModelInstance) and "action_kinds" not in instance.methods:
            reason += "; a Model says where its actions run in its method action_kinds"
        raise SolverError(reason)
    return np.setdiff1d(actions, [action for group in env.share_groups for action in group[:-1]])


def _by_node(actions: Array, env: OffloadEnv[Any]) -> list[Array]:
    """Actions are at one node if the observation gives them one label. A label of 0 names no node."""
    labels = env.layout.split(env.reset(seed=0)[0]).actions[actions, NODE]
    labels = np.where(labels > 0, labels, -actions)
    return [actions[labels == label] for label in dict.fromkeys(labels.tolist())]
