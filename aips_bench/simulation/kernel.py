"""The compiled engine: the dynamics of `reference.run_periods`, on eight paths at once.

It serves every policy, whose two routines (see `lowering`) it gets by address. It is compiled once
for each combination of options that change its steps, so an option that is off costs nothing.
Loops are `while` loops because numba compiles those faster.
"""

from types import FunctionType
from typing import Any

from numba.types import CPointer, float64, int64, void

from aips_bench.simulation.jit import njit
from aips_bench.simulation.lanes import (
    above_zero,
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
    AGES,
    BLOCK_PATH,
    BLOCK_STATUS,
    BLOCK_TERMS,
    BLOCK_VECTOR,
    BLOCKS,
    ON_HAND,
    ORDERS,
    PRICES,
    RING,
    TILE,
    TOTALS,
    WIDTH,
    WINDOW_START,
)
from aips_bench.simulation.system import HELD, LOST, WASTED

PERISHES = COUNTS_ORDERS = False
"""numba takes globals for constants. `kernel_ir` sets them for each variant."""
_DOUBLES, _WORDS = CPointer(float64), CPointer(int64)
_ARRAYS = (_DOUBLES, _WORDS, _DOUBLES, _DOUBLES, _DOUBLES, _WORDS)
_SIGNATURE = void(*[int64] * 12, float64, float64, *_ARRAYS, *[int64] * 7)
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
    shelf_life: int,
    history: int,
    window: int,
    demand_ring: int,
    starting_pipeline: float,
    largest_order: float,
    workspace: Any,
    blocks: Any,
    demand: Any,
    vectors: Any,
    totals: Any,
    status: Any,
    streams: int,
    rows: int,
    columns: int,
    first_path: int,
    paths: int,
    count: int,
    parameters: int,
) -> None:
    """Fill `totals`, by cost component, parameter vector and path, and each vector's `status`.

    After the components, `totals` gets their cost.
    `demand` has `streams` x `rows` x `columns` numbers, and `vectors` has `count` x `parameters`.
    The policy reads the last `window` of the `history`, from the rows at `demand_ring`.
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
    zero, largest = every_lane(0.0 * starting_pipeline), every_lane(largest_order)
    components = 2 + PERISHES + COUNTS_ORDERS
    vector, path = 0, 0
    while vector < count:
        used, first_vector = 0, vector
        while used < BLOCKS and vector < count:
            blocks[BLOCK_VECTOR + used], blocks[BLOCK_PATH + used] = vector, path
            used, path = used + 1, path + WIDTH
            if path >= paths:
                vector, path = vector + 1, 0
        at = 0
        while at < AGES + shelf_life * TILE:
            store(workspace, at, zero)
            at += WIDTH
        at = RING
        while at < RING + lead_time * TILE:
            store(workspace, at, every_lane(starting_pipeline))
            at += WIDTH

        # Until the policy meets demand all paths are alike, so each vector has just one block.
        active, block = blocks[BLOCK_VECTOR + used - 1] - first_vector + 1, 0
        while block < active:
            row = first_vector + block
            blocks[BLOCK_TERMS + block] = terms_start + (row & -WIDTH) * terms + row % WIDTH
            blocks[BLOCK_STATUS + block] = 0
            block += 1

        period, remembered = 0, history - window
        while period < planning + rows - 1 - history:
            if period == (0 if window else planning):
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
            selling = period - planning + 1 if period >= planning else 0
            today = history + selling if selling else 0
            # The first round takes in the whole window, and each later one the last period.
            while window and remembered < max(history, today - 1):
                at, block = demand_ring + remembered % window * TILE, 0
                remembered += 1
                while block < active:
                    place = remembered * columns + first_path + blocks[BLOCK_PATH + block]
                    wanted = load(demand, place)
                    if PERISHES and streams > 1:
                        wanted = wanted + load(demand, place + rows * columns)
                    store(workspace, at + block * WIDTH, wanted)
                    store(workspace, at + window * TILE + block * WIDTH, wanted)
                    block += 1
                blocks[WINDOW_START] = demand_ring + remembered % window * TILE
            call_routine(decide, workspace, blocks, period, active)
            oldest = RING + (period & (ring_size - 1)) * TILE
            newest = RING + ((period + lead_time) & (ring_size - 1)) * TILE
            # Those who take the newest units come first, in a loop of their own so that the blocks
            # overlap in the processor. What they lack waits in ON_HAND, which is added up anew.
            block = 0
            while PERISHES and streams > 1 and block < active:
                lane = block * WIDTH
                order = lesser(greater(load(workspace, ORDERS + lane), zero), largest)
                store(workspace, newest + lane, nearest(order) if whole_orders else order)
                at = AGES + (shelf_life - 1) * TILE + lane
                store(workspace, at, load(workspace, oldest + lane))
                place = (rows + today) * columns + first_path + blocks[BLOCK_PATH + block]
                wanted = load(demand, place)
                while at >= AGES:
                    stock = load(workspace, at)
                    sold = lesser(stock, wanted)
                    store(workspace, at, stock - sold)
                    wanted, at = wanted - sold, at - TILE
                store(workspace, ON_HAND + lane, wanted)
                block += 1

            block = 0
            while block < active:
                lane = block * WIDTH
                order = lesser(greater(load(workspace, ORDERS + lane), zero), largest)
                order = nearest(order) if whole_orders else order
                store(workspace, newest + lane, order)

                arrival = load(workspace, oldest + lane)
                place = today * columns + first_path + blocks[BLOCK_PATH + block]
                wanted = load(demand, place)
                if PERISHES:
                    youngest, lost = AGES + (shelf_life - 1) * TILE + lane, zero
                    if streams > 1:
                        lost = load(workspace, ON_HAND + lane)
                    else:
                        store(workspace, youngest, arrival)
                    stock = load(workspace, AGES + lane)
                    sold = lesser(stock, wanted)
                    wasted, wanted, left, at = stock - sold, wanted - sold, zero, AGES + lane
                    while at < youngest:  # What is left moves up by one age.
                        stock = load(workspace, at + TILE)
                        sold = lesser(stock, wanted)
                        store(workspace, at, stock - sold)
                        wanted, left, at = wanted - sold, left + (stock - sold), at + TILE
                    lost = lost + wanted
                    if selling > warm_up:
                        add_to(workspace, TOTALS + WASTED * TILE + lane, wasted)
                else:
                    available = load(workspace, ON_HAND + lane) + arrival
                    sold = lesser(available, wanted)
                    left, lost = available - sold, wanted - sold
                store(workspace, ON_HAND + lane, left)
                if selling > warm_up:
                    add_to(workspace, TOTALS + HELD * TILE + lane, left)
                    add_to(workspace, TOTALS + LOST * TILE + lane, lost)
                    if COUNTS_ORDERS:
                        add_to(
                            workspace, TOTALS + (components - 1) * TILE + lane, above_zero(order)
                        )
                block += 1
            period += 1

        block = 0
        while block < used:
            row, component = blocks[BLOCK_VECTOR + block], 0
            status[row] |= blocks[BLOCK_STATUS + block]
            at, cost = row * paths + blocks[BLOCK_PATH + block], zero
            while component < components:
                total = load(workspace, TOTALS + component * TILE + block * WIDTH)
                store(totals, at, total)
                cost = cost + every_lane(workspace[PRICES + component]) * total
                at, component = at + count * paths, component + 1
            store(totals, at, cost)
            block += 1


def kernel_ir(perishes: bool = False, counts_orders: bool = False) -> str:
    """LLVM code that needs nothing of numba to run, with the function named `kernel`."""
    # Nothing is allocated (_nrt) or raised (error_model), and Python calls it through ctypes.
    options = {"_nrt": False, "no_cfunc_wrapper": True, "no_cpython_wrapper": True}
    constants = globals() | {"PERISHES": perishes, "COUNTS_ORDERS": counts_orders}
    variant = FunctionType(simulate_vectors.__code__, constants)
    dispatcher = njit(variant, _SIGNATURE, error_model="numpy", **options)
    compiled = dispatcher.overloads[_SIGNATURE.args]
    return compiled.library.get_llvm_str().replace(f"@{compiled.fndesc.llvm_func_name}", "@kernel")
