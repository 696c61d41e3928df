"""The ways in which the instances of a suite differ. Results are broken down by them."""

import math
from collections.abc import Callable
from functools import lru_cache

from aips_bench.registry.grid import issuing
from aips_bench.registry.suites import Instance, Suite
from aips_bench.wording import exact


def _option(name: str) -> Callable[[Instance], str]:
    return lambda instance: exact(dict(instance.options).get(name, 0))


ASPECTS: dict[str, Callable[[Instance], str]] = {
    "lead_time": lambda instance: str(instance.lead_time),
    "cost_ratio": lambda instance: (
        f"{instance.penalty / instance.holding_cost if instance.holding_cost else math.inf:g}"
    ),
    "penalty": lambda instance: exact(instance.penalty),
    "shelf_life": _option("shelf_life"),
    "issuing": lambda instance: issuing(dict(instance.options).get("fifo_share", 1)),
    "order_cost": _option("order_cost"),
    "capacity": _option("capacity"),
    "demand": lambda instance: instance.demand_name,
    "demand_group": lambda instance: instance.demand.group,
    "family": lambda instance: instance.demand.family,
    "variability": lambda instance: instance.demand.variability,
}
"""Each gives an instance's label."""
STANDARD = ("lead_time", "cost_ratio", "demand_group", "family", "variability")
_MOST_DEMANDS = 12


@lru_cache(maxsize=16)
def aspects_of(suite: Suite) -> tuple[str, ...]:
    """Those that vary in it. A standard suite has five even if they do not: entries store them."""
    if suite.is_standard:
        return STANDARD
    members = suite.instances
    counts = {aspect: len(set(map(label, members))) for aspect, label in ASPECTS.items()}
    del counts["penalty" if members[0].holding_cost else "cost_ratio"]
    if counts["demand"] > _MOST_DEMANDS:
        del counts["demand"]
    return tuple(aspect for aspect, count in counts.items() if count > 1)
