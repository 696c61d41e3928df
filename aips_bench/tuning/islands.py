"""Find good starting points for scipy, with populations that evolve apart from each other.

One population soon settles in the widest valley, which may not be the deepest. These follow
differential evolution's rule "current to one of the best", with an archive of replaced members
(Zhang and Sanderson, 2009). Unlike scipy's, they drop a trial as soon as a few paths show it to be
worse than its parent, and their bookkeeping is compiled: see `generation`.
"""

from collections.abc import Sequence

import numpy as np

from aips_bench.simulation.layout import Floats
from aips_bench.tuning.compiled_steps import bound_step
from aips_bench.tuning.objective import Objective
from aips_bench.tuning.space import Space

_SAME_VALLEY = 0.1
"""The distance in the unit cube within which two islands only repeat each other's work."""


class Islands:
    def __init__(
        self,
        objective: Objective,
        space: Space,
        points: Floats,
        rng: np.random.Generator,
        margin: float,
    ) -> None:
        """`points` is islands x members x parameters.

        A trial goes on while it is less than `margin` standard errors behind its parent.
        """
        self._objective, self._space, self._rng, self._margin = objective, space, rng, margin
        self._count, self.points = len(points), points.reshape(-1, space.size)
        self.costs = np.empty((len(self.points), 0))
        """Of each member, on each path that has been run."""

    def extend(self, paths: int) -> None:
        """From now on, judge all members on this many paths."""
        if (known := self.costs.shape[1]) < min(paths, self._objective.paths):
            more = self._objective.by_path(self._space.values(self.points), known, paths)
            self.costs = np.hstack([self.costs, more])

    def merge(self) -> None:
        self._count = 1

    def keep(self, members: int) -> None:
        """The best of each island."""
        totals = self.costs.sum(axis=1).reshape(self._count, -1)
        homes = np.arange(0, totals.size, totals.shape[1])[:, None]
        kept = (homes + totals.argsort(axis=1, kind="stable")[:, :members]).ravel()
        self.points, self.costs = self.points[kept], self.costs[kept]

    def evolve(self, generations: int, checkpoints: Sequence[int], tolerance: float) -> None:
        """A trial is compared with its parent after each of these numbers of paths.

        An island stops when its better half is within `tolerance` of its best, or when it can no
        longer take the lead.
        """
        (count, paths), size = self.costs.shape, self._space.size
        stops = sorted({min(stop, paths) for stop in checkpoints} | {paths})
        same_valley = _SAME_VALLEY if paths == self._objective.paths else 0
        trials = np.hstack([self.points, self.costs.sum(axis=1, keepdims=True), self.costs])
        table, found = np.vstack([trials, trials]), np.empty((count, paths))
        self.points, self.costs = table[:count, :size], table[:count, size + 1 :]
        ranked, racing = np.arange(count, dtype=np.int64), np.empty(count, dtype=np.int64)
        draws = np.empty((count, 4 + size))
        breed = bound_step("breed", table, trials, racing, ranked, draws)
        judge = bound_step("judge", table, trials, racing, found)
        space = self._space.for_rows(count)

        for _ in range(generations):
            self._rng.random(out=draws)
            left = breed(self._count, count // self._count, size, paths, tolerance, same_valley)
            if not left:
                return
            values, start = space.values(trials[:, :size].copy()), 0
            for stop in stops:
                rows = racing[:left]
                found[rows, start:stop] = self._objective.by_path(values.take(rows, 0), start, stop)
                left, start = judge(left, count, size, paths, stop, self._margin), stop
                if not left:
                    break
