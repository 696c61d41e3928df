"""Tune policies on an item's training paths."""

from aips_bench.backtest.items import Item
from aips_bench.policy.loading import Policy
from aips_bench.scoring.fitting import Fitting, SimulatorOf
from aips_bench.scoring.settings import Settings
from aips_bench.tuning.baseline import base_stock
from aips_bench.tuning.bounds import search_ranges
from aips_bench.tuning.tuners import Tuned


def is_base_stock(policy: Policy) -> bool:
    return policy.source == base_stock().source


class ItemFitting(Fitting):
    def __init__(self, item: Item, settings: Settings, simulators: SimulatorOf) -> None:
        super().__init__(item, settings, simulators)
        self.item = item

    def tune_policy(self, policy: Policy) -> Tuned:
        """Raises SimulationError if no values that were tried are valid."""
        settings = self.settings
        if is_base_stock(policy) and (settings.tuner, settings.bounds) == ("default", "fitted"):
            # Otherwise a tie could give the report two base-stock levels for one item.
            ranges = search_ranges(policy, self.system.inputs, self.scale, fitted=True)
            return Tuned((float(self.level),), self.baseline_cost, 0, ranges)
        return self.tune(self.simulator(policy))
