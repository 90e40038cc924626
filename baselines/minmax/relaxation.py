"""The semidefinite relaxation (P5) of Du et al. (CORA), which gives each action's probability.

As printed, (P5) has no minimum, and leaves out the deadlines. These are added even without `tighten`:

- The fog and upload costs are not negative.
- An action that is late even with the whole network is barred, and so is a device that is too slow if its
  user can offload.

Even so, nothing ties the lifted product of a resource and its cost to either factor: the fog is free, and
every user goes there. `tighten` restores the tie, with products of the problem's own constraints.
"""

import warnings

import cvxpy as cp
import numpy as np

from baselines.minmax.resources import full_power_rates, upload_costs
from baselines.solution import Job
from fog_env.jit import Array
from fog_env.minmax.instance import MinMaxInstance

# A user's part of the vector w. No constraint joins two users' own entries, so W is positive semidefinite
# exactly when each user's block is: N small blocks stand for the paper's one of side 7N + 2.
_LOCAL, _FOG, _CLOUD, _CPU, _FOG_COST, _RATE, _UPLOAD_COST, _WORST, _ONE = range(9)
_SIDE = 9
_NEARLY = 1e-9


def action_probabilities(instance: MinMaxInstance, job: Job, tighten: bool) -> Array | None:
    """[user, action]: the probabilities of equation (19), or None if the solver finds none in time."""
    users, count = instance.users, instance.task_count
    unit = instance.lone_costs.min(axis=1).max() or 1.0
    upload = upload_costs(users, users["power_max_w"], full_power_rates(users, 1.0)) / unit
    fog, cloud = (users["waiting_weight"] * users[wait] / unit for wait in ("fog_s", "cloud_s"))
    usable = instance.lone_costs < np.inf
    usable[instance.late & usable[:, 1:].any(axis=1), _LOCAL] = False

    rows, columns = np.triu_indices(_SIDE)
    place = np.zeros((_SIDE, _SIDE), int)
    place[rows, columns] = place[columns, rows] = np.arange(len(rows))
    lifted = cp.Variable((count, len(rows)))
    worst, worst_squared = cp.Variable(), cp.Variable()

    def w(first: int, second: int = _ONE) -> cp.Expression:
        return lifted[:, place[first, second]]

    fixed_costs = cp.multiply(instance.local_costs / unit, w(_LOCAL)) + cp.multiply(cloud, w(_CLOUD))
    constraints = [
        *(w(action, action) == w(action) for action in (_LOCAL, _FOG, _CLOUD)),  # C1
        *(w(action) <= usable[:, action] for action in (_LOCAL, _FOG, _CLOUD)),
        w(_LOCAL) + w(_FOG) + w(_CLOUD) == 1,  # C2
        cp.sum(w(_CPU)) <= 1,  # C3
        *(w(entry) >= 0 for entry in (_CPU, _FOG_COST, _UPLOAD_COST)),  # C4, and the costs' signs
        fixed_costs + w(_FOG_COST) + w(_UPLOAD_COST) <= worst,  # C9
        cp.multiply(fog, w(_FOG)) <= w(_FOG_COST, _CPU),  # C10
        cp.multiply(upload, w(_FOG) + w(_CLOUD)) <= w(_UPLOAD_COST, _RATE),  # C11
        w(_ONE) == 1,  # C12
        w(_WORST) == worst,
        w(_WORST, _WORST) == worst_squared,
        *(cp.reshape(lifted[n, place.ravel()], (_SIDE, _SIDE), order="C") >> 0 for n in range(count)),  # C13
    ]
    if tighten:
        constraints += [
            w(_FOG_COST, _CPU) <= w(_FOG_COST),  # no user has more than the whole CPU
            w(_UPLOAD_COST, _RATE) <= w(_UPLOAD_COST),  # or more than its top rate
            w(_FOG_COST, _CPU) <= w(_WORST, _CPU),  # C9 times C4
            cp.sum(w(_WORST, _CPU)) <= worst,  # C3 times the worst cost
        ]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Solution may be inaccurate")  # the odds are only sampled from
        try:
            cp.Problem(cp.Minimize(worst), constraints).solve(cp.CLARABEL, time_limit=job.remaining)
        except cp.SolverError:
            return None
    if lifted.value is None:
        return None
    diagonal = lifted.value[:, np.diag(place)[:3]].clip(_NEARLY, 1 - _NEARLY)
    odds = usable * diagonal / (1 - diagonal)  # each action's product over the three, up to a common factor
    return odds / odds.sum(axis=1, keepdims=True)
