"""Arrays as compiled kernels take them."""

import numpy as np

from fog_env.jit import Array


def record(integers: str = "", reals: str = "") -> np.dtype:
    return np.dtype(
        [(name, np.int64) for name in integers.split()] + [(name, float) for name in reals.split()]
    )


def stacked(arrays: tuple[Array, ...], count: int) -> list[Array]:
    """`count` copies of each array, along a new first axis."""
    return [np.repeat(array[None], count, axis=0) for array in arrays]
