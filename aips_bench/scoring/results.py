"""What an evaluation returns. Field names are the keys of the JSON documents."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import aips_bench
from aips_bench.registry.suites import Instance
from aips_bench.scoring.intervals import mean_over_instances
from aips_bench.scoring.settings import Settings
from aips_bench.tuning import TUNER_VERSION


@dataclass(frozen=True)
class InstanceResult:
    """One policy on one instance. A field is None where it does not apply."""

    instance: str
    engine: str
    params: dict[str, float] | None = None
    evaluations: int | None = None
    train_cost: float | None = None
    test_cost: float | None = None
    baseline_level: int | None = None
    baseline_train_cost: float | None = None
    baseline_test_cost: float | None = None
    train_reduction: float | None = None
    test_reduction: float | None = None
    test_reduction_se: float | None = None
    fill_rate: float | None = None
    optimal_cost: float | None = None
    """Exact. It and the next three are None where the instance is not solved."""
    expected_cost: float | None = None
    """The optimum, plus what the policy pays beyond the optimal policy on the gap paths."""
    optimality_gap: float | None = None
    optimality_gap_se: float | None = None
    lower_bound: float | None = None
    """On the optimum of an unsolved instance."""
    lower_bound_source: str | None = None
    best_published_cost: float | None = None
    fitted_bounds: dict[str, list[float]] = field(default_factory=dict)
    """The ranges that were searched in place of the declared ones."""
    error: str | None = None


@dataclass(frozen=True)
class Summary:
    """Means over the instances that have a value, which leaves out those that failed."""

    instances: int
    failed: int
    train_reduction: float | None
    test_reduction: float | None
    test_reduction_ci: tuple[float, float] | None
    optimality_gap: float | None
    optimality_gap_ci: tuple[float, float] | None = None
    optimality_gap_instances: int = 0
    """How many instances the gap is the mean of."""

    @classmethod
    def of(cls, results: Sequence[InstanceResult]) -> "Summary":
        train = mean_over_instances([(r.train_reduction, None) for r in results])
        test = mean_over_instances([(r.test_reduction, r.test_reduction_se) for r in results])
        gap = mean_over_instances([(r.optimality_gap, r.optimality_gap_se) for r in results])
        return cls(
            instances=len(results),
            failed=sum(result.error is not None for result in results),
            train_reduction=train.mean if train else None,
            test_reduction=test.mean if test else None,
            test_reduction_ci=test.interval if test else None,
            optimality_gap=gap.mean if gap else None,
            optimality_gap_ci=gap.interval if gap else None,
            optimality_gap_instances=sum(r.optimality_gap is not None for r in results),
        )


@dataclass(frozen=True)
class Evaluation:
    policy: str
    source_sha256: str
    settings: Settings
    instances: tuple[Instance, ...] = field(repr=False)
    results: tuple[InstanceResult, ...] = field(repr=False)
    """In the order of `instances`."""
    notes: tuple[str, ...] = ()
    is_reference: bool = False
    """A built-in yardstick from the literature, and not a submission."""

    @cached_property
    def summary(self) -> Summary:
        return Summary.of(self.results)

    def to_json(self) -> dict[str, Any]:
        from aips_bench.scoring.breakdowns import breakdowns

        suite = self.instances[0].suite
        return {
            "schema": 1,
            "policy": self.policy,
            "reference": self.is_reference,
            "source_sha256": self.source_sha256,
            "suite": suite.name,
            "suite_version": suite.version,
            "tuner_version": TUNER_VERSION,
            "aips_bench_version": aips_bench.__version__,
            "settings": dataclasses.asdict(self.settings),
            "notes": list(self.notes),
            "summary": dataclasses.asdict(self.summary),
            "breakdowns": {
                aspect: {label: dataclasses.asdict(summary) for label, summary in groups.items()}
                for aspect, groups in breakdowns(self.instances, self.results).items()
            },
            "results": [dict(vars(result)) for result in self.results],
        }
