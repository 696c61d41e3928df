"""The default tuner: scipy's differential evolution between good starts and a local polish.

Its effort depends on the number of parameters alone.
"""

import numpy as np

from aips_bench.simulation.layout import Floats
from aips_bench.tuning import starts
from aips_bench.tuning.objective import Objective
from aips_bench.tuning.polish import leave_plateaus, polish, shorten
from aips_bench.tuning.space import Space

Population = tuple[Floats, Floats]
"""Points of the unit cube and their costs, the best first."""

STARTS_PER_MEMBER = 4
POLISH_ROUNDS = 8


def search_globally(
    objective: Objective, space: Space, start: Floats, rng: np.random.Generator
) -> None:
    size = space.size

    def population(values: Floats) -> Population:
        members = len(values) // STARTS_PER_MEMBER
        shortlist = starts.ranked(objective, space, values, rng)[: 2 * members]
        return _best_of(members, space.points(shortlist), objective(shortlist))

    if size <= 2:
        scattered = starts.scattered(space, start, STARTS_PER_MEMBER * 6 * size, rng)
        _evolve(objective, space, population(scattered), 4, rng)
    else:
        # One population soon settles in the widest valley, which may not be the deepest.
        islands = [
            _evolve(
                objective,
                space,
                population(source(space, start, STARTS_PER_MEMBER * 4 * size, rng)),
                4 * size + 4,
                rng,
            )
            for source in (starts.scattered, starts.near_start)
        ]
        points, costs = (
            np.concatenate([part[: 3 * size] for part in parts])
            for parts in zip(*islands, strict=True)
        )
        _evolve(objective, space, _best_of(len(costs), points, costs), 5 * size + 10, rng)
    polish(objective, space, POLISH_ROUNDS, rng)
    if leave_plateaus(objective, space):
        polish(objective, space, POLISH_ROUNDS, rng)
    shorten(objective, space)


def _best_of(count: int, points: Floats, costs: Floats) -> Population:
    chosen = np.argsort(costs, kind="stable")[:count]
    return points[chosen], costs[chosen]


def _evolve(
    objective: Objective,
    space: Space,
    population: Population,
    generations: int,
    rng: np.random.Generator,
) -> Population:
    from scipy.optimize import differential_evolution

    known = [population[1]]

    def cost(points: Floats) -> Floats:
        # scipy asks for the first population's costs, which we have. It wants finite numbers.
        return np.minimum(known.pop() if known else objective(space.values(points.T)), 1e100)

    result = differential_evolution(
        cost,
        [(0, 1)] * space.size,
        init=population[0],
        maxiter=generations,
        mutation=(0.4, 1),
        recombination=0.9,
        tol=0,
        atol=-1,  # Equal costs mean a flat step, not convergence.
        polish=False,
        vectorized=True,
        updating="deferred",
        rng=rng,
    )
    return _best_of(len(population[0]), result.population, result.population_energies)
