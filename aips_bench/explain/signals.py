"""What the slopes of an order say about the signal behind it. Column 0 is for stock."""

import numpy as np

from aips_bench.simulation.layout import Floats

TOLERANCE = 0.005
"""Weights and shares that differ by less than this part of their size count as equal."""


def is_one(number: float) -> bool:
    return abs(number - 1) <= TOLERANCE


def is_constant(rows: Floats) -> bool:
    return not rows.size or bool(np.ptp(rows, axis=0).max() <= TOLERANCE * np.abs(rows).max())


def directions(slopes: Floats) -> Floats:
    """Rows of length one, turned the same way. Rows of zeros are left out."""
    rows = slopes[slopes.any(axis=1)]
    rows = rows / np.linalg.norm(rows, axis=1, keepdims=True)
    return rows * np.where(rows @ rows[:1].T < 0, -1, 1) if len(rows) else rows


def is_linear_in_pipeline(slopes: Floats) -> bool:
    """Whether the pipeline enters through one weighted sum, alone or together with stock."""
    if is_constant(slopes[:, 1:]):
        return True
    return bool(slopes[:, 0].any()) and is_constant(directions(slopes))


def bends_with_totals(slopes: Floats) -> bool:
    """Whether the slopes of open orders change only together, as in a `min` with the position."""
    pipeline = slopes[:, 1:]
    uneven = pipeline - pipeline.mean(axis=1, keepdims=True) if pipeline.size else pipeline
    return not pipeline.size or bool(
        np.ptp(uneven, axis=0).max() <= TOLERANCE * np.abs(pipeline).max()
    )


def weight_motifs(weights: Floats) -> set[str]:
    """The motifs of one linear signal.

    >>> sorted(weight_motifs(np.array([1, 1.3, 1.3, 1, 1])))
    ['inventory-position', 'pipeline-weighting']
    """
    stock, pipeline = weights[0], weights[1:]
    margin = TOLERANCE * np.abs(weights).max()
    counted, like_stock = np.abs(pipeline) > margin, np.abs(pipeline - stock) <= margin
    if abs(stock) <= margin:
        if len(pipeline) > 1 and not counted[:-1].any():
            return {"smoothing"} if counted[-1] else set()
        return {"pipeline-weighting"} if counted.any() else set()
    if like_stock.all():
        return {"inventory-position"}
    if not counted.any():
        return set()
    # The position plus a term for some open orders, as in the paper's worked example.
    if counted.all() and like_stock.sum() >= max(2, len(pipeline) / 2):
        return {"inventory-position", "pipeline-weighting"}
    return {"pipeline-weighting"}


def has_target_by_stock(slopes: Floats) -> bool:
    """Whether every open order counts exactly once and stock does not, so it moves the target."""
    return len(slopes) > 1 and all(map(is_one, -slopes[1:])) and not is_one(-slopes[0])


def blended_inertia(slopes: Floats) -> float:
    """The last order's share, if a linear rule is order-up-to blended with it, or else 0."""
    if len(slopes) < 2 or not slopes[-1]:
        return 0.0
    inertia = float(slopes[-1] - slopes[-2])
    is_share = TOLERANCE < inertia < 1 - TOLERANCE and is_constant(slopes[1:-1])
    return inertia if is_share and slopes[-2] < 0 and is_one(inertia - slopes[0]) else 0.0
