"""Paper 3: what compression saves, at the users and again at the fog (its figures 5, 6, 8, 9 and 11)."""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np

from baselines import solve
from fog_bench.reproduce.findings import Claim, Panel, Progress, Reproduction
from fog_env.compression.presets import PRESETS
from fog_env.jit import Array

_COST, _INPUT = "worst cost", "input (Mbit)"
_INPUTS = (0.8, 1.6, 2.4, 3.2, 4.0, 4.8)
_RATIOS = (2.3, 2.4, 2.5, 2.6, 2.7, 2.8, 2.9)
_WEIGHTS = (0.0, 0.25, 0.5, 0.75, 1.0)
_RECOMPRESSED_INPUTS = (2.4, 3.2, 4.0, 4.8)
_PEAK_INPUTS = (2.4, 2.8, 3.2, 3.6, 3.8, 3.9, 4.0, 4.1, 4.2, 4.3, 4.4, 4.5, 4.6, 4.8)
_NETWORKS = {"15 GHz, 20 Mbps": {}, "20 GHz, 30 Mbps": {"fog_cpu_ghz": 20.0, "backhaul_mbps": 30.0}}
_HEURISTICS = ("pla", "osts", "iuts")

Curves = Mapping[str, tuple[str, Mapping[str, Any]]]


@cache
def _costs(solver: str, draws: int, **changes: Any) -> Array:
    scenario = PRESETS["default"].replace(**changes)
    return np.array([solve(scenario.generate(seed), solver).objective for seed in range(draws)])


def reproduce(quick: bool, progress: Progress) -> Reproduction:
    draws, slow_draws = (8, 2) if quick else (100, 16)

    def sweep(curves: Curves, parameter: str, values: Sequence[Any], count: int = draws) -> dict[str, Array]:
        """Per curve, the cost at each value and draw."""
        points = [
            [_costs(solver, count, **changes, **{parameter: value}) for solver, changes in curves.values()]
            for value in progress(values, parameter)
        ]
        return dict(zip(curves, np.array(points).swapaxes(0, 1), strict=True))

    codecs: Curves = {f"JCORA, κ = {k}": ("jcora", {"cycles_per_bit": k}) for k in (50, 100, 200)}
    plain: Curves = {"local": ("fallback", {}), "no compression": ("no-compression", {})}
    by_input = sweep({**plain, **codecs}, "input_mbit", _INPUTS)
    by_ratio = sweep(codecs, "ratio", _RATIOS)
    both: Curves = {"JCORA": ("jcora", {}), "no compression": ("no-compression", {})}
    users = (6, 8, 10, 12, 14)
    by_users = sweep({name: (run, {"input_mbit": 2.4}) for name, (run, _) in both.items()}, "tasks", users)
    gains = {}
    for network, changes in _NETWORKS.items():
        pair = sweep({name: (run, changes) for name, (run, _) in both.items()}, "delay_weight", _WEIGHTS)
        gains[network] = pair["no compression"].mean(axis=1) / pair["JCORA"].mean(axis=1) - 1
    extended: Curves = {name: (name, {"recompression": True}) for name in ("jcora", *_HEURISTICS, "oracle")}
    recompressed = sweep(extended, "input_mbit", _RECOMPRESSED_INPUTS, slow_draws)
    inputs = (3.2, 4.0, 4.2, 4.8) if quick else _PEAK_INPUTS
    # JCORA is exact, and never recompresses.
    exact: Curves = {"once": ("jcora", {}), "twice": ("oracle", {"recompression": True})}
    once, twice = sweep(exact, "input_mbit", inputs).values()
    further, by_draw = 1 - twice.mean(axis=1) / once.mean(axis=1), 1 - twice / once
    peak, at_4 = int(further.argmax()), inputs.index(4.0)
    curve = {
        "ratio of means": (100 * further).tolist(),
        "mean of ratios": (100 * by_draw.mean(axis=1)).tolist(),
    }

    percent = {network: (100 * gain).tolist() for network, gain in gains.items()}
    panels = [
        Panel("Figure 5: compression at the users", _INPUT, _COST, _INPUTS, _means(by_input)),
        Panel("Figure 6: a fixed ratio", "compression ratio", _COST, _RATIOS, _means(by_ratio)),
        Panel("Figure 8: gain from compression", "delay weight", "gain (%)", _WEIGHTS, percent),
        Panel("Figure 9: more users, at 2.4 Mbit", "users", _COST, users, _means(by_users)),
        Panel("Figure 11: recompression", _INPUT, _COST, _RECOMPRESSED_INPUTS, _means(recompressed)),
        Panel("Further cut by recompression", _INPUT, "cut in the worst cost (%)", inputs, curve),
    ]
    cuts = (1 - by_input["JCORA, κ = 50"] / by_input["no compression"])[_INPUTS.index(2.4)]
    ratio_gains = [1 - min(means) / max(means) for means in _means(by_ratio).values()]
    best_ratios = [_RATIOS[int(np.argmin(means))] for means in _means(by_ratio).values()]
    gaps = {name: recompressed[name] / recompressed["oracle"] - 1 for name in _HEURISTICS}
    small, large = gains.values()
    claims = [
        Claim("Cut in the worst cost by compression, at 2.4 Mbit", "Up to 65%", _spread(cuts)),
        Claim(
            "Further cut by recompression, at 4 Mbit",
            "35%",
            f"{further[at_4]:.1%} as a ratio of means; {_spread(by_draw[at_4])}",
        ),
        Claim(
            "The same at its peak",
            "35% at 4 Mbit, and less on both sides",
            f"{further[peak]:.1%} at {inputs[peak]} Mbit; {further[0]:.1%} at {inputs[0]} "
            f"and {further[-1]:.1%} at {inputs[-1]}",
        ),
        Claim(
            "The best fixed ratio against the worst, at κ = 50, 100 and 200",
            "29% less",
            ", ".join(f"{gain:.0%}" for gain in ratio_gains) + " less",
        ),
        Claim("The best ratio as κ grows", "Tends to fall", ", ".join(map(str, best_ratios))),
        Claim("Gain from compression when only energy counts", "Over 170%", f"{small[0]:.0%}"),
        Claim(
            "Gain when only delay counts, on the smaller and the larger network",
            "15% and about 25%",
            f"{small[-1]:.0%} and {large[-1]:.0%}",
        ),
        Claim(
            "PLA, OSTS and IUTS",
            "Almost the same cost",
            "Median (mean) gaps: "
            + ", ".join(
                f"{name.upper()} {np.median(gap):.2%} ({gap.mean():.2%})" for name, gap in gaps.items()
            ),
        ),
    ]
    _costs.cache_clear()
    return Reproduction("Paper 3: joint compression and offloading", panels, claims)


def _means(costs: Mapping[str, Array]) -> dict[str, list[float]]:
    return {name: table.mean(axis=1).tolist() for name, table in costs.items()}


def _spread(cuts: Array) -> str:
    return f"{cuts.mean():.1%} in the mean, {cuts.min():.0%} to {cuts.max():.0%} by draw"
