"""Tune policies on an item's training paths."""

from collections.abc import Callable
from functools import cached_property
from typing import cast

from aips_bench.backtest.items import Item
from aips_bench.policy.loading import Policy
from aips_bench.registry.suites import Instance
from aips_bench.scoring.settings import Settings
from aips_bench.simulation.simulator import Demand, Simulator
from aips_bench.simulation.system import System
from aips_bench.tuning.baseline import base_stock, best_base_stock
from aips_bench.tuning.bounds import Scale, search_ranges
from aips_bench.tuning.tuners import Tuned, tune

SimulatorOf = Callable[[Policy, System], Simulator]


def system_of(item: Item, settings: Settings) -> System:
    return settings.system(cast(Instance, item))


def is_base_stock(policy: Policy) -> bool:
    return policy.source == base_stock().source


class Fitting:
    """One item with its training paths and its baseline. Costs are those of a whole path."""

    def __init__(self, item: Item, settings: Settings, simulator: SimulatorOf) -> None:
        self.item, self.settings, self.simulator = item, settings, simulator
        self.system = system_of(item, settings)
        self.train = Demand(item.paths("train", settings.seed, settings.train_paths))
        baseline = simulator(base_stock(), self.system)
        self.level, self.baseline_cost = best_base_stock(baseline, self.train)

    @cached_property
    def scale(self) -> Scale:
        return Scale.of(self.train.paths, self.level, self.item.lead_time)

    def tune(self, policy: Policy) -> Tuned:
        """Raises SimulationError if no values that were tried are valid."""
        settings = self.settings
        if is_base_stock(policy) and (settings.tuner, settings.bounds) == ("default", "fitted"):
            # Otherwise a tie could give the report two base-stock levels for one item.
            ranges = search_ranges(policy, self.system.visible_slots, self.scale, fitted=True)
            return Tuned((float(self.level),), self.baseline_cost, 0, ranges)
        simulator, fitted = self.simulator(policy, self.system), settings.bounds == "fitted"
        bits = self.item.tuner_bits(settings.seed)
        return tune(simulator, self.train, self.scale, settings.tuner, fitted, bits)
