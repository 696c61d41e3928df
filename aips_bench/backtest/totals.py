"""Sums over items."""

from collections.abc import Sequence
from dataclasses import replace
from math import fsum

from aips_bench.backtest.batches import Batches
from aips_bench.backtest.replay import Replay, fill_rate
from aips_bench.backtest.results import Total
from aips_bench.backtest.savings import saving
from aips_bench.backtest.tester import Tested
from aips_bench.scoring.comparison import Pair
from aips_bench.scoring.intervals import reduction


def total(column: Sequence[Tested], batches: Batches) -> Total:
    scored = [tested for tested in column if tested.run]
    counts = len(column), len(column) - len(scored)
    if not scored:
        return Total(*counts, None, None, None, None)
    matches = [tested.against_baseline() for tested in scored]
    cost, filled, stock = _sums([match.rule for match in matches])
    baseline_cost, baseline_filled, baseline_stock = _sums([match.rival for match in matches])
    return Total(
        *counts,
        train_reduction=reduction(
            fsum(tested.result.train_cost or 0 for tested in scored),
            fsum(tested.result.baseline_train_cost or 0 for tested in scored),
        ),
        test_reduction=reduction(cost, baseline_cost),
        test_reduction_ci=saving(matches, batches).interval(baseline_cost),
        optimality_gap=None,
        test_cost=cost,
        fill_rate=filled,
        average_stock=stock,
        baseline_test_cost=baseline_cost,
        baseline_fill_rate=baseline_filled,
        baseline_average_stock=baseline_stock,
    )


def baseline_total(column: Sequence[Tested], batches: Batches) -> Total:
    """Of base-stock against itself, on the failed items too."""
    return total(
        [
            replace(
                tested,
                result=replace(tested.result, train_cost=tested.result.baseline_train_cost),
                run=tested.baseline,
            )
            for tested in column
        ],
        batches,
    )


def _sums(runs: Sequence[Replay]) -> tuple[float, float | None, float]:
    filled = fill_rate(fsum(run.lost for run in runs), fsum(run.demand for run in runs))
    return fsum(run.cost for run in runs), filled, fsum(run.stock for run in runs)


def pair(first: Sequence[Tested], second: Sequence[Tested], batches: Batches) -> Pair:
    """In points of base-stock's total cost, over the items where neither policy failed."""
    both = [(a, b) for a, b in zip(first, second, strict=True) if a.run and b.run]
    found = saving((a.against(b) for a, b in both), batches)
    baseline = fsum(a.baseline.cost for a, _ in both)
    difference = 100 * found.mean / baseline if baseline else None
    names = first[0].result.policy, second[0].result.policy
    return Pair(*names, len(both), difference, found.interval(baseline))
