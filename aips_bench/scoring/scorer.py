"""The unit of work: tune and test some policies on one instance."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from aips_bench.errors import PolicyLimitError, SimulationError
from aips_bench.optimum.gaps import BATCHES, gap_paths, paired_gap
from aips_bench.optimum.references import Reference, ReferenceSimulator
from aips_bench.optimum.stored import best_published_cost, lower_bound, optima
from aips_bench.policy.loading import Policy
from aips_bench.registry.distribution import random_bits
from aips_bench.registry.suites import Instance
from aips_bench.scoring.intervals import reduction, saving_error
from aips_bench.scoring.results import InstanceResult
from aips_bench.scoring.settings import Settings
from aips_bench.simulation.layout import Floats
from aips_bench.simulation.sandbox import Sandbox
from aips_bench.simulation.simulator import Demand, Simulator
from aips_bench.tuning.baseline import base_stock, best_base_stock
from aips_bench.tuning.bounds import Scale
from aips_bench.tuning.tuners import tune

Runner = Simulator | ReferenceSimulator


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
    """The standard error of each pair's difference, in the order of `pairs_of`."""


def pairs_of(count: int) -> list[tuple[int, int]]:
    return list(itertools.combinations(range(count), 2))


class _Trial:
    """An instance with its paths and its baseline, which all policies share."""

    def __init__(self, instance: Instance, settings: Settings, baseline: Simulator) -> None:
        self.instance, self.settings = instance, settings
        self.train = Demand(instance.paths("train", settings.seed, settings.train_paths))
        self.test = Demand(instance.paths("test", settings.seed, settings.test_paths))
        self.level, self.baseline_train_cost = best_base_stock(baseline, self.train)
        self.baseline_costs = baseline.outcome(self.test, [self.level]).costs
        self.optimum = optima(instance.suite).get(instance.name)
        self.periods = instance.suite.periods if instance.suite.per_period else 1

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

    def _tune(self, simulator: Runner) -> tuple[dict[str, float], float, int, dict[str, Any]]:
        """The parameters, their training cost, the evaluations spent and the fitted ranges."""
        if isinstance(simulator, ReferenceSimulator):
            return *simulator.tune(self.train), {}
        instance, settings, suite = self.instance, self.settings, self.instance.suite
        scale = Scale.of(self.train.paths, self.level, instance.lead_time)
        bits = random_bits(suite.name, suite.version, instance.name, "tuner", settings.seed)
        fit_bounds = settings.bounds == "fitted"
        tuned = tune(simulator, self.train, scale, settings.tuner, fit_bounds, bits)
        params = simulator.policy.named(tuned.values)
        ranges = zip(params, tuned.ranges, strict=True)
        fitted = {name: [r.low, r.high] for name, r in ranges if r.fitted}
        return params, tuned.cost, tuned.evaluations, fitted

    def score(self, simulator: Runner) -> tuple[InstanceResult, Floats | None]:
        """The result, and the cost of each test path."""
        instance, periods, bound = self.instance, self.periods, lower_bound(self.instance)
        baseline_test_cost = float(self.baseline_costs.mean())
        blank = InstanceResult(
            instance.name,
            simulator.engine,
            baseline_level=self.level,
            baseline_train_cost=self.baseline_train_cost / periods,
            baseline_test_cost=baseline_test_cost / periods,
            optimal_cost=self.optimum.cost if self.optimum else None,
            lower_bound=bound.cost if bound else None,
            lower_bound_source=bound.source if bound else None,
            best_published_cost=best_published_cost(instance),
        )
        try:
            params, train_cost, evaluations, fitted = self._tune(simulator)
        except SimulationError as error:
            return replace(blank, error=str(error)), None
        blank = replace(blank, params=params, evaluations=evaluations)
        try:
            outcome = simulator.outcome(self.test, [*params.values()])
            gap = self._gap_fields(simulator, [*params.values()])
        except (SimulationError, PolicyLimitError) as error:
            return replace(blank, error=f"{error} (on test paths, at the tuned values)"), None
        test_cost = float(outcome.costs.mean())
        result = replace(
            blank,
            train_cost=train_cost / periods,
            test_cost=test_cost / periods,
            train_reduction=reduction(train_cost, self.baseline_train_cost),
            test_reduction=reduction(test_cost, baseline_test_cost),
            test_reduction_se=saving_error(
                self.baseline_costs - outcome.costs, self.baseline_costs
            ),
            fill_rate=outcome.fill_rate,
            fitted_bounds=fitted,
            **gap,
        )
        return result, outcome.costs


class Scorer:
    """Use it in a `with` block, which ends any child processes."""

    def __init__(self, policies: Sequence[Policy], settings: Settings) -> None:
        self._policies, self._settings = policies, settings
        self._sandboxes = {policy: Sandbox(policy) for policy in (*policies, base_stock())}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        for sandbox in self._sandboxes.values():
            sandbox.close()

    def __call__(self, task: Task) -> Scored:
        settings, system = self._settings, self._settings.system(task.instance)

        def simulator(policy: Policy) -> Simulator:
            return Simulator(policy, system, settings.engine, self._sandboxes[policy])

        def runner(policy: Policy) -> Runner:
            if isinstance(policy, Reference):
                return ReferenceSimulator.of(policy, task.instance, system)
            return simulator(policy)

        trial = _Trial(task.instance, settings, simulator(base_stock()))
        results, costs = [], []
        for policy, result in zip(self._policies, task.known, strict=True):
            if result is None or result.params is None:
                result, path_costs = trial.score(runner(policy))
            else:
                path_costs = runner(policy).outcome(trial.test, [*result.params.values()]).costs
            results.append(result)
            costs.append(path_costs)
        errors = (
            None if a is None or b is None else saving_error(b - a, trial.baseline_costs)
            for a, b in ((costs[i], costs[j]) for i, j in pairs_of(len(costs)))
        )
        return Scored(task.position, tuple(results), tuple(errors))


def score_batch(policies: Sequence[Policy], settings: Settings, tasks: list[Task]) -> list[Scored]:
    """What a worker runs."""
    with Scorer(policies, settings) as scorer:
        return [scorer(task) for task in tasks]
