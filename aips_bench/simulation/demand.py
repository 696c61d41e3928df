"""Demand paths as the engines take them."""

from typing import Any

import numpy as np

from aips_bench.simulation import layout
from aips_bench.simulation.layout import Floats


class Demand:
    """Demand paths, one a row.

    `newest_first` is the part of that demand which takes the newest units. Without it, a system
    with such customers splits the paths by its `fifo_share`.
    """

    def __init__(self, paths: Floats, newest_first: Floats | None = None) -> None:
        self.paths, self._newest_first = paths, newest_first
        self._tables: dict[float, Floats] = {}

    def take(self, rows: Any) -> "Demand":
        part = self._newest_first
        return Demand(self.paths[rows], None if part is None else part[rows])

    def streams(self, fifo_share: float) -> list[Floats]:
        """The demand that takes the oldest units, and then any that takes the newest.

        Rounding the cumulative sum gives slow sellers their share too.

        >>> [stream.tolist() for stream in Demand(np.ones((1, 4))).streams(0.25)]
        [[[0.0, 0.0, 1.0, 0.0]], [[1.0, 1.0, 0.0, 1.0]]]
        """
        if fifo_share == 1:
            return [self.paths]
        if self._newest_first is not None:
            return [self.paths - self._newest_first, self._newest_first]
        fractions, units = np.modf(self.paths)
        oldest_first = np.diff(np.rint(fifo_share * units.cumsum(axis=1)), axis=1, prepend=0)
        oldest_first = np.minimum(oldest_first, units) + fifo_share * fractions
        return [oldest_first, self.paths - oldest_first]

    def by_period(self, fifo_share: float) -> Floats:
        """For the kernel: streams x periods x paths."""
        if fifo_share not in self._tables:
            self._tables[fifo_share] = layout.by_period(self.streams(fifo_share))
        return self._tables[fifo_share]

    def as_lists(self, fifo_share: float) -> list[list[list[float]]]:
        """For the reference engine: paths x streams x periods."""
        return list(np.stack(self.streams(fifo_share), axis=1).tolist())
