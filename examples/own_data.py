"""Turn your own tables of tasks and nodes into an instance, solve it, and play it as an environment.

The first step as a command: fog-offload import --tasks data/tasks.csv --nodes data/nodes.csv -o depot.json
"""

from pathlib import Path

import gymnasium as gym

import baselines
from fog_bench.importing import import_tasks

data = Path(__file__).parent / "data"
instance, notes = import_tasks(data / "tasks.csv", data / "nodes.csv")
print(*notes, sep="\n", end="\n\n")
instance.save("depot.json")

for solver in ("fallback", "greedy", "oracle"):
    solution = baselines.solve(instance, solver)
    print(f"{solver:9} cost {solution.objective:6.1f}, {solution.missed} late, {solution.status}")

env = gym.make("FogOffload-v0", instance="depot.json", render_mode="ansi")
env.reset()
baselines.replay(env, solution.placement)
print("\n" + env.render())
