"""Score policies on one item, and gather the evidence for choosing among them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import fsum
from typing import Any, NamedTuple

from aips_bench.backtest.items import Item
from aips_bench.backtest.ranges import OPTIONS
from aips_bench.backtest.recommendation import Candidate, Evidence
from aips_bench.backtest.replay import (
    Batches,
    ItemFitting,
    ItemRule,
    Replay,
    earlier_cost,
    is_baseline_policy,
    replay,
)
from aips_bench.backtest.results import ItemResult
from aips_bench.backtest.savings import PairedReplays, saving
from aips_bench.backtest.tasks import Follower, ItemTask
from aips_bench.backtest.windows import follows_demand
from aips_bench.errors import PolicyLimitError, SimulationError
from aips_bench.policy.loading import Policy
from aips_bench.scoring.intervals import reduction
from aips_bench.scoring.settings import Settings
from aips_bench.simulation.simulator import Simulators
from aips_bench.simulation.system import COSTS
from aips_bench.tuning.tuners import Tuned

MIN_LEAD = 0.02
"""On training paths. A rule with fixed targets and a smaller lead is not worth validating."""


@dataclass(frozen=True)
class ItemScore:
    """One policy on one item."""

    item: Item
    result: ItemResult
    run: Replay | None
    """None if the policy failed."""
    baseline: Replay
    rule: ItemRule | None = None
    """What was tested."""

    def against(self, other: "ItemScore") -> PairedReplays:
        assert self.run is not None and other.run is not None
        # Rules that cost the same on thousands of training periods, and in the test, are one rule.
        identical = self.result.train_cost == other.result.train_cost and self.run == other.run
        return PairedReplays(self.item, self.run, other.run, identical)

    def with_result(self, **fields: Any) -> "ItemScore":
        return replace(self, result=replace(self.result, **fields))

    def of_baseline(self) -> "ItemScore":
        """The tuned baseline on the same item, with what `against` and `total` need of it."""
        result = replace(self.result, train_cost=self.result.baseline_train_cost)
        return ItemScore(self.item, result, self.baseline, self.baseline)


class Scored(NamedTuple):
    position: int
    scores: tuple[ItemScore, ...]
    evidence: Evidence


def score_item(
    policies: Mapping[str, Policy],
    shared: Batches,
    settings: Settings,
    simulators: Simulators,
    task: ItemTask,
) -> Scored:
    scorer = _ItemScorer(task, shared, settings, simulators)
    tuned = {name: scorer.tuned(name, policy) for name, policy in policies.items()}
    evidence = scorer.evidence(tuned, policies)
    return Scored(task.position, tuple(map(scorer.tested, tuned.values())), evidence)


class _ItemScorer:
    def __init__(
        self, task: ItemTask, shared: Batches, settings: Settings, simulators: Simulators
    ) -> None:
        self._task, self._shared, self._engine = task, shared, (settings, simulators)
        self._fitting = ItemFitting(task.item, settings, simulators)
        self._baseline = replay(self._fitting.baseline_rule, *self._engine, shared)

    def _untuned(self, name: str, policy: Policy, fallback: str | None) -> ItemScore:
        item, fitting, baseline = self._fitting.item, self._fitting, self._baseline
        system = fitting.settings.system(self._task.item_for(name))
        result = ItemResult(
            item.name,
            fitting.simulators(policy, system).engine,
            policy=name,
            fallback=fallback,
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
            **{option: getattr(system, option) for option in (*OPTIONS, "history", "season")},
            **cost_fields("baseline", [baseline]),
        )
        return ItemScore(item, result, None, baseline)

    def tuned(self, name: str, policy: Policy) -> ItemScore:
        """With its values and its training cost, or else with an error."""
        falls_back = not self._task.suits(name, policy)
        policy = self._fitting.baseline_rule.policy if falls_back else policy
        score = self._untuned(name, policy, policy.name if falls_back else None)
        try:
            if follower := self._task.followers.get(name):
                return self._following(score, policy, follower)
            tuned = self._fitting.tune_policy(policy)
        except SimulationError as error:
            return score.with_result(error=str(error))
        rule = ItemRule(score.item, policy, tuned.values)
        return _with_rule(score, rule, tuned, tuned.cost / score.item.suite.periods)

    def _following(self, score: ItemScore, policy: Policy, follower: Follower) -> ItemScore:
        """Its training cost and the baseline's are those of the same real periods."""
        item, (tuned, error, pool_size), _ = follower
        if tuned is None:
            raise SimulationError(error)
        rule, periods = ItemRule(item, policy, tuned.values), len(item.train) - item.lead_in
        baseline = earlier_cost(self._fitting.baseline_rule, periods, *self._engine)
        score = score.with_result(baseline_train_cost=baseline, tuned_on_items=pool_size)
        return _with_rule(score, rule, tuned, earlier_cost(rule, periods, *self._engine))

    def evidence(self, scores: Mapping[str, ItemScore], policies: Mapping[str, Policy]) -> Evidence:
        costs = {name: score.result.train_cost or 0 for name, score in scores.items()}

        def complexity(name: str) -> tuple[object, ...]:
            policy = policies[name]
            kind = not is_baseline_policy(policy, self._fitting.system), follows_demand(policy)
            return *kind, len(policy.parameters), costs[name], policy.source

        usable = (name for name, each in scores.items() if each.rule and not each.result.fallback)
        names, followers = sorted(usable, key=complexity), self._task.followers
        rivals = [
            n for n in names[1:] if n in followers or costs[n] < (1 - MIN_LEAD) * costs[names[0]]
        ]
        validated = [names[0], *rivals] if rivals and self._task.validation_item else []
        runs = {name: self._validated(name, policies[name]) for name in validated}
        savings = {n: (scores[n].result.baseline_train_cost or 0) - costs[n] for n in names}
        candidates = {n: Candidate(n in followers, savings[n], runs.get(n)) for n in names}
        return Evidence(candidates, self._task.validation_item)

    @cached_property
    def _validation(self) -> ItemFitting:
        assert self._task.validation_item is not None
        return ItemFitting(self._task.validation_item, *self._engine)

    def _validated(self, name: str, policy: Policy) -> Replay | None:
        try:
            if name in self._task.followers:
                rule = self._task.followers[name].validation
            else:
                values = self._validation.tune_policy(policy).values
                rule = ItemRule(self._validation.item, policy, values)
            return replay(rule, *self._engine) if rule else None
        except (SimulationError, PolicyLimitError):
            return None

    def tested(self, untested: ItemScore) -> ItemScore:
        if untested.rule is None:
            return untested
        baseline = self._baseline
        try:
            is_baseline = untested.rule == self._fitting.baseline_rule
            run = baseline if is_baseline else replay(untested.rule, *self._engine, self._shared)
        except (SimulationError, PolicyLimitError) as error:
            return untested.with_result(error=f"{error} (on the real periods, at the tuned values)")
        score = replace(untested, run=run)
        found = saving([score.against(score.of_baseline())], Batches.of(score.item))
        spread = found.standard_error if baseline.cost > 0 else None
        return score.with_result(
            test_cost=run.cost,
            test_reduction=reduction(run.cost, baseline.cost),
            test_reduction_se=None if spread is None else 100 * spread / baseline.cost,
            test_reduction_ci=found.interval(baseline.cost),
            fill_rate=run.fill_rate,
            average_stock=run.stock,
            **cost_fields("test", [run]),
        )


def _with_rule(score: ItemScore, rule: ItemRule, tuned: Tuned, train_cost: float) -> ItemScore:
    params = rule.policy.named(rule.values)
    return replace(score, rule=rule).with_result(
        params=params,
        evaluations=tuned.evaluations,
        fitted_bounds=tuned.fitted_bounds(params),
        train_cost=train_cost,
        train_reduction=reduction(train_cost, score.result.baseline_train_cost or 0),
    )


def cost_fields(prefix: str, runs: Sequence[Replay]) -> dict[str, Any]:
    """The summed cost of each component, as fields of a result or a total."""
    return {
        f"{prefix}_{each.name}_cost": fsum(run.components[each.name] for run in runs)
        for each in COSTS
    }
