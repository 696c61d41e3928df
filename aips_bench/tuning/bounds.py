"""The ranges that a tuner searches: as declared, or fitted to the training demand."""

import math
from dataclasses import dataclass
from functools import lru_cache

from aips_bench.policy.annotations import Parameter
from aips_bench.policy.inputs import InputShape
from aips_bench.policy.loading import Policy
from aips_bench.policy.specialise import specialise
from aips_bench.policy.units import counts_items
from aips_bench.simulation.layout import Floats


@dataclass(frozen=True)
class Scale:
    """The sizes that quantities of stock tend to have on an instance."""

    mean_demand: float
    spread: float
    """The mean absolute deviation, which heavy tails disturb less than a standard deviation."""
    level: float
    """The best base-stock level."""
    lead_time: int

    @classmethod
    def of(cls, paths: Floats, level: float, lead_time: int) -> "Scale":
        mean = float(paths.mean())
        return cls(mean, float(abs(paths - mean).mean()), level, lead_time)

    @property
    def stock(self) -> float:
        return max(self.level, (self.lead_time + 1) * self.mean_demand)


@dataclass(frozen=True)
class Range:
    low: float
    high: float
    start: float
    is_int: bool
    counts_items: bool
    fitted: bool = False


@lru_cache(maxsize=256)
def item_parameters(policy: Policy, inputs: InputShape) -> tuple[bool, ...]:
    """Which parameters count items. Where the code cannot be analysed, only those marked so."""
    graph = specialise(policy, inputs).graph or specialise(policy, inputs, sketch=True).graph
    if graph is None:
        return tuple(parameter.unit == "items" for parameter in policy.parameters)
    return counts_items(graph, policy.parameters, inputs)


def search_ranges(
    policy: Policy, inputs: InputShape, scale: Scale, fitted: bool
) -> tuple[Range, ...]:
    pairs = list(zip(policy.parameters, item_parameters(policy, inputs), strict=True))
    largest = max((abs(parameter.initial) for parameter, items in pairs if items), default=0)
    return tuple(
        _fit(parameter, scale, largest)
        if fitted and items and parameter.low < parameter.high
        else Range(parameter.low, parameter.high, parameter.initial, parameter.is_int, items)
        for parameter, items in pairs
    )


def _fit(parameter: Parameter, scale: Scale, largest: float) -> Range:
    """The start keeps the author's proportions, with the largest quantity at the stock level."""
    # Wide, since a rule that closes a tenth of its gap needs a target ten periods' demand higher.
    reach = float(math.ceil(4 * scale.stock + 20 * scale.mean_demand + 4))
    low, high = -reach if parameter.low < 0 else 0.0, reach if parameter.high > 0 else 0.0
    start = parameter.typed(parameter.initial / largest * scale.stock if largest else 0)
    return Range(low, high, start, parameter.is_int, counts_items=True, fitted=True)
