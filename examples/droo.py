"""Train DROO, the learner of Huang, Bi and Zhang (IEEE TMC 2020), and compare it with the optimum.

A network maps a frame's channel gains to a probability for each device. Those are quantised into a few
candidate placements, the allocator picks the best, and the network learns to imitate that choice. The number
of candidates is fixed, at the number of devices: the paper's adaptive variant is left out.

With no arguments it runs for a moment. A real run takes about a minute:

    python droo.py --frames 20000 --instances 200
"""

import argparse

import numpy as np
import torch
from torch import nn

import fog_bench
import fog_env

ID = "FogOffloadPowered-v0"
MEMORY, BATCH, FRAMES_PER_UPDATE, LEARNING_RATE = 1024, 128, 10, 0.01


def features(instance):
    return torch.tensor(instance.data.gain * 1e6, dtype=torch.float32)


def quantise(probabilities):
    """The paper's order-preserving quantisation, which gives as many candidates as there are devices."""
    candidates = [probabilities > 0.5]
    for device in np.argsort(abs(probabilities - 0.5))[:-1]:
        # This device's probability is the threshold, and the device itself changes sides.
        threshold = probabilities[device]
        candidates.append(probabilities > threshold if threshold > 0.5 else probabilities >= threshold)
    return np.array(candidates, int)


def decide(network, instance):
    """The best of the network's candidates. `evaluate` solves the allocation for each."""
    with torch.no_grad():
        probabilities = network(features(instance)).double().sigmoid().numpy()
    return max(quantise(probabilities), key=lambda placement: instance.evaluate(placement).objective)


def train(devices, frames, seed):
    torch.manual_seed(seed)
    network = nn.Sequential(
        nn.Linear(devices, 120), nn.ReLU(), nn.Linear(120, 80), nn.ReLU(), nn.Linear(80, devices)
    )
    optimizer = torch.optim.Adam(network.parameters(), LEARNING_RATE)
    gains, labels = torch.zeros(MEMORY, devices), torch.zeros(MEMORY, devices)
    scenario = fog_env.make_scenario(ID, devices=devices)
    for frame in range(frames):
        instance = scenario.generate(seed * frames + frame, "train")  # No test frame is among these.
        gains[frame % MEMORY] = features(instance)
        labels[frame % MEMORY] = torch.from_numpy(decide(network, instance))
        if (frame + 1) % FRAMES_PER_UPDATE == 0:
            batch = torch.randint(min(frame + 1, MEMORY), (BATCH,))
            optimizer.zero_grad()
            nn.functional.binary_cross_entropy_with_logits(network(gains[batch]), labels[batch]).backward()
            optimizer.step()
    return network


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0], allow_abbrev=False)
    parser.add_argument("--devices", type=int, default=10)
    parser.add_argument("--frames", type=int, default=1000, help="how many frames to train on")
    parser.add_argument("--instances", type=int, default=20, help="how many unseen frames to test on")
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_known_args()[0]

    torch.set_num_threads(1)
    network = train(given.devices, given.frames, given.seed)

    def droo(instance):
        return decide(network, instance)

    methods = {"DROO": droo, "coordinate-descent": "coordinate-descent", "greedy": "greedy"}
    results = fog_bench.compare(methods, env=ID, instances=given.instances, devices=given.devices)
    print(results)
    share = 1 - results.summary.set_index("method").loc["DROO", "mean_gap"]
    print(f"DROO reaches {share:.3%} of the optimum")
