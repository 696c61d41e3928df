"""Simulate stored parameters again, and build a suite's record from that alone.

Submitting and verifying both go through here, so an entry holds nothing that cannot be checked.
"""

import contextlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from aips_bench.board.entry import Method, Record, Row, Score, software
from aips_bench.errors import PolicyLimitError, SimulationError
from aips_bench.policy.loading import Policy
from aips_bench.registry.suites import Instance, suite_instances
from aips_bench.scoring.breakdowns import breakdowns
from aips_bench.scoring.intervals import reduction, saving_error
from aips_bench.scoring.local_pool import run_locally
from aips_bench.scoring.results import InstanceResult, Summary
from aips_bench.scoring.settings import Settings
from aips_bench.simulation.layout import Floats
from aips_bench.simulation.sandbox import Sandbox
from aips_bench.simulation.simulator import Demand, Simulator
from aips_bench.tuning.baseline import base_stock, best_base_stock

BATCHES = 100
_COST_DIGITS = 9
_SCORE_DECIMALS = 6

Values = tuple[float, ...]
Progress = Callable[[int, int], object]
_Task = tuple[Instance, list[Values]]
_Replayed = tuple[InstanceResult, Floats | None]


def replay(
    suite: str,
    tuned: Sequence[tuple[Policy, Mapping[str, Values]]],
    jobs: int | None = None,
    progress: Progress | None = None,
) -> list[Record | SimulationError]:
    """For each policy, with its values by instance: its record, or why it has none."""
    members = suite_instances(suite)
    tasks = [(member, [values[member.name] for _, values in tuned]) for member in members]
    done: dict[str, list[_Replayed]] = {}
    work = run_locally(partial(_replayer, [policy for policy, _ in tuned]), tasks, jobs)
    with contextlib.closing(work):
        for replayed in work:
            done[replayed[0][0].instance] = replayed
            if progress:
                progress(len(done), len(members))
    return [
        _record(members, values, [done[member.name][index] for member in members])
        for index, (_, values) in enumerate(tuned)
    ]


@contextlib.contextmanager
def _replayer(policies: Sequence[Policy]) -> Iterator[Callable[[_Task], list[_Replayed]]]:
    sandboxes = [Sandbox(policy) for policy in policies]

    def replay_instance(task: _Task) -> list[_Replayed]:
        paths = _Paths.of(task[0])
        each = zip(policies, sandboxes, task[1], strict=True)
        return [paths.replay(policy, sandbox, values) for policy, sandbox, values in each]

    try:
        yield replay_instance
    finally:
        for sandbox in sandboxes:
            sandbox.close()


@dataclass(frozen=True)
class _Paths:
    instance: Instance
    train: Demand
    test: Demand
    baseline_train_cost: float
    baseline_costs: Floats

    @classmethod
    def of(cls, instance: Instance) -> "_Paths":
        train, test = Demand(instance.paths("train")), Demand(instance.paths("test"))
        with Simulator(base_stock(), Settings().system(instance)) as baseline:
            level, cost = best_base_stock(baseline, train)
            return cls(instance, train, test, cost, baseline.outcome(test, [level]).costs)

    def replay(self, policy: Policy, sandbox: Sandbox, values: Values) -> _Replayed:
        instance, baseline = self.instance, self.baseline_costs
        simulator = Simulator(policy, Settings().system(instance), sandbox=sandbox)
        try:
            train, test = (
                simulator.outcome(paths, values).costs for paths in (self.train, self.test)
            )
        except (SimulationError, PolicyLimitError) as error:
            return InstanceResult(instance.name, simulator.engine, error=str(error)), None
        train_cost, test_cost, baseline_cost = (float(x.mean()) for x in (train, test, baseline))
        periods = instance.suite.periods if instance.suite.per_period else 1
        result = InstanceResult(
            instance.name,
            simulator.engine,
            train_cost=train_cost / periods,
            test_cost=test_cost / periods,
            train_reduction=reduction(train_cost, self.baseline_train_cost),
            test_reduction=reduction(test_cost, baseline_cost),
            test_reduction_se=saving_error(baseline - test, baseline),
        )
        if not baseline_cost:
            return result, None
        # Each path's share in the reduction's error, as in the delta method.
        influence = 100 * (test_cost / baseline_cost * baseline - test) / baseline_cost
        return result, influence.reshape(BATCHES, -1).mean(axis=1)


def _record(
    members: Sequence[Instance], values: Mapping[str, Values], replayed: list[_Replayed]
) -> Record | SimulationError:
    results = [result for result, _ in replayed]
    if failed := [result for result in results if result.error]:
        return SimulationError(f"it fails on {failed[0].instance}: {failed[0].error}")
    summary = Summary.of(results)
    assert summary.test_reduction_ci is not None
    low, high = map(_score, summary.test_reduction_ci)
    batches = np.mean([batch for _, batch in replayed if batch is not None], axis=0)
    return Record(
        method=Method.current(members[0].suite.name),
        software=software(),
        score=Score(
            instances=summary.instances,
            train_reduction=_score(summary.train_reduction),
            test_reduction=_score(summary.test_reduction),
            test_reduction_ci=(low, high),
            optimality_gap=summary.optimality_gap and _score(summary.optimality_gap),
        ),
        breakdowns={
            aspect: {label: _score(group.test_reduction) for label, group in groups.items()}
            for aspect, groups in breakdowns(members, results).items()
        },
        batches=tuple(map(_score, batches.tolist())),
        rows={
            r.instance: Row(values[r.instance], _cost(r.train_cost), _cost(r.test_cost))
            for r in results
        },
    )


def _score(value: float | None) -> float:
    assert value is not None
    return round(value, _SCORE_DECIMALS) + 0.0


def _cost(value: float | None) -> float:
    return float(f"{value:.{_COST_DIGITS}g}")
