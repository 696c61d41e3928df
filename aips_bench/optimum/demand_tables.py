"""What one period of demand does to a given stock, for every stock."""

import math
from dataclasses import dataclass

import numpy as np

from aips_bench.errors import InputError
from aips_bench.registry.distribution import Distribution
from aips_bench.registry.suites import Instance
from aips_bench.simulation.layout import Floats


def distribution(instance: Instance) -> Distribution:
    """Every exact calculation starts here, so this refuses what they have no model of."""
    user = f"An exact calculation on {instance.name}"
    instance.system.require_only(user=user)
    if not isinstance(instance.demand, Distribution):
        raise InputError(f"{user} needs demand that is independent from period to period.")
    return instance.demand


def probabilities(instance: Instance) -> Floats:
    chances = distribution(instance).probabilities()
    if chances.sum() < 1:
        raise InputError(
            f"The demand of {instance.name} can exceed {len(chances):,} a period, which is the "
            "limit for exact calculations."
        )
    return chances


def deviation(instance: Instance) -> float:
    return math.sqrt(distribution(instance).law.variance)


def critical_ratio(instance: Instance) -> float:
    return instance.penalty / (instance.penalty + instance.holding_cost)


def newsvendor_level(instance: Instance, periods: int = 1) -> int:
    """The critical quantile of the total demand of some periods."""
    chances = probabilities(instance)
    size = periods * len(chances)
    total = np.fft.irfft(np.fft.rfft(chances, size) ** periods, size)
    return int(np.argmax(total.cumsum() >= critical_ratio(instance)))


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
