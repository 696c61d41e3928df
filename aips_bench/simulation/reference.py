"""The reference engine: the definition of the system, which the kernel is tested against."""

import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

from aips_bench.simulation.system import COSTS, MAX_ORDER, Period, System

OrderFunction = Callable[..., Any]
"""It is called with the inputs of `System.inputs`."""


class InvalidOrder(Exception):
    pass


def run_path(
    rule: OrderFunction, system: System, demands: Sequence[float], trace: list[Period] | None = None
) -> tuple[float, ...]:
    """The total of each cost component's quantity over the scored periods of one path.

    Ordering 5 every period, with lead time 1: 2 are left, then 7 meet a demand of 9.

    >>> run_path(lambda on_hand, pipeline: 5, System(1, 1.0, 2.0), [3.0, 9.0])
    (2.0, 2.0)
    """
    on_hand, totals = 0.0, (0.0,) * len(COSTS)
    pipeline = [float(system.starting_pipeline or 0)] * system.lead_time
    planning = [0.0] * system.planning_periods
    sees_arrival, whole = system.sees_arrival, system.orders == "integer"
    for period, demand in enumerate([*planning, *demands], start=1 - len(planning)):
        seen = (on_hand + pipeline[0], pipeline[1:]) if sees_arrival else (on_hand, pipeline)
        order = _as_order(rule(seen[0], list(seen[1])), whole)

        arrival, *pipeline = [*pipeline, order]
        available = on_hand + arrival

        sold = min(available, demand)
        on_hand, lost = available - sold, demand - sold
        quantities = (on_hand, lost)  # In the order of COSTS.
        scored = period > system.warm_up
        if scored:
            totals = tuple(map(operator.add, totals, quantities))
        if trace is not None:
            cost = system.cost(quantities) if scored else 0.0
            flows = (order, arrival, demand, sold, lost, on_hand, cost)
            trace.append(Period(period, seen[0], tuple(seen[1]), *flows))
    return totals


def _as_order(value: Any, whole: bool) -> float:
    if type(value) not in (int, float):
        if hasattr(value, "dtype") and value.ndim == 0:
            value = value.item()
        if not isinstance(value, int | float):
            raise InvalidOrder(f"the order is {repr(value)[:60]}, not a number")
    if isinstance(value, float) and not math.isfinite(value):
        raise InvalidOrder(f"the order is {value}, not a finite number")
    order = MAX_ORDER if value > MAX_ORDER else value if value > 0 else 0
    return float(round(order) if whole else order)
