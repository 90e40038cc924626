"""Timers that take turns. Each returns how many things it did a second."""

import statistics
import time
from collections.abc import Callable
from typing import Any

import gymnasium as gym

ROUNDS = 7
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
