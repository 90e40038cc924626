"""Users' models for the tests. Those that numba rejects run as Python, and so need no time to compile."""

import itertools
import math

import numpy as np

import fog_env


def exhaustive_optimum(model, data):
    """The least cost of any placement, by the user's own functions as plain Python."""

    def cost(actions):
        state, total = np.array(data.state), 0.0
        for task, action in enumerate(actions):
            model.arrive(data, state, task)
            total += model.step(data, state, task, action)
            if total == math.inf:
                return total
        return total + model.final(data, state)

    return min(map(cost, itertools.product(range(data.actions), repeat=data.tasks)))


def overflow(data, state):
    return max(state.max() - data.capacity, 0.0)


class Tables(fog_env.Model):
    """Random tables of costs and loads. Whole loads make states meet, and `twist` breaks monotonicity."""

    tasks: int = 6
    actions: int = 3
    servers: int = 2
    whole: bool = False
    twist: float = 0.0

    def draw(self, rng):
        shape = self.tasks, self.actions
        loads = rng.uniform(0, 2, (*shape, self.servers)) * (np.arange(self.actions) > 0)[:, None]
        costs = rng.uniform(0, 2, shape) + 3 * (np.arange(self.actions) == 0)
        return {
            "tasks": self.tasks,
            "actions": self.actions,
            "state": np.zeros(self.servers),
            "loads": loads.round() if self.whole else loads,
            "costs": costs,
            "least": np.cumsum(costs.min(axis=1)[::-1])[::-1],
            "drain": rng.integers(2, size=self.tasks),
            "capacity": 3,
            "twist": self.twist,
        }

    @staticmethod
    def arrive(data, state, task):
        for server in range(len(state)):
            state[server] = max(state[server] - data.drain[task], 0.0)

    @staticmethod
    def step(data, state, task, action):
        for server in range(len(state)):
            state[server] += data.loads[task, action, server]
        if action > 0 and overflow(data, state) > 0:
            return math.inf
        return data.costs[task, action] + 0.3 * state[0] + data.twist * (1 + math.cos(3 * state[-1]))

    @staticmethod
    def final(data, state):
        return state[-1]


class ClaimedTables(Tables):
    monotone = True

    @staticmethod
    def bound(data, state, task):
        return data.least[task]
