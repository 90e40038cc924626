"""Random numbers for compiled generators. Each is a function of a stream and an index, with no state."""

from typing import Any

import numpy as np

from fog_env.jit import Array, compiled_in_place


@compiled_in_place
def mix(bits: Any) -> Any:
    """The finaliser of SplitMix64 (Steele, Lea and Flood, 2014)."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@compiled_in_place
def substream(parent: Any, index: int) -> Any:
    """An independent stream. Each task, node and device has its own, so one parameter moves nothing else."""
    return mix(np.uint64(parent) + np.uint64(index + 1) * np.uint64(0x9E3779B97F4A7C15))


@compiled_in_place
def unit(stream: Any, index: int) -> float:
    return np.int64(substream(stream, index) >> np.uint64(11)) * 2.0**-53


@compiled_in_place
def uniform(stream: Any, index: int, bounds: Array) -> float:
    return bounds[0] + (bounds[1] - bounds[0]) * unit(stream, index)
