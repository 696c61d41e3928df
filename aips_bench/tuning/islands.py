"""Find good starting points for scipy, with populations that evolve apart from each other.

One population soon settles in the widest valley, which may not be the deepest. These follow
differential evolution's rule "current to one of the best" (Zhang and Sanderson, 2009). Unlike
scipy's, they drop a trial as soon as a few paths show it to be worse than its parent, and a
generation of all islands together takes a handful of array operations.
"""

import numpy as np
from numpy.typing import NDArray

from aips_bench.simulation.layout import Floats
from aips_bench.tuning.objective import Objective, may_be_better
from aips_bench.tuning.space import Space

Rows = NDArray[np.intp]

_LEADING_SHARE, _CROSSOVER, _PULL = 0.2, 0.95, 1.3
_MARGIN = 0.6
"""A trial goes on while it is less than this many standard errors behind its parent."""
_SAME_VALLEY = 0.1
"""The distance in the unit cube within which two islands only repeat each other's work."""


class Islands:
    def __init__(
        self, objective: Objective, space: Space, points: Floats, rng: np.random.Generator
    ) -> None:
        """`points` is islands x members x parameters."""
        self._objective, self._space, self._rng = objective, space, rng
        self._count, self.points = len(points), points.reshape(-1, space.size)
        self.costs = np.empty((len(self.points), 0))
        """Of each member, on each path that has been run."""

    def keep(self, members: int, paths: int) -> None:
        """Judge all members on this many paths, and keep the best of each island."""
        if (known := self.costs.shape[1]) < min(paths, self._objective.paths):
            more = self._objective.by_path(self._space.values(self.points), known, paths)
            self.costs = np.hstack([self.costs, more])
        kept = self._ranked(self.costs.sum(axis=1))[:, :members].ravel()
        self.points, self.costs = self.points[kept], self.costs[kept]

    def evolve(self, generations: int, checkpoints: list[int], tolerance: float) -> None:
        """A trial is compared with its parent after each of these numbers of paths.

        An island stops when its better half is within `tolerance` of its best.
        """
        points, costs, rng = self.points, self.costs, self._rng
        totals, members = costs.sum(axis=1), len(points) // self._count
        stops = sorted({min(stop, costs.shape[1]) for stop in checkpoints} | {costs.shape[1]})
        shape, everyone = (generations, len(points)), np.arange(len(points))
        home = everyone - everyone % members

        def draw(choices: float) -> Rows:
            return (rng.random(shape) * choices).astype(np.intp)

        step = 1 + draw(members - 1)
        pairs = home + (everyone + np.array([step, step + 1 + draw(members - 1)])) % members
        leader = home + draw(_LEADING_SHARE * members)
        weight = 0.4 + 0.6 * rng.random((*shape, 1))
        changes = rng.random((*shape, points.shape[1])) < _CROSSOVER
        pull, push = np.minimum(_PULL * weight, 1) * changes, weight * changes

        for now in range(generations):
            ranked = self._ranked(totals)
            alive = self._still_searching(ranked, totals, tolerance)
            if not len(alive):
                return
            first, second = points.take(pairs[:, now], axis=0)
            trials = points + pull[now] * (points.take(ranked.take(leader[now]), axis=0) - points)
            trials += push[now] * (first - second)
            trials = np.minimum(np.maximum(trials, 0), 1)
            winners, their_costs = self._race(alive, self._space.values(trials), stops)
            points[winners], costs[winners] = trials.take(winners, axis=0), their_costs
            totals[winners] = their_costs.sum(axis=1)

    def _still_searching(self, ranked: Rows, totals: Floats, tolerance: float) -> Rows:
        """The members of the islands that have not settled, and could still take the lead."""
        leaders, middles = ranked[:, 0], ranked[:, ranked.shape[1] // 2]
        bests = totals[leaders].tolist()
        lowest = min(bests)
        going = [
            middle - best > max(tolerance * lowest, (best - lowest) / 2)
            for best, middle in zip(bests, totals[middles].tolist(), strict=True)
        ]
        if all(going) and self.costs.shape[1] == self._objective.paths:
            winner = leaders[bests.index(lowest)]
            distances = np.abs(self.points.take(leaders, axis=0) - self.points[winner]).max(axis=1)
            going = ((distances > _SAME_VALLEY) | (leaders == winner)).tolist()
        return (ranked if all(going) else ranked[going]).ravel()

    def _race(self, rows: Rows, values: Floats, stops: list[int]) -> tuple[Rows, Floats]:
        """The rows whose trial is no worse than its parent, and the trials' costs by path."""
        found = np.empty((len(rows), 0))
        for stop in stops:
            more = self._objective.by_path(values.take(rows, axis=0), found.shape[1], stop)
            found = np.concatenate([found, more], axis=1) if found.shape[1] else more
            excess = found - self.costs[rows, :stop]
            kept = excess.sum(axis=1) <= 0 if stop == stops[-1] else may_be_better(excess, _MARGIN)
            rows, found = rows[kept], found.compress(kept, axis=0)
        return rows, found

    def _ranked(self, totals: Floats) -> Rows:
        """For each island, the rows of its members, best first."""
        by_island = totals.reshape(self._count, -1)
        homes = np.arange(0, len(totals), by_island.shape[1])
        return by_island.argsort(axis=1, kind="stable") + homes[:, None]
