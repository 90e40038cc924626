import math

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import baselines
import fog_env
from fog_env.multiperiod.allocator import Channel, closed_form, convex_program
from tests.support.multiperiod.instances import ENV_ID, toy

DRAWS = 400_000


@pytest.mark.parametrize("seed", range(20))
def test_the_closed_form_is_the_cvar_program(seed):
    rng = np.random.default_rng(seed)
    mean = 10 ** rng.uniform(-3, 3)
    channel = Channel(1, 3, 1, mean, (mean * rng.uniform(0.01, 0.5)) ** 2, rng.uniform(0.05, 0.999))
    assert convex_program(channel) == pytest.approx(closed_form(channel), rel=1e-6)


@pytest.mark.parametrize("allocator", [closed_form, convex_program])
@pytest.mark.parametrize(
    ("variance", "reliability", "headroom"),
    [(0, 1, 1), (0.4, 0, 1), (0.4, 1, math.inf), (0.4, 0.91, math.inf)],
)
def test_limits_of_the_channel(allocator, variance, reliability, headroom):
    assert allocator(Channel(1, 3, 1, 2, variance, reliability)) == headroom


def _success_rates(instance, fading, power_factor=1.0):
    """For each task at a fog node, how often its SNR reaches the threshold, by equation (2)."""
    data, solution = instance.to_dict(), baselines.solve(instance)
    channel, rates = data["channel"], []
    for action, entry in zip(solution.placement, solution.allocation, strict=True):
        if action:
            node = data["nodes"][(action - 1) // instance.periods]
            gain = channel["gain_constant"] * node["distance_m"] ** -channel["path_loss_exponent"]
            snr = fading * gain * entry["power_mw"] * power_factor / channel["noise_mw"]
            rates.append(np.mean(snr >= node["snr_threshold"]))
    assert rates
    return np.array(rates)


def _two_points(rng, mean, variance, low_chance):
    odds = math.sqrt((1 - low_chance) / low_chance)
    low, high = mean - math.sqrt(variance) * odds, mean + math.sqrt(variance) / odds
    return np.where(rng.random(DRAWS) < low_chance, low, high)


@pytest.mark.parametrize("preset", ["default", "ladelay", "high-reliability"])
def test_simulated_fading_keeps_the_reliability(preset):
    instance, rng = fog_env.generate(ENV_ID, preset=preset, tasks=8), np.random.default_rng(0)
    *_, mean, variance, reliability = instance.channel
    spread = math.log1p(variance / mean**2)
    fadings = [
        rng.gamma(mean**2 / variance, variance / mean, DRAWS),
        rng.lognormal(math.log(mean) - spread / 2, math.sqrt(spread), DRAWS),
        mean + math.sqrt(3 * variance) * rng.uniform(-1, 1, DRAWS),
        # The worst case is the limit of those that fail just less often than is allowed.
        *(_two_points(rng, mean, variance, (1 - reliability) * share) for share in (0.95, 0.9999, 1.0001, 3)),
    ]
    noise = 4 * math.sqrt(reliability * (1 - reliability) / DRAWS)
    for fading in fadings:
        assert (fading.mean(), fading.var()) == pytest.approx((mean, variance), rel=0.03)
        assert _success_rates(instance, fading).min() >= reliability - noise


def test_less_power_loses_the_reliability_to_two_point_fading():
    instance = fog_env.generate(ENV_ID, preset="high-reliability", tasks=8)
    fading = _two_points(np.random.default_rng(0), 2, 0.16, 0.054)
    assert _success_rates(instance, fading).min() == 1
    assert _success_rates(instance, fading, power_factor=0.75).max() < 0.948


@pytest.mark.parametrize("power_weight", [1e-6, 1e-3, 0.05, 10])
def test_the_power_is_the_best_reliable_one(power_weight):
    def cost(power_mw):
        return 2 / math.log2(1 + 2 * power_mw) + 1 + power_weight * power_mw

    searched = minimize_scalar(lambda log: cost(math.exp(log)), bounds=(math.log(1.5), 30))
    score = fog_env.load_instance(toy(power_weight=power_weight)).evaluate([1, -1, -1])
    assert score.objective == pytest.approx(min(searched.fun, cost(1.5)), rel=1e-9)
    assert score.allocation[0]["power_mw"] == pytest.approx(math.exp(searched.x), rel=1e-4)


def test_an_unreachable_reliability_is_explained_and_leaves_the_cloud():
    with pytest.warns(UserWarning, match=r"no power reaches a reliability of 0\.95.*less than 0\.909091"):
        instance = fog_env.generate(ENV_ID, tasks=3, reliability=0.95)
    assert "less than 0.909091" in instance.evaluate([6, 0, 0]).violations[-1]
    for solver in baselines.solver_names(ENV_ID):
        options = {"evaluations": 20} if solver in ("ga", "pso") else {}
        solution = baselines.solve(instance, solver, **options)
        assert (solution.placement, solution.objective) == ([0, 0, 0], 4.5)
