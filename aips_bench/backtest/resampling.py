"""Training paths from a history, by the circular block bootstrap."""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from aips_bench.registry.distribution import random_bits


def block_length(periods: int, lead_time: int) -> int:
    """Long enough to keep the runs of demand that an order must cover, short enough to mix.

    >>> block_length(34, 3), block_length(510, 3), block_length(34, 8)
    (6, 23, 9)
    """
    return max(round(math.sqrt(periods)), lead_time + 1)


@lru_cache(maxsize=16)
def resampled_periods(
    periods: int, lead_time: int, count: int, length: int, stream: str
) -> NDArray[np.int64]:
    """`count` rows of `length` positions in a history of `periods`.

    Blocks wrap round, and all starts are used equally often, so each period has the same weight.
    """
    block = block_length(periods, lead_time)
    blocks = count * -(-length // block)
    bits = random_bits(stream)

    def shuffled(size: int) -> NDArray[np.int64]:
        # numpy keeps raw bits the same from release to release, but not its shuffles.
        return np.argsort(bits.random_raw(size), kind="stable")

    starts = np.resize(shuffled(periods), blocks)[shuffled(blocks)]
    return (starts[:, None] + np.arange(block)).reshape(count, -1)[:, :length] % periods
