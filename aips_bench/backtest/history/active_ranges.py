"""When each item's history starts and ends, and what the gaps within it mean."""

from dataclasses import dataclass

import numpy as np

from aips_bench.backtest.history.grid import Ints
from aips_bench.simulation.layout import Floats

_PIVOT_SHARE = 0.1


@dataclass(frozen=True, eq=False)
class Lives:
    """For each item, in the file's own periods. One with no entry ends before it starts."""

    first: Ints
    last: Ints
    gaps: Ints
    """Periods between the two that the file has, but not for this item."""
    zeros_left_out: bool
    """Whether the file as a whole says nothing where nothing was sold."""


def find_lives(
    layout: str, count: int, items: Ints, periods: Ints, numbers: Floats, present: Ints
) -> Lives:
    """From the entries of all items, so that choosing some does not change how they are read."""
    span = int(present[-1]) + 1
    first, last = np.full(count, span), np.full(count, -1)
    np.minimum.at(first, items, periods)
    np.maximum.at(last, items, periods)
    pairs = np.sort(items * span + periods)
    filled = np.bincount(pairs[np.diff(pairs, prepend=-1) > 0] // span, minlength=count)
    within = np.searchsorted(present, last, "right") - np.searchsorted(present, first)
    gaps = np.maximum(within, 0) - filled
    zeros = np.count_nonzero(numbers == 0)
    if layout == "long":
        left_out = gaps.sum() + span - len(present) > zeros
    else:
        left_out = not zeros and gaps.sum() > max(2, _PIVOT_SHARE * filled.sum())
    return Lives(first, last, gaps, bool(left_out))
