"""The finite set of states and orders that dynamic programming searches."""

import math
from dataclasses import dataclass

from aips_bench.errors import InputError
from aips_bench.optimum.demand_tables import deviation, newsvendor_level
from aips_bench.registry.suites import Instance

MAX_PAIRS = 200_000_000
"""Of a state and an order, before widening. Each is visited once in every period."""
_LOW_VARIATION = 0.15


@dataclass(frozen=True)
class Truncation:
    """A state is the stock after the arrival, and the L - 1 orders still on their way."""

    least_order: int
    most_order: int
    most_stock: int

    @property
    def orders(self) -> int:
        return self.most_order - self.least_order + 1

    @property
    def stocks(self) -> int:
        """An order has just arrived, so stock is never below the least order."""
        return self.most_stock - self.least_order + 1

    def states(self, lead_time: int) -> int:
        return self.stocks * self.orders ** (lead_time - 1)

    def pairs(self, lead_time: int) -> int:
        return self.states(lead_time) * self.orders

    def widened(self, instance: Instance) -> "Truncation":
        spread = deviation(instance)
        return Truncation(
            max(0, self.least_order - math.ceil(spread / 2)),
            self.most_order + math.ceil(spread / 6),
            self.most_stock + math.ceil(spread),
        )


def truncation(instance: Instance) -> Truncation:
    """Raises InputError, with the size and the limit, if the instance is too large to solve."""
    lead_time, spread = instance.lead_time, deviation(instance)
    # Morton's bounds: an optimal policy orders no more than one period's newsvendor level, and
    # keeps its position within that of L + 1 periods.
    most_order = newsvendor_level(instance)
    box = Truncation(0, most_order, max(most_order, newsvendor_level(instance, lead_time + 1)))
    if box.pairs(lead_time) > MAX_PAIRS and instance.demand.variation <= _LOW_VARIATION:
        # Steady demand keeps orders and stock in a band. Only widening vouches for this one.
        least_order = max(0, most_order - round(3 * spread))
        box = Truncation(least_order, most_order, most_order + round(6.5 * spread))
    if box.pairs(lead_time) > MAX_PAIRS:
        raise InputError(
            f"{instance.name} is too large to solve: its state space has "
            f"{box.states(lead_time):,} states and {box.pairs(lead_time):,} pairs of a state and "
            f"an order, and the limit is {MAX_PAIRS:,} pairs. Choose a shorter lead time."
        )
    return box


def is_solvable(instance: Instance) -> bool:
    try:
        truncation(instance)
    except InputError:
        return False
    return True
