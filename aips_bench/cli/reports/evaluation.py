"""The terminal report of `evaluate`: the answer first, then the detail."""

import dataclasses
from collections.abc import Iterator, Sequence

from aips_bench.cli.output import assignments, exact, number, paragraph, table
from aips_bench.scoring.breakdowns import breakdowns, group_positions
from aips_bench.scoring.comparison import Comparison
from aips_bench.scoring.results import Evaluation, InstanceResult, Summary
from aips_bench.scoring.settings import Settings

MAX_ROWS = 60
"""With more instances than this, the report shows breakdowns in place of rows."""
_EXAMPLES = 5
_POLICIES_PER_TABLE = 4
_BOUND_LEGEND = (
    "A gap with < is measured from a lower bound, which is the optimum at a shorter lead time."
)


def report(comparison: Comparison) -> str:
    evaluations = comparison.evaluations
    parts = _one_policy(evaluations[0]) if len(evaluations) == 1 else _several(comparison)
    return "\n\n".join(filter(None, parts))


def _interval(ends: tuple[float, float] | None) -> str:
    return "-" if ends is None else f"{number(ends[0])} to {number(ends[1])}"


def _short(name: str, width: int = 20) -> str:
    return name if len(name) <= width else f"...{name[3 - width :]}"


def _scope(evaluation: Evaluation) -> str:
    suite = evaluation.instances[0].suite
    count, total = len(evaluation.instances), len(suite.instances)
    chosen, defaults = dataclasses.asdict(evaluation.settings), dataclasses.asdict(Settings())
    changed = [f"{key.replace('_', ' ')} {x}" for key, x in chosen.items() if x != defaults[key]]
    size = f"{count:,}" if count == total else f"{count:,} of {total:,}"
    return f"{suite.name} ({', '.join([f'{size} instances', *changed])})"


def _one_policy(evaluation: Evaluation) -> Iterator[str]:
    yield "\n".join(map(paragraph, _headline(evaluation)))
    results = evaluation.results
    if len(results) <= MAX_ROWS:
        yield _instance_table(results)
    else:
        yield _breakdown_table(evaluation)
        if scored := [result for result in results if result.test_reduction is not None]:
            worst = sorted(scored, key=lambda result: result.test_reduction or 0)[:_EXAMPLES]
            yield f"The worst instances:\n{_instance_table(worst)}"
    yield _failures(evaluation)
    bounds = [_BOUND_LEGEND] if any(result.lower_bound for result in results) else []
    yield "\n".join(map(paragraph, [*_legend(evaluation), *bounds, *_remarks(evaluation)]))


def _headline(evaluation: Evaluation) -> Iterator[str]:
    summary, subject = evaluation.summary, f"{evaluation.policy} on {_scope(evaluation)}"
    if summary.test_reduction is None:
        yield f"{subject}: no score"
    else:
        yield (
            f"{subject}: test reduction {number(summary.test_reduction)}% "
            f"(95% interval {_interval(summary.test_reduction_ci)})"
        )
        yield f"Training reduction {number(summary.train_reduction)}%."
    if solved := summary.optimality_gap_instances:
        yield (
            f"Optimality gap {number(summary.optimality_gap)}% (95% interval "
            f"{_interval(summary.optimality_gap_ci)}), on the {solved:,} solved of "
            f"{summary.instances:,} instances."
        )
    if summary.failed:
        yield (
            f"FAILED on {summary.failed:,} of {summary.instances:,} instances. The means leave "
            "those out, and cannot be compared with a full score."
        )


def _gap(result: InstanceResult) -> str:
    if result.lower_bound and result.test_cost is not None:
        return f"<{number(100 * (result.test_cost / result.lower_bound - 1), 1)}"
    return number(result.optimality_gap)


def _instance_table(results: Sequence[InstanceResult]) -> str:
    rows = [
        [
            result.instance,
            number(result.test_cost),
            number(result.baseline_test_cost),
            number(result.test_reduction),
            _gap(result),
            number(None if result.fill_rate is None else 100 * result.fill_rate, 1),
            "FAILED" if result.error else assignments(result.params or {}),
        ]
        for result in results
    ]
    headers = ["Instance", "Cost", "Baseline", "Reduction %", "Gap %", "Fill %", "Parameters"]
    if all(row[4] == "-" for row in rows):
        headers, *rows = ([*row[:4], *row[5:]] for row in (headers, *rows))
    return table(headers, rows, "l" + "r" * (len(headers) - 2) + "l")


def _aspect_name(aspect: str) -> str:
    return aspect.replace("_", " ").capitalize()


def _breakdown_table(evaluation: Evaluation) -> str:
    rows = [
        [
            "" if place else _aspect_name(aspect),
            label,
            f"{summary.instances:,}",
            number(summary.test_reduction),
            _interval(summary.test_reduction_ci),
            number(summary.train_reduction),
        ]
        for aspect, groups in breakdowns(evaluation.instances, evaluation.results).items()
        for place, (label, summary) in enumerate(groups.items())
    ]
    return table(
        ["By", "", "Instances", "Reduction %", "95% interval", "Training %"], rows, "llrrrr"
    )


def _failures(evaluation: Evaluation) -> str:
    causes: dict[str, list[str]] = {}
    for result in evaluation.results:
        if result.error is not None:
            causes.setdefault(result.error, []).append(result.instance)
    lines = [
        paragraph(
            f"Failed on {names[0]}{f' and {len(names) - 1:,} more' * (len(names) > 1)}: {cause}"
        )
        for cause, names in list(causes.items())[:_EXAMPLES]
    ]
    if len(causes) > _EXAMPLES:
        lines.append(f"{len(causes) - _EXAMPLES:,} more causes are in --json and --csv.")
    return "\n".join(lines)


def _legend(evaluation: Evaluation) -> Iterator[str]:
    suite = evaluation.instances[0].suite
    paths = evaluation.settings.test_paths or suite.test_paths
    span = "per period" if suite.per_period else f"totals over {suite.periods} periods"
    yield f"Costs are {span}, on {paths:,} test paths. The baseline is tuned base-stock."
    yield "A reduction is the share of the baseline's cost that the policy saves."
    if evaluation.summary.optimality_gap_instances:
        yield "A gap is how far the expected cost is above the optimum, measured on separate paths."
    if len(evaluation.results) > MAX_ROWS:
        yield "--json and --csv hold every instance."


def _remarks(evaluation: Evaluation) -> Iterator[str]:
    if evaluation.is_reference:
        yield "This is a built-in reference from the literature, not a submission."
    fitted: dict[str, list[list[float]]] = {}
    for result in evaluation.results:
        for name, ends in result.fitted_bounds.items():
            fitted.setdefault(name, []).append(ends)
    if fitted:
        ranges = (f"{name} {_spans(ends)}" for name, ends in fitted.items())
        yield f"Tuning ranges fitted to demand, in place of those in the file: {', '.join(ranges)}."
    if free := sum(result.baseline_test_cost == 0 for result in evaluation.results):
        yield f"The baseline costs nothing on {free:,} instances, which have no reduction."
    yield from (f"Warning: {note}" for note in evaluation.notes)


def _spans(ranges: list[list[float]]) -> str:
    """`0 to 3250..5120`, where an end differs from instance to instance."""
    ends = ((exact(min(side)), exact(max(side))) for side in zip(*ranges, strict=True))
    return " to ".join(least if least == most else f"{least}..{most}" for least, most in ends)


def _several(comparison: Comparison) -> Iterator[str]:
    ranking, ranks = comparison.ranking, comparison.mean_ranks()
    rows = [
        [
            _short(evaluation.policy, 25),
            number(evaluation.summary.test_reduction),
            _interval(evaluation.summary.test_reduction_ci),
            number(evaluation.summary.train_reduction),
            number(evaluation.summary.optimality_gap),
            number(ranks[evaluation.policy]),
            f"{evaluation.summary.failed:,}",
        ]
        for evaluation in ranking
    ]
    headers = [
        "Policy",
        "Reduction %",
        "95% interval",
        "Training %",
        "Gap %",
        "Mean rank",
        "Failed",
    ]
    yield f"{paragraph(f'Ranking on {_scope(ranking[0])}:')}\n{table(headers, rows, 'lrrrrrr')}"
    yield _pair_table(comparison)
    for first in range(0, len(ranking), _POLICIES_PER_TABLE):
        yield _side_by_side(comparison, ranking[first : first + _POLICIES_PER_TABLE])
    yield from map(_failures, ranking)
    remarks = (f"{e.policy}: {remark}" for e in ranking for remark in _remarks(e))
    yield "\n".join(map(paragraph, [*_legend(ranking[0]), *remarks]))


def _pair_table(comparison: Comparison) -> str:
    rows = []
    for pair in comparison.pairs:
        names, lead, ends = [pair.first, pair.second], pair.difference, pair.difference_ci
        if lead is not None and ends is not None and lead < 0:
            names, lead, ends = names[::-1], -lead, (-ends[1], -ends[0])
        verdict = "better" if pair.is_significant else "cannot tell apart"
        rows.append([*map(_short, names), number(lead), _interval(ends), verdict])
    return table(["Policy", "Against", "Lead, points", "95% interval", "Verdict"], rows, "llrrl")


def _side_by_side(comparison: Comparison, evaluations: Sequence[Evaluation]) -> str:
    instances = evaluations[0].instances
    if len(instances) <= MAX_ROWS:
        rows = [
            [instance.name, *(number(e.results[place].test_reduction) for e in evaluations)]
            for place, instance in enumerate(instances)
        ]
        heading = "Test reduction %"
    else:
        rows = [
            [f"{_aspect_name(aspect)} {label}", *_group_cells(comparison, evaluations, group)]
            for aspect, groups in group_positions(instances).items()
            for label, group in groups.items()
        ]
        heading = "Test reduction % (mean rank)"
    names = (_short(e.policy, 56 // len(evaluations) - 4) for e in evaluations)
    return table([heading, *names], rows, "l" + "r" * len(evaluations))


def _group_cells(
    comparison: Comparison, evaluations: Sequence[Evaluation], group: list[int]
) -> Iterator[str]:
    ranks = comparison.mean_ranks(group)
    for evaluation in evaluations:
        summary = Summary.of([evaluation.results[position] for position in group])
        yield f"{number(summary.test_reduction)} ({number(ranks[evaluation.policy])})"
