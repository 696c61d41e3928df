"""The compiled engine: the dynamics of `reference.run_path`, on eight paths at once.

It is compiled once and serves every policy, whose two routines (see `lowering`) it gets by address.
Loops are `while` loops because numba compiles those faster.
"""

from typing import Any

import numba
from numba.types import boolean, float64, int64, uintp, void

from aips_bench.simulation.lanes import (
    add_to,
    call_routine,
    every_lane,
    greater,
    lesser,
    load,
    nearest,
    store,
)
from aips_bench.simulation.layout import ON_HAND, ORDERS, PARAMETERS, RING, TILE, TOTALS, WIDTH
from aips_bench.simulation.system import COSTS, HELD, LOST, MAX_ORDER

_COMPONENTS = len(COSTS)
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
    """Each row of `totals` gets a vector's status, and then its total of each cost component.

    `by_path` gets the last vector's totals on each path.
    """
    rows, columns = demand.shape
    # A zero that the compiler cannot see through makes the clip one instruction, not two.
    zero, largest = every_lane(0.0 * starting_pipeline), every_lane(MAX_ORDER)
    vector = 0
    while vector < vectors.shape[0]:
        at = 0
        while at < vectors.shape[1]:
            workspace[PARAMETERS + at] = vectors[vector, at]
            at += 1
        call_routine(prepare, workspace, 0, 0)

        status, first, component = 0, 0, 0
        while component < _COMPONENTS:
            component += 1
            totals[vector, component] = 0.0
        while first < paths and status == 0:
            width = columns - first if columns - first < TILE else TILE
            at = 0
            while at < ORDERS:
                store(workspace, at, zero)
                at += WIDTH
            slot = 0
            while slot < lead_time:
                store(workspace, RING + slot * TILE, every_lane(starting_pipeline))
                slot += 1

            period = 0
            while period < planning + rows - 1 and status == 0:
                selling = period - planning + 1 if period >= planning else 0
                # Until demand starts all paths are alike, so the first lanes stand for the rest.
                active = width if selling else WIDTH
                slot = 0
                while selling == 1 and slot < lead_time:
                    at, lane = RING + ((period + slot) & (ring_size - 1)) * TILE, WIDTH
                    while lane < width:
                        store(workspace, at + lane, load(workspace, at))
                        lane += WIDTH
                    slot += 1
                status = call_routine(decide, workspace, period, active)
                oldest = RING + (period & (ring_size - 1)) * TILE
                newest = RING + ((period + lead_time) & (ring_size - 1)) * TILE
                lane = 0
                while lane < active:
                    order = lesser(greater(load(workspace, ORDERS + lane), zero), largest)
                    store(workspace, newest + lane, nearest(order) if whole_orders else order)

                    available = load(workspace, ON_HAND + lane) + load(workspace, oldest + lane)

                    wanted = load(demand, selling * columns + first + lane)
                    sold = lesser(available, wanted)
                    left, lost = available - sold, wanted - sold
                    store(workspace, ON_HAND + lane, left)
                    if selling > warm_up:
                        add_to(workspace, TOTALS + HELD * TILE + lane, left)
                        add_to(workspace, TOTALS + LOST * TILE + lane, lost)
                    lane += WIDTH
                period += 1

            component = 0
            while component < _COMPONENTS:
                lane, total = 0, totals[vector, 1 + component]
                while lane < width and first + lane < paths:
                    by_path[component, first + lane] = workspace[TOTALS + component * TILE + lane]
                    total += workspace[TOTALS + component * TILE + lane]
                    lane += 1
                totals[vector, 1 + component] = total
                component += 1
            first += TILE
        totals[vector, 0] = status
        vector += 1


def compile_kernel() -> Any:
    # Nothing is allocated, so numba's reference counting (_nrt) would only slow compilation.
    options = {"nogil": True, "_nrt": False, "no_cfunc_wrapper": True}
    return numba.njit(_SIGNATURE, **options)(simulate_vectors).overloads[_SIGNATURE.args]
