import numpy as np
import pytest

import baselines
import fog_env
from tests.support import assert_matches, cases
from tests.support.worst_cost.equations import assert_keeps_every_limit
from tests.support.worst_cost.samples import COMPRESS, crowded


@pytest.mark.parametrize("case", cases("compression"))
def test_jcora_proves_the_reference_optima(case):
    solution = baselines.solve(case["instance"], "jcora")
    assert_matches(solution, case["optimum"], 1e-4)
    assert_keeps_every_limit(case["instance"], solution)


@pytest.mark.parametrize("penalty", [None, 0.002, 50.0])
@pytest.mark.parametrize("seed", range(6))
def test_jcora_agrees_with_the_oracle_when_devices_are_too_slow(seed, penalty):
    instance = crowded(COMPRESS, seed, 6, miss_penalty=penalty, recompression=False)
    assert_matches(baselines.solve(instance, "jcora"), baselines.solve(instance).objective, 2e-6)


@pytest.mark.parametrize("solver", ["pla", "osts", "iuts"])
def test_recompression_is_within_five_percent_in_the_median(solver):
    gaps = []
    for case in (parameter.values[0] for parameter in cases("recompression")):
        solution = baselines.solve(case["instance"], solver)
        assert solution.status == "feasible"
        assert_keeps_every_limit(case["instance"], solution)
        gaps.append(solution.objective / case["optimum"] - 1)
    assert min(gaps) > -1e-4
    assert np.median(gaps) < 0.05


@pytest.mark.parametrize("solver", ["jcora", "pla", "osts", "iuts"])
@pytest.mark.parametrize("seed", range(4))
def test_answers_keep_every_limit_when_devices_are_too_slow(solver, seed):
    instance = crowded(COMPRESS, seed)
    solution = baselines.solve(instance, solver)
    assert (solution.status, solution.bound) == ("feasible", None)
    assert_keeps_every_limit(instance.to_dict(), solution)


def test_more_points_bring_pla_closer():
    instance = fog_env.generate(
        COMPRESS, 0, "validation", "recompression", tasks=4, backhaul_mbps=8, fog_cpu_ghz=6
    )
    coarse, fine = (baselines.solve(instance, "pla", points=points).objective for points in (5, 65))
    assert fine < coarse
    assert fine == pytest.approx(baselines.solve(instance).objective, rel=1e-3)


def test_no_compression_is_the_optimum_without_a_codec():
    instance = fog_env.generate(COMPRESS, 0, "validation", "recompression", input_mbit=2.4)
    raw = instance.to_dict() | {"user_codec": None, "fog_codec": None}
    solution = baselines.solve(instance, "no-compression")
    assert solution.status == "feasible"
    assert solution.objective == pytest.approx(baselines.solve(raw).objective, rel=2e-6)
    assert_keeps_every_limit(raw, solution)


def test_sending_raw_is_invalid_where_it_would_beat_the_model():
    instance = fog_env.generate(COMPRESS, 0, "validation", input_mbit=1.0, cycles_per_bit=5000)
    solution = baselines.solve(instance, "no-compression")
    assert solution.objective < baselines.solve(instance).objective
    assert solution.status == "invalid"


def test_compression_cuts_the_worst_cost_as_paper_3_reports():
    cuts = []
    for seed in range(100):
        instance = fog_env.generate(COMPRESS, seed, input_mbit=2.4)
        packed, raw = (baselines.solve(instance, name).objective for name in ("jcora", "no-compression"))
        cuts.append(1 - packed / raw)
    assert 0.60 <= np.mean(cuts) <= 0.67
