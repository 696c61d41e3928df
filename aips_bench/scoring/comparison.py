"""Several policies on the same paths: their order, their mean ranks and their differences."""

import dataclasses
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from aips_bench.scoring.breakdowns import group_positions
from aips_bench.scoring.intervals import mean_over_instances
from aips_bench.scoring.results import Evaluation, InstanceResult, Summary
from aips_bench.simulation.layout import Floats


@dataclass(frozen=True)
class Pair:
    """How many points of test reduction `first` has over `second`, where both were scored."""

    first: str
    second: str
    instances: int
    difference: float | None
    difference_ci: tuple[float, float] | None

    @classmethod
    def of(cls, first: Evaluation, second: Evaluation, errors: Sequence[float | None]) -> "Pair":
        differences = [
            (a.test_reduction - b.test_reduction, error)
            for a, b, error in zip(first.results, second.results, errors, strict=True)
            if a.test_reduction is not None and b.test_reduction is not None
        ]
        mean = mean_over_instances(differences)
        figures = (mean.mean, mean.interval) if mean else (None, None)
        return cls(first.policy, second.policy, len(differences), *figures)

    @property
    def is_significant(self) -> bool:
        return (
            self.difference_ci is not None
            and not self.difference_ci[0] <= 0 <= self.difference_ci[1]
        )


def merit(summary: Summary) -> tuple[bool, float]:
    """Least for the best. A policy that failed anywhere comes after all that did not."""
    score = summary.test_reduction
    return summary.failed > 0, math.inf if score is None else -score


def places(results: Iterable[Sequence[InstanceResult]]) -> Floats:
    """Policies x instances, by test cost. Ties share the mean of their places."""
    rows = [[result.test_cost for result in row] for row in results]
    costs = np.nan_to_num(np.array(rows, dtype=float), nan=np.inf)
    ahead, level = costs[None] < costs[:, None], costs[None] == costs[:, None]
    return np.asarray(ahead.sum(axis=1) + (level.sum(axis=1) + 1) / 2, dtype=float)


@dataclass(frozen=True)
class Comparison:
    evaluations: tuple[Evaluation, ...]
    """In the order in which the policies were given."""
    pairs: tuple[Pair, ...]
    notes: tuple[str, ...] = ()

    @cached_property
    def ranking(self) -> tuple[Evaluation, ...]:
        """Best first."""
        return tuple(sorted(self.evaluations, key=lambda each: merit(each.summary)))

    @cached_property
    def _ranks(self) -> Floats:
        return places(evaluation.results for evaluation in self.evaluations)

    def mean_ranks(self, positions: Sequence[int] | None = None) -> dict[str, float]:
        """Over all instances, or over those at the given positions."""
        ranks = self._ranks if positions is None else self._ranks[:, list(positions)]
        names = (evaluation.policy for evaluation in self.evaluations)
        return dict(zip(names, ranks.mean(axis=1).tolist(), strict=True))

    def to_json(self) -> dict[str, Any]:
        ranks = self.mean_ranks()
        return {
            "schema": 1,
            "ranking": [
                {
                    "policy": e.policy,
                    "reference": e.is_reference,
                    "mean_rank": ranks[e.policy],
                    **dataclasses.asdict(e.summary),
                }
                for e in self.ranking
            ],
            "pairs": [dataclasses.asdict(pair) for pair in self.pairs],
            "mean_ranks": {
                aspect: {label: self.mean_ranks(group) for label, group in groups.items()}
                for aspect, groups in group_positions(self.evaluations[0].instances).items()
            },
            "policies": [evaluation.to_json() for evaluation in self.evaluations],
        }
