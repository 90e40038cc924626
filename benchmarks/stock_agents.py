"""`python -m benchmarks.stock_agents ppo|dqn` trains Stable-Baselines3's own, unmasked, with its defaults."""

import argparse

import stable_baselines3
import torch

from agents.vec_env import make_vec_env

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("algo", choices=["ppo", "dqn"])
    parser.add_argument("--steps", type=int, default=300_000)
    arguments = parser.parse_args()
    torch.set_num_threads(1)
    # The one change: the default buffer of a million observations would take 13 GB.
    options = {"buffer_size": 50_000} if arguments.algo == "dqn" else {}
    algorithm = getattr(stable_baselines3, arguments.algo.upper())
    model = algorithm("MlpPolicy", make_vec_env("FogOffload-v0", 8), seed=0, **options)
    model.learn(arguments.steps, progress_bar=True).save(f"runs/stock-{arguments.algo}.zip")
