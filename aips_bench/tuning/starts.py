"""Starting points for the global search.

Good rules lie on thin ridges, where the mean order just matches mean demand. Random points miss
those, and would be ranked by how far they miss. So each is first slid onto a ridge.
"""

import math

import numpy as np

from aips_bench.simulation.layout import Floats
from aips_bench.tuning.objective import Objective
from aips_bench.tuning.space import Space

_ROUGH_PATHS = 8
_SLIDE_ROUNDS = 7
_SLIDE_REACH = 1.5
"""A slide multiplies by at most about e to this power, either way."""
_GOLDEN = 0.381966


def ranked(objective: Objective, space: Space, groups: Floats, rng: np.random.Generator) -> Floats:
    """Each group of points after their slides, the most promising first."""
    values = groups.reshape(-1, space.size)
    if space.items.any():
        values, costs = _slide(objective, space, values, rng)
    else:
        costs = _rough_costs(objective, values)
    order = costs.reshape(len(groups), -1, 1).argsort(axis=1, kind="stable")
    return np.take_along_axis(values.reshape(groups.shape), order, axis=1)


def _rough_costs(objective: Objective, values: Floats) -> Floats:
    return objective.by_path(values, 0, _ROUGH_PATHS).sum(axis=1)


def _factor(exponents: Floats) -> Floats:
    """Close to `exp` from -2 to 2, and the same bits on every processor."""
    root = (4 + exponents) / (4 - exponents)
    return root * root


def _noise(rng: np.random.Generator, shape: tuple[int, int]) -> Floats:
    """Of mean 0 and variance 1. numpy's normal numbers call `log`, which processors round apart."""
    return 2 * rng.random((3, *shape)).sum(axis=0) - 3


def near_start(space: Space, start: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Variations on the author's values, at sizes from a period's demand to the stock level."""
    scale, shape = space.scale, (count, space.size)
    largest = np.abs(start[space.items]).max(initial=1e-9)
    share = rng.random((count, 1))
    sizes = scale.mean_demand + share * share * (1.5 * scale.stock - scale.mean_demand)
    quantities = start / largest * sizes * _factor(0.15 * _noise(rng, shape))
    quantities += 0.05 * scale.mean_demand * _noise(rng, shape)
    others = start + 0.1 * (space.high - space.low) * _noise(rng, shape)
    values = np.where(space.items, quantities, others)
    values[0] = start
    return space.clip(values)


def scattered(space: Space, start: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Quantities are mostly drawn near the sizes that demand suggests."""
    scale, shape = space.scale, (count, space.size)
    lead_spread = scale.spread * math.sqrt(scale.lead_time + 1)
    centres, widths = np.array(
        [
            (0, scale.spread / 2),
            (scale.mean_demand, scale.spread / 3),
            (scale.mean_demand + scale.spread / 2, scale.spread / 2),
            (scale.level, lead_spread),
            (scale.stock + lead_spread / 2, lead_spread),
            (2 * scale.stock, scale.stock / 2),
        ]
    ).T
    choice = rng.integers(len(centres), size=shape)
    suggested = np.where(space.items, centres[choice] + widths[choice] * _noise(rng, shape), start)
    follows = rng.random(shape) < np.where(space.items, 0.8, 0.25)
    values = np.where(follows, suggested, space.values(rng.uniform(-0.1, 1.1, shape)))
    values[0] = start
    return space.clip(values)


def _slide(
    objective: Objective, space: Space, values: Floats, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Scale all quantities of a point, or just one, by golden-section searches run side by side."""
    count, quantities = len(values), np.flatnonzero(space.items)
    moving = np.tile(space.items, (count, 1))
    alone = np.arange(1, count, 2)
    moving[alone] = np.eye(space.size, dtype=bool)[rng.choice(quantities, len(alone))]

    def scaled(exponents: Floats) -> Floats:
        return space.clip(values * _factor(exponents[:, None] * moving))

    # `near` and `far` end the shorter and the longer side of the bracket around `best`.
    best, costs = np.zeros(count), _rough_costs(objective, values)
    far = rng.choice([-_SLIDE_REACH, _SLIDE_REACH], count)
    near = -_GOLDEN / (1 - _GOLDEN) * far
    for _ in range(_SLIDE_ROUNDS):
        trial = best + _GOLDEN * (far - best)
        trial_costs = _rough_costs(objective, scaled(trial))
        wins = trial_costs < costs
        near, best, far = np.where(wins, (best, trial, far), (trial, best, near))
        costs = np.minimum(costs, trial_costs)
    return scaled(best), costs
