"""No allocation that an evaluator accepts beats a proved bound."""

import math

import numpy as np
import pytest

import baselines
import fog_env
from tests.baselines.test_optima import EXACT
from tests.support.multiperiod import instances
from tests.support.network.toys import node, task, toy


@pytest.mark.parametrize("env_id", EXACT)
def test_no_change_to_the_optimal_allocation_beats_the_bound(env_id):
    rng, accepted = np.random.default_rng(0), 0
    for seed in range(3):
        instance = fog_env.generate(env_id, seed, "validation", tasks=4)
        best, sign = baselines.solve(instance), -1 if instance.maximise else 1
        for _ in range(100):
            key, factor = rng.choice(list(best.allocation[0])), rng.choice([0, 0.5, 0.999, 1.001, 2, 1e6])
            allocation = [
                each | {key: each[key] * rng.choice([factor, factor, 1])} for each in best.allocation
            ]
            score = instance.evaluate(best.placement, allocation)
            accepted += not score.violations
            assert score.violations or sign * (score.objective - best.bound) >= -1e-8 * abs(best.bound)
    assert 0 < accepted < 300


def test_free_power_is_fixed_at_the_least():
    instance = fog_env.load_instance(instances.toy())
    assert not instance.evaluate([1, 0, 0], [{"power_mw": 1.5}, {}, {}]).violations
    assert "above the 1.5 mW" in instance.evaluate([1, 0, 0], [{"power_mw": 1.51}, {}, {}]).violations[0]


@pytest.mark.parametrize("spare", [-100.0, math.nan])
def test_an_impossible_rate_frees_nothing_for_others(spare):
    instance = toy([task(), task(), task(), task(0, 0, 0)])
    rates = [{"uplink_mbps": 10, "cpu_ghz": 5}] * 3 + [{"uplink_mbps": spare, "cpu_ghz": spare}]
    assert "gives out more uplink_mbps" in instance.evaluate([1, 1, 1, 1], rates).violations[0]


def test_a_long_fixed_delay_does_not_stretch_the_tolerance():
    # The deadline's tolerance is a thousandth of this slack, and the node is overloaded by less.
    instance = toy([task(10.001, 0, 0, 1e6 + 1)], [node()], access_delay_s=1e6)
    assert baselines.solve(instance).placement == [0]
    assert instance.evaluate([1]).violations == ("fog cannot serve all its tasks",)


def test_worst_cost_tolerances_do_not_add_up():
    data = fog_env.generate("FogOffloadMinMax-v0", tasks=1).to_dict()
    data["users"][0] |= {"cpu_ghz": 1e-3, "deadline_s": 1e3, "energy_weight": 0.0, "delay_weight": 1.0}
    fastest = fog_env.load_instance(data).evaluate([1]).allocation
    data["users"][0]["deadline_s"] = fastest[0]["delay_s"] * (1 - 7e-10)
    instance = fog_env.load_instance(data)
    assert instance.lone_costs[0, 1] == math.inf  # so neither the mask nor the oracle admits it
    assert instance.evaluate([1], fastest).violations
