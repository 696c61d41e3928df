"""How the kernel's arrays are laid out, and what its status codes mean."""

import ctypes
from typing import Any

import numpy as np
from numpy.typing import NDArray

from aips_bench.simulation.system import COSTS, MAX_SHELF_LIFE

Floats = NDArray[np.float64]

WIDTH = 8
"""Paths in a block. One vector operation computes them all, with one vector of parameters."""
BLOCKS = 13
"""Blocks that advance together: few enough for the first-level cache, and 100 paths fill them."""
TILE = BLOCKS * WIDTH
MAX_VECTORS = 16 * WIDTH
"""Parameter vectors in one call of the kernel."""

ON_HAND, TOTALS = 0, TILE
ORDERS, AGES = (TOTALS + (len(COSTS) + row) * TILE for row in range(2))
PRICES, RING = (AGES + (MAX_SHELF_LIFE + row) * TILE for row in range(2))
"""Where each row starts in the kernel's workspace. TOTALS has a row for each cost component,
and AGES one for each age of perishable stock, oldest first.

The pipeline is a ring of rows from RING on. After it come the parameters and the terms that depend
on them alone, in rows of WIDTH parameter vectors. Then come the rows that pass between `stages`.
Last is the window of recent demand that the policy reads. It is a ring, stored twice over so that
the window is always in one piece.
"""

BLOCK_TERMS, BLOCK_STATUS, BLOCK_VECTOR, BLOCK_PATH, WINDOW_START = range(0, 5 * BLOCKS, BLOCKS)
BLOCK_TABLE = WINDOW_START + 1
"""The rows of the table that describes a tile's blocks, a last cell for all, and its size."""

UNSURE, FAILED = 1, 2


def ring_size(lead_time: int) -> int:
    """A power of two, so that wrapping round is a bit mask."""
    return 1 << lead_time.bit_length()


def terms_start(lead_time: int) -> int:
    return RING + ring_size(lead_time) * TILE


def address(array: Any) -> int:
    """Four times as fast as `array.ctypes.data`, which shows in a tuner's many small calls."""
    return ctypes.addressof(ctypes.c_char.from_buffer(array)) if array.size else 0


def aligned(size: int) -> Floats:
    """Starts on a cache line, so that no vector straddles two."""
    block = np.empty(size + WIDTH)
    skip = -address(block) // 8 % WIDTH
    return block[skip : skip + size]


def padded(paths: int) -> int:
    """Rounded up to whole blocks."""
    return -(-paths // WIDTH) * WIDTH


def by_period(streams: list[Floats]) -> Floats:
    """Each stream of demand as periods x paths, after one row of zeros for the planning periods.

    Spare lanes repeat the last path, so they meet no state that a real path does not.
    """
    count, periods = streams[0].shape
    shape = (len(streams), periods + 1, padded(count))
    tables = aligned(shape[0] * shape[1] * shape[2]).reshape(shape)
    for table, paths in zip(tables, streams, strict=True):
        table[0] = 0
        table[1:, :count] = paths.T
        table[1:, count:] = paths[-1, :, None]
    return tables
