"""Several policies on the same paths: their order, their mean ranks and their differences."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Generic, TypeVar

import numpy as np

from aips_bench.scoring.intervals import mean_over_instances
from aips_bench.scoring.results import Evaluation, PolicyResults, group_positions
from aips_bench.simulation.layout import Floats

_Results = TypeVar("_Results", bound=PolicyResults)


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


@dataclass(frozen=True)
class Ranked(Generic[_Results]):
    """What a comparison on a suite and a backtest have in common."""

    evaluations: tuple[_Results, ...]
    """In the order in which the policies were given."""
    pairs: tuple[Pair, ...]

    @cached_property
    def ranking(self) -> tuple[_Results, ...]:
        """Best first. A policy that failed anywhere comes after all that did not."""

        def key(each: _Results) -> tuple[bool, float]:
            score = each.summary.test_reduction
            return each.summary.failed > 0, math.inf if score is None else -score

        return tuple(sorted(self.evaluations, key=key))

    @cached_property
    def _ranks(self) -> Floats:
        """Policies x instances, by test cost. Ties share the mean of their ranks."""
        rows = [[result.test_cost for result in each.results] for each in self.evaluations]
        costs = np.nan_to_num(np.array(rows, dtype=float), nan=np.inf)
        ahead, tied = costs[None] < costs[:, None], costs[None] == costs[:, None]
        return np.asarray(ahead.sum(axis=1) + (tied.sum(axis=1) + 1) / 2, dtype=float)

    def mean_ranks(self, positions: Sequence[int] | None = None) -> dict[str, float]:
        """Over all instances, or over those at the given positions."""
        ranks = self._ranks if positions is None else self._ranks[:, list(positions)]
        names = (evaluation.policy for evaluation in self.evaluations)
        return dict(zip(names, ranks.mean(axis=1).tolist(), strict=True))

    def _comparison_document(
        self, by_aspect: dict[str, dict[str, list[int]]], documents: list[dict[str, Any]]
    ) -> dict[str, Any]:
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
                for aspect, groups in by_aspect.items()
            },
            "policies": documents,
        }


@dataclass(frozen=True)
class Comparison(Ranked[Evaluation]):
    notes: tuple[str, ...] = ()

    def to_json(self) -> dict[str, Any]:
        by_aspect = group_positions(self.evaluations[0].instances)
        return self._comparison_document(by_aspect, [each.to_json() for each in self.evaluations])
