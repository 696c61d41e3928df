"""Items that share a rule's parameters, since one short history cannot support its own."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from statistics import median_low

import numpy as np

from aips_bench.backtest.items import Item
from aips_bench.registry.suites import Suite
from aips_bench.simulation.demand import Demand
from aips_bench.simulation.layout import Floats
from aips_bench.simulation.system import System

ENOUGH_PERIODS = 3000
"""Items of very different sizes are tuned apart only where each group has this much data."""
SIZE_RATIO = 3
MAX_STRETCHES = 512


def pools_of(items: Sequence[Item], enough: int = ENOUGH_PERIODS) -> list[list[int]]:
    """Positions of items with the same system, apart from their size and the unit of money."""
    alike = defaultdict(list)
    for position in sorted(range(len(items)), key=lambda position: _size(items[position])):
        alike[_kind(items[position])].append(position)
    return [pool for group in alike.values() for pool in _by_size(items, group, enough)]


def _size(item: Item) -> tuple[object, ...]:
    """Ties go by content, so the order of the file changes no result."""
    return item.mean_demand, item.train, item.holding_cost, item.penalty


def _kind(item: Item) -> Hashable:
    def band(cost: float) -> int | None:
        """In steps of the square root of 2, relative to the penalty."""
        ratio = cost / (item.penalty or 1)
        return math.frexp(ratio * ratio)[1] if ratio else None

    options = [(name, band(x) if name.endswith("_cost") else x) for name, x in item.options]
    costs = band(item.holding_cost), not item.penalty
    return item.lead_time, item.history, item.season, costs, *options


def _by_size(items: Sequence[Item], ascending: list[int], enough: int) -> Iterator[list[int]]:
    if dict(items[ascending[0]].options).keys() & {"order_cost", "capacity"}:
        enough = 0  # These do not grow with demand, so another size is another problem.
    pool: list[int] = []
    taken, left = 0, sum(len(items[position].train) for position in ascending)
    for position in ascending:
        item = items[position]
        is_larger = pool and item.mean_demand > SIZE_RATIO * items[pool[0]].mean_demand
        if is_larger and min(taken, left) >= enough:
            yield pool
            pool, taken = [], 0
        pool.append(position)
        taken, left = taken + len(item.train), left - len(item.train)
    yield pool


@dataclass(frozen=True)
class Pool:
    """A `Problem` whose paths are stretches of its items' earlier parts, in time order."""

    items: tuple[Item, ...]
    """Smallest first. The one in the middle lends its system."""
    name: str = "pool"

    @cached_property
    def _typical(self) -> Item:
        return self.items[len(self.items) // 2]

    @cached_property
    def suite(self) -> Suite:
        periods = median_low(item.suite.periods for item in self.items)
        return replace(self._typical.suite, periods=periods)

    @property
    def system(self) -> System:
        return self._typical.system

    def paths(self, purpose: str, seed: int = 0, count: int | None = None) -> Floats:
        shape = self.suite.warm_up, self.suite.periods
        rows = np.vstack([item.stretches(*shape) for item in self.items])
        kept = min(len(rows), count or MAX_STRETCHES)
        # Steps of the golden ratio never fall in with the number of stretches that an item has.
        order = (np.arange(len(rows)) * (math.sqrt(5) - 1) / 2 % 1).argsort(kind="stable")
        return rows[np.sort(order[:kept])]

    def draw(self, purpose: str, seed: int = 0, count: int | None = None) -> Demand:
        return Demand(self.paths(purpose, seed, count))

    def tuner_bits(self, seed: int) -> np.random.BitGenerator:
        return self._typical.tuner_bits(seed)
