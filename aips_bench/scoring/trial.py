"""One instance with its paths and its baseline, on which policies are tuned and tested."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from aips_bench.errors import PolicyLimitError, SimulationError
from aips_bench.optimum.gaps import BATCHES, gap_paths, paired_gap
from aips_bench.optimum.references import ReferenceSimulator
from aips_bench.optimum.stored import best_published_cost, lower_bound, optima
from aips_bench.registry.suites import Instance
from aips_bench.scoring.intervals import reduction, saving_error
from aips_bench.scoring.results import InstanceResult
from aips_bench.scoring.settings import Settings
from aips_bench.simulation.layout import Floats
from aips_bench.simulation.simulator import Demand, Simulator
from aips_bench.tuning.baseline import best_base_stock
from aips_bench.tuning.bounds import Scale
from aips_bench.tuning.tuners import tune

Runner = Simulator | ReferenceSimulator
Tested = tuple[InstanceResult, Floats | None]
"""A result, and the cost of each test path unless the policy failed."""


class Trial:
    def __init__(self, instance: Instance, settings: Settings, baseline: Simulator) -> None:
        self.instance, self.settings = instance, settings
        self.train = Demand(instance.paths("train", settings.seed, settings.train_paths))
        self.test = Demand(instance.paths("test", settings.seed, settings.test_paths))
        self.level, self.baseline_train_cost = best_base_stock(baseline, self.train)
        self.baseline_costs = baseline.outcome(self.test, [self.level]).costs
        self.optimum = optima(instance.suite).get(instance.name)
        self.periods = instance.suite.periods if instance.suite.per_period else 1

    def score(self, simulator: Runner) -> Tested:
        """Tune, then test."""
        try:
            params, train_cost, evaluations, fitted = self._tune(simulator, self.settings.seed)
        except SimulationError as error:
            return replace(self._blank(simulator), error=str(error)), None
        result, costs = self._test(simulator, params, train_cost)
        return replace(result, evaluations=evaluations, fitted_bounds=fitted), costs

    def replay(self, simulator: Simulator, values: Sequence[float]) -> Tested:
        """Test values that were tuned earlier."""
        try:
            train_cost = float(simulator.outcome(self.train, values).costs.mean())
        except (SimulationError, PolicyLimitError) as error:
            return replace(self._blank(simulator), error=str(error)), None
        return self._test(simulator, simulator.policy.named(values), train_cost)

    def tuned_test_cost(self, simulator: Simulator, tuner_seed: int) -> float:
        """After tuning on the same paths with another seed. Infinite if the policy fails."""
        try:
            params, *_ = self._tune(simulator, tuner_seed)
            costs = simulator.outcome(self.test, [*params.values()]).costs
        except (SimulationError, PolicyLimitError):
            return math.inf
        return float(costs.mean()) / self.periods

    def _blank(self, simulator: Runner) -> InstanceResult:
        """With what does not depend on the policy."""
        bound = lower_bound(self.instance)
        return InstanceResult(
            self.instance.name,
            simulator.engine,
            baseline_level=self.level,
            baseline_train_cost=self.baseline_train_cost / self.periods,
            baseline_test_cost=float(self.baseline_costs.mean()) / self.periods,
            optimal_cost=self.optimum.cost if self.optimum else None,
            lower_bound=bound.cost if bound else None,
            lower_bound_source=bound.source if bound else None,
            best_published_cost=best_published_cost(self.instance),
        )

    def _tune(
        self, simulator: Runner, seed: int
    ) -> tuple[dict[str, float], float, int, dict[str, Any]]:
        """The parameters, their training cost, the evaluations spent and the fitted ranges."""
        if isinstance(simulator, ReferenceSimulator):
            return *simulator.tune(self.train), {}
        instance, settings = self.instance, self.settings
        scale = Scale.of(self.train.paths, self.level, instance.lead_time)
        bits = instance.tuner_bits(seed)
        fit_bounds = settings.bounds == "fitted"
        tuned = tune(simulator, self.train, scale, settings.tuner, fit_bounds, bits)
        params = simulator.policy.named(tuned.values)
        return params, tuned.cost, tuned.evaluations, tuned.fitted_bounds(params)

    def _test(self, simulator: Runner, params: dict[str, float], train_cost: float) -> Tested:
        blank, baseline = replace(self._blank(simulator), params=params), self.baseline_costs
        try:
            outcome = simulator.outcome(self.test, [*params.values()])
            gap = self._gap_fields(simulator, [*params.values()])
        except (SimulationError, PolicyLimitError) as error:
            return replace(blank, error=f"{error} (on test paths, at the tuned values)"), None
        test_cost = float(outcome.costs.mean())
        result = replace(
            blank,
            train_cost=train_cost / self.periods,
            test_cost=test_cost / self.periods,
            train_reduction=reduction(train_cost, self.baseline_train_cost),
            test_reduction=reduction(test_cost, float(baseline.mean())),
            test_reduction_se=saving_error(baseline - outcome.costs, baseline),
            fill_rate=outcome.fill_rate,
            **gap,
        )
        return result, outcome.costs

    @cached_property
    def _gap_demand(self) -> Demand:
        return Demand(gap_paths(self.instance))

    def _gap_fields(self, simulator: Runner, values: Sequence[float]) -> dict[str, Any]:
        if self.optimum is None:
            return {}
        parts = [self._gap_demand]
        if simulator.engine == "reference":  # Its limits on time and memory hold for each call.
            parts = [Demand(paths) for paths in np.split(self._gap_demand.paths, BATCHES)]
        costs = np.concatenate([simulator.outcome(part, values).costs for part in parts])
        gap = paired_gap(costs / self.periods, self.optimum.cost, self.optimum.gap_costs)
        return {
            "expected_cost": gap.expected_cost,
            "optimality_gap": gap.percent,
            "optimality_gap_se": gap.standard_error,
        }
