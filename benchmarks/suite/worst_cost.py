"""The oracles and environments of the `compression` and `minmax` models, at one and ten times the users."""

import time
from collections.abc import Iterator

import numpy as np

from baselines import solve
from benchmarks.measure import Measure
from fog_env.registry import env_class, make_scenario
from fog_env.scenario import Scenario

_PRESETS = (
    ("FogOffloadCompress-v0", "default", "backhaul_mbps"),
    ("FogOffloadCompress-v0", "recompression", "backhaul_mbps"),
    ("FogOffloadMinMax-v0", "default", "bandwidth_hz"),
)
_STEPPING_S = 1.0
_TIME_LIMIT_S = 5.0


def run() -> Iterator[Measure]:
    for env_id, preset, link in _PRESETS:
        scenario = make_scenario(env_id, preset)
        # The shared capacities grow too. Without that, most users stay put and the search is trivial.
        larger = scenario.replace(
            **{key: 10 * getattr(scenario, key) for key in ("tasks", "fog_cpu_ghz", link)}
        )
        for sized, draws, has_targets in ((scenario, 100, True), (larger, 8, False)):
            instances = [sized.generate(seed) for seed in range(draws)]
            what = f"{env_id} {preset}, {instances[0].task_count} users"
            solutions = [solve(instance, "oracle", _TIME_LIMIT_S) for instance in instances]
            seconds = [solution.seconds for solution in solutions]
            proved = f"{sum(solution.status == 'optimal' for solution in solutions)} of {draws} proved"
            yield Measure(f"{what}: oracle, median", float(np.median(seconds)), "s", note=proved)
            yield Measure(f"{what}: oracle, worst", max(seconds), "s", at_most=0.2 if has_targets else None)
            rate = _steps_per_second(env_id, sized)
            yield Measure(f"{what}: random play", rate, "steps/s", at_least=300 if has_targets else None)


def _steps_per_second(env_id: str, scenario: Scenario) -> float:
    """Resets included."""
    env, rng = env_class(env_id)(preset=scenario), np.random.default_rng(0)

    def play() -> int:
        _, info = env.reset()
        for _ in range(env.task_count):
            info = env.step(rng.choice(np.flatnonzero(info["action_mask"])))[-1]
        return env.task_count

    env.reset(seed=0)
    play()
    steps, start = 0, time.perf_counter()
    while (elapsed := time.perf_counter() - start) < _STEPPING_S:
        steps += play()
    return steps / elapsed
