"""`python -m benchmarks.queue_agent [FOLDER ...]` measures the queue's agent on other traffic and sizes.

Each cell is a cost over `priced-greedy`'s, as a geometric mean with its 95% interval. Each folder of instance
files, such as the windows of a trace, adds a row.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy import stats

import agents
import baselines
import fog_env
from fog_env.instance import Instance

ID = "FogOffloadQueue-v0"
#: Parameters of the generator, and how many of its test instances are played.
SCENARIOS = [
    ({"preset": "default"}, 1000),
    ({"preset": "poisson"}, 1000),
    ({"preset": "outage"}, 300),
    ({"preset": "mixed"}, 300),
    ({"preset": "long"}, 20),
    ({"preset": "crowded"}, 20),
    ({"devices": 24, "fog_nodes": 8, "tasks": 120}, 50),
]


def _cases(folders: list[Path]) -> Iterator[tuple[str, list[Instance]]]:
    for folder in folders:
        yield folder.name, [fog_env.load_instance(path) for path in sorted(folder.glob("*.json"))]
    for parameters, count in SCENARIOS:
        scenario = fog_env.make_scenario(ID, **parameters)
        name = " ".join(f"{key}={value}" for key, value in parameters.items())
        yield name, [scenario.generate(seed, "test") for seed in range(count)]


def _geometric_mean(ratios: np.ndarray) -> str:
    logs = np.log(ratios)
    low, high = np.exp(stats.t.interval(0.95, len(logs) - 1, logs.mean(), stats.sem(logs)))
    return f"{np.exp(logs.mean()):.3f} ({low:.3f} to {high:.3f})"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.queue_agent", description=__doc__)
    parser.add_argument("folders", nargs="*", type=Path, metavar="FOLDER")
    parser.add_argument("--agent", default=ID, metavar="RUN", help="default: the shipped agent")
    arguments = parser.parse_args()
    agent = agents.load(arguments.agent)
    print("| Scenario | Instances | Agent | `lookahead` |\n|---|---|---|---|")
    for name, instances in _cases(arguments.folders):
        rule, lookahead = (
            np.array([baselines.solve(instance, solver).objective for instance in instances])
            for solver in ("priced-greedy", "lookahead")
        )
        ours = np.array([agent.solve(instance).objective for instance in instances])
        cells = _geometric_mean(ours / rule), _geometric_mean(lookahead / rule)
        print(f"| {name} | {len(instances)} | {cells[0]} | {cells[1]} |", flush=True)


if __name__ == "__main__":
    main()
