"""Sum the scores of a policy over the items."""

from collections.abc import Sequence
from math import fsum

from aips_bench.backtest.replay import Batches, Replay, fill_rate
from aips_bench.backtest.results import Total
from aips_bench.backtest.savings import saving
from aips_bench.backtest.scoring import ItemScore, cost_fields
from aips_bench.scoring.comparison import Pair
from aips_bench.scoring.intervals import reduction


def total(column: Sequence[ItemScore], batches: Batches) -> Total:
    scored = [score for score in column if score.run]
    failed = len(column) - len(scored)
    if not scored:
        return Total(len(column), failed, None, None, None, None)
    pairs = [score.against(score.of_baseline()) for score in scored]
    cost, filled, stock = _sums([pair.rule for pair in pairs])
    baseline_cost, baseline_filled, baseline_stock = _sums([pair.rival for pair in pairs])
    return Total(
        instances=len(column),
        failed=failed,
        train_reduction=reduction(
            fsum(score.result.train_cost or 0 for score in scored),
            fsum(score.result.baseline_train_cost or 0 for score in scored),
        ),
        test_reduction=reduction(cost, baseline_cost),
        test_reduction_ci=saving(pairs, batches).interval(baseline_cost),
        optimality_gap=None,
        test_cost=cost,
        fill_rate=filled,
        average_stock=stock,
        baseline_test_cost=baseline_cost,
        baseline_fill_rate=baseline_filled,
        baseline_average_stock=baseline_stock,
        **cost_fields("test", [pair.rule for pair in pairs]),
        **cost_fields("baseline", [pair.rival for pair in pairs]),
    )


def _sums(runs: Sequence[Replay]) -> tuple[float, float | None, float]:
    filled = fill_rate(fsum(run.lost for run in runs), fsum(run.demand for run in runs))
    return fsum(run.cost for run in runs), filled, fsum(run.stock for run in runs)


def compare_pair(first: Sequence[ItemScore], second: Sequence[ItemScore], batches: Batches) -> Pair:
    """In points of the baseline's total cost, over the items where neither policy failed."""
    both = [(a, b) for a, b in zip(first, second, strict=True) if a.run and b.run]
    found = saving((a.against(b) for a, b in both), batches)
    baseline = fsum(a.baseline.cost for a, _ in both)
    difference = 100 * found.mean / baseline if baseline else None
    names = first[0].result.policy, second[0].result.policy
    return Pair(*names, len(both), difference, found.interval(baseline))
