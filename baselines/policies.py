"""Policies as solvers, solvers' answers as episodes, and the heuristics that every model has."""

import functools
import inspect
import sys
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from baselines.solution import Answer, Job, Solution, SolverError, run
from fog_env.instance import UNPLACED, Instance
from fog_env.jit import Array
from fog_env.registry import InstanceSource, env_class, load_instance

Policy = Callable[[Array, dict[str, Any]], Any]
Rule = Callable[[Any], Any]
#: The key of a solution's `work` that counts the tasks which the time limit left to action 0.
CUT_OFF = "cut_off_tasks"


class Transition(NamedTuple):
    action: Any
    observation: Array
    reward: float
    info: dict[str, Any]


def transitions(
    env: gym.Env[Array, Any], policy: Policy, start: tuple[Array, dict[str, Any]]
) -> Iterator[Transition]:
    """Play one episode from what `env.reset()` returned."""
    (observation, info), ended = start, False
    while not ended:
        action = policy(observation, info)
        observation, reward, ended, _, info = env.step(action)
        yield Transition(
            action if getattr(action, "ndim", 0) else int(action), observation, float(reward), info
        )


def following(placement: Sequence[int]) -> Policy:
    """The policy that takes each task's action from a placement in file order."""
    return lambda _, info: placement[info["task"]]


def replay(env: gym.Env[Array, Any], placement: Sequence[int]) -> float:
    """Play a placement on an environment's current instance, from its start.

    Args:
        env: the environment, with any wrappers.
        placement: an action for each task, in file order.

    Returns:
        The total reward.

    Raises:
        SolverError: if the placement has the wrong length, or an illegal action.
    """
    instance = env.get_wrapper_attr("instance")
    if len(placement) != instance.task_count:
        raise SolverError(f"the placement has {len(placement)} actions for {instance.task_count} tasks")
    total = 0.0
    for step in transitions(env, following(placement), env.reset(options={"instance": instance})):
        if step.info["illegal_action"]:
            raise SolverError(f"the placement breaks a limit: action {step.action} is illegal for its task")
        total += step.reward
    return total


def play(env: gym.Env[Array, Any], policy: Policy, job: Job) -> Answer:
    """Play one episode. Tasks that the time limit leaves unplaced take action 0."""
    illegal = 0
    for step in transitions(env, policy, env.reset(seed=job.seed)):
        illegal += step.info["illegal_action"]
        if job.expired:
            break
    placement = env.get_wrapper_attr("placement")
    counts = {"illegal_actions": illegal, CUT_OFF: placement.count(UNPLACED)}
    return Answer(np.maximum(placement, 0), work={name: count for name, count in counts.items() if count})


def follow_rule(instance: Instance, job: Job, rule: Rule) -> Answer:
    """Place each task by a rule that is handed the environment."""
    env = env_class(job.env_id)(instance)
    return play(env, lambda *_: rule(env), job)


def rule_solver(make_rule: Callable[..., Rule]) -> Callable[..., Answer]:
    """The solver that follows `make_rule(instance, job, **options)`. A controller uses its `make_rule`."""

    @functools.wraps(make_rule)
    def solver(instance: Instance, job: Job, *arguments: Any, **options: Any) -> Answer:
        return follow_rule(instance, job, make_rule(instance, job, *arguments, **options))

    solver.make_rule = make_rule  # type: ignore[attr-defined]
    return solver


def reset_policy(policy: Policy) -> None:
    """Call the policy's `reset()`, if it has one. A method of that name which needs arguments is another."""
    reset: Any = getattr(policy, "reset", None)
    try:
        inspect.signature(reset).bind()
    except TypeError:
        return
    except ValueError:  # A function that is written in C may have no signature.
        pass
    reset()


def start_episode(policy: Policy, job: Job) -> Policy:
    """Reset a user's policy, and return it with the job's clock stopped for any call that imports a module.

    The time of an import could also be left out by playing the episode again, but a policy may remember that.
    """
    reset_policy(policy)

    def act(observation: Array, info: dict[str, Any]) -> Any:
        modules, start_s = len(sys.modules), job.seconds
        action = policy(observation, info)
        if len(sys.modules) > modules:
            job.discount(job.seconds - start_s)
        return action

    return act


def solve_with_policy(
    instance: InstanceSource, policy: Policy, time_limit: float | None = None, *, env_id: str | None = None
) -> Solution:
    """Run `policy(observation, info) -> action` for one episode, as a solver.

    Args:
        instance: an instance, its dict or its file.
        policy: beside the environment's own keys, its `info` has the observation's `layout`, and the entries
            of the environment's `raw_observation()`. If it has a method `reset()`, that is called first.
        time_limit: in seconds. Tasks that it leaves unplaced take action 0.
        env_id: chooses the task order, and is by default the instance's own.

    Returns:
        The episode's placement, scored. An illegal action becomes action 0, and is counted in `work`.

    Raises:
        InstanceError: if the instance is malformed, or an action is not a whole number.
    """

    def solver(problem: Instance, job: Job) -> Answer:
        env, act = env_class(job.env_id)(problem), start_episode(policy, job)

        def informed(observation: Array, info: dict[str, Any]) -> Any:
            return act(observation, env.raw_observation() | info | {"layout": env.layout})

        return play(env, informed, job)

    return run(solver, load_instance(instance), time_limit, env_id=env_id)


@rule_solver
def greedy(instance: Instance, job: Job) -> Rule:
    """The cheapest legal action, in the environment's task order."""
    return lambda env: env.action_costs().argmin()


@rule_solver
def random(instance: Instance, job: Job) -> Rule:
    """A legal action, uniformly at random."""
    return lambda env: job.rng.choice(np.flatnonzero(env.action_masks()))


def fallback(instance: Instance, job: Job) -> Answer:
    """Action 0 throughout."""
    return Answer([0] * instance.task_count)
