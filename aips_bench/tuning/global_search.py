"""The default tuner: scipy's differential evolution between good starts and a local polish.

Every step uses only arithmetic that IEEE 754 defines to the last bit. `np.exp`, `**`, matrix
products and unstable sorts differ between processors, and would move the tuned values.
"""

import numpy as np

from aips_bench.simulation.layout import Floats
from aips_bench.tuning import starts
from aips_bench.tuning.islands import Islands
from aips_bench.tuning.objective import INVALID, Objective
from aips_bench.tuning.polish import leave_plateaus, polish, shorten
from aips_bench.tuning.space import Space


def search_globally(
    objective: Objective, space: Space, start: Floats, rng: np.random.Generator
) -> None:
    size = space.size
    if size <= 2:
        values = starts.scattered(space, start, 24 * size, rng)
        shortlist = starts.ranked(objective, space, values[None], rng)[0, : 12 * size]
        _evolve(objective, space, space.points(shortlist), objective(shortlist), 6 * size, rng)
    else:
        islands = _explore(objective, space, start, rng)
        _evolve(objective, space, islands.points, islands.costs.mean(axis=1), 2 * size, rng)
    rounds = 8 if size <= 2 else 2
    polish(objective, space, rounds, rng)
    if leave_plateaus(objective, space):
        polish(objective, space, rounds, rng)
    shorten(objective, space)


def _explore(
    objective: Objective, space: Space, start: Floats, rng: np.random.Generator
) -> Islands:
    """One island starts around the author's values, and the others at random."""
    size = space.size
    # Three parameters need fewer members, and few paths tell their trials apart.
    unit, checkpoints = (4, [8, 32]) if size == 3 else (max(7, 3 * size - 14), [24])
    # Up to six settle early, which leaves time for a third island. More need that time to settle.
    sources = [starts.scattered, starts.near_start] + [starts.scattered] * (4 <= size <= 6)
    groups = [draw(space, start, 12 * unit, rng) for draw in sources]
    values = starts.ranked(objective, space, np.array(groups), rng)[:, : 6 * unit]
    islands = Islands(objective, space, space.points(values), rng)
    islands.keep(6 * unit, paths=16)
    islands.evolve(generations=24, checkpoints=[], tolerance=0.01)
    islands.keep(4 * unit, paths=objective.paths)
    islands.evolve(generations=max(40, 6 * size - 2), checkpoints=checkpoints, tolerance=0.0002)
    return islands


def _evolve(
    objective: Objective,
    space: Space,
    points: Floats,
    costs: Floats,
    members: int,
    rng: np.random.Generator,
) -> None:
    """From the best of these points, whose costs are known."""
    from scipy.optimize import differential_evolution

    chosen = costs.argsort(kind="stable")[:members]
    objective(space.values(points[chosen[:1]]))
    known = [costs[chosen]]

    def cost(trials: Floats) -> Floats:
        # scipy first asks for the costs that we have. It wants finite numbers.
        return np.minimum(known.pop() if known else objective(space.values(trials.T)), INVALID)

    differential_evolution(
        cost,
        [(0, 1)] * space.size,
        init=points[chosen],
        maxiter=4,
        mutation=(0.4, 1),
        recombination=0.9,
        tol=0,
        atol=-1,  # Equal costs mean a flat step, not convergence.
        polish=False,
        vectorized=True,
        updating="deferred",
        rng=rng,
    )
