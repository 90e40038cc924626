"""PLA, by Nguyen et al. (JCORA): a piecewise linear approximation, solved as a mixed-integer program.

What it approximates is the CPU that recompression needs, as a function of its backhaul rate.
"""

import math
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from baselines.compression.jcora import FeasibilityProblem, Plan, bisect
from baselines.highs import SLACK, Constraints, find_point
from baselines.solution import Answer, Job
from fog_env.compression.allocator import CLOUD, RECOMPRESSED, demand
from fog_env.compression.instance import CompressionInstance
from fog_env.fields import Integer
from fog_env.jit import Array, compiled
from fog_env.worst_cost.allocator import LINK, PRICE_LIMIT
from fog_env.worst_cost.instance import Entry
from fog_env.worst_cost.roots import advance, begin

#: A point that needs this many times the fog's CPU counts as unbounded.
_STEEPEST = 100.0
_ROOM = 1 - 10 * _STEEPEST * SLACK  # so that HiGHS's rounding breaks no limit


def pla(instance: CompressionInstance, job: Job, points: int = 9, tolerance: float = 1e-4) -> Answer:
    """Algorithms 1 and 3, with `points` evenly spaced backhaul rates for each user.

    Without a fog codec this is `jcora`. Departures, besides those of `jcora`:

    - The rates stop at the backhaul's capacity.
    - The paper removes the points whose CPU is unbounded. Here so are those that need over 100 times the
      fog's CPU, and a user whose highest rate needs more than the whole of it does not recompress.
    - The integer program may use all but a millionth of each resource, which leaves room for its rounding,
      and stops at the first solution that fits.
    - As the curve is convex, its segments need no binary variables of their own.
    """
    check = partial(_check, points=Integer(3, 1025).check(points, "points"))
    return bisect(instance, job, tolerance, check)


@compiled
def _price_for(user: Any, level: float, link: float) -> tuple[float, float]:
    """Problem (Pd): the price at which a user takes a share `link` of the backhaul, and its least CPU."""
    search = begin(0.0, -PRICE_LIMIT, PRICE_LIMIT, 0.3, 1e-9, 0.0)
    cpu = taken = math.inf
    while not search.done:
        cpu, taken = demand(user, RECOMPRESSED, level, -search.x)[:2]
        search = advance(search, math.log(taken / link))
    return -search.x, cpu if taken <= link else math.inf


def _check(problem: FeasibilityProblem, points: int) -> Plan | None:
    users, level, shares = problem.users, problem.level, problem.shares
    rates = np.minimum(shares[LINK, :, CLOUD, None], 1.0) * np.linspace(0, 1, points)
    cpu = np.array([[_price_for(users[k], level, rate)[1] for rate in row] for k, row in enumerate(rates)])
    problem.work["subproblems"] += cpu.size

    # Recompression starts from the highest rate, and each segment trades some of that rate for CPU.
    ends = np.array([cpu, rates])
    options = np.dstack([shares, ends[:, :, -1]])
    usable = cpu <= _STEEPEST
    owners, starts = np.nonzero(usable[:, :-1] & usable[:, 1:])
    trades = ends[:, owners, starts] - ends[:, owners, starts + 1]
    solution = _select(problem, options, owners, trades)
    if solution is None:
        return None
    actions, traded = solution
    links = rates[:, -1] + np.bincount(owners, traded * trades[LINK], len(users))

    def recompressing(member: int) -> Entry:
        # The true curve is convex, so it needs no more CPU than its chords allowed for.
        price, _ = _price_for(users[member], level, links[member])
        return problem.instance.settings_at(problem.members[member], RECOMPRESSED, level, price)

    return actions, recompressing


def _select(
    problem: FeasibilityProblem, options: Array, owners: Array, trades: Array
) -> tuple[Array, Array] | None:
    """The integer program: each member's action, and how much of each segment it takes, from 0 to 1."""
    _, members, actions = options.shape
    fitting, segments = (options <= 1).all(axis=0).ravel(), len(owners)
    recompresses = sparse.eye_array(len(fitting), format="csr")[owners * actions + RECOMPRESSED]
    constraints: list[Constraints] = [
        ([sparse.coo_array(np.where(fitting, options.reshape(2, -1), 0.0)), trades], -math.inf, _ROOM),
        ([np.tile(np.eye(actions)[:1], members), None], 0, problem.misses),
        ([sparse.kron(sparse.eye_array(members), np.ones((1, actions))), None], 1, 1),
        ([-recompresses, sparse.eye_array(segments)], -math.inf, 0),
    ]
    upper = np.append(fitting, np.ones(segments))
    point = find_point(constraints, upper, np.arange(len(upper)) < len(fitting), problem.job, problem.work)
    if point is None:
        return None
    return point[: len(fitting)].reshape(members, actions).argmax(axis=1), point[len(fitting) :].clip(0, 1)
