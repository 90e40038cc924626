"""Steps, allocation and start-up, each beside its yardstick. Actions are random, and resets are included."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator
from typing import Any

import cvxpy as cp
import gymnasium as gym
import numpy as np

import fog_env
from benchmarks.measure import Measure
from fog_env.network.allocator import closed_form

ID, QUEUE_ID = "FogOffload-v0", "FogOffloadQueue-v0"
FIRST_STEP = "import gymnasium, fog_env; env = gymnasium.make('{}'); env.reset(); env.step(0)"
FIRST_OPTIMUM = "import baselines, fog_env; baselines.solve(fog_env.generate('{}'))"
ROUNDS = 7
Timer = Callable[[], float]


def _scalar(env: gym.Env[Any, Any], steps: int) -> Timer:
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


def _vector(count: int, steps: int, threads: int | None) -> Timer:
    # Same-step resets, so that every step counted places a task.
    env = gym.make_vec(ID, count, autoreset_mode="SameStep", threads=threads)
    env.reset(seed=0)
    actions = np.random.default_rng(0).integers(10, size=(steps, count))

    def steps_per_second() -> float:
        start = time.perf_counter()
        for batch in actions:
            env.step(batch)
        return actions.size / (time.perf_counter() - start)

    return steps_per_second


def _allocators() -> dict[str, Timer]:
    """Both solve the same nodes of four tasks. cvxpy's problem is parametrised, and compiled once."""
    nodes = [fog_env.generate(seed=seed, split="train").options.demands[:4, 1].copy() for seed in range(50)]
    need, shares, worst = cp.Parameter((4, 3), nonneg=True), cp.Variable((4, 3)), cp.Variable()
    limits = [cp.sum(cp.multiply(need, cp.inv_pos(shares)), axis=1) <= worst, cp.sum(shares, axis=0) <= 1]
    problem = cp.Problem(cp.Minimize(worst), limits)

    def by_cvxpy(demands: Any) -> None:
        need.value = demands[:, :3] ** 2
        problem.solve(solver=cp.CLARABEL)

    def timer(allocate: Callable[[Any], Any], repeats: int) -> Timer:
        def calls_per_second() -> float:
            start = time.perf_counter()
            for demands in nodes * repeats:
                allocate(demands)
            return len(nodes) * repeats / (time.perf_counter() - start)

        return calls_per_second

    return {"closed form": timer(closed_form, 200), "cvxpy": timer(by_cvxpy, 1)}


def _medians(timers: dict[str, Timer]) -> dict[str, float]:
    """The timers take turns, so that a slow moment of the machine hits them all. The first turn warms up."""
    turns = [{name: timer() for name, timer in timers.items()} for _ in range(ROUNDS + 1)]
    return {name: statistics.median(turn[name] for turn in turns[1:]) for name in timers}


def _seconds(code: str, **settings: str) -> float:
    start = time.perf_counter()
    subprocess.run([sys.executable, "-c", code], check=True, env=os.environ | settings)
    return time.perf_counter() - start


def _start_up() -> Iterator[Measure]:
    warm = statistics.median(_seconds(FIRST_STEP.format(ID)) for _ in range(3))
    yield Measure("Import, `gym.make` and a first step, warm cache", warm, "s", at_most=2)
    for what, code, target in [
        ("The same, cold", FIRST_STEP.format(ID), 6),
        ("Import and a first optimum, cold", FIRST_OPTIMUM.format(ID), 9),
        (f"A first step of `{QUEUE_ID}`, cold", FIRST_STEP.format(QUEUE_ID), None),
        (f"A first optimum of `{QUEUE_ID}`, cold", FIRST_OPTIMUM.format(QUEUE_ID), None),
    ]:
        with tempfile.TemporaryDirectory() as empty:
            yield Measure(what, _seconds(code, NUMBA_CACHE_DIR=empty), "s", at_most=target)


def _growth() -> Iterator[Measure]:
    rates = _medians({str(tasks): _scalar(gym.make(ID, tasks=tasks), 4000) for tasks in (20, 200, 2000)})
    sizes, peaks = {}, {}
    for tasks in (20, 200, 2000):
        env = gym.make(ID, tasks=tasks).unwrapped
        sizes[tasks] = env.reset()[0].size
        tracemalloc.start()
        env.step(1)
        peaks[tasks] = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    for tasks in (200, 2000):
        growth = round(sizes[tasks] / sizes[20], 1)
        note = "the target is the observation's growth"
        yield Measure(
            f"A step's time at {tasks} tasks",
            rates["20"] / rates[str(tasks)],
            "times",
            at_most=growth,
            note=note,
        )
        yield Measure(
            f"A step's memory at {tasks} tasks", peaks[tasks] / peaks[20], "times", at_most=growth, note=note
        )


def run() -> Iterator[Measure]:
    rates = _medians(
        {
            "CartPole": _scalar(gym.make("CartPole-v1"), 20_000),
            "mobile-env": _scalar(gym.make("mobile_env:mobile-small-central-v0"), 200),
            "scalar": _scalar(gym.make(ID), 20_000),
            "vector": _vector(256, 1000, None),
            "one thread": _vector(256, 1000, 1),
            **_allocators(),
        }
    )
    for what, ours, theirs, target in [
        ("Scalar steps, over CartPole's", "scalar", "CartPole", 0.25),
        ("Vector steps (256), over scalar CartPole's", "vector", "CartPole", 5),
        ("The same on one thread", "one thread", "CartPole", None),
        ("Scalar steps, over mobile-env's small scenario", "scalar", "mobile-env", 40),
        ("Allocations, over parametrised cvxpy's", "closed form", "cvxpy", 100),
    ]:
        note = f"{rates[ours]:,.0f} against {rates[theirs]:,.0f} a second"
        yield Measure(what, rates[ours] / rates[theirs], "times", at_least=target, note=note)
    yield from _start_up()
    yield from _growth()
