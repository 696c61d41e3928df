"""The finite set of states and orders that dynamic programming searches."""

import math
from dataclasses import dataclass

from aips_bench.errors import InputError
from aips_bench.optimum.demand_tables import (
    ONLY_INFORMING,
    deviation,
    distribution,
    newsvendor_level,
    quantile,
)
from aips_bench.optimum.simplex import Simplex
from aips_bench.registry.suites import Instance

MAX_PAIRS = 200_000_000
"""Of a state and an order, before widening. Each is visited once in every period."""
MAX_GENERAL_PAIRS = 60_000_000
"""The same beyond plain systems, where each takes 18 bytes. This holds after widening too."""
MAX_GENERAL_STATES = 10_000_000
MAX_GENERAL_STEPS = 5_000_000_000
"""Pairs times the largest stock, which is about the work of a period beyond plain systems."""
MAX_STOCK = 5000
MAX_DECISIONS = 500_000_000
"""States times the periods of a finite horizon. The best order is kept for each."""
_LOW_VARIATION = 0.15


@dataclass(frozen=True)
class Truncation:
    """A state is the stock after the arrival, and the L - 1 orders still on their way.

    Beyond plain systems, `most_stock` limits the stock plus all open orders, the new one included.
    """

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
        if not is_plain(instance):
            more = max(math.ceil(spread), self.most_stock // 8, 1)
            return _general(instance, self.most_order + more, self.most_stock + more)
        return Truncation(
            max(0, self.least_order - math.ceil(spread / 2)),
            self.most_order + math.ceil(spread / 6),
            self.most_stock + math.ceil(spread),
        )


def is_plain(instance: Instance) -> bool:
    """Whether the faster solver applies."""
    system = instance.system
    unscored_start = system.starting_pipeline is None and system.warm_up
    options = system.options.keys() - ONLY_INFORMING
    return bool(system.lead_time and not options and not unscored_start)


def truncation(instance: Instance) -> Truncation:
    """Raises InputError, with the size and the limit, if the instance is too large to solve."""
    system = instance.system
    distribution(instance)
    if not _surplus_cost(instance) and not (system.shelf_life and system.capacity):
        raise InputError(
            f"{instance.name} has no optimum to find: unsold stock costs nothing, so more is "
            "always better. Give it a holding cost or a waste cost."
        )
    box = _plain_truncation(instance) if is_plain(instance) else _first_guess(instance)
    require_small(instance, box)
    return box


def _plain_truncation(instance: Instance) -> Truncation:
    lead_time, spread = instance.lead_time, deviation(instance)
    # Morton's bounds: an optimal policy orders no more than one period's newsvendor level, and
    # keeps its position within that of L + 1 periods.
    most_order = newsvendor_level(instance)
    box = Truncation(0, most_order, max(most_order, newsvendor_level(instance, lead_time + 1)))
    if box.pairs(lead_time) > MAX_PAIRS and instance.demand.variation <= _LOW_VARIATION:
        # Steady demand keeps orders and stock in a band. Only widening vouches for this one.
        least_order = max(0, most_order - round(3 * spread))
        box = Truncation(least_order, most_order, most_order + round(6.5 * spread))
    return box


def _surplus_cost(instance: Instance) -> float:
    """Of a unit that is never sold, or without a shelf life, of one period of it."""
    system = instance.system
    held = 1 if system.shelf_life is None else system.shelf_life - 1
    return system.waste_cost + held * system.holding_cost


def _first_guess(instance: Instance) -> Truncation:
    system, lead_time = instance.system, instance.lead_time
    most_order = most_stock = math.inf
    if holding := system.holding_cost:
        # Morton's bound and a batch: more than the economic one, but none whose last unit would
        # cost more to hold than to lose.
        mean = instance.demand.mean
        economic = math.sqrt(2 * system.order_cost * mean / holding)
        batch = min(1.25 * economic, mean * system.penalty / holding)
        most_stock = newsvendor_level(instance, lead_time + 1) + batch + deviation(instance) + 1
    if life := system.shelf_life:
        # An order's last unit is wasted if all demand in its life falls short of the order. The
        # limit on the position is that of Temizöz et al.
        ratio = system.penalty and system.penalty / (system.penalty + _surplus_cost(instance))
        most_order = quantile(instance, life, ratio) + 1
        most_stock = min(most_stock, quantile(instance, life + lead_time + 1, ratio))
        if system.order_cost and system.starting_pipeline is None and life > 1:
            # The last order is never wasted, and may be the only one that is worth its cost.
            last_order = newsvendor_level(instance, life - 1) + 1
            most_order, most_stock = max(most_order, last_order), max(most_stock, last_order)
    return _general(instance, most_order, max(most_stock, 1))


def _general(instance: Instance, most_order: float, most_stock: float) -> Truncation:
    system = instance.system
    most_order = int(min(most_order, most_stock, system.largest_order))
    if system.shelf_life:
        most_stock = min(most_stock, most_order * (system.shelf_life + system.lead_time))
    return Truncation(0, most_order, int(most_stock))


def entry_bounds(instance: Instance, box: Truncation) -> list[int]:
    """Beyond plain systems, the limit on each entry of a state, and then on the order."""
    if life := instance.system.shelf_life:
        return [box.most_order] * (life + instance.lead_time)
    return [box.most_stock, *[box.most_order] * max(1, instance.lead_time)]


def require_small(instance: Instance, box: Truncation) -> None:
    """Only counts, so it takes no memory."""
    system, lead_time = instance.system, instance.lead_time

    def require(size: int, limit: int, what: str, unit: str, remedy: str) -> None:
        if size > limit:
            raise InputError(
                f"{instance.name} is too large to solve: {what} {size:,} {unit}, and the limit is "
                f"{limit:,} {unit.split()[0]}. {remedy}."
            )

    shorter = "Choose a shorter lead time" + (" or shelf life" if system.shelf_life else "")
    coarser = "Count demand in larger units"
    if is_plain(instance):
        states, pairs = box.states(lead_time), box.pairs(lead_time)
    else:
        require(box.most_stock, MAX_STOCK, "stock can reach", "units", coarser)
        bounds = entry_bounds(instance, box)
        states, pairs = (Simplex(each, box.most_stock).size for each in (bounds[:-1], bounds))
    space, most = "its state space has", MAX_PAIRS if is_plain(instance) else MAX_GENERAL_PAIRS
    require(pairs, most, f"{space} {states:,} states and", "pairs of a state and an order", shorter)
    require(box.most_stock, MAX_STOCK, "stock can reach", "units", coarser)
    if not is_plain(instance):
        # At lead time 0 the order meets demand, so each pair takes as much memory as a state.
        require(states if lead_time else pairs, MAX_GENERAL_STATES, space, "states", shorter)
        require(pairs * box.most_stock, MAX_GENERAL_STEPS, "a period takes", "steps", coarser)
    if system.starting_pipeline is None:
        decisions = states * (system.warm_up + instance.suite.periods)
        require(
            decisions, MAX_DECISIONS, "its periods have", "states in all", "Choose fewer periods"
        )


def require_solvable(instance: Instance, widen: bool) -> None:
    box = truncation(instance)
    if widen and not is_plain(instance):
        require_small(instance, box.widened(instance))
