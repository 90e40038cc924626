"""Train Tang and Wong's learner (IEEE TMC 2022), and compare it with the rules and the oracle.

Each device has its own dueling double DQN, in which an LSTM reads the nodes' recent loads. It sees only what
a device sees in the paper. All the devices' networks are trained as one batch.

It departs from the paper in three ways. Tasks' costs are known at the end of an episode, so transitions are
stored then. A transition leads to the device's next task, and not to the next slot, in which the device may
be idle. And exploration falls to 1% over the first third of the run, whatever its length.

With no arguments it runs for a moment, on a small system. This is a real run:

    python slotted_dqn.py --devices 50 --slots 100 --minutes 15 --instances 20
"""

import argparse
import copy
import time

import gymnasium as gym
import numpy as np
import torch
from torch import nn

import baselines
import fog_bench
import fog_env

ID = "FogOffloadSlotted-v0"
HISTORY_SLOTS, HIDDEN = 10, 20
DISCOUNT, MEMORY, BATCH, LEARNING_RATE = 0.9, 500, 32, 1e-3
SLOTS_PER_UPDATE, UPDATES_PER_TARGET = 10, 200


def device_view(observations, layout):
    """The size, the two waits and the backlogs, and then the loads. The rest is for a central agent."""
    columns = [name.startswith("observed") for name in layout.status_features]
    return torch.from_numpy(layout.split(observations).status[..., columns])


class Linear(nn.Module):
    """A linear layer for each device. Its input is [devices, batch, features], for the devices `chosen`."""

    def __init__(self, devices, inputs, outputs):
        super().__init__()
        self.weight = nn.Parameter(torch.randn(devices, inputs, outputs) / inputs**0.5)
        self.bias = nn.Parameter(torch.zeros(devices, 1, outputs))

    def forward(self, inputs, chosen):
        return torch.baddbmm(self.bias[chosen], inputs, self.weight[chosen])


class QNetworks(nn.Module):
    """Each device's estimate of every action's discounted cost."""

    def __init__(self, devices, nodes):
        super().__init__()
        self.nodes = nodes
        self.gates = Linear(devices, nodes + HIDDEN, 4 * HIDDEN)
        self.first = Linear(devices, 3 + nodes + HIDDEN, HIDDEN)
        self.second = Linear(devices, HIDDEN, HIDDEN)
        self.value, self.advantage = Linear(devices, HIDDEN, 1), Linear(devices, HIDDEN, nodes + 1)

    def forward(self, views, chosen=slice(None)):
        own, loads = views.split([3 + self.nodes, HISTORY_SLOTS * self.nodes], -1)
        output = cell = torch.zeros(*views.shape[:2], HIDDEN)
        for load in reversed(loads.split(self.nodes, -1)):  # The LSTM reads the oldest slot first.
            gates = self.gates(torch.cat([load, output], -1), chosen)
            admit, keep, show, new = gates.chunk(4, -1)
            cell = keep.sigmoid() * cell + admit.sigmoid() * new.contiguous().tanh()
            output = show.sigmoid() * cell.tanh()
        hidden = self.second(self.first(torch.cat([own, output], -1), chosen).relu(), chosen).relu()
        advantage = self.advantage(hidden, chosen)
        return self.value(hidden, chosen) + advantage - advantage.mean(-1, keepdim=True)


class Memory:
    """Each device's latest transitions."""

    def __init__(self, devices, features):
        self.views, self.next_views = torch.zeros(2, devices, MEMORY, features)
        self.costs, self.continues = torch.zeros(2, devices, MEMORY)
        self.actions = torch.zeros(devices, MEMORY, dtype=torch.long)
        self.stored = torch.zeros(devices, dtype=torch.long)

    def add(self, device, views, actions, costs):
        """Store the tasks that one device had in an episode."""
        order = torch.arange(len(views))
        rows = device, (self.stored[device] + order) % MEMORY
        self.views[rows], self.actions[rows], self.costs[rows] = views, actions, costs
        self.next_views[rows], self.continues[rows] = views.roll(-1, 0), (order < len(views) - 1).float()
        self.stored[device] += len(views)

    def sample(self):
        picked = torch.rand(len(self.stored), BATCH) * self.stored.clamp(max=MEMORY)[:, None]
        rows = torch.arange(len(self.stored))[:, None], picked.long()
        return [
            part[rows] for part in (self.views, self.actions, self.costs, self.next_views, self.continues)
        ]


def update(networks, targets, optimizer, memory):
    views, actions, costs, next_views, continues = memory.sample()
    with torch.no_grad():  # In double DQN one network picks the next action, and the other values it.
        later = targets(next_views).gather(-1, networks(next_views).argmin(-1, keepdim=True))[..., 0]
    errors = networks(views).gather(-1, actions[..., None])[..., 0] - (costs + DISCOUNT * continues * later)
    optimizer.zero_grad()
    errors.square().mean(1).sum().backward()
    optimizer.step()


def train(env, minutes, seed):
    """Train for so many minutes of CPU time."""
    torch.manual_seed(seed)
    layout, (observations, info) = env.unwrapped.layout, env.reset(seed=seed)
    devices, features = device_view(observations, layout).shape
    networks, memory = QNetworks(devices, layout.actions - 1), Memory(devices, features)
    targets, optimizer = copy.deepcopy(networks), torch.optim.RMSprop(networks.parameters(), LEARNING_RATE)
    start, slots, episode = time.process_time(), 0, 0
    while (progress := (time.process_time() - start) / (60 * minutes)) < 1 or episode < 2:
        exploration, episode = max(1 - 3 * progress, 0.01), episode + 1
        played, ended = [], False
        while not ended:
            views = device_view(observations, layout)
            with torch.no_grad():
                best = networks(views[:, None]).argmin(-1)[:, 0]
            actions = best.where(torch.rand(devices) > exploration, torch.randint(layout.actions, (devices,)))
            played.append((views, actions, torch.from_numpy(info["task"])))
            observations, _, ended, _, info = env.step(actions.numpy())
            slots += 1
            if episode > 1 and slots % SLOTS_PER_UPDATE == 0:
                update(networks, targets, optimizer, memory)
            if slots % (SLOTS_PER_UPDATE * UPDATES_PER_TARGET) == 0:
                targets.load_state_dict(networks.state_dict())

        costs = torch.tensor(info["task_costs"]) / env.unwrapped.instance.data.deadline_slots
        for device, (views, actions, tasks) in enumerate(
            zip(*(torch.stack(part, 1) for part in zip(*played, strict=True)), strict=True)
        ):
            busy = tasks >= 0  # An idle device's task is -1.
            memory.add(device, views[busy], actions[busy], costs[tasks[busy]])
        if episode % 100 == 0:
            print(f"Episode {episode}: a task cost {np.mean(info['task_costs']):.2f} slots", flush=True)
        observations, info = env.reset()
    return networks


def policy_of(networks):
    @torch.no_grad()
    def policy(observation, info):
        view, device = device_view(observation, info["layout"]), info["device"]
        return networks(view[None, None], slice(device, device + 1)).argmin().item()

    return baselines.PerDevice(policy)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0], allow_abbrev=False)
    parser.add_argument("--devices", type=int, default=4)
    parser.add_argument("--slots", type=int, default=20)
    parser.add_argument("--probability", type=float, default=0.3)
    parser.add_argument("--minutes", type=float, default=0.02, help="of CPU time, to train for")
    parser.add_argument("--instances", type=int, default=3, help="how many unseen instances to test on")
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_known_args()[0]
    system = {"devices": given.devices, "slots": given.slots, "probability": given.probability}

    torch.set_num_threads(1)
    networks = train(fog_env.JointActions(gym.make(ID, **system)), given.minutes, given.seed)
    methods = {"DQN": policy_of(networks)} | {name: name for name in ("value-iteration", "greedy", "random")}
    results = fog_bench.compare(methods, env=ID, instances=given.instances, oracle_time_limit=10, **system)
    print(results)
