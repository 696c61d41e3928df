"""What may be set for each item of a history, by a flag or in the item table, and within what."""

from collections.abc import Mapping
from numbers import Real
from typing import Any, NamedTuple

from aips_bench.simulation.system import (
    MAX_LEAD_TIME,
    MAX_ORDER,
    MAX_SHELF_LIFE,
    MAX_UNIT_COST,
    OFF,
)


class Range(NamedTuple):
    least: float
    most: float
    counts_periods: bool = False

    def allows(self, value: object) -> bool:
        number: Any = value  # An int may be too large for a float.
        if not isinstance(value, Real) or not self.least <= number <= self.most:
            return False
        return not self.counts_periods or number % 1 == 0

    def typed(self, value: float) -> float:
        return int(value) if self.counts_periods else float(value)

    def __str__(self) -> str:
        kind = "a whole number of periods" if self.counts_periods else "a number"
        return f"{kind} from {self.least:g} to {self.most:g}"


_COST = Range(0, MAX_UNIT_COST)
REQUIRED = {"lead_time": Range(0, MAX_LEAD_TIME, True), "holding": _COST, "penalty": _COST}
OPTIONS = {
    "shelf_life": Range(1, MAX_SHELF_LIFE, True),
    "waste_cost": _COST,
    "fifo_share": Range(0, 1),
    "order_cost": _COST,
    "capacity": Range(1, MAX_ORDER),  # The baseline counts whole units.
}
RANGES = REQUIRED | OPTIONS


def options_on(values: Mapping[str, Any]) -> dict[str, Any]:
    """Those of `OPTIONS` that are given and change anything."""
    return {name: values[name] for name in OPTIONS if values.get(name, OFF[name]) != OFF[name]}


def idle_options(values: Mapping[str, Any]) -> list[str]:
    """Those that are on, but have no effect for want of a shelf life."""
    on = options_on(values)
    return [] if "shelf_life" in on else [n for n in ("waste_cost", "fifo_share") if n in on]
