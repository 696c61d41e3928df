"""The settings of an inventory system, and what a simulation of it returns."""

import math
from dataclasses import dataclass
from numbers import Real

from aips_bench.errors import InputError, require_choice, require_whole

MAX_LEAD_TIME = 52
MAX_ORDER = 1e9
MAX_UNIT_COST = 1e12
OBSERVE = ("before-arrival", "after-arrival")
ORDERS = ("integer", "continuous")
ENGINES = ("auto", "compiled", "reference")


@dataclass(frozen=True)
class System:
    """One item with lost sales. docs/model.md gives the order of events."""

    lead_time: int
    holding_cost: float
    penalty: float
    observe: str = OBSERVE[0]
    orders: str = ORDERS[0]
    starting_pipeline: float | None = None
    """What each pipeline slot holds at first. None: nothing, and planning periods come first."""
    warm_up: int = 0
    """Selling periods at the start whose cost is not counted."""

    def __post_init__(self) -> None:
        require_whole("lead_time", self.lead_time, 0, MAX_LEAD_TIME)
        require_choice("observe", self.observe, OBSERVE)
        require_choice("orders", self.orders, ORDERS)
        for name, cost in (("holding", self.holding_cost), ("penalty", self.penalty)):
            if not isinstance(cost, Real) or math.isnan(cost) or not 0 <= cost <= MAX_UNIT_COST:
                raise InputError(f"{name}={cost!r} must be a number from 0 to {MAX_UNIT_COST:g}.")

    @property
    def planning_periods(self) -> int:
        return self.lead_time if self.starting_pipeline is None else 0

    @property
    def sees_arrival(self) -> bool:
        """Whether the stock that the policy sees includes this period's arrival."""
        return self.observe == "after-arrival" and self.lead_time > 0

    @property
    def visible_slots(self) -> int:
        return self.lead_time - self.sees_arrival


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
