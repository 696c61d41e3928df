"""Counting, listing and numbering the columns of whole numbers whose sum has a limit."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray


class Simplex:
    """Columns with each entry from 0 to its bound, and a sum up to `total`, in dictionary order.

    >>> simplex = Simplex([2, 1], total=2)
    >>> simplex.size, simplex.columns().T.tolist()
    (5, [[0, 0], [0, 1], [1, 0], [1, 1], [2, 0]])
    >>> simplex.index(simplex.columns()).tolist()
    [0, 1, 2, 3, 4]
    """

    def __init__(self, bounds: Sequence[int], total: int) -> None:
        self.bounds, self.total = bounds, total
        # For each entry: the ways to fill the later ones, added up over what is left of the sum.
        # Python's integers count a space of any size.
        self._sums: list[NDArray[Any]] = []
        ways = np.ones(total + 1, dtype=object)
        for bound in reversed(bounds):
            sums = ways.cumsum()
            self._sums.insert(0, sums)
            ways = sums.copy()
            ways[bound + 1 :] -= sums[: max(0, total - bound)]
        self.size = int(ways[-1])
        if math.log2(self.size) + math.log2(total + 1) < 62:
            self._sums = [sums.astype(np.int64) for sums in self._sums]

    def index(self, entries: Iterable[NDArray[Any]]) -> NDArray[np.int64]:
        """The place of each column. The entries need only broadcast against each other."""
        place, left = np.zeros((), dtype=np.int64), np.array(self.total)
        for sums, entry in zip(self._sums, entries, strict=True):
            place = place + sums[left]
            left = left - entry
            place = place - sums[left]
        return place

    def columns(self) -> NDArray[np.int16]:
        found = np.zeros((0, 1), dtype=np.int16)
        for bound in self.bounds:
            counts = np.minimum(bound, self.total - found.sum(axis=0)) + 1
            last = np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts, counts)
            found = np.vstack([np.repeat(found, counts, axis=1), last.astype(np.int16)])
        return found
