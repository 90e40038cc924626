import numpy as np
import pytest

import baselines
import fog_env
from tests.support.worst_cost.samples import MINMAX


def toy(**changes):
    """Two users who mind only delay. Each takes 2 s on its device, and 0.5 s to send on half the band."""
    user = {
        **{"input_mbit": 1, "gcycles": 2, "deadline_s": 3, "cpu_ghz": 1, "local_power_w": 0.5},
        **{"idle_power_w": 0.01, "power_max_w": 0.1, "channel_gain": 3e-13, "backhaul_mbps": 1},
        **{"cloud_cpu_ghz": 4, "energy_weight": 0, "delay_weight": 1},
    }
    shared = {"bandwidth_hz": 2e6, "noise_w_per_hz": 1e-20, "fog_cpu_ghz": 4}
    return {"format": 1, "model": "minmax", **shared, "users": [user | changes] * 2}


def test_toy_costs_by_hand():
    instance = fog_env.load_instance(toy())
    assert instance.evaluate([0, 1]).objective == pytest.approx(2)
    assert instance.evaluate([2, 2]).objective == pytest.approx(0.5 + 1 + 0.5)
    both = instance.evaluate([1, 1])
    assert both.objective == pytest.approx(0.5 + 1)
    assert both.allocation[0]["energy_j"] == pytest.approx(0.1 * 0.5 + 0.01 * 1)
    assert dict(both.loads) == pytest.approx({"fog CPU": 1, "bandwidth": 1})


def test_toy_deadlines_and_penalties_by_hand():
    assert baselines.solve(toy(deadline_s=1.5)).placement == [1, 1]
    assert baselines.solve(toy(deadline_s=1.49)).status == "infeasible"
    one_stays = baselines.solve(toy(deadline_s=1.49) | {"miss_penalty": 7})
    assert (one_stays.objective, one_stays.missed) == (pytest.approx(2 + 7), 1)


def test_a_bad_field_is_named():
    with pytest.raises(fog_env.InstanceError, match=r"users\[0\].channel_gain: expected a number"):
        fog_env.load_instance(toy(channel_gain=-110))


def test_fading_leaves_the_mean_gain_at_the_path_loss():
    users = fog_env.generate(MINMAX, tasks=2000, distance_m=100).to_dict()["users"]
    gains = np.array([user["channel_gain"] for user in users]) / 10**-9.505
    factor = 10**0.6
    assert gains.mean() == pytest.approx(1, rel=0.05)
    assert gains.var() == pytest.approx((1 + 2 * factor) / (1 + factor) ** 2, rel=0.15)
