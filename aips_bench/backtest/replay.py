"""Run a tuned rule through an item's real periods, in their order."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from aips_bench.backtest.batches import Batches
from aips_bench.backtest.fitting import ItemFitting
from aips_bench.backtest.items import Item
from aips_bench.policy.loading import Policy
from aips_bench.simulation.simulator import Demand
from aips_bench.simulation.system import HELD, LOST

LEAST_WARM_UP = 100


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
    return item.train * -(-LEAST_WARM_UP // len(item.train))


def replay(
    fitting: ItemFitting, policy: Policy, values: Sequence[float], shared: Batches | None = None
) -> Replay:
    """Raises SimulationError or PolicyLimitError if the rule gives no valid order on the way."""
    item, before = fitting.item, warm_up(fitting.item)
    periods, path = item.test_periods, np.array([before + item.test])
    calendars = [Batches.of(item), *([shared] if shared else [])]
    ends = sorted({periods.stop}.union(*(each.starts_within(periods) for each in calendars)))
    simulator = fitting.simulators(policy, replace(fitting.system, warm_up=len(before)))
    # The engines give totals only, so the path is run up to the end of each stretch.
    outcomes = [
        simulator.outcome(Demand(path[:, : len(before) + end - periods.start]), values)
        for end in ends
    ]
    whole, so_far = outcomes[-1], [float(outcome.costs[0]) for outcome in outcomes]
    totals = (whole.costs[0], *whole.quantities[[HELD, LOST], 0], whole.demanded)
    cost, stock, lost, demand = (float(total) / len(periods) for total in totals)
    costs = tuple(later - earlier for earlier, later in zip([0.0, *so_far], so_far, strict=False))
    return Replay(cost, stock, lost, demand, (periods.start, *ends), costs)
