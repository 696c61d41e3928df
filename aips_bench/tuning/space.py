"""The unit cube in which the default tuner works, and the way from it to parameter values."""

from collections.abc import Sequence

import numpy as np

from aips_bench.simulation.layout import Floats
from aips_bench.tuning.bounds import Range, Scale


class Space:
    """Quantities of stock are spread almost logarithmically, other parameters evenly.

    A cap near one period's demand and a target near ten periods' then get equal attention.
    """

    def __init__(self, ranges: Sequence[Range], scale: Scale) -> None:
        self.size, self.scale = len(ranges), scale
        self.low = np.array([r.low for r in ranges])
        self.high = np.array([r.high for r in ranges])
        self.items = np.array([r.counts_items for r in ranges])
        self.is_int = np.array([r.is_int for r in ranges])
        # sinh is linear well below its knee, so a far knee makes an even spread.
        far = 1e3 * (np.maximum(-self.low, self.high) + 1e-9)
        self._knee = np.where(self.items, max(scale.mean_demand, 1.0), far)
        margin = 0.499 * self.is_int  # The end values of an int get a full share of the cube.
        self._start = np.arcsinh((self.low - margin) / self._knee)
        self._span = np.maximum(np.arcsinh((self.high + margin) / self._knee) - self._start, 1e-300)

    def values(self, points: Floats) -> Floats:
        return self.clip(np.sinh(self._start + self._span * points) * self._knee)

    def points(self, values: Floats) -> Floats:
        return (np.arcsinh(self.clip(values) / self._knee) - self._start) / self._span

    def clip(self, values: Floats) -> Floats:
        return np.minimum(np.maximum(values, self.low), self.high)
