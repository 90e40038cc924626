import math

import numpy as np
import pytest

from fog_env.worst_cost.roots import advance, begin
from tests.support.worst_cost.equations import general_optimum
from tests.support.worst_cost.samples import COMPRESS, ENV_IDS, crowded


@pytest.mark.parametrize(
    ("function", "expected"),
    [
        (lambda x: math.exp(x) - 2, math.log(2)),
        (lambda x: -1.0 if x <= 3.3 else math.inf, 3.3),
        (lambda x: max(x - 7, 0.0), 7),
        (lambda x: (x + 5) ** 9, -5),
        (lambda x: -1.0, 20),
        (lambda x: math.nan, -20),
    ],
)
def test_the_search_ends_on_the_largest_point_that_is_not_positive(function, expected):
    search = begin(0.0, -20.0, 20.0, 1.0, 1e-10, 0.0)
    for _ in range(300):
        if not search.done:
            search = advance(search, float(function(search.x)))
    assert search.done
    assert expected - 1e-10 <= search.x <= expected + 1e-15


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_a_placement_costs_what_a_general_solver_finds(env_id):
    served = refused = 0
    for seed in range(30):
        instance = crowded(env_id, seed, 3, miss_penalty=None, deadline_s=(1.5, 3.5))
        placement = np.random.default_rng(seed).integers(1, instance.action_count, 3).tolist()
        score, expected = instance.evaluate(placement), general_optimum(instance.to_dict(), placement)
        assert bool(score.violations) == (expected is None)
        if expected is not None:
            assert score.objective == pytest.approx(expected, rel=1e-5)
        served, refused = served + (expected is not None), refused + (expected is None)
    assert served >= 8
    assert refused >= 3


@pytest.mark.parametrize("seed", range(3))
def test_a_hungry_radio_narrows_its_band_as_a_general_solver_does(seed):
    changes = {"circuit_w_per_hz": 2e-5, "deadline_s": 3.0, "delay_weight": 0.05}
    instance = crowded(COMPRESS, seed, 3, **changes)
    score = instance.evaluate([1, 2, 3])
    assert min(entry["bandwidth_hz"] for entry in score.allocation) < 0.9e6
    assert score.objective == pytest.approx(general_optimum(instance.to_dict(), [1, 2, 3]), rel=1e-5)


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_a_given_allocation_is_scored_as_it_is(env_id):
    instance = crowded(env_id, 1, 2, deadline_s=50.0)
    best = instance.evaluate([1, 1])
    assert instance.evaluate([1, 1], best.allocation) == best

    def scaled(key, factor):
        return instance.evaluate([1, 1], [entry | {key: entry[key] * factor} for entry in best.allocation])

    assert scaled("fog_cpu_ghz", 0.9).objective > best.objective
    assert not scaled("fog_cpu_ghz", 0.9).violations
    assert scaled("fog_cpu_ghz", 1.001).violations == ("more fog CPU is given out than there is",)
    assert "user 0 misses its deadline at fog" in scaled("fog_cpu_ghz", 0.0).violations
    for bad in (-1.0, math.nan, math.inf):
        assert "user 1 has its bandwidth_hz out of range" in scaled("bandwidth_hz", bad).violations
    power = next(key for key in instance.SETTINGS if key.startswith("power"))
    assert f"user 0 has its {power} out of range" in scaled(power, 1e6).violations
    with pytest.raises(ValueError, match="allocation: expected 2 entries"):
        instance.evaluate([1, 1], [{}])


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_unplaced_users_cost_nothing(env_id):
    instance = crowded(env_id, 1, 2, deadline_s=50.0)
    assert instance.evaluate([-1, -1]).objective == 0
    assert instance.evaluate([-1, 1]).allocation[0] == {}
    assert instance.evaluate([-1, 1]).objective < instance.evaluate([1, 1]).objective
