"""What one period of demand does to a given stock, for every stock."""

import math
from dataclasses import dataclass
from functools import reduce

import numpy as np

from aips_bench.errors import InputError
from aips_bench.registry.distribution import Distribution
from aips_bench.registry.suites import Instance
from aips_bench.simulation.layout import Floats

_MODELLED = ("shelf_life", "waste_cost", "fifo_share", "order_cost", "capacity")
ONLY_INFORMING = ("history", "season")
"""Where demand is independent, these options tell a policy nothing of use."""


def distribution(instance: Instance) -> Distribution:
    """Every exact calculation starts here, so this refuses what they have no model of."""
    user = f"An exact calculation on {instance.name}"
    instance.system.require_only(*_MODELLED, *ONLY_INFORMING, user=user)
    if not isinstance(instance.demand, Distribution):
        raise InputError(
            f"The demand of {instance.name} changes over time. The optimum, and every reference "
            "but bayes-filter, needs demand that is independent from period to period."
        )
    return instance.demand


def stream_probabilities(instance: Instance) -> list[Floats]:
    """For the customers who take the oldest units, and then for any who take the newest."""
    streams = distribution(instance).split(instance.system.fifo_share)
    return [sampled_probabilities(each, instance) for each in streams]


def sampled_probabilities(demand: Distribution, instance: Instance) -> Floats:
    if (chances := demand.probabilities()).sum() < 1:
        raise InputError(
            f"The demand of {instance.name} can exceed {len(chances):,} a period, which is the "
            "limit for exact calculations."
        )
    return chances


def probabilities(instance: Instance) -> Floats:
    """Of the total demand of a period."""
    return reduce(np.convolve, stream_probabilities(instance))


def deviation(instance: Instance) -> float:
    return math.sqrt(distribution(instance).law.variance)


def critical_ratio(instance: Instance) -> float:
    return instance.penalty and instance.penalty / (instance.penalty + instance.holding_cost)


def newsvendor_level(instance: Instance, periods: int = 1) -> int:
    """The critical quantile of the total demand of some periods."""
    return quantile(instance, periods, critical_ratio(instance))


def quantile(instance: Instance, periods: int, share: float) -> int:
    chances = probabilities(instance)
    size = periods * len(chances)
    total = np.fft.irfft(np.fft.rfft(chances, size) ** periods, size)
    return int(np.argmax(total.cumsum() >= min(share, 1 - 1e-9)))


@dataclass(frozen=True)
class DemandTables:
    """Each is indexed by a stock of 0, 1, 2 and so on."""

    exactly: Floats
    """The chance that demand equals the stock."""
    at_least: Floats
    left: Floats
    """The expected stock after demand."""
    cost: Floats

    @classmethod
    def of(cls, instance: Instance, size: int) -> "DemandTables":
        chances = probabilities(instance)
        exactly = np.pad(chances, (0, size))[:size]
        below = exactly.cumsum() - exactly
        left = below.cumsum()
        lost = chances @ np.arange(len(chances)) - np.arange(size) + left
        cost = instance.holding_cost * left + instance.penalty * lost
        return cls(exactly, 1 - below, left, cost)
