"""Dynamic programming for a plain system, in which an expectation takes constant time."""

import numpy as np

from aips_bench.optimum.demand_tables import DemandTables
from aips_bench.optimum.dynamics import Choices, Ints
from aips_bench.optimum.truncation import Truncation
from aips_bench.registry.suites import Instance
from aips_bench.simulation.jit import njit
from aips_bench.simulation.layout import Floats

_BLOCK = 16
"""Rows of states that are worked on together, few enough to stay in the cache."""


class PlainSpace:
    """The states in which the stock and each open order are within their own limits."""

    def __init__(self, instance: Instance, box: Truncation) -> None:
        self._instance, self._box = instance, box
        self.shape = (*[box.orders] * (instance.lead_time - 1), box.stocks)

    def bellman(self) -> "Bellman":
        return Bellman(self._instance, self._box)

    def nearest(self, states: Ints) -> Ints:
        most = np.array(self.shape[::-1])[:, None] + self._box.least_order - 1
        return np.clip(states, self._box.least_order, most)

    def index(self, states: Ints) -> Ints:
        return np.asarray(
            np.ravel_multi_index(tuple(states[::-1] - self._box.least_order), self.shape)
        )

    def best_start(self, values: Floats, placed: Ints) -> Ints:
        least = self._box.least_order
        state = self.nearest(np.pad(placed, (0, len(self.shape) - len(placed)))[:, None])[:, 0]
        rest = values[(..., *(state[: len(placed)][::-1] - least))]
        later = np.array(np.unravel_index(rest.argmin(), rest.shape), dtype=np.int64)
        return np.concatenate([placed, later[::-1] + least])


class Bellman:
    """One period of dynamic programming.

    Values are indexed by the orders on their way, newest first, and then by the stock after the
    arrival. Every index counts from the least order.
    """

    def __init__(self, instance: Instance, box: Truncation) -> None:
        self._box, self._lead_time = box, instance.lead_time
        self.shape = (*[box.orders] * (instance.lead_time - 1), box.stocks)
        least, top = box.least_order, box.most_stock + box.most_order
        self._tables = DemandTables.of(instance, top + 1)
        # The chance of each next stock above the largest order, by stock plus next arrival.
        totals, stocks = np.arange(2 * least, top + 1), np.arange(box.most_order + 1, top + 1)
        demand = totals - stocks[:, None]
        chances = np.where(demand >= 0, self._tables.exactly[np.maximum(demand, 0)], 0)
        # Stock beyond the truncation is held for one period, and then dropped.
        kept = np.minimum(stocks, box.most_stock)
        self._overflow = instance.holding_cost * (stocks - kept) @ chances
        self._high_stocks = np.zeros((box.stocks, len(totals)))
        np.add.at(self._high_stocks, kept - least, chances)

    def __call__(self, values: Floats, scored: bool = True) -> tuple[Floats, Choices]:
        """From the next period's values, this period's, and the best order in each state."""
        assert scored, "`is_plain` leaves out horizons with a warm-up."
        box, tables = self._box, self._tables
        rows = values.reshape(box.orders if self._lead_time > 1 else 1, -1, box.stocks)
        best = np.empty((rows.shape[1], box.orders, box.stocks))
        choices = np.empty(best.shape, dtype=np.int16)
        demand = (tables.exactly, tables.at_least[box.least_order :], box.least_order)
        for first in range(0, len(best), _BLOCK):
            block = slice(first, first + _BLOCK)
            part = np.ascontiguousarray(rows[:, block].transpose(1, 0, 2))
            sums = part.reshape(-1, box.stocks) @ self._high_stocks
            sums += self._overflow
            _minimise(part, sums.reshape(*part.shape[:2], -1), *demand, best[block], choices[block])
        if self._lead_time == 1:  # The next arrival is the order itself.
            best, choices = best.min(axis=1), best.argmin(axis=1).astype(np.int16)
        best += tables.cost[box.least_order : box.most_stock + 1]
        return best.reshape(self.shape), choices.reshape(self.shape)


@njit
def _minimise(
    values: Floats,
    sums: Floats,
    exactly: Floats,
    sold_out: Floats,
    least: int,
    best: Floats,
    choices: Choices,
) -> None:
    """Try every order in every state of a block.

    States with the same stock plus next arrival share all outcomes in which stock is left. So
    `sums` grows by one term as the arrival falls, and an expectation takes constant time.
    Indices are unsigned, or numba's check for negative ones would stop vectorisation.
    """
    _, arrivals, stocks = best.shape
    chosen = np.zeros((arrivals, stocks))
    for row in range(len(values)):
        lowest = best[row]
        lowest.fill(np.inf)
        for order in range(values.shape[1]):
            shared, label = sums[row, order], float(order)
            for arrival in range(arrivals - 1, -1, -1):
                value, at = values[row, order, arrival], np.uint64(arrival)
                for stock in range(np.uint64(stocks)):
                    expected = shared[at + stock] + sold_out[stock] * value
                    old, old_label = lowest[at, stock], chosen[at, stock]
                    chosen[at, stock] = max(old_label, label if expected < old else 0.0)
                    lowest[at, stock] = min(old, expected)
                first = max(0, arrival - least)
                total, demand = np.uint64(first), np.uint64(least + first - arrival)
                for step in range(np.uint64(arrival + stocks - first)):
                    shared[total + step] += exactly[demand + step] * value
        for arrival in range(arrivals):
            for stock in range(stocks):
                choices[row, arrival, stock] = chosen[arrival, stock]
                chosen[arrival, stock] = 0.0
