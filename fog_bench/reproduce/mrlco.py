"""The task graphs of MRLCO (Wang et al., IEEE TPDS 2021), with and without its overlapping uploads."""

from collections import defaultdict
from pathlib import Path

import numpy as np

from baselines import solve, solved_pool
from fog_bench.importing import import_graph
from fog_bench.reproduce.findings import Claim, Panel, Progress, Reproduction
from fog_env import InstanceError, load_instance
from fog_env.graph.presets import PRESETS

_SETTINGS = {"uploads overlap, as in its code": True, "every upload holds the radio": False}
_RULES = {"all local": "fallback", "heft": "heft"}
_SECONDS, _QUICK_SECONDS, _QUICK_GRAPHS = 30.0, 1.0, 5


def reproduce(folder: Path, quick: bool, progress: Progress) -> Reproduction:
    """The graphs are the DOT files in and below `folder`. Those of one size form a set."""
    paths = sorted(path for path in folder.rglob("*") if path.suffix.lower() in (".gv", ".dot"))
    if not (paths := [path for path in paths if not path.name.startswith(".")]):
        raise InstanceError(f"{folder}: expected a folder that holds MRLCO's graphs, as .gv files")
    if quick:
        paths = paths[:: -(-len(paths) // _QUICK_GRAPHS)]
    sets = defaultdict(list)
    for path in progress(paths, "reading"):
        instance = import_graph(path, PRESETS["mrlco"]).instance
        sets[instance.task_count].append(instance.to_dict())
    sizes, panels, claims = sorted(sets), [], []
    for setting, overlap in _SETTINGS.items():
        series = defaultdict(list)
        for size in sizes:
            graphs = [load_instance(data | {"entry_uploads_overlap": overlap}) for data in sets[size]]
            pool = solved_pool(graphs, time_limit=_QUICK_SECONDS if quick else _SECONDS, progress=True)
            best = [pool[graph] for graph in graphs]
            costs = {name: [solve(each, rule).objective for each in graphs] for name, rule in _RULES.items()}
            costs["oracle"] = [known.best for known in best]
            for name, values in costs.items():
                series[name].append(np.mean(np.array(values)))
            means = ", ".join(f"{name} {values[-1]:.2f}" for name, values in series.items())
            gap = np.mean([known.optimum / known.bound - 1 if known.bound else 0.0 for known in best])
            proofs = f"{sum(known.proved for known in best)} proved, mean certified gap {gap:.3%}"
            what = f"Mean makespan of {len(graphs)} graphs of {size} tasks: {setting}"
            claims.append(Claim(what, "not quoted", f"{means}; {proofs}"))
        panels.append(Panel(setting.capitalize(), "tasks", "mean makespan", [*map(str, sizes)], dict(series)))
    return Reproduction("MRLCO's task graphs", panels, claims)
