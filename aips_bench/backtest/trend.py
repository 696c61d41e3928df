"""Tell a trend from noise."""

from collections.abc import Sequence
from itertools import pairwise
from statistics import correlation, fmean, linear_regression

BLOCKS = 8
MIN_CORRELATION = 0.85
"""Of the blocks' means with time. Independent normal blocks pass it in under 1 case of 100."""
MIN_CHANGE = 0.25
"""From the first period to the last, as a share of mean demand."""


def clear_slope(demand: Sequence[float]) -> float:
    """The change in demand from one period to the next, or 0 if there is no clear trend.

    >>> clear_slope(range(0, 32, 2)), clear_slope([3, 9] * 8)
    (2.0, 0.0)
    """
    edges = [len(demand) * block // BLOCKS for block in range(BLOCKS + 1)]
    means = [fmean(demand[first:end]) for first, end in pairwise(edges)]
    if len(set(means)) == 1 or abs(correlation(range(BLOCKS), means)) < MIN_CORRELATION:
        return 0.0
    change = linear_regression(range(BLOCKS), means).slope * BLOCKS
    return change / len(demand) if abs(change) >= MIN_CHANGE * fmean(demand) else 0.0
