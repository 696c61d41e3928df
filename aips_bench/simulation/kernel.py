"""The compiled engine: the dynamics of `reference.run_path`, on eight paths at once.

It is compiled once and serves every policy, whose two routines (see `lowering`) it gets by address.
Loops are `while` loops because numba compiles those faster.
"""

from typing import Any

import numba
from numba.types import CPointer, float64, int64, void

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
from aips_bench.simulation.layout import (
    BLOCK_PATH,
    BLOCK_STATUS,
    BLOCK_TERMS,
    BLOCK_VECTOR,
    BLOCKS,
    ON_HAND,
    ORDERS,
    RING,
    TILE,
    TOTALS,
    WIDTH,
)
from aips_bench.simulation.system import COSTS, HELD, LOST, MAX_ORDER

_COMPONENTS = len(COSTS)
_DOUBLES, _WORDS = CPointer(float64), CPointer(int64)
_ARRAYS = (_DOUBLES, _WORDS, _DOUBLES, _DOUBLES, _DOUBLES, _WORDS)
_SIGNATURE = void(*[int64] * 8, float64, *_ARRAYS, *[int64] * 6)
"""`machine_code.compiled_kernel` says the same to ctypes."""


def simulate_vectors(
    prepare: int,
    decide: int,
    terms: int,
    lead_time: int,
    ring_size: int,
    whole_orders: int,
    planning: int,
    warm_up: int,
    starting_pipeline: float,
    workspace: Any,
    blocks: Any,
    demand: Any,
    vectors: Any,
    totals: Any,
    status: Any,
    rows: int,
    columns: int,
    first_path: int,
    paths: int,
    count: int,
    parameters: int,
) -> None:
    """Fill `totals`, by cost component, parameter vector and path, and each vector's `status`.

    `demand` has `rows` x `columns` numbers, and `vectors` has `count` x `parameters`.
    A tile takes the next blocks whatever their vector, so a few paths each still fill it.
    """
    vector, terms_start = 0, RING + ring_size * TILE
    while vector < count:
        start, lane = terms_start + vector * terms, 0
        while lane < parameters * WIDTH:
            row = vector + lane % WIDTH if vector + lane % WIDTH < count else vector
            workspace[start + lane] = vectors[row * parameters + lane // WIDTH]
            lane += 1
        call_routine(prepare, workspace, blocks, start, 0)
        vector += WIDTH

    # A zero that the compiler cannot see through makes the clip one instruction, not two.
    zero, largest = every_lane(0.0 * starting_pipeline), every_lane(MAX_ORDER)
    vector, path = 0, 0
    while vector < count:
        used, first_vector = 0, vector
        while used < BLOCKS and vector < count:
            blocks[BLOCK_VECTOR + used], blocks[BLOCK_PATH + used] = vector, path
            used, path = used + 1, path + WIDTH
            if path >= paths:
                vector, path = vector + 1, 0
        at = 0
        while at < RING + lead_time * TILE:
            store(workspace, at, zero if at < RING else every_lane(starting_pipeline))
            at += WIDTH

        # Until demand starts all paths are alike, so at first there is one block for each vector.
        active, block = blocks[BLOCK_VECTOR + used - 1] - first_vector + 1, 0
        while block < active:
            row = first_vector + block
            blocks[BLOCK_TERMS + block] = terms_start + (row & -WIDTH) * terms + row % WIDTH
            blocks[BLOCK_STATUS + block] = 0
            block += 1

        period = 0
        while period < planning + rows - 1:
            if period == planning:
                active = block = used
                while block > 0:
                    block -= 1
                    source, slot = blocks[BLOCK_VECTOR + block] - first_vector, 0
                    blocks[BLOCK_TERMS + block] = blocks[BLOCK_TERMS + source]
                    blocks[BLOCK_STATUS + block] = blocks[BLOCK_STATUS + source]
                    while slot < ring_size:
                        at = RING + slot * TILE
                        store(workspace, at + block * WIDTH, load(workspace, at + source * WIDTH))
                        slot += 1
            call_routine(decide, workspace, blocks, period, active)
            selling = period - planning + 1 if period >= planning else 0
            oldest = RING + (period & (ring_size - 1)) * TILE
            newest = RING + ((period + lead_time) & (ring_size - 1)) * TILE
            block = 0
            while block < active:
                lane = block * WIDTH
                order = lesser(greater(load(workspace, ORDERS + lane), zero), largest)
                store(workspace, newest + lane, nearest(order) if whole_orders else order)

                available = load(workspace, ON_HAND + lane) + load(workspace, oldest + lane)

                wanted = load(demand, selling * columns + first_path + blocks[BLOCK_PATH + block])
                sold = lesser(available, wanted)
                left, lost = available - sold, wanted - sold
                store(workspace, ON_HAND + lane, left)
                if selling > warm_up:
                    add_to(workspace, TOTALS + HELD * TILE + lane, left)
                    add_to(workspace, TOTALS + LOST * TILE + lane, lost)
                block += 1
            period += 1

        block = 0
        while block < used:
            row, component = blocks[BLOCK_VECTOR + block], 0
            status[row] |= blocks[BLOCK_STATUS + block]
            while component < _COMPONENTS:
                at = (component * count + row) * paths + blocks[BLOCK_PATH + block]
                store(totals, at, load(workspace, TOTALS + component * TILE + block * WIDTH))
                component += 1
            block += 1


def kernel_ir() -> str:
    """LLVM code that needs nothing of numba to run, with the function named `kernel`."""
    # Nothing is allocated (_nrt) or raised (error_model), and Python calls it through ctypes.
    options = {"_nrt": False, "no_cfunc_wrapper": True, "no_cpython_wrapper": True}
    dispatcher = numba.njit(_SIGNATURE, error_model="numpy", **options)(simulate_vectors)
    compiled = dispatcher.overloads[_SIGNATURE.args]
    return compiled.library.get_llvm_str().replace(f"@{compiled.fndesc.llvm_func_name}", "@kernel")
