"""Several policies on the same paths: their order, their mean ranks and their differences."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import Any, Generic, TypeVar

import numpy as np

from aips_bench.scoring.intervals import mean_over_instances
from aips_bench.scoring.results import Evaluation, PolicyResults, group_positions
from aips_bench.simulation.layout import Floats
from aips_bench.tables import Row, Table, Tabular
from aips_bench.wording import counted, shortened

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


def leader_first(pair: Pair) -> Pair:
    lead, ends = pair.difference, pair.difference_ci
    if lead is None or ends is None or lead >= 0:
        return pair
    return Pair(pair.second, pair.first, pair.instances, -lead, (-ends[1], -ends[0]))


@dataclass(frozen=True)
class Ranked(Tabular, Generic[_Results]):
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

    def ranking_table(self, name_width: int = 200) -> Table:
        ranks = self.mean_ranks()
        rows = [
            {
                "Policy": shortened(each.policy, name_width),
                **each.summary.cells(),
                "Gap %": each.summary.optimality_gap,
                "Mean rank": ranks[each.policy],
                "Failed": each.summary.failed,
            }
            for each in self.ranking
        ]
        return Table(rows, left=["Policy"], title="Ranking on the test demand.")

    def pair_table(self, name_width: int = 200) -> Table:
        rows = [
            {
                "Policy": shortened(pair.first, name_width),
                "Against": shortened(pair.second, name_width),
                "Lead, points": pair.difference,
                "95% interval": pair.difference_ci,
                "Verdict": "better" if pair.is_significant else "cannot tell apart",
            }
            for pair in map(leader_first, self.pairs)
        ]
        title = "Differences in test reduction, paired on the same demand."
        return Table(rows, left=("Policy", "Against", "Verdict"), title=title)

    def tables(self) -> list[Table]:
        return [self.ranking_table(), *([self.pair_table()] if self.pairs else [])]

    def records(self) -> list[Row]:
        return [row for each in self.evaluations for row in each.records()]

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

    @classmethod
    def of(
        cls,
        evaluations: Sequence[Evaluation],
        errors: Sequence[Sequence[float | None]],
        notes: tuple[str, ...] = (),
    ) -> "Comparison":
        """`errors` has, for each instance, the standard error of each pair's difference."""
        pairs = tuple(
            Pair.of(first, second, [row[index] for row in errors])
            for index, (first, second) in enumerate(combinations(evaluations, 2))
        )
        return cls(tuple(evaluations), pairs, notes)

    def tables(self) -> list[Table]:
        first, (ranking, *pairs) = self.evaluations[0], super().tables()
        title, note = f"Ranking on {first.scope}.", first.cost_note
        if solved := max(each.summary.optimality_gap_instances for each in self.evaluations):
            note += f" The gap is the mean over {counted(solved, 'solved instance')}."
        return [dataclasses.replace(ranking, title=title, note=note), *pairs]

    def to_json(self) -> dict[str, Any]:
        by_aspect = group_positions(self.evaluations[0].instances)
        return self._comparison_document(by_aspect, [each.to_json() for each in self.evaluations])
