import itertools

import numpy as np
import pytest

from baselines.multiperiod.oracle import as_packing
from baselines.multiperiod.schedule import schedule
from tests.support.multiperiod.instances import awkward


def _all_starts(needs, limits, starts):
    """Every choice of a start for each task that fits the limits. A start past the last period is none."""
    choices = np.array(list(itertools.product(starts, repeat=len(needs))))
    started = choices[:, None] <= np.arange(len(limits))[:, None]
    return choices[(started @ needs <= limits).all(axis=(1, 2))]


@pytest.mark.parametrize("seed", range(60))
def test_a_schedule_waits_least(seed):
    rng = np.random.default_rng(seed)
    needs = rng.integers(1, 8, (6, 2)).astype(float)
    limits = np.sort(rng.uniform(0, 1, (4, 2)), axis=0)
    limits = np.ceil(limits / limits[-1] * needs.sum(axis=0))
    fitting, periods = _all_starts(needs, limits, range(4)), np.full(6, -1)
    cost, _ = schedule(needs, limits, 1.0, 99.0, 10**9, periods)
    assert cost == periods.sum() == fitting.sum(axis=1).min()
    assert periods.tolist() in fitting.tolist()


@pytest.mark.parametrize("seed", range(60))
def test_pricing_finds_the_best_column_or_bounds_it(seed):
    instance, rng = awkward(seed, 8, 1, 3), np.random.default_rng(seed)
    packing = as_packing(instance, instance.cloud_cost)
    duals = instance.options.costs[:, 1] + rng.uniform(-0.2, 1, 8) * (1 + 3 * instance.period_cost)
    duals[rng.integers(8)] = 1e6 if seed % 3 else -np.inf
    duals[np.isinf(packing.least_costs[0])] = -np.inf
    gains = np.column_stack([duals[:, None] - instance.options.costs[:, 1:], np.zeros(8)])
    columns = _all_starts(instance.needs[:, 0], instance.limits[0], range(4))
    best = gains[np.arange(8), columns].sum(axis=1).max()
    for effort in (0, 10, 40, 10**9):
        (actions,), (cost,), (bound,) = packing.price(duals[None], effort)
        score = instance.evaluate(np.where(actions > 0, actions, -1))
        assert not score.violations
        assert cost == pytest.approx(score.objective)
        assert bound >= best - 1e-8
    assert (bound, duals[actions > 0].sum() - cost) == pytest.approx((best, best), abs=1e-8)
