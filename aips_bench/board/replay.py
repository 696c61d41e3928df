"""Simulate stored parameters again, and build a suite's record from that alone.

Submitting and verifying both go through here, so an entry holds nothing that cannot be checked.
"""

import contextlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from aips_bench.board.entry import Method, Record, Row, Score, software
from aips_bench.errors import SimulationError
from aips_bench.parallel.local_map import run_locally
from aips_bench.policy.loading import Policy
from aips_bench.registry.suites import Instance, load_suite
from aips_bench.scoring.results import InstanceResult, Summary, breakdowns
from aips_bench.scoring.settings import Settings
from aips_bench.scoring.trial import ResultWithCosts, Trial
from aips_bench.simulation.layout import Floats
from aips_bench.simulation.simulator import Simulators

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
    members = load_suite(suite).instances
    tasks = [(member, [values[member.name] for _, values in tuned]) for member in members]
    policies = [policy for policy, _ in tuned]
    done: dict[str, list[_Replayed]] = {}
    work = run_locally(partial(with_simulators, _replay_instance, policies), tasks, jobs)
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
def with_simulators(work: Callable[..., Any], *arguments: object) -> Iterator[Callable[..., Any]]:
    """The set-up of a parallel map, whose tasks share the simulators that `work` takes first."""
    with Simulators() as simulators:
        yield partial(work, simulators, *arguments)


def _replay_instance(
    simulators: Simulators, policies: list[Policy], task: _Task
) -> list[_Replayed]:
    trial = Trial(task[0], Settings(), simulators)
    return [
        _with_batches(trial.replay(trial.simulator(policy), values), trial.baseline_costs)
        for policy, values in zip(policies, task[1], strict=True)
    ]


def _with_batches(tested: ResultWithCosts, baseline: Floats) -> _Replayed:
    """Each batch of paths' share in the reduction's error, as in the delta method."""
    (result, costs), baseline_cost = tested, baseline.mean()
    if costs is None or not baseline_cost:
        return result, None
    influence = 100 * (costs.mean() / baseline_cost * baseline - costs) / baseline_cost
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
