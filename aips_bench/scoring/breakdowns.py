"""Results by lead time, cost ratio, demand group, family and variability."""

from collections.abc import Callable, Sequence

from aips_bench.registry.distribution import VARIABILITIES
from aips_bench.registry.suites import Instance
from aips_bench.scoring.results import Evaluation, InstanceResult, Summary

ASPECTS: dict[str, Callable[[Instance], str]] = {
    "lead_time": lambda instance: str(instance.lead_time),
    "cost_ratio": lambda instance: f"{instance.penalty / instance.holding_cost:g}",
    "demand_group": lambda instance: instance.demand.group,
    "family": lambda instance: instance.demand.family,
    "variability": lambda instance: instance.demand.variability,
}


def group_positions(instances: Sequence[Instance]) -> dict[str, dict[str, list[int]]]:
    """For each aspect and each of its values, where its instances stand in the sequence."""
    aspects = {}
    for aspect, label_of in ASPECTS.items():
        groups: dict[str, list[int]] = {}
        for position, instance in enumerate(instances):
            groups.setdefault(label_of(instance), []).append(position)
        aspects[aspect] = {label: groups[label] for label in sorted(groups, key=_natural_order)}
    return aspects


def _natural_order(label: str) -> float:
    """Numbers and variabilities ascend; other labels keep the suite's order."""
    if label in VARIABILITIES:
        return VARIABILITIES.index(label)
    return float(label) if label[0].isdigit() else 0


def breakdowns(
    instances: Sequence[Instance], results: Sequence[InstanceResult]
) -> dict[str, dict[str, Summary]]:
    return {
        aspect: {label: Summary.of([results[i] for i in group]) for label, group in groups.items()}
        for aspect, groups in group_positions(instances).items()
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
            **{aspect: label_of(instance) for aspect, label_of in ASPECTS.items()},
            **{key: x for key, x in vars(result).items() if key not in ("params", "fitted_bounds")},
            **{f"param_{name}": value for name, value in (result.params or {}).items()},
        }
        for instance, result in zip(evaluation.instances, evaluation.results, strict=True)
    ]
