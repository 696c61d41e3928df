"""Simulate the policies that project the distribution of stock over the lead time."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from aips_bench.optimum.demand_tables import DemandTables, critical_ratio, newsvendor_level
from aips_bench.registry.suites import Instance
from aips_bench.simulation.demand import Demand
from aips_bench.simulation.jit import njit
from aips_bench.simulation.layout import Floats
from aips_bench.simulation.simulator import Outcome
from aips_bench.simulation.system import HELD, LOST, System

Whole = NDArray[np.int64]

_NEGLIGIBLE = 1e-9
"""A smaller chance of some stock is not carried forward."""
_MEMO_SLOTS = 1_048_573


class Projection:
    """Myopic, or projected inventory level with orders rounded to whole numbers.

    Both need the stock in the period before the order arrives. A table covers that last period.
    """

    def __init__(self, instance: Instance, system: System, most_stock: int, myopic: bool) -> None:
        self._system, self._myopic, self._ratio = system, myopic, critical_ratio(instance)
        size, orders = most_stock + 1, newsvendor_level(instance) + 1
        tables = self._tables = DemandTables.of(instance, size + orders + 1)
        stocks = np.arange(size)
        sold = stocks[:, None] - stocks
        self._leaves = np.where(sold >= 0, tables.exactly[np.maximum(sold, 0)], 0)
        self._leaves[:, 0] = tables.at_least[:size]
        # By order and by stock a period earlier: the chance that the order's period loses no sale.
        covered = 1 - tables.at_least[np.arange(orders)[:, None] + stocks + 1]
        self._last = covered @ self._leaves.T if myopic else tables.left[None, :size].copy()
        # States recur, and what is projected from one does not depend on the level.
        self._keys, self._memo = np.full(_MEMO_SLOTS, -1), np.empty(_MEMO_SLOTS)
        self._base = size if size**system.lead_time < 2**63 else 0

    def outcome(self, demand: Demand, values: Sequence[float]) -> Outcome:
        system = self._system
        paths = np.pad(demand.paths[:, system.history :], ((0, 0), (system.planning_periods, 0)))
        quantities = np.zeros((len(system.components), len(paths)))
        _simulate(
            np.ascontiguousarray(paths, dtype=np.int64),
            system.planning_periods + system.warm_up,
            np.full(system.lead_time, int(system.starting_pipeline or 0)),
            self._myopic,
            self._ratio if self._myopic else float(values[0]),
            self._leaves,
            self._last,
            self._base,
            self._keys,
            self._memo,
            quantities[HELD],
            quantities[LOST],
        )
        return Outcome(system, demand, quantities)


@njit
def _simulate(
    paths: Whole,
    unscored: int,
    start: Whole,
    myopic: bool,
    target: float,
    leaves: Floats,
    last: Floats,
    base: int,
    keys: Whole,
    memo: Floats,
    held: Floats,
    lost: Floats,
) -> None:
    """`target` is the critical ratio or the level. A `base` of 0 turns the memo off."""
    state, work = np.empty_like(start), np.empty((2, len(leaves)))
    for path in range(len(paths)):
        for slot in range(len(state)):
            state[slot] = start[slot]
        for period in range(paths.shape[1]):
            key = position = 0
            for quantity in state:
                key, position = key * base + quantity, position + quantity
            if position >= len(leaves):
                raise OverflowError("The inventory position is beyond the tables.")
            slot = key % len(keys)
            if base == 0 or keys[slot] != key:
                keys[slot], memo[slot] = key, _project(state, myopic, target, leaves, last, work)
            order = memo[slot] if myopic else np.rint(max(0.0, target - memo[slot]))
            surplus = state[0] - paths[path, period]
            if period >= unscored:
                held[path] += max(surplus, 0)
                lost[path] += max(-surplus, 0)
            for slot in range(len(state) - 1):
                state[slot] = state[slot + 1]
            state[-1] = int(order)
            state[0] += max(surplus, 0)


@njit
def _project(
    state: Whole, myopic: bool, ratio: float, leaves: Floats, last: Floats, work: Floats
) -> float:
    """The myopic order, or else the expected stock that is left when the order arrives."""
    # chances[i], for i below count, is the chance of a stock of lowest + i.
    chances, following = work[0], work[1]
    chances[0], lowest, count = 1.0, state[0], 1
    for slot in range(1, len(state)):
        reach = lowest + count
        for left in range(reach):
            following[left] = 0.0
        for index in range(count):
            chance, row = chances[index], leaves[lowest + index]
            for left in range(lowest + index + 1):
                following[left] += chance * row[left]
        while following[reach - 1] < _NEGLIGIBLE:
            reach -= 1
        chances, following, lowest, count = following, chances, state[slot], reach
    if not myopic:
        return _expectation(chances, last[0, lowest:], count)
    low, high = 0, len(last) - 1
    while low < high:
        middle = (low + high) // 2
        if _expectation(chances, last[middle, lowest:], count) >= ratio:
            high = middle
        else:
            low = middle + 1
    return float(low)


@njit
def _expectation(chances: Floats, values: Floats, count: int) -> float:
    total = 0.0
    for index in range(count):
        total += chances[index] * values[index]
    return total
