"""`python -m benchmarks.optimizers` trains PPO with SOAP and with Adam, at several learning rates."""

import tempfile
import time
from statistics import fmean

import pandas as pd
import torch

import agents
from agents.algorithms.ppo import PPOLearner

STEPS, SEEDS, RATES = 100_000, (0, 1), (1e-3, 3e-3, 1e-2)


class PPOWithAdam(PPOLearner):
    @classmethod
    def make_optimizer(cls, network, tuning):
        return torch.optim.Adam(network.parameters(), tuning.learning_rate, fused=True)


def final_gap(algo, rate: float, seed: int, steps: int = STEPS) -> float:
    with tempfile.TemporaryDirectory() as folder:
        tuning = {"learning_rate": rate}
        run = agents.train(
            folder, algo=algo, steps=steps, seed=seed, validation=100, tuning=tuning, progress=False
        )
        return pd.read_csv(run / "curve.csv")["validation_gap"].iloc[-1]


def main() -> None:
    final_gap("ppo", RATES[0], 0, steps=1)  # This compiles, and solves the validation instances.
    print("| Optimiser | Learning rate | Final gap of each seed | Seconds a run |\n|---|---|---|---|")
    for rate in RATES:
        for name, algo in (("SOAP", "ppo"), ("Adam", PPOWithAdam)):
            start = time.process_time()
            gaps = [final_gap(algo, rate, seed) for seed in SEEDS]
            each, seconds = (
                ", ".join(f"{gap:.1%}" for gap in gaps),
                (time.process_time() - start) / len(SEEDS),
            )
            print(f"| {name} | {rate:g} | {each}: mean {fmean(gaps):.1%} | {seconds:.0f} |", flush=True)


if __name__ == "__main__":
    main()
