"""Tune a policy on an item, and run it through the item's real periods in their order."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from aips_bench.backtest.items import Item
from aips_bench.policy.loading import Policy
from aips_bench.scoring.fitting import Fitting, SimulatorOf
from aips_bench.scoring.settings import Settings
from aips_bench.simulation.demand import Demand
from aips_bench.simulation.system import HELD, LOST, System
from aips_bench.tuning.baseline import baseline_policy
from aips_bench.tuning.bounds import search_ranges
from aips_bench.tuning.tuners import Tuned

MAX_BATCHES = 8
MIN_BATCH_LENGTH = 4
MIN_WARM_UP = 100


@dataclass(frozen=True)
class Batches:
    """Runs of periods whose costs are nearly independent, unlike those of single periods.

    `count` of them share `periods` evenly. The pattern goes on before and after them.
    """

    periods: range
    count: int

    @classmethod
    def of(cls, item: Item) -> "Batches":
        return cls(item.test_periods, _count(len(item.test), item.lead_time))

    @classmethod
    def shared(cls, items: Sequence[Item]) -> "Batches":
        """One calendar for a total, so that what moves items together falls in one batch."""
        longest = max((item.test_periods for item in items), key=lambda p: (len(p), p.start))
        least = min(2, max(cls.of(item).count for item in items))
        return cls(longest, max(least, _count(len(longest), max(i.lead_time for i in items))))

    def number(self, period: int) -> int:
        return (period - self.periods.start) * self.count // len(self.periods)

    def starts_within(self, periods: range) -> list[int]:
        """The first periods of batches.

        >>> Batches(range(10, 20), 3).starts_within(range(5, 20))
        [7, 10, 14, 17]
        """
        numbers = range(self.number(periods[0]) + 1, self.number(periods[-1]) + 1)
        return [self.periods.start - (-n * len(self.periods) // self.count) for n in numbers]


def _count(periods: int, lead_time: int) -> int:
    """An order's effect lasts at least as long as its lead time, and so must a batch."""
    return max(1, min(MAX_BATCHES, periods // max(MIN_BATCH_LENGTH, lead_time + 1)))


def is_baseline_policy(policy: Policy, system: System) -> bool:
    """Whether it is base-stock or, under an order cost, the (s, S) rule."""
    return policy.source == baseline_policy(system).source


class ItemFitting(Fitting):
    def __init__(self, item: Item, settings: Settings, simulators: SimulatorOf) -> None:
        """For rules with fixed targets, which are tuned on the item alone."""
        self.item = item.offering(0, item.season) if item.history else item
        super().__init__(self.item, settings, simulators)

    @property
    def baseline_rule(self) -> "ItemRule":
        values = tuple(map(float, self.baseline.values))
        return ItemRule(self.item, self.baseline.simulator.policy, values)

    def tune_policy(self, policy: Policy) -> Tuned:
        """Raises SimulationError if no values that were tried are valid."""
        by_default = (self.settings.tuner, self.settings.bounds) == ("default", "fitted")
        if by_default and is_baseline_policy(policy, self.system):
            # Otherwise a tie could give the report two baselines for one item.
            ranges = search_ranges(policy, self.system.inputs, self.scale, fitted=True)
            return Tuned(self.baseline_rule.values, self.baseline_cost, 0, ranges)
        return self.tune(self.simulator(policy))


@dataclass(frozen=True)
class Replay:
    """Costs, stock and demand are means per test period."""

    cost: float
    stock: float
    lost: float
    demand: float
    edges: tuple[int, ...]
    """They cut the test periods into stretches, from the first period to one past the last."""
    costs: tuple[float, ...]
    """The total of each stretch."""
    components: dict[str, float] = field(default_factory=dict)
    """What `cost` consists of, by the names in `COSTS`."""

    @property
    def fill_rate(self) -> float | None:
        return fill_rate(self.lost, self.demand)


def fill_rate(lost: float, demand: float) -> float | None:
    return max(0.0, 1 - lost / demand) if demand else None


def warm_up(item: Item) -> tuple[float, ...]:
    """The whole earlier part, repeated if it is short.

    Its demand is more than the starting pipeline holds, so a rule meets the test with stock that
    it ordered itself.
    """
    return item.train * -(-MIN_WARM_UP // len(item.train))


def real_path(item: Item) -> Demand:
    """What a rule runs through: any history that it needs, a warm-up, and then the test."""
    whole = Demand(np.array([warm_up(item) + item.test]))
    if not item.history:
        return whole
    # Repeating the earlier part would break the season, so it comes once.
    path = np.concatenate([item.with_past(item.history), item.test])[None]
    newest_first, real = np.zeros_like(path), len(item.train) + len(item.test)
    for stream in whole.streams(item.system.fifo_share)[1:]:  # The same split for every rule.
        newest_first[:, -real:] = stream[:, -real:]
    return Demand(path, newest_first)


@dataclass(frozen=True)
class ItemRule:
    """A policy with values, on an item as that policy sees it."""

    item: Item
    policy: Policy
    values: tuple[float, ...]

    def system(self, settings: Settings, scored: int) -> System:
        """For the `real_path`, of which the last periods are `scored`."""
        item = self.item
        periods = len(item.train if item.history else warm_up(item)) + len(item.test)
        start = item.starting_pipeline
        return settings.system(item, starting_pipeline=start, warm_up=periods - scored)


def replay(
    rule: ItemRule, settings: Settings, simulators: SimulatorOf, shared: Batches | None = None
) -> Replay:
    """Raises SimulationError or PolicyLimitError if the rule gives no valid order on the way."""
    periods, path = rule.item.test_periods, real_path(rule.item)
    calendars = [Batches.of(rule.item), *([shared] if shared else [])]
    ends = sorted({periods.stop}.union(*(each.starts_within(periods) for each in calendars)))
    simulator = simulators(rule.policy, rule.system(settings, len(periods)))
    # The engines give totals only, so the path is run up to the end of each stretch.
    outcomes = [
        simulator.outcome(path.take(np.s_[:, : end - periods.stop or None]), rule.values)
        for end in ends
    ]
    whole, so_far = outcomes[-1], [float(outcome.costs[0]) for outcome in outcomes]
    totals = (whole.costs[0], *whole.quantities[[HELD, LOST], 0], whole.demanded)
    cost, stock, lost, demand = (float(total) / len(periods) for total in totals)
    costs = tuple(later - earlier for earlier, later in zip([0.0, *so_far], so_far, strict=False))
    components = {name: total / len(periods) for name, total in whole.mean_costs.items()}
    return Replay(cost, stock, lost, demand, (periods.start, *ends), costs, components)


def earlier_cost(
    rule: ItemRule, periods: int, settings: Settings, simulators: SimulatorOf
) -> float:
    """Per period, on the last `periods` of the earlier part in their real order."""
    rule = replace(rule, item=replace(rule.item, test=()))
    simulator = simulators(rule.policy, rule.system(settings, periods))
    return float(simulator.outcome(real_path(rule.item), rule.values).costs[0]) / periods
