"""Tell a trend or a season from noise."""

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise
from statistics import correlation, fmean, linear_regression

import numpy as np

BLOCKS = 8
MIN_CORRELATION = 0.85
"""Of the blocks' means with time. Independent normal blocks pass it in under 1 case of 100."""
MIN_CHANGE = 0.25
"""From the first period to the last, as a share of mean demand."""
DRIFT_LAGS = range(1, 7)
MIN_EVIDENCE = 2.7
"""In standard errors. Independent demand passes one of three such tests in about 1 case of 100."""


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


def is_predictable(histories: Iterable[Sequence[float]], season: int) -> bool:
    """Whether demand, over all these items, resembles that of a few periods or a season before.

    >>> is_predictable([[3, 3, 9, 9] * 8], season=4), is_predictable([[3, 3, 9, 9] * 8], season=1)
    (True, False)
    """
    tests = ([1], DRIFT_LAGS, [season])
    scores = [[_autocorrelation(each, lags) for lags in tests] for each in histories]
    bar = MIN_EVIDENCE * math.sqrt(len(scores))
    return any(math.fsum(column) > bar for column in zip(*scores, strict=True))


def _autocorrelation(demand: Sequence[float], lags: Iterable[int]) -> float:
    """Summed over the lags, in standard errors from what a shuffled history would give."""
    # The square root keeps one huge sale from deciding it.
    deviations = np.sqrt(demand) - fmean(np.sqrt(demand))
    count, lags = len(demand), [lag for lag in lags if lag < len(demand)]
    if len(set(demand)) == 1 or not lags:
        return 0.0
    pairs = sum(count - lag for lag in lags)
    products = math.fsum(math.fsum(deviations[lag:] * deviations[:-lag]) for lag in lags)
    return (products / fmean(deviations * deviations) + pairs / (count - 1)) / math.sqrt(pairs)
