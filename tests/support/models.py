"""Users' models for the tests. Those that numba rejects run as Python, and so need no time to compile."""

import itertools
import math

import numpy as np

import fog_env


def exhaustive_optimum(model, data):
    """The best objective of any placement, by the user's own functions as plain Python."""

    def objectives():
        for actions in itertools.product(range(data.actions), repeat=data.tasks):
            state, total = np.array(data.state), 0.0
            for task, action in enumerate(actions):
                total += float(model.arrive(data, state, task) or 0.0)
                if math.isinf(result := float(model.step(data, state, task, action))):
                    break
                total += result
            else:
                yield total + float(model.final(data, state))

    return (max if model.maximise else min)(objectives())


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


class Dues(Tables):
    """`Tables` with a cost at each arrival, and `offset` added to each step's. It runs as Python."""

    offset: float = 0.0

    def draw(self, rng):
        data = super().draw(rng)
        costs, dues = data["costs"] + self.offset, rng.uniform(0, 2, self.tasks)
        if self.whole:  # Totals then tie, and some are exactly 0.
            costs, dues = costs.round(), dues.round()
        least = np.cumsum((costs.min(axis=1) + dues)[::-1])[::-1] - dues
        return data | {"costs": costs, "dues": dues, "least": least}

    @staticmethod
    def arrive(data, state, task):
        due = data.dues[task] + math.fsum(state)
        Tables.arrive(data, state, task)
        return due

    @staticmethod
    def step(data, state, task, action):
        state += data.loads[task, action]
        if action > 0 and math.fsum(state) > 1.5 * data.capacity:
            return math.inf
        return data.costs[task, action] + data.twist * (1 + math.cos(3 * state[-1]))


class Rewards(Dues):
    """The same, negated. A negative `offset` gives rewards of both signs."""

    maximise = True

    @staticmethod
    def arrive(data, state, task):
        return -Dues.arrive(data, state, task)

    @staticmethod
    def step(data, state, task, action):
        return -Dues.step(data, state, task, action)

    @staticmethod
    def final(data, state):
        return -state[-1]


def claiming(model, bounded, monotone):
    """`Dues` or `Rewards` with claims, which are true unless there is a `twist`."""
    sign = -1 if model.maximise else 1
    members = {"bound": staticmethod(lambda data, state, task: sign * data.least[task])} if bounded else {}
    return type(model.__name__, (model,), members | {"monotone": monotone})
