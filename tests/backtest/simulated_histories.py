"""Backtests of histories from known processes, judged by each tuned rule's true long-run cost.

Run this file for the table of docs/own-demand.md.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.signal import lfilter

from aips_bench import load_policy
from aips_bench.backtest import TEST_SHARE
from aips_bench.backtest.history.records import History
from aips_bench.backtest.items import Item, LoadedItems
from aips_bench.backtest.run import backtest
from aips_bench.backtest.source import DemandSource
from aips_bench.simulation.demand import Demand
from aips_bench.simulation.simulator import Simulator
from aips_bench.simulation.system import System
from aips_bench.tuning.baseline import baseline_policy

WEEK = np.array([0.7, 0.8, 0.9, 1.0, 1.3, 1.5, 0.8])
WARM_UP, SCORED = 200, 2000
PERISHES = (("shelf_life", 2), ("waste_cost", 3))


@dataclass(frozen=True)
class Process:
    """Poisson sales around a level that all items share."""

    label: str
    periods: int
    mean: float
    lead_time: int = 3
    penalty: float = 5
    swing: float = 0
    """The standard deviation of the level's logarithm."""
    memory: float = 0
    """Its autocorrelation."""
    weekly: bool = False
    lot: float = 1
    """The mean size of a sale."""
    items: int = 1
    stagger: int = 0
    """Each item starts this many periods after the one before."""
    options: tuple = ()

    def draw(self, rng, rows, periods, shared):
        noise = rng.standard_normal((1 if shared else rows, periods + 100))
        level = lfilter([(1 - self.memory**2) ** 0.5], [1, -self.memory], noise)[:, 100:]
        rate = self.mean / self.lot * np.exp(self.swing * level - self.swing**2 / 2)
        rate = rate * (np.resize(WEEK, periods) if self.weekly else 1)
        sales = rng.poisson(rate, (rows, periods))
        return (sales + rng.poisson(sales * (self.lot - 1))).astype(float)


PROCESSES = (
    Process("Two years of days, weekly pattern", 730, 20, swing=0.3, memory=0.5, weekly=True),
    Process("Two years of weeks, independent", 104, 20, swing=0.4),
    Process("The same, penalty 40", 104, 20, penalty=40, swing=0.4),
    Process("The same, lead time 8", 104, 20, lead_time=8, swing=0.4),
    Process("The same, autocorrelation 0.8", 104, 20, swing=0.4, memory=0.8),
    Process("51 months, mostly zeros", 51, 0.6, lot=2),
    Process("Total of 8 items, two years of weeks", 104, 20, swing=0.4, memory=0.5, items=8),
    Process("The same, launched apart", 104, 20, swing=0.4, memory=0.5, items=8, stagger=8),
    Process("Total of 8 items, 51 months", 51, 0.6, swing=0.5, memory=0.5, lot=2, items=8),
    Process("Two years of weeks, shelf life 2, waste cost 3", 104, 20, swing=0.4, options=PERISHES),
    Process("Two years of weeks, order cost 50", 104, 20, swing=0.4, options=(("order_cost", 50),)),
)


@dataclass(frozen=True)
class Findings:
    intervals: int
    """Those of two rules that differ."""
    covered: int
    always: float
    """The true saving in percent, if the policy were always taken."""
    recommended: float
    """The same, if the recommendation is followed."""


def backtest_of(items, policies, season=1):
    labels = tuple(map(str, range(max(item.test_periods.stop for item in items))))
    read = LoadedItems(History("simulated", "wide", None, labels, ()), tuple(items), ())
    return backtest(policies, DemandSource("simulated", 0, 1, 1, season=season), read=read, jobs=1)


def study(process, histories, policy="capped", seed=0):
    rng = np.random.default_rng(seed)
    system = System(process.lead_time, 1.0, process.penalty, **dict(process.options))
    policies = {each.name: each for each in (load_policy(policy), baseline_policy(system))}
    system = replace(system, starting_pipeline=round(process.mean), warm_up=WARM_UP)
    future = Demand(process.draw(rng, 104, WARM_UP + SCORED, shared=False))

    def true_cost(result):
        simulator = Simulator(policies[result.policy], system)
        return simulator.outcome(future, [*result.params.values()]).costs.mean() / SCORED

    intervals, covered, costs = 0, 0, np.zeros(3)
    for _ in range(histories):
        if not (items := _items(process, rng)):
            continue
        run = backtest_of(items, policies.values())
        rows = list(zip(*(each.results for each in run.evaluations), strict=True))
        truth = np.array([[true_cost(result) for result in row] for row in rows])
        chosen = np.array([[result.recommended for result in row] for row in rows])
        costs += (*truth.sum(axis=0), truth[chosen].sum())
        found = run.evaluations[0].summary
        if found.test_reduction_ci not in (None, (0, 0)):
            low, high = found.test_reduction_ci
            saving = 100 * (truth[:, 1] - truth[:, 0]).sum() / found.baseline_test_cost
            intervals, covered = intervals + 1, covered + bool(low <= saving <= high)
    return Findings(intervals, covered, *(100 * (1 - costs[[0, 2]] / costs[1])))


def _items(process, rng):
    items = []
    for place, row in enumerate(process.draw(rng, process.items, process.periods, shared=True)):
        start = place * process.stagger
        system = (process.lead_time, 1.0, process.penalty)
        whole = Item(str(place), *system, tuple(row[start:]), (), start, process.options)
        items.append(whole.split(TEST_SHARE))
    return [item for item in items if not item.skip_reason]


if __name__ == "__main__":
    for each in PROCESSES:
        found = study(each, 400, seed=1)
        print(
            f"| {each.label} | {100 * found.covered / found.intervals:.0f}% of {found.intervals} "
            f"| {found.always:.1f} | {found.recommended:.1f} |",
            flush=True,
        )
