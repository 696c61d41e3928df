"""Dynamic programming for any system: shelf life, issuing, order cost, capacity, lead time 0."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from aips_bench.optimum.dynamics import Choices, Dynamics, Ints
from aips_bench.optimum.simplex import Simplex
from aips_bench.optimum.truncation import Truncation, entry_bounds
from aips_bench.registry.suites import Instance
from aips_bench.simulation.jit import njit
from aips_bench.simulation.layout import Floats

Places = NDArray[np.uint32]
"""Unsigned, or numba would check each for being negative."""


class GeneralSpace:
    """The states in which each order, and the stock plus all open orders, are within limits."""

    def __init__(self, instance: Instance, box: Truncation) -> None:
        self.dynamics, self.bounds = Dynamics(instance), entry_bounds(instance, box)
        self.states = Simplex(self.bounds[:-1], box.most_stock)
        self.shape = (self.states.size,)

    def bellman(self) -> "Bellman":
        return Bellman(self)

    def nearest(self, states: Ints) -> Ints:
        """A state with too much in all is scaled down, which keeps its mix of ages."""
        states = np.minimum(states, np.array(self.states.bounds, dtype=np.int64)[:, None])
        total, most = states.sum(axis=0), self.states.total
        if (over := total > most).any():
            states[:, over] = states[:, over] * most // total[over]
        return states

    def index(self, states: Ints) -> Ints:
        return np.broadcast_to(self.states.index(states), states.shape[1:])

    def best_start(self, values: Floats, placed: Ints) -> Ints:
        system = self.dynamics.system
        if len(placed) == system.lead_time:
            return placed
        later = system.lead_time - len(placed)
        known = self.nearest(self.dynamics.start(np.pad(placed, (0, later))))[:-later]
        bounds = [min(bound, int(system.largest_order)) for bound in self.states.bounds[-later:]]
        rest = Simplex(bounds, self.states.total - int(known.sum())).columns()
        return np.append(placed, rest[:, values[self.states.index([*known, *rest])].argmin()])


class Bellman:
    """One period of dynamic programming.

    A pair is a shelf, which meets demand, and a tail of open orders, which does not. The table of
    pairs has a row for each shelf, with all the tails that fit beside it. Shelves and tails are
    sorted by their sums, so the tails of a row also begin the row of every emptier shelf.

    A stream of demand takes one unit after another, so its expectation is a weighted sum of the
    rows along one chain of ever emptier shelves. The streams are independent, and take turns.
    """

    def __init__(self, space: GeneralSpace) -> None:
        dynamics, most = space.dynamics, space.states.total
        self._size, self._order_cost = space.states.size, dynamics.system.order_cost
        all_shelves = Simplex(space.bounds[: dynamics.shelf], most)
        shelves, stocks = _by_sum(all_shelves)
        tails, on_order = _by_sum(Simplex(space.bounds[dynamics.shelf :], most))
        widths = on_order.searchsorted(most - stocks, side="right")
        self._starts = np.append(0, widths.cumsum()).astype(np.uint32)

        size = int(self._starts[-1])
        self._table, self._orders = np.empty(size), np.empty(size, dtype=np.int16)
        self._state, self._following = np.empty((2, size), dtype=np.uint32)
        for stock in range(stocks[-1] + 1):
            first, last = stocks.searchsorted([stock, stock + 1])
            pair = [*shelves[:, first:last, None], *tails[:, None, : widths[first]]]
            following = pair[1:] if dynamics.perishes else [pair[0] + pair[1], *pair[2:]]
            for target, entries in (
                (self._orders, pair[-1]),
                (self._state, space.states.index(pair[:-1])),
                (self._following, space.states.index(following)),
            ):
                block = target[self._starts[first] : self._starts[last]]
                block.reshape(last - first, -1)[:] = entries

        row = np.empty(len(stocks), dtype=np.uint32)
        row[all_shelves.index(shelves)] = np.arange(len(stocks))
        self._streams = []
        for oldest_first, exactly, at_least in dynamics.streams:
            emptier = shelves.copy()
            dynamics.sell(emptier, 1, oldest_first)
            self._streams.append((row[all_shelves.index(emptier)], exactly, at_least))
        self._costs = dynamics.leftover_cost(shelves)
        for stream in self._streams:
            _meet_demand(self._costs, np.arange(len(stocks) + 1, dtype=np.uint32), *stream)
        self._costs += dynamics.shortage_cost(shelves)

    def __call__(self, values: Floats, scored: bool = True) -> tuple[Floats, Choices]:
        """From the next period's values, this period's, and the best order in each state."""
        _gather(values, self._following, self._table)
        for stream in self._streams:
            _meet_demand(self._table, self._starts, *stream)
        best, choices = np.full(self._size, np.inf), np.zeros(self._size, dtype=np.int16)
        costs = (self._costs * scored, float(self._order_cost * scored))
        _minimise(self._table, self._starts, *costs, self._state, self._orders, best, choices)
        return best, choices


def _by_sum(simplex: Simplex) -> tuple[NDArray[Any], Ints]:
    columns = simplex.columns()
    sums = columns.sum(axis=0)
    order = sums.argsort(kind="stable")
    return columns[:, order], sums[order]


@njit
def _gather(values: Floats, places: Places, table: Floats) -> None:
    for pair in range(len(table)):
        table[pair] = values[places[pair]]


@njit
def _meet_demand(
    table: Floats, starts: Places, emptier: Places, exactly: Floats, at_least: Floats
) -> None:
    """Replace each row by its expectation. The fullest go first, since no other row needs them."""
    mean = np.empty(starts[1])
    for shelf in range(len(emptier) - 1, 0, -1):
        first = np.uint64(starts[shelf])
        width, left = np.uint64(starts[shelf + 1]) - first, np.uint32(shelf)
        for tail in range(width):
            mean[tail] = 0.0
        for demand in range(len(exactly)):
            chance, source = exactly[demand] if left else at_least[demand], np.uint64(starts[left])
            for tail in range(width):
                mean[tail] += chance * table[source + tail]
            if not left:
                break
            left = emptier[left]
        for tail in range(width):
            table[first + tail] = mean[tail]


@njit
def _minimise(
    table: Floats,
    starts: Places,
    costs: Floats,
    order_cost: float,
    states: Places,
    orders: Choices,
    best: Floats,
    choices: Choices,
) -> None:
    """A state's orders come in rising order, so the least wins a tie."""
    for shelf in range(len(costs)):
        for pair in range(starts[shelf], starts[shelf + 1]):
            value = table[pair] + costs[shelf] + (order_cost if orders[pair] else 0.0)
            if value < best[states[pair]]:
                best[states[pair]], choices[states[pair]] = value, orders[pair]
