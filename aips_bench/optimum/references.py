"""The literature's yardsticks. They go beyond what a policy file may do, so none is a submission.

`myopic` and `projected-inventory-level` know the demand distribution, `bayes-filter` knows
the process behind demand that changes, and `fractional-constant-order` is not rounded.
"""

import ast
import difflib
import math
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from aips_bench.errors import InputError
from aips_bench.optimum.bayes_filter import FilterSimulator
from aips_bench.optimum.demand_tables import (
    ONLY_INFORMING,
    deviation,
    distribution,
    newsvendor_level,
)
from aips_bench.policy.loading import Policy, PolicyLike, load_policy
from aips_bench.registry.suites import Instance
from aips_bench.simulation.demand import Demand
from aips_bench.simulation.simulator import Outcome, Simulator
from aips_bench.simulation.system import System

MYOPIC, PROJECTED, FRACTIONAL = "myopic", "projected-inventory-level", "fractional-constant-order"
FILTER = "bayes-filter"
REFERENCES = {
    MYOPIC: "Order what minimises the expected cost of the period in which the order arrives.",
    PROJECTED: "Order so that the expected stock after the order's arrival is a fixed level.",
    FRACTIONAL: "Order the same quantity every period, without rounding.",
    FILTER: "Order as projected-stock does, on the exact Bayes forecast of demand.",
}
MAX_INSTANCES = 100
MAX_STOCK = 2500
"""For the two that project the distribution of stock in every period."""
_COARSE_DEMAND = 8
"""Below this standard deviation, rounding orders makes steps in the cost that trap a search."""


class Reference(Policy):
    """Stands where a policy would. Its source only identifies it, and is never run."""

    def __reduce__(self) -> tuple[Any, ...]:
        return load_policy_or_reference, (self.name,)


def load_policy_or_reference(policy: PolicyLike) -> Policy:
    if isinstance(policy, str):
        name = policy.lower().replace("_", "-")
        name = PROJECTED if name == "pil" else name
        if name in REFERENCES:
            source, tree = f"# built-in reference: {name}\n", ast.Module([], [])
            return Reference(name, name, source, REFERENCES[name], (), (), tree)
        near = difflib.get_close_matches(name, REFERENCES, n=1, cutoff=0.85)
        if near and not Path(policy).suffix and not os.path.lexists(policy):
            raise InputError(f"{policy}: no such file. Did you mean the reference {near[0]}?")
    return load_policy(policy)


def check_computable(reference: Reference, members: Sequence[Instance], tuner: str) -> None:
    """Refuses, before any work, what would take hours or has no meaning."""
    if tuner != "default" and reference.name != MYOPIC:
        raise InputError(f"The reference {reference.name} has its own tuner. Leave out --tuner.")
    for member in members:
        _require_modelled(reference, member)
    if reference.name == FRACTIONAL:
        return
    task = "the hidden state" if reference.name == FILTER else "stock"
    cause = f"The reference {reference.name} projects the distribution of {task} in every period"
    if len(members) > MAX_INSTANCES:
        raise InputError(
            f"{cause}, which takes seconds an instance. {len(members):,} instances are more than "
            f"the limit of {MAX_INSTANCES}. Choose some with --instance."
        )
    for member in members if reference.name != FILTER else ():
        if (stock := _most_stock(member)) > MAX_STOCK:
            raise InputError(
                f"{cause}. On {member.name} stock can reach {stock:,}, and the limit is "
                f"{MAX_STOCK:,}."
            )


def _require_modelled(reference: Reference, instance: Instance) -> None:
    user = f"On {instance.name}, the reference {reference.name}"
    if reference.name != FILTER:
        distribution(instance)
    if reference.name != FRACTIONAL:
        instance.system.require_only(*ONLY_INFORMING, user=user)
    if reference.name in (MYOPIC, PROJECTED) and not (instance.lead_time and instance.holding_cost):
        raise InputError(f"{user} needs a lead time and a holding cost above 0.")


def _highest_level(instance: Instance) -> float:
    """Where the search for a level or a quantity ends: well above the level under backorders."""
    mean, lead_time = instance.demand.mean, instance.lead_time
    capacity = instance.system.capacity
    with_backorders = newsvendor_level(instance, lead_time + 1) - lead_time * mean
    return min(max(with_backorders, mean) + 2 * deviation(instance), capacity or math.inf)


def _most_stock(instance: Instance) -> int:
    """A bound on the inventory position, since expected sales are at most mean demand."""
    chances = distribution(instance).probabilities()
    sales = instance.lead_time * (float(chances @ np.arange(len(chances))) + 1)
    projected = int(sales + _highest_level(instance)) + 2
    return max(projected, newsvendor_level(instance, instance.lead_time + 1) + 1)


@dataclass(frozen=True)
class ReferenceSimulator:
    """One reference on one instance."""

    instance: Instance
    parameter: str | None
    outcome: Callable[[Demand, Sequence[float]], Outcome]
    engine: str = "compiled"

    @classmethod
    def of(
        cls, reference: Reference, instance: Instance, system: System
    ) -> "ReferenceSimulator | FilterSimulator":
        _require_modelled(reference, instance)
        if reference.name == FILTER:
            return FilterSimulator(instance, system)
        if reference.name == FRACTIONAL:
            unrounded = replace(system, orders="continuous")
            simulator = Simulator(load_policy("constant-order"), unrounded, "compiled")
            return cls(instance, "quantity", simulator.outcome)
        from aips_bench.optimum.projection import Projection

        projection = Projection(instance, system, _most_stock(instance), reference.name == MYOPIC)
        return cls(instance, None if reference.name == MYOPIC else "level", projection.outcome)

    def tune(self, train: Demand) -> tuple[dict[str, float], float, int]:
        """The best parameter, the mean cost of a path with it, and the number of evaluations."""
        from scipy.optimize import minimize_scalar

        if self.parameter is None:
            return {}, float(self.outcome(train, ()).costs.mean()), 1
        costs: dict[float, float] = {}

        def cost(value: float) -> float:
            value = round(max(0.0, float(value)), 4)
            costs[value] = float(self.outcome(train, [value]).costs.mean())
            return costs[value]

        # Both costs are convex in their parameter, but for rounding. A constant order's is steep.
        spread, is_rounded = deviation(self.instance), self.parameter == "level"
        found = minimize_scalar(
            cost,
            bounds=(0, _highest_level(self.instance)),
            method="bounded",
            options={"xatol": spread * (0.02 if is_rounded else 1e-4)},
        )
        if is_rounded and spread < _COARSE_DEMAND:
            for tenths in range(-6, 7):
                cost(min(found.x + tenths / 10, _highest_level(self.instance)))
        if self.instance.system.order_cost:  # Only an order of exactly 0 escapes it.
            cost(0)
        if capacity := self.instance.system.capacity:  # The search never tries its own ends.
            cost(capacity)
        best = min(costs, key=costs.__getitem__)
        return {self.parameter: best}, costs[best], len(costs)
