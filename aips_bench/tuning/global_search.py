"""The default tuner: scipy's differential evolution between good starts and a local polish.

Every step uses only arithmetic that IEEE 754 defines to the last bit. `np.exp`, `**`, matrix
products and unstable sorts differ between processors, and would move the tuned values.
"""

from collections.abc import Callable, Sequence

import numpy as np

from aips_bench.simulation.layout import Floats
from aips_bench.tuning import starts
from aips_bench.tuning.islands import Islands
from aips_bench.tuning.objective import INVALID, Objective
from aips_bench.tuning.polish import leave_plateaus, polish, shorten
from aips_bench.tuning.space import Space


def search_globally(
    objective: Objective,
    space: Space,
    start: Floats,
    baseline: Sequence[int],
    rng: np.random.Generator,
) -> None:
    size = space.size
    is_brief = size == 3 and objective.is_slow
    if size <= 2:
        drawn = [
            starts.scattered(space, start, 16 * size, rng),
            starts.near_level(space, start, 8 * size, rng),
        ]
        shortlist = starts.ranked(objective, space, np.vstack(drawn)[None], rng)[0, : 12 * size]
        _evolve(objective, space, space.points(shortlist), objective(shortlist), 6 * size, rng)
        objective(starts.like_baseline(space, baseline))
    else:
        islands = (_explore_briefly if is_brief else _explore)(objective, space, start, rng)
        _evolve(objective, space, islands.points, islands.costs.mean(axis=1), size + 2, rng)
    rounds = 8 if size <= 6 else 3
    polish(objective, space, 0 if is_brief else rounds, rng)
    if leave_plateaus(objective, space):
        polish(objective, space, rounds, rng)
    shorten(objective, space)


def _explore(
    objective: Objective, space: Space, start: Floats, rng: np.random.Generator
) -> Islands:
    """The best of many valleys often shows only on all the paths, so the islands merge late."""
    size = space.size
    if size == 3:
        sources = [starts.scattered, starts.near_demand, starts.near_level]
        members, apart, merged = 12, 16, 16
    elif size <= 6:  # These settle early, which leaves time for more islands.
        sources = [starts.scattered, starts.near_start, starts.near_level, starts.scattered]
        members, apart, merged = 28, 40, 28
    else:
        sources = [starts.scattered, starts.near_start]
        members = merged = 12 * size - 56
        apart = 8 * size - 26
    points = _starts(objective, space, start, sources, 3 * members, rng)
    islands = Islands(objective, space, points[:, : members * 3 // 2], rng, margin=0.6)
    islands.extend(paths=16)
    islands.evolve(generations=24, checkpoints=[], tolerance=0.01)
    islands.extend(objective.paths)
    islands.keep(members)
    islands.evolve(generations=apart, checkpoints=[16], tolerance=0.0002)
    islands.merge()
    islands.keep(merged)
    islands.evolve(generations=22, checkpoints=[16], tolerance=0.00005)
    return islands


def _explore_briefly(
    objective: Objective, space: Space, start: Floats, rng: np.random.Generator
) -> Islands:
    """For three parameters, in half the runs: a few paths choose the valley."""
    sources = [starts.scattered, starts.near_demand, starts.near_demand, starts.near_level]
    points = _starts(objective, space, start, sources, 18, rng)
    islands = Islands(objective, space, points[:, :10], rng, margin=0.3)
    islands.extend(paths=8)
    islands.evolve(generations=16, checkpoints=[], tolerance=0.02)
    islands.keep(7)
    islands.extend(paths=32)
    islands.evolve(generations=8, checkpoints=[8], tolerance=0.004)
    islands.merge()
    islands.keep(12)
    islands.extend(objective.paths)
    islands.evolve(generations=36, checkpoints=[8, 32], tolerance=0.00005)
    return islands


def _starts(
    objective: Objective,
    space: Space,
    start: Floats,
    sources: Sequence[Callable[..., Floats]],
    count: int,
    rng: np.random.Generator,
) -> Floats:
    """For each source, this many points of the unit cube, the most promising first."""
    groups = np.array([draw(space, start, count, rng) for draw in sources])
    return space.points(starts.ranked(objective, space, groups, rng))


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
