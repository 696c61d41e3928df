"""The optimal cost and policy of an instance, over a finite horizon or in the long run."""

from dataclasses import astuple, dataclass, field

import numba
import numpy as np
from numpy.typing import NDArray

from aips_bench.errors import AipsError
from aips_bench.optimum.demand_tables import DemandTables
from aips_bench.optimum.stored import Optimum, batch_means, gap_demand
from aips_bench.optimum.truncation import Truncation, truncation
from aips_bench.registry.suites import Instance
from aips_bench.simulation.layout import Floats

Choices = NDArray[np.int16]

TOLERANCE = 1e-5
"""The relative width of the bracket on a long-run cost."""
_MAX_SWEEPS = 5000
_STEP = 0.85
"""Damps the cycles of L + 1 periods, which would slow value iteration."""
_DIGITS = 5
_BLOCK = 16
"""Rows of states that are worked on together, few enough to stay in the cache."""


@dataclass(frozen=True)
class Solution:
    instance: Instance
    box: Truncation
    cost: float
    """Expected, in the suite's unit: for a whole path, or per period in the long run."""
    start: tuple[int, ...]
    """The L orders that are on their way when selling begins, oldest first."""
    choices: tuple[Choices, ...] = field(repr=False)
    """The best order in each state: a table for each period, or one for all."""

    def path_costs(self, paths: Floats) -> Floats:
        """What the optimal policy pays on each path, in the real, untruncated system."""
        instance, box, suite = self.instance, self.box, self.instance.suite
        pipeline = [np.full(len(paths), order) for order in self.start]
        stock, costs = np.zeros(len(paths), dtype=np.int64), np.zeros(len(paths))
        for period, demand in enumerate(paths.T.astype(np.int64)):
            stock = stock + pipeline.pop(0)
            table = self.choices[period % len(self.choices)]
            state = [quantity - box.least_order for quantity in (*pipeline[::-1], stock)]
            nearest = np.ravel_multi_index(state, table.shape, mode="clip")
            pipeline.append(table.take(nearest).astype(np.int64) + box.least_order)
            lost, stock = np.maximum(demand - stock, 0), np.maximum(stock - demand, 0)
            if period >= suite.warm_up:
                costs += instance.holding_cost * stock + instance.penalty * lost
        return suite.reported(costs)


def solve(instance: Instance, box: Truncation | None = None) -> Solution:
    """Over all policies, time-dependent ones too. Too large an instance raises InputError."""
    box = box or truncation(instance)
    if instance.starting_pipeline is None:
        return _finite_horizon(instance, box)
    return _long_run(instance, box, int(instance.starting_pipeline))


def _finite_horizon(instance: Instance, box: Truncation) -> Solution:
    step = Bellman(instance, box)
    values, tables = np.zeros(step.shape), []
    for _ in range(instance.suite.periods):
        values, choices = step(values)
        tables.append(choices)
    # Nothing is learnt or paid in the planning periods, so they reach whichever state is best.
    state = np.unravel_index(values.argmin(), values.shape)
    start = tuple(int(index) + box.least_order for index in reversed(state))
    return Solution(instance, box, float(values.min()), start, tuple(reversed(tables)))


def _long_run(instance: Instance, box: Truncation, starting_order: int) -> Solution:
    """Relative value iteration. The least and the greatest gain of a sweep bracket the optimum."""
    step = Bellman(instance, box)
    values = np.zeros(step.shape)
    for _ in range(_MAX_SWEEPS):
        gains, choices = step(values)
        gains -= values
        low, high = float(gains.min()), float(gains.max())
        if high - low <= TOLERANCE * high:
            start = (starting_order,) * instance.lead_time
            return Solution(instance, box, (low + high) / 2, start, (choices,))
        gains *= _STEP
        values += gains
    raise AipsError(
        f"The optimum of {instance.name} is between {low:g} and {high:g}, and did not settle in "
        f"{_MAX_SWEEPS:,} sweeps."
    )


def compute_optimum(instance: Instance, widen: bool = False) -> Optimum:
    """Solve an instance, and keep what scoring needs of the solution."""
    solution = solve(instance)
    cost, box, demand, batches = solution.cost, solution.box, 0, []
    if instance.suite.gap_paths:
        paths = gap_demand(instance).paths
        demand = int(paths.sum())
        batches = batch_means(solution.path_costs(paths)).round(_DIGITS).tolist()
    del solution  # Its tables can take half a gigabyte.
    widened = round(solve(instance, box.widened(instance)).cost, _DIGITS) if widen else None
    return Optimum(round(cost, _DIGITS), [*astuple(box)], widened, demand, batches)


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

    def __call__(self, values: Floats) -> tuple[Floats, Choices]:
        """From the next period's values, this period's, and the best order in each state."""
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


@numba.njit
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
