"""SplitMix64, with its state in an array that belongs to the island."""

import numpy as np

from evsched_dist.compiled import Ints
from evsched_dist.compiled.jit import inline, kernel
from evsched_dist.compiled.simd import bit_length


def new_stream(*keys: int) -> Ints:
    return np.random.SeedSequence(keys).generate_state(1, np.uint64).view(np.int64)


@inline
def bits32(rng: Ints) -> int:
    z = np.uint64(rng[0]) + np.uint64(0x9E3779B97F4A7C15)
    rng[0] = np.int64(z)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64(z >> np.uint64(32))  # type: ignore[return-value]


@inline
def pick(rng: Ints, count: int) -> int:
    """A whole number in [0, count), for a count below 2**31."""
    return (bits32(rng) * count) >> 32


@inline
def unit(rng: Ints) -> float:
    return bits32(rng) * 2.0**-32


@kernel
def draw(rng: Ints) -> float:
    """`unit`, for Python to call."""
    return unit(rng)


@inline
def exponential(rng: Ints) -> float:
    """About -ln(U). A piecewise linear logarithm is quick, and the same on every platform."""
    value = bits32(rng) + 1
    length = bit_length(value)
    return 0.6931 * (34 - length - (value << (33 - length)) * 2.0**-32)


@inline
def any_scale(rng: Ints, largest: int) -> int:
    """A number in [1, largest], small and large scales being about equally likely."""
    return 1 + pick(rng, max(1, largest >> pick(rng, 7)))


@inline
def shuffle(rng: Ints, values: Ints, first: int, stop: int) -> None:
    for i in range(stop - 1, first, -1):
        j = first + pick(rng, i - first + 1)
        values[i], values[j] = values[j], values[i]
