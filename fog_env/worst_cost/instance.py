"""An instance whose objective is the worst user's cost, and the scoring of its placements."""

import math
from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from fog_env.fields import NON_NEGATIVE, POSITIVE, ListOf, Record, mismatch
from fog_env.instance import TOLERANCE, UNPLACED, Allocation, Evaluation, Instance, frozen
from fog_env.jit import Array
from fog_env.worst_cost.allocator import LEAST_LEVEL, demands, fits, least_level, load, lone_costs, priced

MAX_USERS = 2_000
MEGA, GIGA = 1e6, 1e9
LIMIT = 1.0 + TOLERANCE
_USER_FIELDS = {
    "input_mbit": NON_NEGATIVE,
    "deadline_s": POSITIVE,
    "power_max_w": POSITIVE,
    "energy_weight": NON_NEGATIVE,
    "delay_weight": NON_NEGATIVE,
}

Entry = dict[str, float]


def duration(work: float, rate: float) -> float:
    """The time that work takes: none for no work, and for ever at no rate."""
    return 0.0 if work == 0 else work / rate if rate > 0 else math.inf


def product(first: float, second: float) -> float:
    """A product in which zero times infinity is zero."""
    return first * second if first and second else 0.0


def user_list(non_negative: Sequence[str], positive: Sequence[str]) -> ListOf:
    """The rule for a file's `users`, given the keys that a model adds to those that both have."""
    own = dict.fromkeys(non_negative, NON_NEGATIVE) | dict.fromkeys(positive, POSITIVE)
    return ListOf(Record(_USER_FIELDS | own), 1, MAX_USERS)


class WorstCostInstance(Instance):
    """The objective is the largest weighted sum of a user's energy and delay, plus any miss penalties."""

    #: The keys of the shared CPU and link, in the file and in an allocation, and their names in pictures.
    RESOURCES: ClassVar[Mapping[str, str]]
    #: The keys of what else an allocation chooses for each user, in the order that `demand` gives them.
    SETTINGS: ClassVar[tuple[str, ...]]
    #: The record of a user that the model's `demand` reads.
    USER: ClassVar[np.dtype[Any]]

    users: Array
    #: Per action, whether it draws on the CPU and on the link.
    draws_on: tuple[tuple[bool, bool], ...]
    #: Per user: whether its device is too slow for its deadline.
    late: Array
    _demand: Callable[..., tuple[float, ...]]

    def _read(self, data: dict[str, Any]) -> None:
        self.task_count = len(data["users"])
        given = {key: np.array([user[key] for user in data["users"]]) for key in data["users"][0]}
        columns, users = given | self._derive(data, given), np.zeros(self.task_count, self.USER)
        for name in self.USER.names or ():
            users[name] = columns[name]
        self.users, self.late = frozen(users), frozen(columns["local_s"] > given["deadline_s"] * LIMIT)

    @abstractmethod
    def _derive(self, data: dict[str, Any], given: dict[str, Array]) -> dict[str, Any]:
        """The columns of `USER` that the file does not give, and `local_s`, the least time on the device."""

    @abstractmethod
    def _default_settings(self, index: int, action: int) -> Entry:
        """The best settings on the device, and the fastest for an offload."""

    @abstractmethod
    def _outcome(self, index: int, action: int, given: Entry) -> tuple[float, float, list[str]]:
        """A user's delay and energy by the model's equations, and the settings that are out of range."""

    @property
    def most_misses(self) -> int:
        """How many users may stay on devices that are too slow."""
        return 0 if self.miss_penalty is None else int(self.late.sum())

    @property
    def all_may_stay(self) -> bool:
        """Whether action 0 throughout is a valid placement."""
        return self.most_misses == self.late.sum()

    @cached_property
    def capacities(self) -> Array:
        return frozen(np.array([self._data[key] for key in self.RESOURCES]))

    @cached_property
    def local_costs(self) -> Array:
        """Each user's least cost on its device, without any miss penalty."""
        users = range(self.task_count)
        return frozen(np.array([self.entry(i, 0, self._default_settings(i, 0))[0]["cost"] for i in users]))

    @cached_property
    def lone_costs(self) -> Array:
        """[user, action]: the cost if no other user offloads. Infinite for an offload that is still late."""
        costs = lone_costs(self.users, self.action_count, self.local_costs)
        costs[:, 0] = self.local_costs
        return frozen(costs)

    def weights(self, level: float, prices: Array) -> Array:
        """[price, user, action]: the priced shares needed at `level`. Infinite if it is out of reach."""
        cpu, link = demands(self.users, self.action_count, level, prices)
        weights = priced(cpu, link, prices[:, None, None])
        weights[:, self.lone_costs > level] = math.inf
        return weights

    def settings_at(self, index: int, action: int, level: float, price: float = 0.0) -> Entry:
        """The cheapest resources, and the settings, with which an offloaded user reaches `level`."""
        values = list(self._demand(self.users[index], action, level, price))
        values[:2] = (self.capacities * values[:2]).tolist()
        return dict(zip((*self.RESOURCES, *self.SETTINGS), values, strict=True))

    def entry(self, index: int, action: int, settings: Mapping[str, float]) -> tuple[Entry, list[str]]:
        """A user's settings with the delay, energy and cost that follow, and those that are out of range."""
        user = self._data["users"][index]
        given = {key: float(settings.get(key, 0.0)) for key in (*self.RESOURCES, *self.SETTINGS)}
        broken = [key for key, value in given.items() if not 0 <= value < math.inf]
        given |= dict.fromkeys(broken, 0.0)
        delay_s, energy_j, out_of_range = self._outcome(index, action, given)
        cost = product(user["energy_weight"], energy_j) + product(user["delay_weight"], delay_s)
        outcome = {"delay_s": delay_s, "deadline_s": user["deadline_s"], "energy_j": energy_j, "cost": cost}
        return given | outcome, list(dict.fromkeys(broken + out_of_range))

    def _allocate(self, placement: Array) -> list[Entry]:
        """The allocation with the least worst cost or, if none meets the deadlines, equal shares."""
        allocation = [self._default_settings(index, action) for index, action in enumerate(placement)]
        offloaded = np.flatnonzero(placement > 0).tolist()
        feasible = bool(offloaded) and fits(self.users, placement)
        if feasible:
            level = least_level(self.users, placement, LEAST_LEVEL, float(self.local_costs[offloaded].max()))
            _, price = load(self.users, placement, level, 0.0, 1e-11)
            for index in offloaded:
                allocation[index] = self.settings_at(index, int(placement[index]), level, price)
        for resource, key in enumerate(self.RESOURCES):
            sharing = [allocation[i] for i in offloaded if self.draws_on[placement[i]][resource]]
            needs = [entry[key] if feasible else 1.0 for entry in sharing]
            total = sum(needs)
            # Spare capacity is shared out too: it lowers the costs of users who are not the worst.
            for entry, need in zip(sharing, needs, strict=True):
                entry[key] = self._data[key] * (need / total)
        return allocation

    def _evaluate(self, placement: list[int], allocation: Allocation | None) -> Evaluation:
        given = allocation is not None
        if allocation is None:
            allocation = self._allocate(np.array(placement))
        elif len(allocation) != self.task_count:
            raise mismatch("allocation", f"{self.task_count} entries, one per user", len(allocation))
        entries: list[Entry] = [{} for _ in placement]
        violations = []
        missed = late_on_device = 0
        for index, action in enumerate(placement):
            if action == UNPLACED:
                continue
            too_slow = action == 0 and bool(self.late[index])
            settings = allocation[index]
            if too_slow or (action == 0 and not settings):
                settings = self._default_settings(index, 0)
            entries[index], broken = self.entry(index, action, settings)
            violations += [f"user {index} has its {key} out of range" for key in broken]
            late = too_slow or entries[index]["delay_s"] > entries[index]["deadline_s"] * LIMIT
            missed, late_on_device = missed + late, late_on_device + too_slow
            if late and not (too_slow and self.miss_penalty is not None):
                violations.append(f"user {index} misses its deadline at {self.action_names[action]}")

        placed = [entry for entry in entries if entry]
        loads = [
            (name, sum(entry[key] for entry in placed) / self._data[key])
            for key, name in self.RESOURCES.items()
        ]
        violations += [f"more {name} is given out than there is" for name, used in loads if used > LIMIT]
        # The tolerances on settings, capacities and deadlines must not add up to admit what the mask refuses.
        if given and not violations and max(placement) > 0 and not fits(self.users, np.array(placement)):
            violations.append("the offloaded users do not all fit")
        worst = max((entry["cost"] for entry in placed), default=0.0)
        penalty, metrics = late_on_device * (self.miss_penalty or 0.0), {"worst_cost": worst}
        return Evaluation(worst + penalty, entries, missed, tuple(violations), tuple(loads), metrics, penalty)
