"""Train our network as a plain torch module, here by REINFORCE, and save an agent that `compare` takes.

With no arguments it runs for a moment. A real run takes a few minutes:

    python own_loop.py --updates 500
    fog-offload compare runs/own-loop priced-greedy --suite network-default-v2
"""

import argparse

import gymnasium as gym
import torch

import agents
import fog_env  # noqa: F401, registers the ids

ENV, INSTANCES, TRIES = "FogOffload-v0", 8, 8

parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0], allow_abbrev=False)
parser.add_argument("--updates", type=int, default=2)
updates = parser.parse_known_args()[0].updates

torch.set_num_threads(1)
torch.manual_seed(0)
envs = gym.make_vec(ENV, INSTANCES * TRIES, threads=1)
network = agents.PolicyNetwork(envs.single_observation_space)
optimizer = torch.optim.Adam(network.parameters(), 2e-3)
schedule = torch.optim.lr_scheduler.LinearLR(optimizer, 1.0, 0.0, updates)

for update in range(updates):
    # Episodes with one seed play one instance, so each try is judged against the others there.
    observations, _ = envs.reset(seed=[update * INSTANCES + n // TRIES for n in range(envs.num_envs)])
    logs, entropy, ended = 0.0, 0.0, [False]
    while not ended[0]:  # the episodes end together
        choices = torch.distributions.Categorical(logits=network(torch.from_numpy(observations)).logits)
        actions = choices.sample()
        logs, entropy = logs + choices.log_prob(actions), entropy + choices.entropy()
        observations, _, ended, _, info = envs.step(actions.numpy())
    costs = torch.from_numpy(info["objective"]).view(INSTANCES, TRIES)
    excess = (costs / costs.mean(1, keepdim=True) - 1).flatten()
    optimizer.zero_grad()
    (excess * logs - 0.005 * entropy).mean().backward()
    torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0)
    optimizer.step()
    schedule.step()

network.to_agent(ENV).save("runs/own-loop")
print(f"Saved runs/own-loop. The last episodes cost {costs.mean():.1f} in the mean")
