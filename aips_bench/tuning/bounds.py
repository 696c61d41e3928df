"""The ranges that a tuner searches: as declared, or fitted to the training demand."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache

from aips_bench.policy.inputs import InputShape
from aips_bench.policy.loading import Policy
from aips_bench.policy.specialise import specialise
from aips_bench.policy.units import counts_items, parameter_products
from aips_bench.simulation.layout import Floats

_MOST_HELD = 10
"""Factors that change a quantity's size by more stay free, or it would start too far off."""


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
    pairs = zip(policy.parameters, item_parameters(policy, inputs), strict=True)
    ranges = [Range(p.low, p.high, p.initial, p.is_int, items) for p, items in pairs]
    if not fitted:
        return tuple(ranges)
    largest = max((abs(each.start) for each in ranges if each.counts_items), default=0)
    ranges = [_fit(r, scale, largest) if r.counts_items and r.low < r.high else r for r in ranges]
    graph = specialise(policy, inputs).graph
    for powers in parameter_products(graph) if graph else ():
        _hold_factors(ranges, powers)
    return tuple(ranges)


def _fit(declared: Range, scale: Scale, largest: float) -> Range:
    """The start keeps the author's proportions, with the largest quantity at the stock level."""
    # Wide, since a rule that closes a tenth of its gap needs a target ten periods' demand higher.
    reach = float(math.ceil(4 * scale.stock + 20 * scale.mean_demand + 4))
    low, high = -reach if declared.low < 0 else 0.0, reach if declared.high > 0 else 0.0
    start = declared.start / largest * scale.stock if largest else 0.0
    start = round(start) if declared.is_int else start
    return replace(declared, low=low, high=high, start=start, fitted=True)


def _hold_factors(ranges: list[Range], powers: Mapping[int, int]) -> None:
    """In `level * share`, a fitted `level` can do all that `share` can, so `share` stays as it is.

    Left free, it would scatter the product far from the sizes that the tuner means to start at.
    """
    free = (i for i in powers if powers[i] == 1 and ranges[i].fitted and not ranges[i].is_int)
    if (quantity := next(free, None)) is None:
        return
    size = 1.0
    for index, power in powers.items():
        factor = ranges[index]
        if factor.counts_items or factor.low < 0 or factor.low == factor.high or not factor.start:
            continue
        held = size * factor.start if power == 1 else size / factor.start
        if 1 / _MOST_HELD <= held <= _MOST_HELD:
            ranges[index] = replace(factor, low=factor.start, high=factor.start, fitted=True)
            size = held
    each, wider = ranges[quantity], math.ceil(1 / size)
    ranges[quantity] = replace(each, low=wider * each.low, high=wider * each.high)
