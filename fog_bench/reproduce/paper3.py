"""Nguyen et al. (JCORA), figures 5, 6, 8, 9 and 11: what compression saves, at the users and at the fog."""

from collections.abc import Mapping, Sequence

import numpy as np

from fog_bench.reproduce.findings import Claim, Panel, Progress, Reproduction
from fog_bench.reproduce.sweeps import Method, Sweep, objective, run_sweep, solve_all
from fog_env.compression.presets import PRESETS
from fog_env.jit import Array

_COST, _INPUT = "worst cost", "input (Mbit)"
_INPUTS = (0.8, 1.6, 2.4, 3.2, 4.0, 4.8)
_RATIOS = (2.3, 2.4, 2.5, 2.6, 2.7, 2.8, 2.9)
_WEIGHTS = (0.0, 0.25, 0.5, 0.75, 1.0)
_RECOMPRESSED_INPUTS = (2.4, 3.2, 4.0, 4.8)
_PEAK_INPUTS = (2.4, 2.8, 3.2, 3.6, 3.8, 3.9, 4.0, 4.1, 4.2, 4.3, 4.4, 4.5, 4.6, 4.8)
_HEURISTICS = ("pla", "osts", "iuts")
_LABELS = {
    "input_mbit": _INPUT,
    "ratio": "compression ratio",
    "tasks": "users",
    "delay_weight": "delay weight",
}

_DEFAULT, _RECOMPRESSION = PRESETS["default"], PRESETS["recompression"]
_NETWORKS = {"15 GHz, 20 Mbps": {}, "20 GHz, 30 Mbps": {"fog_cpu_ghz": 20.0, "backhaul_mbps": 30.0}}
_CODECS = {f"JCORA, κ = {k}": Method("jcora", _DEFAULT.replace(cycles_per_bit=k)) for k in (50, 100, 200)}
_PLAIN = {"local": Method("fallback", _DEFAULT), "no compression": Method("no-compression", _DEFAULT)}
_BOTH = {"JCORA": Method("jcora", _DEFAULT), "no compression": _PLAIN["no compression"]}
_EXTENDED = {name: Method(name, _RECOMPRESSION) for name in ("jcora", *_HEURISTICS, "oracle")}
# JCORA is exact, and never recompresses.
_EXACT = {"once": _BOTH["JCORA"], "twice": _EXTENDED["oracle"]}


def reproduce(quick: bool, progress: Progress) -> Reproduction:
    draws, slow_draws = (8, 2) if quick else (100, 16)

    def sweep(
        methods: Mapping[str, Method], name: str, x: Sequence[float], count: int, **fixed: float
    ) -> Sweep:
        return run_sweep(
            _LABELS[name], x, lambda v: solve_all(methods, count, **fixed, **{name: v}), progress
        )

    by_input = sweep(_PLAIN | _CODECS, "input_mbit", _INPUTS, draws)
    by_ratio = sweep(_CODECS, "ratio", _RATIOS, draws)
    by_users = sweep(_BOTH, "tasks", (6, 8, 10, 12, 14), draws, input_mbit=2.4)
    gains = {}
    for network, changes in _NETWORKS.items():
        compressed, raw = sweep(_BOTH, "delay_weight", _WEIGHTS, draws, **changes).series(objective).values()
        gains[network] = np.divide(raw, compressed) - 1
    recompressed = sweep(_EXTENDED, "input_mbit", _RECOMPRESSED_INPUTS, slow_draws)
    inputs = (3.2, 4.0, 4.2, 4.8) if quick else _PEAK_INPUTS
    exact = sweep(_EXACT, "input_mbit", inputs, draws)
    once, twice = (exact.values(name, objective) for name in _EXACT)
    further, by_draw = 1 - twice.mean(axis=1) / once.mean(axis=1), 1 - twice / once
    peak, at_4 = int(further.argmax()), inputs.index(4.0)
    curve = {
        "ratio of means": (100 * further).tolist(),
        "mean of ratios": (100 * by_draw.mean(axis=1)).tolist(),
    }

    percent = {network: (100 * gain).tolist() for network, gain in gains.items()}
    panels = [
        by_input.panel("Figure 5: compression at the users", _COST, objective),
        by_ratio.panel("Figure 6: a fixed ratio", _COST, objective),
        Panel("Figure 8: gain from compression", "delay weight", "gain (%)", _WEIGHTS, percent),
        by_users.panel("Figure 9: more users, at 2.4 Mbit", _COST, objective),
        recompressed.panel("Figure 11: recompression", _COST, objective),
        Panel("Further cut by recompression", _INPUT, "cut in the worst cost (%)", inputs, curve),
    ]
    cuts = -by_input.gaps("JCORA, κ = 50", "no compression")[_INPUTS.index(2.4)]
    ratio_gains = [1 - min(means) / max(means) for means in by_ratio.series(objective).values()]
    best_ratios = [_RATIOS[int(np.argmin(means))] for means in by_ratio.series(objective).values()]
    gaps = {name.upper(): recompressed.gaps(name, "oracle") for name in _HEURISTICS}
    typical = ", ".join(f"{name} {np.median(gap):.2%} ({gap.mean():.2%})" for name, gap in gaps.items())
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
        Claim("PLA, OSTS and IUTS", "Almost the same cost", f"Median (mean) gaps: {typical}"),
    ]
    return Reproduction("Nguyen et al. (JCORA): joint compression and offloading", panels, claims)


def _spread(cuts: Array) -> str:
    return f"{cuts.mean():.1%} in the mean, {cuts.min():.0%} to {cuts.max():.0%} by draw"
