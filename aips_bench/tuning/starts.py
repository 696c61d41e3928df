"""Starting points for the global search.

Good rules lie on thin ridges, where the mean order just matches mean demand. Random points miss
those, and would be ranked by how far they miss. So each is first slid onto a ridge.
"""

import math
from collections.abc import Sequence

import numpy as np

from aips_bench.simulation.layout import Floats
from aips_bench.tuning.bounds import Scale
from aips_bench.tuning.objective import Objective
from aips_bench.tuning.space import Space

_ROUGH_PATHS = 8
_FEWEST_ROUNDS, _MOST_ROUNDS = 5, 14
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
    # Equal costs mean the same orders. Such copies go last, or a plateau would take all the places.
    is_copy = np.ones(len(costs), dtype=bool)
    is_copy[np.unique(costs, return_index=True)[1]] = False
    order = np.lexsort((costs.reshape(len(groups), -1), is_copy.reshape(len(groups), -1)))
    return np.take_along_axis(values.reshape(groups.shape), order[:, :, None], axis=1)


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
    sizes = [
        (0, scale.spread / 2),
        *_demand_sizes(scale),
        (scale.level, _lead_spread(scale)),
        (scale.stock + _lead_spread(scale) / 2, _lead_spread(scale)),
        (2 * scale.stock, scale.stock / 2),
    ]
    suggested = np.where(space.items, _draw(sizes, shape, rng), start)
    follows = rng.random(shape) < np.where(space.items, 0.8, 0.25)
    values = np.where(follows, suggested, space.values(rng.uniform(-0.1, 1.1, shape)))
    values[0] = start
    return space.clip(values)


def near_demand(space: Space, start: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Quantities near a period's demand or its spread, ranked as the author's are.

    Where demand varies little, the best valley can be a notch that only such points come near.
    """
    values, quantities = near_start(space, start, count, rng), np.flatnonzero(space.items)
    scale = space.scale
    sizes = [(scale.spread, scale.spread / 2), *_demand_sizes(scale)]
    drawn = np.sort(_draw(sizes, (count - 1, len(quantities)), rng), axis=1)
    values[1:, quantities[start[quantities].argsort(kind="stable")]] = drawn
    return space.clip(values)


def near_level(space: Space, start: Floats, count: int, rng: np.random.Generator) -> Floats:
    """As `near_demand`, with the largest quantity near the stock level. Half are then shuffled."""
    values, quantities = near_demand(space, start, count, rng), np.flatnonzero(space.items)
    if len(quantities):
        largest = quantities[start[quantities].argsort(kind="stable")[-1]]
        level = [(space.scale.level, _lead_spread(space.scale))]
        values[:, [largest]] = _draw(level, (count, 1), rng)
        values[::2, quantities] = rng.permuted(values[::2, quantities], axis=1)
    return space.clip(values)


def like_baseline(space: Space, baseline: Sequence[int]) -> Floats:
    """For up to two parameters: the values at which a rule may well be the baseline itself.

    One is the level while the other is at an end of its range, or they are the baseline's own.
    """
    level, axes = sum(baseline), np.eye(space.size, dtype=bool)
    rows = [np.where(axes, level, ends) for ends in (space.low, space.high)]
    if len(baseline) == space.size == 2:
        pairs = np.array([baseline, (baseline[0], level)])
        rows += [pairs, pairs[:, ::-1]]
    return space.clip(np.vstack(rows))


def _demand_sizes(scale: Scale) -> list[tuple[float, float]]:
    """The centre and width of a period's demand, and of a little more."""
    return [
        (scale.mean_demand, scale.spread / 3),
        (scale.mean_demand + scale.spread / 2, scale.spread / 2),
    ]


def _lead_spread(scale: Scale) -> float:
    return scale.spread * math.sqrt(scale.lead_time + 1)


def _draw(
    sizes: list[tuple[float, float]], shape: tuple[int, int], rng: np.random.Generator
) -> Floats:
    centres, widths = np.array(sizes).T
    choice = rng.integers(len(sizes), size=shape)
    return centres[choice] + widths[choice] * _noise(rng, shape)


def _slide(
    objective: Objective, space: Space, values: Floats, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Scale all quantities of a point, or just one, by golden-section searches run side by side."""
    count, quantities = len(values), np.flatnonzero(space.items)
    moving = np.tile(space.items, (count, 1))
    alone = np.arange(1, count, 2)
    moving[alone] = np.eye(space.size, dtype=bool)[rng.choice(quantities, len(alone))]

    clip = space.for_rows(count).clip

    def scaled(exponents: Floats) -> Floats:
        return clip(values * _factor(exponents[:, None] * moving))

    # `near` and `far` end the shorter and the longer side of the bracket around `best`.
    best, costs = np.zeros(count), _rough_costs(objective, values)
    far = rng.choice([-_SLIDE_REACH, _SLIDE_REACH], count)
    near = -_GOLDEN / (1 - _GOLDEN) * far
    for _ in range(_slide_rounds(space.scale)):
        trial = best + _GOLDEN * (far - best)
        trial_costs = _rough_costs(objective, scaled(trial))
        wins = trial_costs < costs
        near, best, far = np.where(wins, (best, trial, far), (trial, best, near))
        costs = np.minimum(costs, trial_costs)
    return scaled(best), costs


def _slide_rounds(scale: Scale) -> int:
    """The steadier the demand, the thinner the ridges. A bracket ends at half its variation."""
    bracket = 2 * _SLIDE_REACH
    for rounds in range(1, _MOST_ROUNDS):
        bracket *= 1 - _GOLDEN
        if rounds >= _FEWEST_ROUNDS and 2 * bracket * scale.mean_demand <= scale.spread:
            return rounds
    return _MOST_ROUNDS
