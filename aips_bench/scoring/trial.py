"""The unit of work: tune and test policies on one instance, against its baseline."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import combinations
from typing import Any

import numpy as np

from aips_bench.errors import PolicyLimitError, SimulationError
from aips_bench.optimum.bayes_filter import FilterSimulator
from aips_bench.optimum.references import Reference, ReferenceSimulator
from aips_bench.optimum.stored import (
    BATCHES,
    best_published_cost,
    gap_demand,
    lower_bound,
    optima,
    paired_gap,
)
from aips_bench.policy.loading import Policy
from aips_bench.registry.suites import Instance
from aips_bench.scoring.fitting import Fitting, SimulatorOf
from aips_bench.scoring.intervals import reduction, saving_error
from aips_bench.scoring.results import InstanceResult
from aips_bench.scoring.settings import Settings
from aips_bench.simulation.demand import Demand
from aips_bench.simulation.layout import Floats
from aips_bench.simulation.simulator import Outcome, Simulator, Simulators

AnySimulator = Simulator | ReferenceSimulator | FilterSimulator
ResultWithCosts = tuple[InstanceResult, Floats | None]
"""A result, and the cost of each test path unless the policy failed."""


class Trial(Fitting):
    def __init__(self, instance: Instance, settings: Settings, simulators: SimulatorOf) -> None:
        super().__init__(instance, settings, simulators)
        self.instance, self._reported = instance, instance.suite.reported
        self.test = instance.draw("test", settings.seed, settings.test_paths)
        self.baseline_costs = self.baseline.simulator.outcome(self.test, self.baseline.values).costs
        self.optimum = optima(instance.suite).get(instance.name)

    def any_simulator(self, policy: Policy) -> AnySimulator:
        if isinstance(policy, Reference):
            return ReferenceSimulator.of(policy, self.instance, self.system)
        return self.simulator(policy)

    def score(self, simulator: AnySimulator) -> ResultWithCosts:
        """Tune, then test."""
        try:
            params, train_cost, evaluations, fitted = self._tune(simulator)
        except SimulationError as error:
            return replace(self._blank(simulator.engine), error=str(error)), None
        result, costs = self._test(simulator, params, train_cost)
        return replace(result, evaluations=evaluations, fitted_bounds=fitted), costs

    def replay(self, simulator: Simulator, values: Sequence[float]) -> ResultWithCosts:
        """Test values that were tuned earlier."""
        try:
            train_cost = float(simulator.outcome(self.train, values).costs.mean())
        except (SimulationError, PolicyLimitError) as error:
            return replace(self._blank(simulator.engine), error=str(error)), None
        return self._test(simulator, simulator.policy.named(values), train_cost)

    def test_cost(self, simulator: Simulator, values: Sequence[float]) -> float | None:
        """The mean cost of a test path, or None if the policy fails on one."""
        try:
            return float(simulator.outcome(self.test, values).costs.mean())
        except (SimulationError, PolicyLimitError):
            return None

    def path_costs(self, simulator: AnySimulator, params: dict[str, float]) -> Floats:
        return simulator.outcome(self.test, [*params.values()]).costs

    def result(self, engine: str, outcome: Outcome, **fields: Any) -> InstanceResult:
        """From the outcome on the test paths."""
        test_cost, baseline = float(outcome.costs.mean()), self.baseline_costs
        return replace(
            self._blank(engine),
            test_cost=self._reported(test_cost),
            test_reduction=reduction(test_cost, float(baseline.mean())),
            test_reduction_se=saving_error(baseline - outcome.costs, baseline),
            fill_rate=outcome.fill_rate,
            **{f"test_{name}_cost": self._reported(x) for name, x in outcome.mean_costs.items()},
            **fields,
        )

    def pair_errors(self, costs: Sequence[Floats | None]) -> tuple[float | None, ...]:
        """The standard error of each pair's difference, in the order of `combinations`."""
        return tuple(
            None if a is None or b is None else saving_error(b - a, self.baseline_costs)
            for a, b in combinations(costs, 2)
        )

    def _blank(self, engine: str) -> InstanceResult:
        """With what does not depend on the policy."""
        bound = lower_bound(self.instance)
        return InstanceResult(
            self.instance.name,
            engine,
            baseline_level=self.level,
            baseline_reorder_point=self.baseline.reorder_point,
            baseline_train_cost=self._reported(self.baseline_cost),
            baseline_test_cost=self._reported(float(self.baseline_costs.mean())),
            optimal_cost=self.optimum.cost if self.optimum else None,
            lower_bound=bound.cost if bound else None,
            lower_bound_source=bound.source if bound else None,
            best_published_cost=best_published_cost(self.instance),
        )

    def _tune(self, simulator: AnySimulator) -> tuple[dict[str, float], float, int, dict[str, Any]]:
        """The parameters, their training cost, the evaluations spent and the fitted ranges."""
        if not isinstance(simulator, Simulator):
            return *simulator.tune(self.train), {}
        tuned = self.tune(simulator)
        params = simulator.policy.named(tuned.values)
        return params, tuned.cost, tuned.evaluations, tuned.fitted_bounds(params)

    def _test(
        self, simulator: AnySimulator, params: dict[str, float], train_cost: float
    ) -> ResultWithCosts:
        try:
            outcome = simulator.outcome(self.test, [*params.values()])
            gap = self._gap_fields(simulator, [*params.values()])
        except (SimulationError, PolicyLimitError) as error:
            blank = replace(self._blank(simulator.engine), params=params)
            return replace(blank, error=f"{error} (on test paths, at the tuned values)"), None
        trained = {
            "train_cost": self._reported(train_cost),
            "train_reduction": self.reduction(train_cost),
        }
        return self.result(
            simulator.engine, outcome, params=params, **trained, **gap
        ), outcome.costs

    @cached_property
    def gap_demand(self) -> Demand:
        return gap_demand(self.instance)

    def _gap_fields(self, simulator: AnySimulator, values: Sequence[float]) -> dict[str, Any]:
        if self.optimum is None:
            return {}
        parts = [self.gap_demand]
        if simulator.engine == "reference":  # Its limits on time and memory hold for each call.
            parts = [
                parts[0].take(rows) for rows in np.split(np.arange(len(parts[0].paths)), BATCHES)
            ]
        costs = np.concatenate([simulator.outcome(part, values).costs for part in parts])
        return paired_gap(self._reported(costs), self.optimum)


@dataclass(frozen=True)
class Task:
    position: int
    instance: Instance
    known: tuple[InstanceResult | None, ...]
    """Stored results, by policy. They are not tuned again."""


@dataclass(frozen=True)
class Scored:
    position: int
    results: tuple[InstanceResult, ...]
    pair_errors: tuple[float | None, ...]


@contextmanager
def scorer(score: Callable[..., Any], settings: Settings) -> Iterator[Callable[[Any], Any]]:
    """Gives `score` its settings and simulators, whose child processes end with the block."""
    with Simulators(settings.engine) as simulators:
        yield partial(score, settings, simulators)


def score_instance(
    policies: Sequence[Policy], settings: Settings, simulators: Simulators, task: Task
) -> Scored:
    trial = Trial(task.instance, settings, simulators)
    results, costs = [], []
    for policy, result in zip(policies, task.known, strict=True):
        simulator = trial.any_simulator(policy)
        if result is None or result.params is None:
            result, path_costs = trial.score(simulator)
        else:
            path_costs = trial.path_costs(simulator, result.params)
        results.append(result)
        costs.append(path_costs)
    return Scored(task.position, tuple(results), trial.pair_errors(costs))
