"""The scenarios of Vu et al. (FFBD), and the paper's exact solvers timed in turns."""

import dataclasses
import itertools
import time
from collections.abc import Callable
from functools import partial

import numpy as np

from baselines import Solution, solve
from baselines.network.papers.ffbd import ffbd_from
from baselines.solution import run
from fog_env import Instance, load_instance
from fog_env.network.generator import NetworkScenario
from fog_env.network.presets import ENERGY_PRESETS
from fog_env.scenario import instance_key

EXACT = ("rop-ffbd", "ffbd-f", "ffbd-s", "ibba-lfc", "ibba-lcf")
#: `rop-ffbd` with ROP's placement given, and with no start but those of earlier rounds.
AFTER_ROP, WITHOUT_ROP = "rop-ffbd after ROP", "rop-ffbd without ROP"
COMPLEXITY, DEADLINE = ENERGY_PRESETS["paper1-complexity"], ENERGY_PRESETS["paper1-deadline"]
TASKS = COMPLEXITY.tasks

#: An instance of the second scenario, from its number and its deadline.
Draw = Callable[[int, float], Instance]


def complexity_scenario(least: float) -> NetworkScenario:
    """A step of the paper's first scenario, which gives the same tasks ever more work."""
    return COMPLEXITY.replace(gcycles_per_mb=(least, least + 0.9))


def as_printed(seed: int, deadline_s: float) -> Instance:
    return DEADLINE.replace(deadline_s=deadline_s).generate(seed)


def as_described(seed: int, deadline_s: float) -> Instance:
    """The first tasks of a long draw that fit the paper's account of its own.

    Those take 2 to 24 s on their devices, which is 1 to 12 Gcycles, and half of them gain from offloading.
    """
    scenario = DEADLINE.replace(tasks=30 * TASKS, devices=TASKS, deadline_s=deadline_s)
    many = scenario.draw(instance_key("test", seed))
    data, costs = many.to_dict(), many.options.energy_j
    light = np.array([1 <= task["gcycles"] <= 12 for task in data["tasks"]])
    gains = costs[:, 1] < costs[:, 0]
    halves = [np.flatnonzero(light & kind)[: TASKS // 2] for kind in (gains, ~gains)]
    chosen = enumerate(np.sort(np.concatenate(halves)))
    return load_instance(data | {"tasks": [data["tasks"][task] | {"device": n} for n, task in chosen]})


def feasible_seeds(draw: Draw, deadline_s: float, count: int) -> list[int]:
    """The first draws that have a placement at a sweep's tightest deadline, and so at every point of it."""
    feasible = (seed for seed in itertools.count() if solve(draw(seed, deadline_s)).placement)
    return list(itertools.islice(feasible, count))


def solve_in_turns(instance: Instance, time_limit: float) -> dict[str, Solution]:
    """Each exact solver's solution. Its `seconds` are CPU time, which a busy machine moves less."""
    rounded = solve(instance, "rop").placement
    starts = {AFTER_ROP: None if rounded is None else np.array(rounded), WITHOUT_ROP: None}
    calls = {name: partial(solve, instance, name, time_limit) for name in EXACT}
    calls |= {
        name: partial(run, partial(ffbd_from, placement=start), instance, time_limit)
        for name, start in starts.items()
    }
    solutions = {}
    for name, call in calls.items():
        began = time.process_time()
        solution = call()
        solutions[name] = dataclasses.replace(solution, seconds=time.process_time() - began)
    return solutions


def warm_up() -> None:
    """Load the libraries and the compiled code, which no solver's time should include."""
    solve_in_turns(COMPLEXITY.generate(0, "validation"), 1.0)
