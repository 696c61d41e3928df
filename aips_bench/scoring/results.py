"""What an evaluation returns. Field names are the keys of the JSON documents."""

import dataclasses
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from statistics import fmean
from typing import Any

import aips_bench
from aips_bench.registry.aspects import ASPECTS as ASPECTS
from aips_bench.registry.aspects import STANDARD, aspects_of
from aips_bench.registry.distribution import VARIABILITIES
from aips_bench.registry.suites import Instance
from aips_bench.scoring.intervals import mean_over_instances
from aips_bench.scoring.settings import Settings, changed_settings
from aips_bench.simulation.layout import Floats
from aips_bench.simulation.system import COSTS, CostComponent
from aips_bench.tables import Row, Table, Tabular
from aips_bench.tuning import TUNER_VERSION
from aips_bench.wording import assignments, counted, interval, number, percent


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
    test_holding_cost: float | None = None
    test_penalty_cost: float | None = None
    test_waste_cost: float | None = None
    test_ordering_cost: float | None = None
    """These four add up to `test_cost`."""
    baseline_reorder_point: int | None = None
    """With an order cost, the baseline orders up to its level only from this position or less."""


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

    def cells(self) -> Row:
        return {
            "Reduction %": self.test_reduction,
            "95% interval": self.test_reduction_ci,
            "Train %": self.train_reduction,
        }


class PolicyResults(Tabular):
    """One policy's results on the instances of a suite, or on the items of a history."""

    policy: str
    source_sha256: str | None
    notes: tuple[str, ...]
    summary: Summary
    results: tuple[InstanceResult, ...]
    is_reference: bool = False

    def tables(self) -> list[Table]:
        return [self.results_table(f"Results of {self.policy}")]

    def results_table(self, subject: str, note: str = "") -> Table:
        summary, table = self.summary, instance_table(self.results)
        ends = interval(summary.test_reduction_ci)
        title = (
            f"{subject}: test reduction {number(summary.test_reduction)}% (95% interval {ends})."
        )
        if failed := [result for result in self.results if result.error]:
            title += f" That leaves out {len(failed):,} that FAILED."
            note = f"On {failed[0].instance}: {failed[0].error} {note}"
        shown = {key: key for key in table.rows[0] if any(row[key] for row in table.rows)}
        return dataclasses.replace(table, columns=shown, title=title, note=note)

    def records(self) -> list[Row]:
        return [{"policy": self.policy, **_flat(result)} for result in self.results]

    def document(
        self, settings: Settings, origin: dict[str, Any], by_aspect: dict[str, dict[str, Summary]]
    ) -> dict[str, Any]:
        """`origin` holds the keys that say what the policy was scored on."""
        return {
            "schema": 1,
            "policy": self.policy,
            "reference": self.is_reference,
            "source_sha256": self.source_sha256,
            **origin,
            "tuner_version": TUNER_VERSION,
            "aips_bench_version": aips_bench.__version__,
            "settings": dataclasses.asdict(settings),
            "notes": list(self.notes),
            "summary": dataclasses.asdict(self.summary),
            "breakdowns": {
                aspect: {label: dataclasses.asdict(summary) for label, summary in groups.items()}
                for aspect, groups in by_aspect.items()
            },
            "results": [dict(vars(result)) for result in self.results],
        }


@dataclass(frozen=True)
class Evaluation(PolicyResults):
    policy: str
    source_sha256: str | None
    settings: Settings
    instances: tuple[Instance, ...] = field(repr=False)
    results: tuple[InstanceResult, ...] = field(repr=False)
    """In the order of `instances`."""
    notes: tuple[str, ...] = ()
    is_reference: bool = False
    """A built-in yardstick from the literature, and not a submission."""

    @cached_property
    def summary(self) -> Summary:  # type: ignore[override]  # Every subclass is frozen.
        return Summary.of(self.results)

    def mean_costs(self, positions: Iterable[int] | None = None) -> dict[str, float | None]:
        """The mean test cost of each component that has a price, by its label.

        It is over the scored instances, or over those of them at the given positions.
        """
        chosen = self.results if positions is None else [self.results[i] for i in positions]
        scored = [vars(result) for result in chosen if result.test_cost is not None]
        return {
            cost.label: fmean(r[f"test_{cost.name}_cost"] or 0 for r in scored) if scored else None
            for cost in self._priced
        }

    @cached_property
    def _priced(self) -> list[CostComponent]:
        systems = [instance.system for instance in self.instances]
        return [cost for cost in COSTS if any(getattr(each, cost.price) for each in systems)]

    @property
    def scope(self) -> str:
        """What it was scored on, such as `core (6 of 30 instances, seed 1)`."""
        suite = self.instances[0].suite
        count, total = len(self.instances), len(suite.instances)
        size = counted(total, "instance")
        size = size if count == total else f"{count:,} of {size}"
        return f"{suite.title} ({', '.join([size, *changed_settings(self.settings)])})"

    @property
    def cost_note(self) -> str:
        suite = self.instances[0].suite
        paths = self.settings.test_paths or suite.test_paths
        span = "per period" if suite.per_period else f"totals over {suite.periods} periods"
        with_cost = [bool(dict(each.options).get("order_cost")) for each in self.instances]
        baseline = "tuned base-stock" + ", or (s, S) where there is an order cost" * any(with_cost)
        baseline = "the tuned (s, S) policy" if all(with_cost) else baseline
        return f"Costs are {span}, on {paths:,} test paths. The baseline is {baseline}."

    @property
    def bound_notes(self) -> list[str]:
        note = "A gap with < is measured from a lower bound, which is the optimum at a shorter"
        return [f"{note} lead time."] if any(result.lower_bound for result in self.results) else []

    def tables(self) -> list[Table]:
        note = " ".join([self.cost_note, *self.bound_notes, *self.notes])
        return [self.results_table(f"Results of {self.policy} on {self.scope}", note)]

    def records(self) -> list[Row]:
        return flat_rows(self)

    def to_json(self) -> dict[str, Any]:
        origin = self.instances[0].suite.origin
        return self.document(self.settings, origin, breakdowns(self.instances, self.results))


@dataclass(frozen=True)
class AgentEvaluation(Evaluation):
    """An agent has no source or parameters. `compare` takes this in place of a policy."""

    path_costs: tuple[Floats, ...] = field(default=(), repr=False, compare=False)
    """For each instance, the total cost of each test path."""


def group_positions(instances: Sequence[Instance]) -> dict[str, dict[str, list[int]]]:
    """For each aspect and each of its values, where its instances stand in the sequence."""
    aspects = aspects_of(instances[0].suite)
    return {aspect: positions_by_label(map(ASPECTS[aspect], instances)) for aspect in aspects}


def telling_groups(instances: Sequence[Instance]) -> dict[str, dict[str, list[int]]]:
    """Those of `group_positions` that are worth showing.

    An aspect is left out if it has one group, or the same groups as an earlier one.
    """
    telling: dict[str, dict[str, list[int]]] = {}
    for aspect, groups in group_positions(instances).items():
        seen = (sorted(earlier.values()) for earlier in telling.values())
        if len(groups) > 1 and sorted(groups.values()) not in seen:
            telling[aspect] = groups
    return telling


def positions_by_label(labels: Iterable[str]) -> dict[str, list[int]]:
    groups: dict[str, list[int]] = {}
    for position, label in enumerate(labels):
        groups.setdefault(label, []).append(position)
    return {label: groups[label] for label in sorted(groups, key=_natural_order)}


def _natural_order(label: str) -> float:
    """Numbers, variabilities and issuing are sorted; other labels keep the suite's order."""
    for scale in (VARIABILITIES, ("FIFO", "Mixed", "LIFO")):
        if label in scale:
            return scale.index(label) - 1  # Any other mixed issuing comes in the middle.
    return float(label) if re.fullmatch(r"[0-9]+(\.[0-9]+)?(e[+-][0-9]+)?", label) else 0


def breakdowns(
    instances: Sequence[Instance], results: Sequence[InstanceResult]
) -> dict[str, dict[str, Summary]]:
    return {
        aspect: {label: Summary.of([results[i] for i in group]) for label, group in groups.items()}
        for aspect, groups in group_positions(instances).items()
    }


def _columns(instance: Instance) -> dict[str, object]:
    labels: dict[str, object] = {
        aspect: ASPECTS[aspect](instance) for aspect in (*STANDARD, *aspects_of(instance.suite))
    }
    if not instance.holding_cost:
        labels["cost_ratio"] = None
    return labels | dict(instance.options)


def _flat(result: InstanceResult) -> Row:
    return {
        **{key: x for key, x in vars(result).items() if key not in ("params", "fitted_bounds")},
        **{f"param_{name}": value for name, value in (result.params or {}).items()},
    }


def flat_rows(evaluation: Evaluation) -> list[dict[str, object]]:
    """One row an instance, with its aspects, and with a column for each parameter."""
    return [
        {
            "schema": 1,
            "policy": evaluation.policy,
            "reference": evaluation.is_reference,
            "suite": instance.suite.name,
            "instance": instance.name,
            **_columns(instance),
            **_flat(result),
        }
        for instance, result in zip(evaluation.instances, evaluation.results, strict=True)
    ]


def _gap(result: InstanceResult) -> str:
    if result.lower_bound and result.test_cost is not None:
        return f"<{number(100 * (result.test_cost / result.lower_bound - 1), 1)}"
    return number(result.optimality_gap)


def instance_table(results: Sequence[InstanceResult]) -> Table:
    has_gaps = any(_gap(result) != "-" for result in results)
    rows = [
        {
            "Instance": result.instance,
            "Cost": number(result.test_cost),
            "Baseline": number(result.baseline_test_cost),
            "Reduction %": number(result.test_reduction),
            **({"Gap %": _gap(result)} if has_gaps else {}),
            "Fill %": percent(result.fill_rate),
            "Parameters": "FAILED" if result.error else assignments(result.params or {}),
        }
        for result in results
    ]
    return Table(rows, left=("Instance", "Parameters"), unprinted=["Parameters"])
