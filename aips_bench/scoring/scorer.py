"""The unit of work: tune and test some policies on one instance."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from aips_bench.policy.loading import Policy
from aips_bench.registry.suites import Instance
from aips_bench.scoring.intervals import saving_error
from aips_bench.scoring.results import InstanceResult
from aips_bench.scoring.settings import Settings
from aips_bench.scoring.trial import Trial
from aips_bench.simulation.simulator import Simulators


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


class Scorer:
    """Use it in a `with` block, which ends any child processes."""

    def __init__(self, policies: Sequence[Policy], settings: Settings) -> None:
        self._policies, self._settings = policies, settings
        self._simulators = Simulators(settings.engine)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._simulators.__exit__()

    def __call__(self, task: Task) -> Scored:
        trial = Trial(task.instance, self._settings, self._simulators)
        results, costs = [], []
        for policy, result in zip(self._policies, task.known, strict=True):
            simulator = trial.any_simulator(policy)
            if result is None or result.params is None:
                result, path_costs = trial.score(simulator)
            else:
                path_costs = simulator.outcome(trial.test, [*result.params.values()]).costs
            results.append(result)
            costs.append(path_costs)
        errors = (
            None if a is None or b is None else saving_error(b - a, trial.baseline_costs)
            for a, b in ((costs[i], costs[j]) for i, j in pairs_of(len(costs)))
        )
        return Scored(task.position, tuple(results), tuple(errors))
