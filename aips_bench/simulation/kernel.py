"""The compiled engine: the dynamics of `reference.run_path`, on eight paths at once.

It is compiled once and serves every policy, whose two routines (see `lowering`) it gets by address.
Loops are `while` loops because numba compiles those faster.
"""

from typing import Any

import numba
from numba.types import boolean, float64, int64, uintp, void

from aips_bench.simulation.lanes import (
    call_routine,
    every_lane,
    greater,
    lesser,
    load,
    nearest,
    store,
)
from aips_bench.simulation.layout import HELD, LOST, ON_HAND, ORDERS, PARAMETERS, RING, TILE, WIDTH
from aips_bench.simulation.system import MAX_ORDER

_TABLE = float64[:, ::1]
_SYSTEM = (int64, int64, boolean, int64, int64, float64)
_SIGNATURE = void(uintp, uintp, *_SYSTEM, _TABLE, int64, float64[::1], _TABLE, _TABLE, _TABLE)


def simulate_vectors(
    prepare: int,
    decide: int,
    lead_time: int,
    ring_size: int,
    whole_orders: bool,
    planning: int,
    warm_up: int,
    starting_pipeline: float,
    demand: Any,
    paths: int,
    workspace: Any,
    by_path: Any,
    vectors: Any,
    totals: Any,
) -> None:
    """Each row of `totals` gets a vector's status, units held and units lost.

    `by_path` gets the last vector's units held and lost on each path.
    """
    rows, columns = demand.shape
    zero, largest = every_lane(0.0), every_lane(MAX_ORDER)
    vector = 0
    while vector < vectors.shape[0]:
        at = 0
        while at < vectors.shape[1]:
            workspace[PARAMETERS + at] = vectors[vector, at]
            at += 1
        call_routine(prepare, workspace, 0, 0)

        status, first, all_held, all_lost = 0, 0, 0.0, 0.0
        while first < paths and status == 0:
            width = columns - first if columns - first < TILE else TILE
            at = 0
            while at < RING + lead_time * TILE:
                store(workspace, at, zero if at < RING else every_lane(starting_pipeline))
                at = RING if at + WIDTH == ORDERS else at + WIDTH

            period = 0
            while period < planning + rows - 1 and status == 0:
                status = call_routine(decide, workspace, period, width)
                selling = period - planning + 1 if period >= planning else 0
                oldest = RING + (period & (ring_size - 1)) * TILE
                newest = RING + ((period + lead_time) & (ring_size - 1)) * TILE
                lane = 0
                while lane < width:
                    order = lesser(greater(load(workspace, ORDERS + lane), zero), largest)
                    store(workspace, newest + lane, nearest(order) if whole_orders else order)

                    available = load(workspace, ON_HAND + lane) + load(workspace, oldest + lane)

                    wanted = load(demand, selling * columns + first + lane)
                    sold = lesser(available, wanted)
                    left, lost = available - sold, wanted - sold
                    store(workspace, ON_HAND + lane, left)
                    if selling > warm_up:
                        store(workspace, HELD + lane, load(workspace, HELD + lane) + left)
                        store(workspace, LOST + lane, load(workspace, LOST + lane) + lost)
                    lane += WIDTH
                period += 1

            lane = 0
            while lane < width and first + lane < paths:
                by_path[0, first + lane] = path_held = workspace[HELD + lane]
                by_path[1, first + lane] = path_lost = workspace[LOST + lane]
                all_held += path_held
                all_lost += path_lost
                lane += 1
            first += TILE
        totals[vector, 0], totals[vector, 1], totals[vector, 2] = status, all_held, all_lost
        vector += 1


def compile_kernel() -> Any:
    # Nothing is allocated, so numba's reference counting (_nrt) would only slow compilation.
    options = {"nogil": True, "_nrt": False, "no_cfunc_wrapper": True}
    return numba.njit(_SIGNATURE, **options)(simulate_vectors).overloads[_SIGNATURE.args]
