"""The generator's kinds of traffic, loads and sizes."""

import numpy as np
import pytest

import fog_env

ID = "FogOffloadQueue-v0"


def tasks_of(seed=0, **parameters):
    return fog_env.generate(ID, seed, "validation", **parameters).system.tasks


def test_load_scales_the_arrival_times():
    slow, fast = (tasks_of(load=load, tick_s=0) for load in (1, 4))
    np.testing.assert_allclose(slow["arrival_s"], 4 * fast["arrival_s"])


def test_bursts_have_the_stated_rate_gaps_and_sizes():
    fixed = {"burst_shape": 0.5, "burst_rate": 1, "burst_sigma": 0.5, "input_mb": 1, "tick_s": 0}
    tasks = tasks_of(burst_share=1, tasks=5000, **fixed)
    gaps, mean_gap = np.diff(tasks["arrival_s"]), (2.75 + 0.05 * 10) / 12
    # A Weibull variable of shape 1/2 has a mean of 2 scales, and a median of log(2) squared.
    assert (gaps.mean(), np.median(gaps)) == pytest.approx((mean_gap, mean_gap / 2 * np.log(2) ** 2), rel=0.1)
    assert (tasks["input_mbit"].mean(), np.log(tasks["input_mbit"]).std()) == pytest.approx(
        (8, 0.5), rel=0.05
    )
    assert np.bincount(tasks["device"]).tolist() == pytest.approx([5000 / 12] * 12, rel=0.2)


def test_mixed_draws_each_kind_of_traffic_at_its_share():
    counts = dict.fromkeys(("periodic", "poisson", "bursts"), 0)
    for seed in range(200):
        drawn = tasks_of(seed, preset="mixed", tasks=5)
        for kind in counts:
            shares = {"poisson_share": float(kind == "poisson"), "burst_share": float(kind == "bursts")}
            counts[kind] += np.array_equal(drawn, tasks_of(seed, preset="mixed", tasks=5, **shares))
    assert sum(counts.values()) == 200 and list(counts.values()) == pytest.approx([80, 40, 80], abs=18)


def test_tasks_per_device_follows_the_devices():
    scenario = fog_env.make_scenario(ID, tasks_per_device=5)
    assert scenario.generate(0) == fog_env.generate(ID, 0)
    assert scenario.replace(devices=40).generate(0).task_count == 200
    assert len(scenario.draw_around(0, [0, 1], [0, 1])["tasks"]) == 2
    with pytest.raises(fog_env.InstanceError, match="only one of the two"):
        scenario.replace(tasks=7)
