"""The reference engine: the definition of the system, which the kernel is tested against."""

import math
import operator
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

from aips_bench.simulation.system import Period, System

OrderFunction = Callable[..., Any]
"""It gets stock and the pipeline, and then the inputs of the options that are on, by name."""


class InvalidOrder(Exception):
    pass


def run_path(
    rule: OrderFunction,
    system: System,
    demands: Sequence[float],
    newest_first: Sequence[float] | None = None,
    *,
    trace: list[Period] | None = None,
) -> tuple[float, ...]:
    """The total of each cost component's quantity over the scored periods of one path.

    `demands` take the oldest units first, and `newest_first` is further demand. Both start with
    the system's `history`.
    Ordering 5 every period, with lead time 1: 2 are left, then 7 meet a demand of 9.

    >>> run_path(lambda on_hand, pipeline: 5, System(1, 1.0, 2.0), [3.0, 9.0])
    (2.0, 2.0)
    """
    perishes = system.shelf_life is not None
    on_hand, totals = 0.0, (0.0,) * len(system.components)
    by_age = [0.0] * ((system.shelf_life or 1) - 1)
    pipeline = [float(system.starting_pipeline or 0)] * system.lead_time
    arrived, whole, largest = system.sees_arrival, system.orders == "integer", system.largest_order
    both = list(zip(demands, newest_first or [0.0] * len(demands), strict=True))
    recent = [oldest + newest for oldest, newest in both[: system.history]]
    periods = [*[(0.0, 0.0)] * system.planning_periods, *both[system.history :]]
    constants = {"season_length": int(system.season)} if system.season > 1 else {}
    for period, (for_oldest, for_newest) in enumerate(periods, start=1 - system.planning_periods):
        seen = (on_hand + pipeline[0] if arrived else on_hand, pipeline[arrived:])
        ages = by_age + pipeline[:arrived] if perishes else None
        by_name = {} if ages is None else {"stock_by_age": list(ages)}
        if recent:
            by_name["recent_demand"] = list(recent)
        order = as_order(rule(seen[0], list(seen[1]), **by_name, **constants), whole, largest)

        arrival, *pipeline = [*pipeline, order]
        if perishes:
            stock = [*by_age, arrival]
            lost = _sell(stock, range(len(stock))[::-1], for_newest)
            lost += _sell(stock, range(len(stock)), for_oldest)
            wasted, *by_age = stock
            on_hand = reduce(operator.add, by_age, 0.0)
            quantities = [on_hand, lost, wasted]
        else:
            available = on_hand + arrival
            sold = min(available, for_oldest)
            on_hand, lost, wasted = available - sold, for_oldest - sold, 0.0
            quantities = [on_hand, lost]
        if system.order_cost:
            quantities.append(float(order > 0))

        scored = period > system.warm_up
        if scored:
            totals = tuple(map(operator.add, totals, quantities))
        if trace is not None:
            cost, demand = system.cost(quantities) if scored else 0.0, for_oldest + for_newest
            flows = (order, arrival, demand, demand - lost if perishes else sold, lost, on_hand)
            aged = None if ages is None else tuple(ages)
            further = (aged, wasted, tuple(recent) or None)
            trace.append(Period(period, seen[0], tuple(seen[1]), *flows, cost, *further))
        if recent and period > 0:
            recent = [*recent[1:], for_oldest + for_newest]
    return totals


def _sell(stock: list[float], ages: range, demand: float) -> float:
    """Take the demand from these ages in turn, and return what could not be met."""
    for age in ages:
        sold = min(stock[age], demand)
        stock[age] -= sold
        demand -= sold
    return demand


def as_order(value: Any, whole: bool, largest: float) -> float:
    if type(value) not in (int, float):
        if hasattr(value, "dtype") and value.ndim == 0:
            value = value.item()
        if not isinstance(value, int | float):
            raise InvalidOrder(f"the order is {repr(value)[:60]}, not a number")
    if isinstance(value, float) and not math.isfinite(value):
        raise InvalidOrder(f"the order is {value}, not a finite number")
    order = largest if value > largest else value if value > 0 else 0
    return float(round(order) if whole else order)
