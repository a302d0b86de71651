"""Random numbers that depend on what they are for, and not on which rank draws them or in what order."""

import numpy as np

from mpida.arrays import Array


def _mix(x: Array) -> Array:
    """The finaliser of Steele, Lea and Flood's SplitMix64."""
    x = x + np.uint64(0x9E3779B97F4A7C15)
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(31))


def uniform(*keys: Array | int) -> Array:
    """In (0, 1), one for each combination of the integer keys, which broadcast. Put the smallest first."""
    state = np.zeros(1, np.uint64)
    for key in keys:
        state = _mix(state ^ np.asarray(key).astype(np.uint64))
    return ((state >> np.uint64(12)) + 0.5) / 2**52


def normal(*keys: Array | int) -> Array:
    return np.sqrt(-2 * np.log(uniform(0, *keys))) * np.cos(2 * np.pi * uniform(1, *keys))
