"""The default rules on histories with a known trend and season, and on steady ones.

The truth is each rule's mean cost over many other futures of the same earlier part. Run this file
for the table of docs/own-demand.md.
"""

from dataclasses import dataclass

import numpy as np
from simulated_histories import backtest_of

from aips_bench.backtest import TEST_SHARE
from aips_bench.backtest.items import Item
from aips_bench.backtest.replay import ItemRule, real_path
from aips_bench.simulation.demand import Demand
from aips_bench.simulation.simulator import Simulator
from aips_bench.tuning.baseline import base_stock

FUTURES = 200


@dataclass(frozen=True)
class Pattern:
    """Poisson sales at a rate with a gamma noise that all items share."""

    label: str
    periods: int
    season: int
    swing: float = 0
    """The height of the season's peak above the mean, as a share of it."""
    growth: float = 0
    """From the first period to the last."""
    items: int = 1

    def draw(self, rng, futures=1):
        """Futures x items x periods."""
        time = np.arange(self.periods)
        rate = 40 * (1 + self.swing * np.sin(2 * np.pi * time / self.season))
        rate = rate * (1 + self.growth * time / self.periods)
        noise = rng.gamma(40, 1 / 40, (futures, 1, self.periods))
        return rng.poisson(rate * noise, (futures, self.items, self.periods)).astype(float)


PATTERNS = (
    Pattern("30 weeks of days, weekly pattern", 210, 7, swing=0.5),
    Pattern("Six years of months, doubling", 72, 12, growth=1),
    Pattern("The same, with a season", 72, 12, swing=0.4, growth=1),
    Pattern("The same, total of 6 items", 72, 12, swing=0.4, growth=1, items=6),
    Pattern("Six years of months, steady", 72, 12),
    Pattern("The same, total of 6 items", 72, 12, items=6),
)


def study(pattern, histories, seed=0):
    """How many intervals there were, how many covered the truth, and the true saving."""
    rng = np.random.default_rng(seed)
    intervals, covered, costs = 0, 0, np.zeros(2)
    for _ in range(histories):
        rows = enumerate(pattern.draw(rng)[0].tolist())
        items = [Item(str(at), 2, 1.0, 5.0, tuple(row), ()).split(TEST_SHARE) for at, row in rows]
        run, futures = backtest_of(items, None, pattern.season), pattern.draw(rng, FUTURES)
        truth = np.zeros(2)
        for at, (rule, result) in enumerate(
            zip(run.tested_rules, run.recommended.results, strict=True)
        ):
            baseline = ItemRule(items[at], base_stock(), (result.baseline_level,))
            truth += [_mean_cost(each, futures[:, at], run.settings) for each in (rule, baseline)]
        costs += truth
        if (found := run.recommended.summary).test_reduction_ci != (0, 0):
            low, high = found.test_reduction_ci
            saving = 100 * (truth[1] - truth[0]) / found.baseline_test_cost
            intervals, covered = intervals + 1, covered + bool(low <= saving <= high)
    return intervals, covered, 100 * (1 - costs[0] / costs[1])


def _mean_cost(rule, futures, settings):
    periods = len(rule.item.test)
    paths = np.repeat(real_path(rule.item).paths, len(futures), axis=0)
    paths[:, -periods:] = futures[:, -periods:]
    simulator = Simulator(rule.policy, rule.system(settings, periods))
    return simulator.outcome(Demand(paths), rule.values).costs.mean() / periods


if __name__ == "__main__":
    for each in PATTERNS:
        intervals, covered, saving = study(each, 50, seed=1)
        print(f"| {each.label} | {covered} of {intervals} | {saving:.1f} |", flush=True)
