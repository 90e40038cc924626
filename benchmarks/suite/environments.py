"""Steps, allocation and start-up, each beside its yardstick. Actions are random, and resets are included."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Iterator
from typing import Any

import cvxpy as cp
import gymnasium as gym
import numpy as np

import fog_env
from benchmarks.measure import Measure
from benchmarks.timing import Timer, calls, medians, scalar_steps, undisturbed
from fog_env.network.allocator import closed_form

ID, QUEUE_ID = "FogOffload-v0", "FogOffloadQueue-v0"
FIRST_STEP = "import gymnasium, fog_env; env = gymnasium.make('{}'); env.reset(); env.step(0)"
FIRST_OPTIMUM = "import baselines, fog_env; baselines.solve(fog_env.generate('{}'))"


def _vector(env_id: str, count: int, steps: int, threads: int | None) -> Timer:
    # Same-step resets, so that every step counted places a task.
    env = gym.make_vec(env_id, count, autoreset_mode="SameStep", threads=threads)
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

    return {"closed form": calls(closed_form, nodes * 200), "cvxpy": calls(by_cvxpy, nodes)}


def _seconds(code: str, **settings: str) -> float:
    start = time.perf_counter()
    subprocess.run([sys.executable, "-c", code], check=True, env=os.environ | settings)
    return time.perf_counter() - start


def _start_up() -> Iterator[Measure]:
    warm = statistics.median(_seconds(FIRST_STEP.format(ID)) for _ in range(3))
    yield Measure("Import, `gym.make` and a first step, warm cache", warm, "s", at_most=2)
    for what, code in [
        ("The same, cold", FIRST_STEP.format(ID)),
        ("Import and a first optimum, cold", FIRST_OPTIMUM.format(ID)),
        (f"A first step of `{QUEUE_ID}`, cold", FIRST_STEP.format(QUEUE_ID)),
        (f"A first optimum of `{QUEUE_ID}`, cold", FIRST_OPTIMUM.format(QUEUE_ID)),
    ]:
        with tempfile.TemporaryDirectory() as empty:
            yield Measure(what, _seconds(code, NUMBA_CACHE_DIR=empty), "s")


def _growth() -> Iterator[Measure]:
    rates = medians({str(tasks): scalar_steps(gym.make(ID, tasks=tasks), 4000) for tasks in (20, 200, 2000)})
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
    # Each of our turns is a whole number of episodes, so that every turn has its share of resets.
    rates = undisturbed(
        {
            "CartPole": scalar_steps(gym.make("CartPole-v1"), 3000),
            "scalar": scalar_steps(gym.make(ID), 3000),
            "vector": _vector(ID, 256, 60, None),
            "one thread": _vector(ID, 256, 60, 1),
            "queue": scalar_steps(gym.make(QUEUE_ID), 3000),
            "queue vector": _vector(QUEUE_ID, 256, 60, None),
            "queue thread": _vector(QUEUE_ID, 256, 60, 1),
            "mobile-env": scalar_steps(gym.make("mobile_env:mobile-small-central-v0"), 20),
        }
    )
    rates |= medians(_allocators())
    for what, ours, theirs, target in [
        ("Scalar steps, over CartPole's", "scalar", "CartPole", 0.25),
        ("Vector steps (256), over scalar CartPole's", "vector", "CartPole", 5),
        ("The same on one thread", "one thread", "CartPole", None),
        (f"`{QUEUE_ID}`: scalar steps, over CartPole's", "queue", "CartPole", 0.7),
        (f"`{QUEUE_ID}`: vector steps (256), over scalar CartPole's", "queue vector", "CartPole", 5),
        ("The same on one thread", "queue thread", "CartPole", None),
        ("Scalar steps, over mobile-env's small scenario", "scalar", "mobile-env", 40),
        ("Allocations, over parametrised cvxpy's", "closed form", "cvxpy", 100),
    ]:
        note = f"{rates[ours]:,.0f} against {rates[theirs]:,.0f} a second"
        yield Measure(what, rates[ours] / rates[theirs], "times", at_least=target, note=note)
    yield from _start_up()
    yield from _growth()
