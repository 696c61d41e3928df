"""The real, untruncated system, for many states at once.

A state is a column of whole numbers: the stock after the arrival, oldest first if it perishes, and
then the orders still on their way, oldest first. A pair is a state with the order below it.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, reduce
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from aips_bench.optimum.demand_tables import probabilities, stream_probabilities
from aips_bench.registry.suites import Instance
from aips_bench.simulation.layout import Floats

Ints = NDArray[np.int64]
Choices = NDArray[np.int16]

_OUTCOMES = 2**16
"""How many are worked on together."""


class Stream(NamedTuple):
    """Customers who take the oldest units first, or the newest."""

    oldest_first: bool
    exactly: Floats
    at_least: Floats


class Dynamics:
    def __init__(self, instance: Instance) -> None:
        self._instance = instance
        self.system = system = instance.system
        self.perishes = system.shelf_life is not None
        self.shelf = system.shelf_life or (1 if system.lead_time else 2)
        """How many entries of a pair meet demand. At lead time 0, the order is one of them."""
        self.length = self.shelf + system.lead_time - 1
        """Of a state."""
        self.inputs = len(replace(system, history=0).inputs.entries)
        """How many of a policy's inputs describe the stock. Recent demand comes after them."""

    @cached_property
    def streams(self) -> list[Stream]:
        """Only expectations need them, and so need independent demand."""
        ends = [True, False] if self.system.fifo_share else [False]
        return [
            Stream(end, chances, chances[::-1].cumsum()[::-1].copy())
            for end, chances in zip(ends, stream_probabilities(self._instance), strict=False)
        ]

    @cached_property
    def _lost(self) -> Floats:
        at_least = probabilities(self._instance)[::-1].cumsum()
        return np.append(at_least[:-1].cumsum()[::-1], 0.0)

    def states(self, inputs: Ints) -> Ints:
        """From columns of `System.inputs`: the stock, the pipeline and the stock by age."""
        stock, pipeline, ages = np.split(inputs, [1, 1 + self.system.lead_time])
        if self.perishes:
            return np.vstack([ages, pipeline])
        return np.vstack([stock + pipeline[:1].sum(axis=0), pipeline[1:]])

    def start(self, pipeline: Ints) -> Ints:
        """The one state with no stock and these open orders."""
        inputs = np.zeros((self.inputs, 1), dtype=np.int64)
        inputs[1 : 1 + len(pipeline), 0] = pipeline
        return self.states(inputs)

    def run(
        self, pipeline: Ints, demands: Iterable[Sequence[Ints]], rule: Callable[[Ints, int], Ints]
    ) -> Iterator[tuple[Ints, Ints, Ints]]:
        """Follow a rule from the `start`, which gets the states and the period, counted from 0.

        `demands` has each period's streams, as those of `Demand`, with a number for each path.
        Yields each period's pairs, what its demand leaves of them, and the units lost.
        """
        states = self.start(pipeline)
        for period, streams in enumerate(demands):
            states = np.broadcast_to(states, (len(states), len(streams[0])))
            pairs = np.vstack([states, rule(states, period)])
            left = pairs.copy()
            lost = (self.sell(left, part, not kind) for kind, part in enumerate(streams))
            yield pairs, left, reduce(np.add, lost)
            states = self.following(left)

    def sell(self, pairs: Ints, demand: Ints | int, oldest_first: bool) -> Ints:
        """Take the demand out of the pairs, and return what could not be met."""
        unmet = np.broadcast_to(demand, pairs.shape[1:])
        for age in range(self.shelf)[:: 1 if oldest_first else -1]:
            sold = np.minimum(pairs[age], unmet)
            pairs[age] -= sold
            unmet = unmet - sold
        return unmet

    def following(self, pairs: Ints) -> Ints:
        """The next period's states, from pairs that have met their demand."""
        return pairs[1:] if self.perishes else np.vstack([pairs[0] + pairs[1], pairs[2:]])

    def held(self, pairs: Ints) -> Floats:
        """For pairs that have met their demand."""
        return np.asarray(pairs[self.perishes : self.shelf].sum(axis=0, dtype=float))

    def leftover_cost(self, pairs: Ints) -> Floats:
        """Holding and waste, for pairs that have met their demand."""
        held = self.held(pairs)
        return np.asarray(self.system.holding_cost * held + self.system.waste_cost * pairs[0])

    def shortage_cost(self, pairs: Ints) -> Floats:
        """Expected, for pairs that have not."""
        stock = pairs[: self.shelf].sum(axis=0)
        return np.asarray(self.system.penalty * self._lost.take(stock, mode="clip"))

    def expected(self, outcome: Callable[[Ints], Floats], pairs: Ints, stream: int = 0) -> Floats:
        """The mean `outcome` of each pair after this period's demand."""
        if stream == len(self.streams):
            return outcome(pairs)
        oldest_first, exactly, at_least = self.streams[stream]
        most = np.minimum(pairs[: self.shelf].sum(axis=0), len(exactly) - 1)
        cuts = np.flatnonzero(np.diff((most + 1).cumsum() // _OUTCOMES)) + 1
        means = np.empty(len(most))
        for first, last in pairwise([0, *cuts, len(most)]):
            counts = most[first:last] + 1
            rows = np.repeat(np.arange(last - first), counts)
            demand = np.arange(len(rows)) - (counts.cumsum() - counts)[rows]
            chances = np.where(demand == counts[rows] - 1, at_least[demand], exactly[demand])
            after = np.repeat(pairs[:, first:last], counts, axis=1)
            self.sell(after, demand, oldest_first)
            means[first:last] = np.bincount(
                rows, chances * self.expected(outcome, after, stream + 1)
            )
        return means
