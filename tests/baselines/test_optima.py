"""Every exact solver against exhaustive search, net of the penalties."""

import pytest

import baselines
import fog_env
from baselines.network.oracle import fairness
from baselines.packing import search
from tests.support import assert_matches, cases, samples
from tests.support.exhaustive import Optimum

#: For each environment: its instances, and each exact solver with how many of them it is given.
EXACT = {
    "FogOffload-v0": (
        samples.network,
        {"oracle": 270} | dict.fromkeys(("ibba-lfc", "ibba-lcf", "ffbd-s", "ffbd-f", "rop-ffbd"), 45),
    ),
    "FogOffloadFair-v0": (samples.network, {"oracle": 270, "dbbd": 45}),
    "FogOffloadMultiPeriod-v0": (samples.multiperiod, {"oracle": 180, "branch-and-bound": 180}),
    "FogOffloadCompress-v0": (samples.worst_cost, {"oracle": 27, "jcora": 27}),
    "FogOffloadMinMax-v0": (samples.worst_cost, {"oracle": 27}),
}


@pytest.mark.parametrize("env_id", EXACT)
def test_exact_solvers_equal_exhaustive_search_at_every_scale(env_id):
    draw, counts = EXACT[env_id]
    seen = set()
    for seed in range(max(counts.values())):
        optimum = Optimum(draw(env_id, seed))
        seen.add(None if optimum.placement is None else (optimum.misses > 0, optimum.placement.any()))
        for solver in (name for name, count in counts.items() if seed < count):
            if solver == "jcora" and optimum.instance.can_recompress:
                continue  # it is then a heuristic
            try:
                optimum.check(baselines.solve(optimum.instance, solver), 2e-6 if solver == "jcora" else 2e-7)
            except AssertionError as error:
                error.add_note(f"{solver} on seed {seed}")
                raise
    assert {(True, True), (False, True)} <= seen  # forced misses, and none


@pytest.mark.parametrize("env_id", ["FogOffload-v0", "FogOffloadFair-v0", "FogOffloadMultiPeriod-v0"])
def test_the_methods_for_large_instances_do_too(env_id, monkeypatch):
    monkeypatch.setattr(fairness, "_QUICK_LINKS", 0)
    monkeypatch.setattr(search, "worth_aggregating", lambda incumbent: incumbent.problem.restrict)
    for seed in range(1000, 1090):
        optimum = Optimum(EXACT[env_id][0](env_id, seed))
        optimum.check(baselines.solve(optimum.instance), 2e-7)


@pytest.mark.parametrize("case", cases("hard"))
def test_cases_where_one_cost_dwarfs_the_rest(case):
    instance = fog_env.load_instance(case["instance"])
    for solver in EXACT[instance.env_id][1]:
        solution = baselines.solve(instance, solver)
        assert_matches(solution, case["optimum"], 1e-9)
        assert solution.bound == pytest.approx(case["optimum"], rel=1e-9)
        if "energy" in case:
            assert sum(task["energy_j"] for task in solution.allocation) == pytest.approx(case["energy"])


def test_the_normaliser_takes_instances_with_nothing_to_offload():
    env = baselines.NormalisedReward(
        fog_env.registry.env_class("FogOffloadFair-v0")(gcycles_per_mb=(0.1, 0.3))
    )
    for seed in range(5):
        env.reset(seed=seed)
        placement = baselines.solve(env.unwrapped.instance).placement
        assert baselines.replay(env, placement) == pytest.approx(1)
