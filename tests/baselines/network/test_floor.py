"""The fairness objective's floor."""

import gymnasium as gym
import numpy as np
import pytest

import baselines
import fog_env

FAIR, MICRO = "FogOffloadFair-v0", 1e-6
TINY = {
    "joules_per_gcycle": 1.3699 * MICRO,
    "fog_j_per_mbit": (0.071 * MICRO, 0.213 * MICRO),
    "cloud_uplink_j_per_mbit": 0.658 * MICRO,
    "cloud_downlink_j_per_mbit": 0.278 * MICRO,
}
USUAL = {key: np.divide(value, MICRO).tolist() for key, value in TINY.items()}


def test_a_floor_that_swamps_the_benefits_is_warned_of():
    with pytest.warns(UserWarning, match=r"benefit_floor_j: .* under 0\.0001 J.* such as 1e-08"):
        fog_env.generate(FAIR, **TINY)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("solver", ["oracle", "dbbd", "priced-greedy"])
def test_with_the_floor_scaled_too_the_unit_of_energy_does_not_matter(solver):
    sizes = {"tasks": 6, "devices": 3, "fog_nodes": 1}
    usual = fog_env.generate(FAIR, **sizes, **USUAL)
    tiny = fog_env.generate(FAIR, **sizes, **TINY, benefit_floor_j=1e-3 * MICRO)
    assert "benefit_floor_j" not in usual.to_dict()
    expected, found = baselines.solve(usual, solver), baselines.solve(tiny, solver)
    shift = usual.network.devices["weight"].sum() * np.log(MICRO)
    assert found.objective == pytest.approx(expected.objective + shift)
    assert found.metrics == pytest.approx(expected.metrics)


@pytest.mark.parametrize("loaded", [False, True])
def test_an_episode_looks_the_same_and_sums_to_the_objective(loaded):
    usual, tiny = gym.make(FAIR, **USUAL), gym.make(FAIR, **TINY, benefit_floor_j=1e-3 * MICRO)
    (expected, info), (found, _) = usual.reset(seed=1), tiny.reset(seed=1)
    if loaded:
        found, _ = tiny.reset(options={"instance": tiny.unwrapped.instance})
    for _ in range(usual.unwrapped.task_count):
        np.testing.assert_allclose(found, expected, rtol=1e-5, atol=1e-6)
        action = np.flatnonzero(info["action_mask"])[-1]
        (expected, *_), (found, *_, info) = usual.step(action), tiny.step(action)
    assert info["objective"] == pytest.approx(tiny.unwrapped.evaluation().objective)
