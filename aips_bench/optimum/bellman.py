"""One period of dynamic programming.

Values are indexed by the orders on their way, newest first, and then by the stock after the
arrival. Every index counts from the least order.
"""

import numba
import numpy as np
from numpy.typing import NDArray

from aips_bench.optimum.demand_tables import DemandTables
from aips_bench.optimum.truncation import Truncation
from aips_bench.registry.suites import Instance
from aips_bench.simulation.layout import Floats

Choices = NDArray[np.int16]


class Bellman:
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

    def __call__(self, values: Floats) -> tuple[Floats, Choices]:
        """From the next period's values, this period's, and the best order in each state."""
        box, tables = self._box, self._tables
        rows = values.reshape(box.orders if self._lead_time > 1 else 1, -1, box.stocks)
        best = np.empty((rows.shape[1], box.orders, box.stocks))
        choices = np.zeros(best.shape, dtype=np.int16)
        for order, row in enumerate(rows):
            sums = row @ self._high_stocks + self._overflow
            _improve(
                order, row, sums, tables.exactly, tables.at_least, box.least_order, best, choices
            )
        if self._lead_time == 1:  # The next arrival is the order itself.
            best, choices = best.min(axis=1), best.argmin(axis=1).astype(np.int16)
        best += tables.cost[box.least_order : box.most_stock + 1]
        return best.reshape(self.shape), choices.reshape(self.shape)


@numba.njit
def _improve(
    order: int,
    values: Floats,
    sums: Floats,
    exactly: Floats,
    at_least: Floats,
    least: int,
    best: Floats,
    choices: Choices,
) -> None:
    """Try one order in every state.

    States with the same stock plus next arrival share all outcomes in which stock is left. So
    `sums` grows by one term as the arrival falls, and an expectation takes constant time.
    """
    _, orders, stocks = best.shape
    sold_out = at_least[least:]
    for row in range(len(values)):
        for arrival in range(orders - 1, -1, -1):
            value, shared = values[row, arrival], sums[row, arrival:]
            lowest, chosen = best[row, arrival], choices[row, arrival]
            for stock in range(stocks):
                expected = shared[stock] + sold_out[stock] * value
                better = (order == 0) | (expected < lowest[stock])
                lowest[stock] = expected if better else lowest[stock]
                chosen[stock] = np.int16(order) if better else chosen[stock]
            first = max(0, arrival - least)
            terms, chances = sums[row, first:], exactly[least + first - arrival :]
            for total in range(arrival + stocks - first):
                terms[total] += chances[total] * value
