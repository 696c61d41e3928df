"""The settings of an inventory system, its costs, and one period of a simulation."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from numbers import Real
from typing import Any, NamedTuple

from aips_bench.errors import InputError, require_choice, require_whole
from aips_bench.policy.inputs import InputShape

MAX_LEAD_TIME = 52
MAX_ORDER = 1e9
MAX_UNIT_COST = 1e12
OBSERVE = ("before-arrival", "after-arrival")
ORDERS = ("integer", "continuous")
ENGINES = ("auto", "compiled", "reference")


class CostComponent(NamedTuple):
    """A quantity that both engines add up, and the price that the system puts on it."""

    name: str
    """As in flags and JSON keys."""
    label: str
    price: str
    """A field of `System`."""


COSTS = (
    CostComponent("holding", "holding", "holding_cost"),
    CostComponent("penalty", "lost sales", "penalty"),
)
HELD, LOST = range(len(COSTS))
"""The position of each quantity in the engines' totals."""


def _option(default: object) -> Any:
    """A field that is off at its default. See `System.require_only`."""
    return field(default=default, metadata={"option": True})


@dataclass(frozen=True)
class System:
    """One item with lost sales. docs/model.md gives the order of events."""

    lead_time: int
    holding_cost: float
    penalty: float
    observe: str = _option(OBSERVE[0])
    orders: str = _option(ORDERS[0])
    starting_pipeline: float | None = None
    """What each pipeline slot holds at first. None: nothing, and planning periods come first."""
    warm_up: int = 0
    """Selling periods at the start whose cost is not counted."""

    def __post_init__(self) -> None:
        require_whole("lead_time", self.lead_time, 0, MAX_LEAD_TIME)
        require_choice("observe", self.observe, OBSERVE)
        require_choice("orders", self.orders, ORDERS)
        for (name, *_), price in zip(COSTS, self.prices, strict=True):
            if not isinstance(price, Real) or math.isnan(price) or not 0 <= price <= MAX_UNIT_COST:
                raise InputError(f"{name}={price!r} must be a number from 0 to {MAX_UNIT_COST:g}.")

    @cached_property
    def prices(self) -> tuple[float, ...]:
        return tuple(getattr(self, component.price) for component in COSTS)

    def cost(self, quantities: Sequence[Any] | Any) -> Any:
        """Of quantities in the order of `COSTS`. Each may be a number or an array."""
        total = self.prices[0] * quantities[0]
        for component in range(1, len(COSTS)):
            total += self.prices[component] * quantities[component]
        return total

    @property
    def options(self) -> dict[str, object]:
        """The options that are on."""
        declared = (each for each in fields(self) if each.metadata.get("option"))
        return {f.name: value for f in declared if (value := getattr(self, f.name)) != f.default}

    def require_only(self, *known: str, user: str) -> None:
        """Code that has a model of the system calls this, so that it ignores no new option."""
        if unknown := [f"{name}={x!r}" for name, x in self.options.items() if name not in known]:
            raise InputError(f"{user} cannot take {', '.join(unknown)} into account.")

    @property
    def planning_periods(self) -> int:
        return self.lead_time if self.starting_pipeline is None else 0

    @property
    def sees_arrival(self) -> bool:
        """Whether the stock that the policy sees includes this period's arrival."""
        return self.observe == "after-arrival" and self.lead_time > 0

    @property
    def visible_slots(self) -> int:
        """How many open orders the policy sees."""
        return self.lead_time - self.sees_arrival

    @cached_property
    def inputs(self) -> InputShape:
        return InputShape.of(self.visible_slots)


@dataclass(frozen=True)
class Period:
    """One period of one path. Planning periods have numbers of 0 and less."""

    period: int
    on_hand: float
    pipeline: tuple[float, ...]
    """With `on_hand`, what the policy saw."""
    order: float
    arrival: float
    demand: float
    sold: float
    lost: float
    left: float
    cost: float
