"""The unit of work: tune some policies on one item, choose among them, and test them all."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

from aips_bench.backtest.batches import Batches
from aips_bench.backtest.choice import recommend
from aips_bench.backtest.fitting import ItemFitting
from aips_bench.backtest.items import Item
from aips_bench.backtest.replay import Replay, replay
from aips_bench.backtest.results import ItemResult
from aips_bench.backtest.savings import Match, saving
from aips_bench.errors import PolicyLimitError, SimulationError
from aips_bench.policy.loading import Policy
from aips_bench.scoring.intervals import reduction
from aips_bench.scoring.settings import Settings
from aips_bench.simulation.simulator import Simulators
from aips_bench.tuning.baseline import base_stock
from aips_bench.tuning.tuners import Tuned


@dataclass(frozen=True)
class Tested:
    """One policy on one item."""

    item: Item
    result: ItemResult
    run: Replay | None
    """None if the policy failed."""
    baseline: Replay

    def against_baseline(self) -> Match:
        assert self.run is not None
        return _match(self, self.baseline, self.result.baseline_train_cost)

    def against(self, other: "Tested") -> Match:
        assert other.run is not None
        return _match(self, other.run, other.result.train_cost)


def _match(tested: Tested, rival: Replay, rival_train_cost: float | None) -> Match:
    """Rules that cost the same on thousands of training periods, and in the test, are one rule."""
    assert tested.run is not None
    alike = tested.result.train_cost == rival_train_cost and tested.run == rival
    return Match(tested.item, tested.run, rival, alike)


class ItemTester:
    """Use it in a `with` block, which ends any child processes."""

    def __init__(self, policies: Mapping[str, Policy], settings: Settings, shared: Batches) -> None:
        self._policies, self._settings, self._shared = policies, settings, shared
        self._simulators = Simulators(settings.engine)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._simulators.__exit__()

    def __call__(self, task: tuple[int, Item]) -> tuple[int, tuple[Tested, ...]]:
        position, item = task
        fitting = ItemFitting(item, self._settings, self._simulators)
        tuned, errors = {}, {}
        for policy in dict.fromkeys(self._policies.values()):
            try:
                tuned[policy] = fitting.tune_policy(policy)
            except SimulationError as error:
                errors[policy] = str(error)
        choice = recommend(fitting, tuned)
        chosen = next((name for name, policy in self._policies.items() if policy == choice), None)

        baseline = replay(fitting, base_stock(), [fitting.level], self._shared)
        tested = []
        for name, policy in self._policies.items():
            blank = _blank(fitting, name, policy, baseline)
            result = replace(blank, recommended=name == chosen, error=errors.get(policy))
            untested = Tested(item, result, None, baseline)
            tested.append(
                self._test(untested, fitting, policy, tuned[policy])
                if policy in tuned
                else untested
            )
        return position, tuple(tested)

    def _test(self, untested: Tested, fitting: ItemFitting, policy: Policy, tuned: Tuned) -> Tested:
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
            run = replay(fitting, policy, tuned.values, self._shared)
        except (SimulationError, PolicyLimitError) as error:
            cause = f"{error} (on the real periods, at the tuned values)"
            return replace(untested, result=replace(result, error=cause))
        found = saving([Tested(item, result, run, baseline).against_baseline()], Batches.of(item))
        spread, known = found.standard_error, baseline.cost > 0
        result = replace(
            result,
            test_cost=run.cost,
            test_reduction=reduction(run.cost, baseline.cost),
            test_reduction_se=100 * spread / baseline.cost
            if known and spread is not None
            else None,
            test_reduction_ci=found.interval(baseline.cost),
            fill_rate=run.fill_rate,
            average_stock=run.stock,
        )
        return Tested(item, result, run, baseline)


def _blank(fitting: ItemFitting, name: str, policy: Policy, baseline: Replay) -> ItemResult:
    """With what does not depend on the tuning."""
    item = fitting.item
    return ItemResult(
        item.name,
        fitting.simulator(policy).engine,
        policy=name,
        baseline_level=fitting.level,
        baseline_train_cost=fitting.baseline_cost / item.suite.periods,
        baseline_test_cost=baseline.cost,
        baseline_fill_rate=baseline.fill_rate,
        baseline_average_stock=baseline.stock,
        lead_time=item.lead_time,
        holding=item.holding_cost,
        penalty=item.penalty,
        train_periods=len(item.train),
        test_periods=len(item.test),
    )
