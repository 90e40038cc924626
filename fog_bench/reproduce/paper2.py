"""Vu et al. (DBBD), figures 3 to 7: how fairly DBBD and the energy minimisers share the nodes."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from baselines import Solution, solve
from fog_bench.reproduce.findings import Claim, Progress, Reproduction
from fog_bench.reproduce.sweeps import Sweep, run_sweep, seconds
from fog_env import Instance, load_instance
from fog_env.network.presets import FAIRNESS_PRESETS

SOLVERS = ("dbbd", "ffbd-i", "ffbd-b")
DEVICES, ALIKE, BALANCE = (FAIRNESS_PRESETS[f"paper2-{name}"] for name in ("devices", "alike", "balance"))
#: What the paper's nodes have for each task that they hold.
_PER_TASK = {"uplink_mbps": 9.0, "downlink_mbps": 9.0, "cpu_ghz": 1.25}


def reproduce(quick: bool, progress: Progress) -> Reproduction:
    places = [5, 14, 24] if quick else [3, 5, 7, 10, 12, 14, 17, 19, 22, 24]
    tasks = list(range(8, 25, 8) if quick else range(2, 25, 2))

    def sweep(label: str, x: list[int], build: Callable[[int], Instance]) -> Sweep:
        return run_sweep(label, x, lambda n: {name: [solve(build(n), name)] for name in SOLVERS}, progress)

    by_devices = sweep("devices", [2, 4, 6, 8, 10, 12], lambda n: DEVICES.replace(devices=n).generate(0))
    by_places = sweep("tasks that the nodes hold", places, lambda n: _with_room(DEVICES.generate(0), n))
    alike = sweep(by_places.label, places, lambda n: _with_room(ALIKE.generate(0), n))
    by_tasks = sweep("tasks", tasks, lambda n: BALANCE.replace(tasks=n).generate(0))
    panels = [
        by_devices.panel("Fairness among more devices", "Jain's index", _jain),
        by_devices.panel("Least over greatest benefit", "min-max ratio", _min_max),
        by_devices.panel("The price of fairness", "total energy (J)", _energy),
        by_places.panel("Fairness with more resources", "Jain's index", _jain),
        by_places.panel("Least over greatest benefit", "min-max ratio", _min_max),
        alike.panel("Fairness among equal devices", "Jain's index", _jain),
        by_tasks.panel("Load balance", "tasks at the busier node", lambda s: max(_at_nodes(s))),
        by_tasks.panel("Delay", "mean delay (s)", _delay),
    ]
    claims = _claims(by_devices, by_places, alike, by_tasks)
    return Reproduction("Vu et al. (DBBD): proportional fairness", panels, claims)


def _with_room(instance: Instance, tasks: int) -> Instance:
    """The instance with nodes that hold this many tasks between them, as evenly as can be."""
    data = instance.to_dict()
    for index, node in enumerate(data["nodes"]):
        held = len(range(index, tasks, len(data["nodes"])))
        node |= {key: held * amount for key, amount in _PER_TASK.items()}
    return load_instance(data)


def _solutions(sweep: Sweep, name: str) -> dict[int, Solution]:
    """A solver's solution of the single draw at each value of the sweep."""
    return {value: point[name][0] for value, point in zip(sweep.x, sweep.points, strict=True)}


def _jain(solution: Solution) -> float:
    return solution.metrics["jain_index"]


def _min_max(solution: Solution) -> float:
    return solution.metrics["min_max_ratio"]


def _energy(solution: Solution) -> float:
    return sum(entry["energy_j"] for entry in solution.allocation or ())


def _delay(solution: Solution) -> float:
    return float(np.mean([entry["delay_s"] for entry in solution.allocation or ()]))


def _at_nodes(solution: Solution) -> list[int]:
    return np.bincount(solution.placement or [])[1:].tolist()


def _per_device(solution: Solution) -> list[int]:
    """The offloaded tasks of each of four devices, to which the tasks are dealt in turn."""
    return np.count_nonzero(np.reshape(solution.placement or [], (-1, 4)), axis=0).tolist()


def _listed(values: Iterable[Any], style: str = "") -> str:
    return ", ".join(format(value, style) for value in values)


def _claims(by_devices: Sweep, by_places: Sweep, alike: Sweep, by_tasks: Sweep) -> list[Claim]:
    fair, frugal = _solutions(by_devices, "dbbd"), _solutions(by_devices, "ffbd-i")
    extra = max(_energy(fair[n]) / _energy(frugal[n]) - 1 for n in fair)
    by_speed = sorted(SOLVERS, key=lambda name: sum(by_tasks.means(name, seconds)))
    fair_14, frugal_14 = _solutions(by_places, "dbbd")[14], _solutions(by_places, "ffbd-i")[14]
    at_16 = {name: _solutions(by_tasks, name)[16] for name in SOLVERS}
    return [
        Claim("Tasks at three nodes of (36, 36, 5)", "12 in all", _listed(_at_nodes(fair[4]))),
        Claim(
            "Jain's index of DBBD with 2, 4, 6, 12 devices",
            "near 1",
            _listed((_jain(fair[n]) for n in (2, 4, 6, 12)), ".3f"),
        ),
        Claim("The same with 8, 10 devices", "lower", _listed((_jain(fair[n]) for n in (8, 10)), ".3f")),
        Claim("Jain's index of FFBD-I", "mostly near 0.5", _listed(map(_jain, frugal.values()), ".2f")),
        Claim("Min-max ratio of FFBD-I", "always 0", f"at most {max(map(_min_max, frugal.values())):.2f}"),
        Claim("Energy of DBBD above that of FFBD-I", "a little", f"at most {extra:.1%}"),
        Claim(
            "14 places among 4 devices, by DBBD",
            "4, 4, 3, 3; min-max ratio near 0.75",
            f"{_listed(_per_device(fair_14))}; min-max ratio {_min_max(fair_14):.2f}",
        ),
        Claim(
            "14 places among 4 devices, by FFBD-I",
            "6, 6, 2, 0; Jain's index near 0.64",
            f"{_listed(_per_device(frugal_14))}; Jain's index {_jain(frugal_14):.2f}",
        ),
        Claim(
            "Mean Jain's index of DBBD, FFBD-I, FFBD-B on equal devices",
            "falling in that order",
            _listed(map(np.mean, alike.series(_jain).values()), ".2f"),
        ),
        *(
            Claim(f"16 tasks on two nodes, by {name.upper()}", split, _listed(_at_nodes(at_16[name])))
            for name, split in zip(SOLVERS, ("8, 8", "11, 5", "12, 4"), strict=True)
        ),
        Claim("Their mean delays", "least for DBBD", _listed(map(_delay, at_16.values()), ".2f") + " s"),
        Claim("Fastest to slowest", _listed(SOLVERS), _listed(by_speed)),
    ]
