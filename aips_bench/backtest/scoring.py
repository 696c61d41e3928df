"""Score policies on one item, and sum the scores over items."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from math import fsum
from typing import Any

from aips_bench.backtest.items import Item
from aips_bench.backtest.ranges import OPTIONS
from aips_bench.backtest.replay import Batches, ItemFitting, Replay, fill_rate, replay
from aips_bench.backtest.results import ItemResult, Total
from aips_bench.backtest.savings import PairedReplays, recommend, saving
from aips_bench.errors import PolicyLimitError, SimulationError
from aips_bench.policy.loading import Policy
from aips_bench.scoring.comparison import Pair
from aips_bench.scoring.intervals import reduction
from aips_bench.scoring.settings import Settings
from aips_bench.simulation.simulator import Simulators
from aips_bench.simulation.system import COSTS
from aips_bench.tuning.tuners import Tuned


@dataclass(frozen=True)
class ItemScore:
    """One policy on one item."""

    item: Item
    result: ItemResult
    run: Replay | None
    """None if the policy failed."""
    baseline: Replay

    def against(self, other: "ItemScore") -> PairedReplays:
        assert self.run is not None and other.run is not None
        # Rules that cost the same on thousands of training periods, and in the test, are one rule.
        identical = self.result.train_cost == other.result.train_cost and self.run == other.run
        return PairedReplays(self.item, self.run, other.run, identical)

    def of_baseline(self) -> "ItemScore":
        """The tuned baseline on the same item, with what `against` and `total` need of it."""
        result = replace(self.result, train_cost=self.result.baseline_train_cost)
        return ItemScore(self.item, result, self.baseline, self.baseline)


def score_item(
    policies: Mapping[str, Policy],
    shared: Batches,
    settings: Settings,
    simulators: Simulators,
    task: tuple[int, Item],
) -> tuple[int, tuple[ItemScore, ...]]:
    position, item = task
    fitting = ItemFitting(item, settings, simulators)
    tuned, errors = {}, {}
    for policy in dict.fromkeys(policies.values()):
        try:
            tuned[policy] = fitting.tune_policy(policy)
        except SimulationError as error:
            errors[policy] = str(error)
    choice = recommend(fitting, tuned)
    chosen = next((name for name, policy in policies.items() if policy == choice), None)

    baseline = replay(fitting, fitting.baseline.simulator.policy, fitting.baseline.values, shared)
    scores = []
    for name, policy in policies.items():
        untuned = ItemResult(
            item.name,
            fitting.simulator(policy).engine,
            policy=name,
            recommended=name == chosen,
            error=errors.get(policy),
            baseline_policy=fitting.baseline.simulator.policy.name,
            baseline_level=fitting.level,
            baseline_reorder_point=fitting.baseline.reorder_point,
            baseline_train_cost=fitting.baseline_cost / item.suite.periods,
            baseline_test_cost=baseline.cost,
            baseline_fill_rate=baseline.fill_rate,
            baseline_average_stock=baseline.stock,
            lead_time=item.lead_time,
            holding=item.holding_cost,
            penalty=item.penalty,
            train_periods=len(item.train),
            test_periods=len(item.test),
            **{option: getattr(fitting.system, option) for option in OPTIONS},
            **_components("baseline", [baseline]),
        )
        score = ItemScore(item, untuned, None, baseline)
        if policy in tuned:
            score = _test(score, fitting, policy, tuned[policy], shared)
        scores.append(score)
    return position, tuple(scores)


def _test(
    untested: ItemScore, fitting: ItemFitting, policy: Policy, tuned: Tuned, shared: Batches
) -> ItemScore:
    item, baseline, params = untested.item, untested.baseline, policy.named(tuned.values)
    result = replace(
        untested.result,
        params=params,
        evaluations=tuned.evaluations,
        fitted_bounds=tuned.fitted_bounds(params),
        train_cost=tuned.cost / item.suite.periods,
        train_reduction=fitting.reduction(tuned.cost),
    )
    try:
        run = replay(fitting, policy, tuned.values, shared)
    except (SimulationError, PolicyLimitError) as error:
        cause = f"{error} (on the real periods, at the tuned values)"
        return replace(untested, result=replace(result, error=cause))
    score = ItemScore(item, result, run, baseline)
    found = saving([score.against(score.of_baseline())], Batches.of(item))
    spread = found.standard_error if baseline.cost > 0 else None
    result = replace(
        result,
        test_cost=run.cost,
        test_reduction=reduction(run.cost, baseline.cost),
        test_reduction_se=None if spread is None else 100 * spread / baseline.cost,
        test_reduction_ci=found.interval(baseline.cost),
        fill_rate=run.fill_rate,
        average_stock=run.stock,
        **_components("test", [run]),
    )
    return replace(score, result=result)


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
        **_components("test", [pair.rule for pair in pairs]),
        **_components("baseline", [pair.rival for pair in pairs]),
    )


def _components(prefix: str, runs: Sequence[Replay]) -> dict[str, Any]:
    """The summed cost of each component, as fields of a result or a total."""
    return {
        f"{prefix}_{each.name}_cost": fsum(run.components[each.name] for run in runs)
        for each in COSTS
    }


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
