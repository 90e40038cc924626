"""Train one policy that every device shares, by MAPPO in TorchRL, and compare it with the optimum.

    pip install '.[multiagent]' torchrl
    python examples/multiagent/mappo.py
    fog-offload compare examples/multiagent/mappo.py:fresh examples/multiagent/mappo.py:stale \\
        priced-greedy --suite queueing-default-v1

The devices share the reward too: minus the sum of their costs. Only the critic sees the whole system.
"""

import argparse
from functools import cache
from pathlib import Path

import numpy as np
import torch
from torch import nn

import fog_env
from baselines import PerDevice
from fog_env.files import replacing

WEIGHTS, FORMAT = Path("runs/mappo.npz"), 1
STALE_S = 1.0
EPISODES, EPOCHS, MINIBATCH, LEARNING_RATE = 64, 2, 512, 3e-3
REWARD_SCALE = 0.2


class Scorer(nn.Module):
    """Gives each action a logit by the same small network, so it fits any number of nodes."""

    def __init__(self, layout, width=32):
        super().__init__()
        self.layout = layout
        self.own = nn.Linear(len(layout.action_features + layout.pair_features), width)
        self.context = nn.Linear(len(layout.status_features + layout.task_features) + width, width)
        self.head = nn.Sequential(nn.ReLU(), nn.Linear(width, width), nn.ReLU(), nn.Linear(width, 1))

    def forward(self, observation):
        status, actions, tasks, pairs = self.layout.split(observation)
        pairs = pairs[..., 0, :, :]
        legal, cost = pairs[..., :1], pairs[..., 1]
        own = self.own(torch.cat([actions, pairs], -1))
        alternatives = (own.relu() * legal).mean(-2)
        context = self.context(torch.cat([status, tasks[..., 0, :], alternatives], -1))
        # It starts as a noisy `greedy`, and learns a price for what each action does to the others.
        return -10 * (cost + self.head(own + context[..., None, :])[..., 0])


def summary(states, layout):
    """What the critic reads of `env.state()`: the queues, this task, and the mean of the expected ones."""
    status, actions, _, pairs = layout.split(states)
    parts = (status, actions, pairs[:, 0], pairs[:, 1:].mean(1))
    return torch.cat([part.flatten(1) for part in parts], 1).clamp(-5, 5)


@torch.no_grad()
def collect(envs, actor):
    """Play an episode in each environment. Return the joint steps, and the decisions made in them.

    Most devices are idle in most steps. Leaving them out, and asking the actor once for all environments,
    is far quicker than TorchRL's `PettingZooWrapper`.
    """
    from tensordict import TensorDict

    seen = [env.reset()[0] for env in envs]
    states, rewards, decisions = [[] for _ in envs], [[] for _ in envs], []
    while acting := [(n, agent) for n, env in enumerate(envs) for agent in env.tasks]:
        batch = {
            "observation": np.stack([seen[n][agent]["observation"] for n, agent in acting]),
            "action_mask": np.stack([seen[n][agent]["action_mask"] for n, agent in acting]).astype(bool),
            "episode": np.array([n for n, _ in acting]),
            "step": np.array([len(rewards[n]) for n, _ in acting]),
        }
        decisions.append(actor(TensorDict(batch, len(acting))))
        joint = {}
        for (n, agent), action in zip(acting, decisions[-1]["action"].tolist(), strict=True):
            joint.setdefault(n, {})[agent] = action
        for n, actions in joint.items():
            states[n].append(envs[n].state())
            seen[n], earned, *_ = envs[n].step(actions)
            rewards[n].append(sum(earned.values()))

    lengths = torch.tensor([len(episode) for episode in rewards])
    ends, decisions = lengths.cumsum(0), torch.cat(decisions)
    decisions["step"] += (ends - lengths)[decisions["episode"]]
    state = summary(torch.from_numpy(np.concatenate(states)), envs[0].state_layout)
    reward = REWARD_SCALE * torch.from_numpy(np.concatenate(rewards)).float()[:, None]
    done = torch.zeros_like(reward, dtype=torch.bool).index_fill(0, ends - 1, True)
    after = {"state": state.roll(-1, 0), "reward": reward, "done": done, "terminated": done}
    return TensorDict({"state": state, "next": after}, len(state)), decisions


def train(batches, seed=0):
    from tensordict.nn import InteractionType, TensorDictModule
    from torchrl.modules import MLP, MaskedCategorical, ProbabilisticActor, ValueOperator
    from torchrl.objectives import ClipPPOLoss
    from torchrl.objectives.value import GAE

    torch.set_num_threads(1)
    torch.manual_seed(seed)
    # Half have fresh reports and half stale ones. A device sees its report's age, so one policy serves both.
    envs = [fog_env.parallel_env(report_interval_s=STALE_S if n % 2 else None) for n in range(EPISODES)]
    for n, env in enumerate(envs):
        env.reset(seed=seed * EPISODES + n)

    scorer = Scorer(envs[0].layout)
    actor = ProbabilisticActor(
        TensorDictModule(scorer, ["observation"], ["logits"]),
        in_keys={"logits": "logits", "mask": "action_mask"},
        distribution_class=MaskedCategorical,
        default_interaction_type=InteractionType.RANDOM,
        return_log_prob=True,
    )
    size = summary(torch.from_numpy(envs[0].state())[None], envs[0].state_layout).shape[1]
    critic = ValueOperator(MLP(size, 1, num_cells=[64, 64], activation_class=nn.ReLU), ["state"])
    estimate = GAE(gamma=0.95, lmbda=0.85, value_network=critic)
    loss = ClipPPOLoss(actor, critic, entropy_coeff=0.003, normalize_advantage=True, functional=False)
    optimizer = torch.optim.Adam(loss.parameters(), LEARNING_RATE)

    costs = []
    for done in range(batches):
        optimizer.param_groups[0]["lr"] = LEARNING_RATE * (1 - done / batches)
        steps, decisions = collect(envs, actor)
        with torch.no_grad():
            estimate(steps)
        # Each decision takes the team's advantage in its step.
        decisions.update(steps.select("state", "advantage", "value_target")[decisions["step"]])
        for _ in range(EPOCHS):
            for chosen in torch.randperm(len(decisions)).tensor_split(len(decisions) // MINIBATCH):
                terms = loss(decisions[chosen])
                optimizer.zero_grad()
                (terms["loss_objective"] + terms["loss_critic"] + terms["loss_entropy"]).backward()
                nn.utils.clip_grad_norm_(loss.parameters(), 1.0)
                optimizer.step()
        costs.append(-steps["next", "reward"].sum().item() / REWARD_SCALE / EPISODES)
        if len(costs) % 20 == 0:
            print(f"{len(costs) * EPISODES} episodes: mean cost {np.mean(costs[-20:]):.1f}", flush=True)

    with replacing(WEIGHTS) as scratch:
        np.savez(scratch, format=FORMAT, **{name: w.numpy() for name, w in scorer.state_dict().items()})
    print(f"Saved {WEIGHTS} after {len(costs) * EPISODES} episodes")


@cache
def trained(layout):
    if not WEIGHTS.is_file():
        raise FileNotFoundError(f"{WEIGHTS}: run mappo.py in this folder first, to train it")
    with np.load(WEIGHTS, allow_pickle=False) as file:
        weights = {name: torch.from_numpy(array) for name, array in file.items()}
    if weights.pop("format", None) != FORMAT:
        raise ValueError(f"{WEIGHTS}: expected weights of format {FORMAT}")
    scorer = Scorer(layout)
    scorer.load_state_dict(weights)
    return scorer


@torch.no_grad()
def act(observation, info):
    logits = trained(info["layout"])(torch.from_numpy(observation)).numpy()
    return np.where(info["action_mask"], logits, -np.inf).argmax()


def cheapest(observation, info):
    """`greedy` for a device on its own, to show what the training adds."""
    costs = info["layout"].split(observation).pairs[0, :, 1]
    return np.where(info["action_mask"], costs, np.inf).argmin()


fresh, stale = PerDevice(act), PerDevice(act, report_interval_s=STALE_S)
greedy_fresh, greedy_stale = PerDevice(cheapest), PerDevice(cheapest, report_interval_s=STALE_S)

# `compare` imports this file, which must not start another training.
if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--batches", type=int, default=240, help=f"of {EPISODES} episodes (default: 240)")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    if arguments.batches < 1 or arguments.seed < 0:
        parser.error("--batches must be at least 1, and --seed at least 0")
    train(arguments.batches, arguments.seed)
