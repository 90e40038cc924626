"""Timers that take turns. Each returns how many things it did a second."""

import statistics
import time
from collections.abc import Callable
from typing import Any

import gymnasium as gym

ROUNDS, SHORT_ROUNDS = 7, 100
Timer = Callable[[], float]


def scalar_steps(env: gym.Env[Any, Any], steps: int) -> Timer:
    """Actions are random, and resets are included."""
    env.reset(seed=0)
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(steps)]

    def steps_per_second() -> float:
        start = time.perf_counter()
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()
        return steps / (time.perf_counter() - start)

    return steps_per_second


def calls(function: Callable[[Any], Any], arguments: list[Any]) -> Timer:
    def calls_per_second() -> float:
        start = time.perf_counter()
        for argument in arguments:
            function(argument)
        return len(arguments) / (time.perf_counter() - start)

    return calls_per_second


def medians(timers: dict[str, Timer]) -> dict[str, float]:
    """The timers take turns, so that a slow moment of the machine hits them all. The first turn warms up."""
    turns = [{name: timer() for name, timer in timers.items()} for _ in range(ROUNDS + 1)]
    return {name: statistics.median(turn[name] for turn in turns[1:]) for name in timers}


def undisturbed(timers: dict[str, Timer]) -> dict[str, float]:
    """Each timer's ninth decile over many turns, which should last some tens of milliseconds each.

    Other work on the machine, or on a virtual machine's host, only ever slows a turn, and it does not slow
    all code alike. A ratio of medians therefore moves with that work.
    """
    turns = [{name: timer() for name, timer in timers.items()} for _ in range(SHORT_ROUNDS + 1)]
    return {name: statistics.quantiles([turn[name] for turn in turns[1:]], n=10)[-1] for name in timers}
