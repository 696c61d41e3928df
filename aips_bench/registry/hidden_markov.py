"""Demand that changes: its mean follows a hidden Markov chain and a season."""

import math
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from aips_bench.registry.chains import Chain
from aips_bench.registry.distribution import Distribution, variability_of
from aips_bench.simulation.layout import Floats


@dataclass(frozen=True)
class HiddenMarkov:
    """A hidden state is a state of the chain together with a place in the season.

    They are numbered as the entries of an array of the `shape`.
    """

    base: Distribution
    """Its parameter `mean` is multiplied by the level and by the seasonal factor."""
    chain: Chain = field(default_factory=Chain)
    seasonal_factors: tuple[float, ...] = (1.0,)

    group = "changing"

    @property
    def family(self) -> str:
        return self.base.family

    @property
    def parameters(self) -> tuple[tuple[str, float], ...]:
        return self.base.parameters

    @property
    def changes(self) -> dict[str, Any]:
        return asdict(self.chain) | {"seasonal_factors": self.seasonal_factors}

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.chain.levels), len(self.seasonal_factors)

    @cached_property
    def emissions(self) -> tuple[Distribution, ...]:
        """The distribution of demand in each hidden state."""

        def scaled(factor: float) -> Distribution:
            given = ((key, x * factor if key == "mean" else x) for key, x in self.parameters)
            return replace(self.base, parameters=tuple(given))

        return tuple(scaled(a * b) for a in self.chain.levels for b in self.seasonal_factors)

    @property
    def stationary(self) -> Floats:
        return self.chain.stationary.repeat(self.shape[1]) / self.shape[1]

    @cached_property
    def mean(self) -> float:
        return math.fsum(self.stationary * [each.mean for each in self.emissions])

    @cached_property
    def variation(self) -> float:
        """Of a period's demand, if nothing is known of the state."""
        squares = [each.law.variance + (each.mean - self.mean) ** 2 for each in self.emissions]
        return math.sqrt(math.fsum(self.stationary * squares)) / self.mean

    @property
    def variability(self) -> str:
        return variability_of(self.variation)

    def states(self, bits: np.random.BitGenerator, count: int, periods: int) -> NDArray[np.int16]:
        """Periods x paths. Each path starts at a random place in the season."""
        season = self.shape[1]
        first = (bits.random_raw(count) % season).astype(np.int64)
        places = (first + np.arange(periods)[:, None]) % season
        return (self.chain.walk(bits, count, periods) * season + places).astype(np.int16)

    def paths(
        self, bits: np.random.BitGenerator, count: int, history: int, periods: int, share: float
    ) -> list[Floats]:
        """Two streams have the same hidden states, and are independent given those."""
        states = self.states(bits, count, history + periods).ravel()
        ends = np.bincount(states, minlength=len(self.emissions)).cumsum()
        visits = np.split(states.argsort(kind="stable"), ends[:-1])
        streams = np.empty((len(self.emissions[0].split(share)), len(states)))
        for emission, places in zip(self.emissions, visits, strict=True):
            for stream, part in zip(streams, emission.split(share), strict=True):
                stream[places] = part.sample(bits, len(places))
        return [stream.reshape(-1, count).T for stream in streams]
