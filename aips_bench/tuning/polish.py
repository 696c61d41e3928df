"""Local search around the best point. Orders are whole, so costs are flat steps, with no slope."""

import itertools

import numpy as np

from aips_bench.simulation.layout import Floats
from aips_bench.tuning.objective import Objective
from aips_bench.tuning.space import Space

_STRIDES = np.array([1.0, -1.0, 3.0, -3.0, 9.0, -9.0, 27.0, -27.0])
_EVERY_PAIR = np.array([*itertools.product(_STRIDES, repeat=2)])
_DIGITS = range(2, 7)
_NUDGE = 0.02
_EDGE_POINTS, _FEWEST_EDGE_ROUNDS, _MOST_EDGE_ROUNDS = 6, 3, 6


def polish(objective: Objective, space: Space, rounds: int, rng: np.random.Generator) -> None:
    """Step along each parameter, and along pairs of them, until a round brings nothing."""
    size, whole = space.size, space.items | space.is_int
    objective(
        space.clip(np.where(whole, np.rint(objective.best), objective.best))[None], prefer=True
    )
    for _ in range(rounds):
        centre, cost = objective.best, objective.best_cost
        items = np.minimum(np.abs(centre) // 400, space.scale.spread // 10)
        unit = np.where(whole, np.maximum(1, items), (space.high - space.low) / 1000)
        steps = (_STRIDES[:, None, None] * np.diag(unit)).reshape(-1, size)
        costs = objective.screened(space.clip(centre + steps)).reshape(-1, size)
        if size == 2 and objective.best_cost == cost:
            objective.screened(space.clip(centre + _EVERY_PAIR * unit))
        elif size > 1:
            best_steps = np.where(
                costs.min(axis=0) < cost, _STRIDES[costs.argmin(axis=0)] * unit, 0
            )
            pairs = np.vstack([best_steps, _pair_steps(steps, costs, rng)])
            objective.screened(space.clip(centre + pairs))
        if objective.best_cost == cost:
            return


def leave_plateaus(objective: Objective, space: Space) -> bool:
    """Move each parameter that does nothing to where it is about to matter. Says if any moved.

    A cap that never binds gives a search no sign that a slightly lower one would help.
    """
    centre, cost = space.points(objective.best), objective.best_cost
    nudges = np.vstack([np.eye(space.size), -np.eye(space.size)]) * _NUDGE
    flat = objective(space.values(centre + nudges)).reshape(2, -1) == cost
    moved = False
    for index in np.flatnonzero(flat.all(axis=0)):
        for end in (0.0, 1.0):
            if _find_edge(objective, space, int(index), end):
                moved = True
                break
    return moved


def _find_edge(objective: Objective, space: Space, index: int, end: float) -> bool:
    best, cost = objective.best, objective.best_cost
    points = np.tile(space.points(best), (_EDGE_POINTS, 1))
    inside, outside = points[0, index], end
    for rounds in range(1, _MOST_EDGE_ROUNDS + 1):
        points[:, index] = line = np.linspace(inside, outside, _EDGE_POINTS + 1)[1:]
        values = np.where(np.arange(space.size) == index, space.values(points), best)
        differs = objective(values) != cost
        if objective.best_cost < cost:
            return True
        if not differs.any():
            return False
        first = int(differs.argmax())
        if first:
            inside = line[first - 1]
            objective(values[first - 1 : first], prefer=True)
        outside = line[first]
        # A dip at the edge is about as wide as demand's spread.
        gap = abs(values[first, index] - objective.best[index]) * space.items[index]
        if rounds >= _FEWEST_EDGE_ROUNDS and gap <= space.scale.spread:
            break
    return True


def _pair_steps(steps: Floats, costs: Floats, rng: np.random.Generator) -> Floats:
    """A valley runs between two steps that cost about the same, in one sign or the other."""
    size = steps.shape[1]
    first = rng.permutation(len(steps))[: 4 * size]
    other = (first + rng.integers(1, size, len(first))) % size
    finite = np.minimum(costs, 1e300)
    mismatch = np.abs(finite[:, other] - finite.ravel()[first])
    stride = mismatch.reshape(-1, 2, len(first)).sum(axis=1).argmin(axis=0)
    return np.vstack([steps[first] + steps[(2 * stride + sign) * size + other] for sign in (0, 1)])


def shorten(objective: Objective, space: Space) -> None:
    """Keep the fewest digits that cost no more, so that the values can be read and copied."""
    rows = [[float(f"{value:.{digits}g}") for value in objective.best] for digits in _DIGITS]
    inside = (space.low <= objective.best) & (objective.best <= space.high)
    objective(np.where(inside, space.clip(np.array(rows)), rows), prefer=True)
