"""The unit cube in which the default tuner works, and the way from it to parameter values."""

import copy
import math
from collections.abc import Sequence
from typing import Self

import numpy as np

from aips_bench.simulation.layout import Floats
from aips_bench.tuning.bounds import Range, Scale


class Space:
    """Quantities of stock are spread as x / (x + knee), other parameters evenly.

    A cap near one period's demand and a target near ten periods' then get equal attention.
    """

    def __init__(self, ranges: Sequence[Range], scale: Scale) -> None:
        self.size, self.scale = len(ranges), scale
        self.low = np.array([r.low for r in ranges])
        self.high = np.array([r.high for r in ranges])
        self.items = np.array([r.counts_items for r in ranges])
        self.is_int = np.array([r.is_int for r in ranges])
        knee = math.sqrt(max(scale.mean_demand, 1) * max(scale.stock, 1)) / 2
        # A range that lies far beyond the knee would be squeezed into a few doubles.
        nearest = np.maximum(0, np.maximum(self.low, -self.high))
        self._bend = self.items / (knee + nearest)
        margin = 0.499 * self.is_int  # The end values of an int get a full share of the cube.
        self._start = self._bent(self.low - margin)
        self._span = np.maximum(self._bent(self.high + margin) - self._start, 1e-300)

    def for_rows(self, count: int) -> Self:
        """The same, for just this many points at a time. numpy broadcasts short rows slowly."""
        tiled = copy.copy(self)
        for name in ("low", "high", "_bend", "_start", "_span"):
            setattr(tiled, name, getattr(self, name)[None].repeat(count, axis=0))
        return tiled

    def _bent(self, values: Floats) -> Floats:
        return values / (1 + self._bend * np.abs(values))

    def values(self, points: Floats) -> Floats:
        bent = self._start + self._span * points
        return self.clip(bent / np.maximum(1 - self._bend * np.abs(bent), 1e-100))

    def points(self, values: Floats) -> Floats:
        return (self._bent(self.clip(values)) - self._start) / self._span

    def clip(self, values: Floats) -> Floats:
        return np.minimum(np.maximum(values, self.low), self.high)
