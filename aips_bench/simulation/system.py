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
MAX_SHELF_LIFE = 30
MAX_HISTORY = 1100
MAX_SEASON = 366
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
    option: str | None = None
    """The option of `System` without which it is not counted."""


COSTS = (
    CostComponent("holding", "holding", "holding_cost"),
    CostComponent("penalty", "lost sales", "penalty"),
    CostComponent("waste", "waste", "waste_cost", "shelf_life"),
    CostComponent("ordering", "ordering", "order_cost", "order_cost"),
)
HELD, LOST, WASTED = range(3)
"""Positions in the engines' totals, which have only the `components` of the system."""


def _require_within(name: str, value: object, most: float) -> None:
    if not isinstance(value, Real) or not 0 <= float(value) <= most:
        raise InputError(f"{name}={value!r} must be a number from 0 to {most:g}.")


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
    shelf_life: int | None = _option(None)
    """In how many periods a unit can be sold, the first being that of its arrival."""
    waste_cost: float = _option(0.0)
    fifo_share: float = _option(1.0)
    """The share of demand that takes the oldest units first. The rest takes the newest."""
    order_cost: float = _option(0.0)
    capacity: float | None = _option(None)
    """An order is cut to this."""
    history: int = _option(0)
    """How many past demands a policy may see. The first so many of a path are history only."""
    season: int = _option(1)
    """The periods in a cycle of demand. Only policies use it."""

    def __post_init__(self) -> None:
        require_whole("lead_time", self.lead_time, 0, MAX_LEAD_TIME)
        require_whole("history", self.history, 0, MAX_HISTORY)
        require_whole("season", self.season, 1, MAX_SEASON)
        require_choice("observe", self.observe, OBSERVE)
        require_choice("orders", self.orders, ORDERS)
        for name, field_name in (
            ("holding", "holding_cost"),
            *((c.price, c.price) for c in COSTS[1:]),
        ):
            _require_within(name, getattr(self, field_name), MAX_UNIT_COST)
        _require_within("fifo_share", self.fifo_share, 1)
        if self.capacity is not None:
            _require_within("capacity", self.capacity, MAX_ORDER)
            if not self.largest_order:
                raise InputError(f"capacity={self.capacity!r} allows no order at all. Raise it.")
        if self.shelf_life is not None:
            require_whole("shelf_life", self.shelf_life, 1, MAX_SHELF_LIFE)
        elif idle := [name for name in ("waste_cost", "fifo_share") if name in self.options]:
            raise InputError(
                f"{idle[0]}={getattr(self, idle[0])!r} has no effect without a shelf life. Give "
                "shelf_life too, or leave it out."
            )

    @cached_property
    def components(self) -> tuple[CostComponent, ...]:
        """The costs that this system counts. One that is off takes no time."""
        return tuple(each for each in COSTS if each.option is None or each.option in self.options)

    @cached_property
    def prices(self) -> tuple[float, ...]:
        return tuple(getattr(self, component.price) for component in self.components)

    @property
    def largest_order(self) -> float:
        limit = MAX_ORDER if self.capacity is None else self.capacity
        return float(math.floor(limit) if self.orders == "integer" else limit)

    def cost(self, quantities: Sequence[Any] | Any) -> Any:
        """Of quantities in the order of `components`. Each may be a number or an array."""
        total = self.prices[0] * quantities[0]
        for component in range(1, len(self.prices)):
            total += self.prices[component] * quantities[component]
        return total

    @property
    def options(self) -> dict[str, object]:
        """The options that are on."""
        return {name: x for name, off in OFF.items() if (x := getattr(self, name)) != off}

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
        ages = None if self.shelf_life is None else self.shelf_life - 1 + self.sees_arrival
        return InputShape.of(self.visible_slots, ages, int(self.history), int(self.season))


OFF = {each.name: each.default for each in fields(System) if each.metadata.get("option")}
"""The value at which each option is off."""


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
    stock_by_age: tuple[float, ...] | None = None
    """What `on_hand` consists of, oldest first, if there is a shelf life."""
    wasted: float = 0.0
    recent_demand: tuple[float, ...] | None = None
    """What the policy could see of earlier demand, oldest first, if there is a history."""
