"""Which parameters matter, by what moving them does to the training cost."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from aips_bench.simulation.demand import Demand
from aips_bench.simulation.simulator import Simulator
from aips_bench.tuning.bounds import item_parameters

STEP = 0.1
"""A parameter is moved by this part of its value."""
NOTICEABLE = 0.1
"""In percent of the cost."""


@dataclass(frozen=True)
class Influence:
    name: str
    value: float
    effect: str
    """`matters`, `little` or `none`."""
    lower: float | None
    """The percent by which cost rises one step down. None at a bound, or where the rule fails."""
    higher: float | None
    same_as: str | None = None
    """`0`, `1` or `no limit`, if that in the parameter's place gives exactly the same cost."""


def influences(
    simulator: Simulator,
    demand: Demand,
    values: Sequence[float],
    fitted: Mapping[str, Sequence[float]],
) -> tuple[Influence, ...]:
    """`fitted` has the ranges that the tuner searched in place of the declared ones."""
    policy, found = simulator.policy, []
    cost = float(simulator.mean_costs(demand, np.array([values], dtype=float))[0])

    def rise(index: int, value: float) -> float:
        vector = np.array([values], dtype=float)
        vector[0, index] = value
        other = float(simulator.mean_costs(demand, vector)[0])
        return 0.0 if other == cost else 100 * (other / cost - 1) if cost else math.inf

    counts_items = item_parameters(policy, simulator.system.inputs)
    for index, parameter in enumerate(policy.parameters):
        value, is_quantity = values[index], counts_items[index]
        low, high = fitted.get(parameter.name, (parameter.low, parameter.high))
        if low == high:  # The tuner held it, which does not mean that it does nothing.
            low, high = parameter.low, parameter.high
        step = STEP * (abs(value) or (float(demand.paths.mean()) if is_quantity else high - low))
        if is_quantity or parameter.is_int:  # Less than a unit could be lost in rounding.
            step = max(1, round(step) if parameter.is_int else step)
        moves = (max(value - step, min(low, value)), min(value + step, max(high, value)))
        rises = [None if moved == value else rise(index, moved) for moved in moves]
        largest = max((abs(each) for each in rises if each is not None), default=0.0)

        neutral = {"0": 0.0, "1": 1.0} if not is_quantity else {"0": 0.0, "no limit": high}
        neutral = {name: x for name, x in neutral.items() if low <= x <= high}
        if is_quantity and value >= high:  # At its bound it may well be binding.
            neutral.pop("no limit", None)
        same = (name for name, x in neutral.items() if not rise(index, x))
        same_as = next(same, None)
        effect = "matters" if largest >= NOTICEABLE else "little"
        if same_as is not None or not (largest or rise(index, low) or rise(index, high)):
            effect = "none"
        lower, higher = (x if x is not None and math.isfinite(x) else None for x in rises)
        found.append(Influence(parameter.name, value, effect, lower, higher, same_as))
    return tuple(found)
