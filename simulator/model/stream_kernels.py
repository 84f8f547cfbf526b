"""Random draws as a pure function of ``(seed, trial, purpose, index)``.

The function is SplitMix64 (Steele, Lea and Flood, 2014) in counter mode. It needs no generator
object, which would cost more than a small cascade, and its values depend on no library version.
"""

import zlib

import numpy as np

from simulator.arrays import Floats, Ints
from simulator.jit import kernel, plain_kernel

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


def purpose(name: str) -> int:
    return zlib.crc32(name.encode())


def generator(seed: int, trial: int, name: str) -> np.random.Generator:
    """A numpy generator on the stream, for draws other than uniform ones."""
    return np.random.default_rng([seed, trial, purpose(name)])


@kernel
def _draw(key: np.uint64, index: int) -> np.uint64:
    z = key + (np.uint64(index) + np.uint64(1)) * _GOLDEN
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@kernel
def stream_key(seed: int, trial: int, purpose: int) -> np.uint64:
    return _draw(_draw(_draw(np.uint64(0), seed), purpose), trial)


@kernel
def uniform(key: np.uint64, index: int) -> float:
    return float(_draw(key, index) >> np.uint64(11)) * 2.0**-53


@plain_kernel
def uniforms(seed: int, trial: int, purpose: int, indices: Ints) -> Floats:
    """The stream's values at ``indices``, each uniform on [0, 1)."""
    key = stream_key(seed, trial, purpose)
    values = np.empty(len(indices))
    for i in range(len(indices)):
        values[i] = uniform(key, indices[i])
    return values


@plain_kernel
def sample(seed: int, trial: int, purpose: int, pool: Ints, k: int) -> Ints:
    """``k`` distinct members of an ascending ``pool``, ascending. A larger k adds to the set."""
    key = stream_key(seed, trial, purpose)
    chosen = np.empty(k, np.int64)
    for drawn in range(k):
        pick = int(uniform(key, drawn) * (len(pool) - drawn))
        place = 0
        while place < drawn and chosen[place] <= pick:
            pick += 1
            place += 1
        for i in range(drawn, place, -1):
            chosen[i] = chosen[i - 1]
        chosen[place] = pick
    for i in range(k):
        chosen[i] = pool[chosen[i]]
    return chosen


@plain_kernel
def sample_many(seed: int, trials: Ints, purpose: int, pool: Ints, k: int) -> Ints:
    """A row for each trial, from :func:`sample`."""
    chosen = np.empty((len(trials), k), np.int64)
    for row in range(len(trials)):
        # One by one: assigning a whole row compiles an error message, which takes seconds.
        for i, member in enumerate(sample(seed, trials[row], purpose, pool, k)):
            chosen[row, i] = member
    return chosen


@kernel
def bernoulli_many(
    seed: int, trials: Ints, purpose: int, pool: Ints, chance: Floats
) -> tuple[Ints, Ints]:
    """The members whose draw is below their chance, trial after trial, and each trial's start."""
    start, chosen = np.zeros(len(trials) + 1, np.int64), np.empty(2 * len(pool), np.int64)
    count = 0
    for row in range(len(trials)):
        if count + len(pool) >= len(chosen):
            chosen = np.concatenate((chosen, chosen))
        key = stream_key(seed, trials[row], purpose)
        for i in range(len(pool)):
            chosen[count] = pool[i]
            count += uniform(key, pool[i]) < chance[i]
        start[row + 1] = count
    return chosen[:count], start
