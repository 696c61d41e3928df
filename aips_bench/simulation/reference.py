"""The reference engine: the definition of the system, which the kernel is tested against."""

import math
import operator
from collections.abc import Callable, Generator, Sequence
from functools import reduce
from typing import Any

from aips_bench.simulation.system import Period, System

OrderFunction = Callable[..., Any]
"""It gets stock and the pipeline, and then the inputs of the options that are on, by name."""
State = tuple[Any, list[Any], dict[str, Any], list[Any], tuple[Any, ...]]
"""Stock, the pipeline, the inputs by name, the last period's quantities, and the totals so far."""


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
    whole, largest = system.orders == "integer", system.largest_order
    run = run_periods(system, demands, newest_first, trace=trace)
    on_hand, pipeline, by_name, _, totals = next(run)
    for _period in range(system.planning_periods + max(0, len(demands) - system.history)):
        order = as_order(rule(on_hand, pipeline, **by_name), whole, largest)
        on_hand, pipeline, by_name, _, totals = run.send(order)
    return totals


def run_periods(
    system: System,
    demands: Sequence[Any],
    newest_first: Sequence[Any] | None = None,
    *,
    lesser: Callable[[Any, Any], Any] = min,
    trace: list[Period] | None = None,
) -> Generator[State, Any, None]:
    """Yields the state before each period and after the last, and is sent each period's order.

    With numpy's `minimum` for `lesser`, every number may be an array with an entry for each path.
    So nothing here may change a number in place.
    """
    perishes = system.shelf_life is not None
    on_hand, totals = 0.0, (0.0,) * len(system.components)
    by_age = [0.0] * ((system.shelf_life or 1) - 1)
    pipeline = [float(system.starting_pipeline or 0)] * system.lead_time
    arrived, counts_orders, warm_up = system.sees_arrival, bool(system.order_cost), system.warm_up
    both = list(zip(demands, newest_first or [0.0] * len(demands), strict=True))
    recent = [oldest + newest for oldest, newest in both[: system.history]]
    periods = [*[(0.0, 0.0)] * system.planning_periods, *both[system.history :], (0.0, 0.0)]
    constants = {"season_length": int(system.season)} if system.season > 1 else {}
    quantities: list[Any] = []
    for period, (for_oldest, for_newest) in enumerate(periods, start=1 - system.planning_periods):
        seen, waiting = on_hand + pipeline[0] if arrived else on_hand, pipeline
        ages = by_age + pipeline[:arrived] if perishes else None
        by_name: dict[str, Any] = {} if ages is None else {"stock_by_age": list(ages)}
        if recent:
            by_name["recent_demand"] = list(recent)
        if constants:
            by_name |= constants
        order = yield seen, pipeline[arrived:], by_name, quantities, totals

        pipeline = [*pipeline, order]
        arrival = pipeline.pop(0)
        if perishes:
            stock = [*by_age, arrival]
            lost = _sell(stock, range(len(stock))[::-1], for_newest, lesser)
            lost = lost + _sell(stock, range(len(stock)), for_oldest, lesser)
            wasted, *by_age = stock
            on_hand = reduce(operator.add, by_age, 0.0)
            quantities = [on_hand, lost, wasted]
        else:
            available = on_hand + arrival
            sold = lesser(available, for_oldest)
            on_hand, lost, wasted = available - sold, for_oldest - sold, 0.0
            quantities = [on_hand, lost]
        if counts_orders:
            quantities.append(1.0 * (order > 0))

        scored = period > warm_up
        if scored:
            totals = tuple(map(operator.add, totals, quantities))
        if trace is not None:
            cost, demand = system.cost(quantities) if scored else 0.0, for_oldest + for_newest
            flows = (order, arrival, demand, demand - lost if perishes else sold, lost, on_hand)
            aged = None if ages is None else tuple(ages)
            further = (aged, wasted, tuple(recent) or None)
            trace.append(Period(period, seen, tuple(waiting[arrived:]), *flows, cost, *further))
        if recent and period > 0:
            recent = [*recent[1:], for_oldest + for_newest]


def _sell(stock: list[Any], ages: range, demand: Any, lesser: Callable[[Any, Any], Any]) -> Any:
    """Take the demand from these ages in turn, and return what could not be met."""
    for age in ages:
        sold = lesser(stock[age], demand)
        stock[age], demand = stock[age] - sold, demand - sold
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
