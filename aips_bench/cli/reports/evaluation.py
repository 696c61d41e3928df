"""The terminal report of `evaluate`: the answer first, then the detail."""

from collections.abc import Iterator, Sequence

from aips_bench.cli.output import paragraph, paragraphs
from aips_bench.cli.reports import by_cause, changed_settings, leader_first
from aips_bench.scoring.comparison import Comparison
from aips_bench.scoring.results import (
    Evaluation,
    InstanceResult,
    Summary,
    breakdowns,
    group_positions,
)
from aips_bench.tables import Row, Table
from aips_bench.wording import assignments, exact, interval, number, percent, shortened

MAX_ROWS = 60
"""With more instances than this, the report shows breakdowns in place of rows."""
_WORST_SHOWN = 5
_POLICIES_PER_TABLE = 4
_BOUND_LEGEND = (
    "A gap with < is measured from a lower bound, which is the optimum at a shorter lead time."
)


def report(comparison: Comparison) -> str:
    evaluations = comparison.evaluations
    parts = _one_policy(evaluations[0]) if len(evaluations) == 1 else _several(comparison)
    return "\n\n".join(filter(None, parts))


def _scope(evaluation: Evaluation) -> str:
    suite = evaluation.instances[0].suite
    count, total = len(evaluation.instances), len(suite.instances)
    changed = changed_settings(evaluation.settings)
    size = f"{count:,}" if count == total else f"{count:,} of {total:,}"
    return f"{suite.name} ({', '.join([f'{size} instances', *changed])})"


def _one_policy(evaluation: Evaluation) -> Iterator[str]:
    yield paragraphs(_headline(evaluation))
    results = evaluation.results
    if len(results) <= MAX_ROWS:
        yield _instance_table(results)
    else:
        yield _breakdown_table(evaluation)
        if scored := [result for result in results if result.test_reduction is not None]:
            worst = sorted(scored, key=lambda result: result.test_reduction or 0)[:_WORST_SHOWN]
            yield f"The worst instances:\n{_instance_table(worst)}"
    yield _failures(evaluation)
    bounds = [_BOUND_LEGEND] if any(result.lower_bound for result in results) else []
    yield paragraphs([*_legend(evaluation), *bounds, *_remarks(evaluation)])


def _headline(evaluation: Evaluation) -> Iterator[str]:
    summary, subject = evaluation.summary, f"{evaluation.policy} on {_scope(evaluation)}"
    if summary.test_reduction is None:
        yield f"{subject}: no score"
    else:
        yield (
            f"{subject}: test reduction {number(summary.test_reduction)}% "
            f"(95% interval {interval(summary.test_reduction_ci)})"
        )
        yield f"Training reduction {number(summary.train_reduction)}%."
    if solved := summary.optimality_gap_instances:
        yield (
            f"Optimality gap {number(summary.optimality_gap)}% (95% interval "
            f"{interval(summary.optimality_gap_ci)}), on the {solved:,} solved of "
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
    return Table(rows, left=("Instance", "Parameters")).to_terminal()


def _aspect_name(aspect: str) -> str:
    return aspect.replace("_", " ").capitalize()


def _reductions(summary: Summary) -> Row:
    return {
        "Reduction %": summary.test_reduction,
        "95% interval": summary.test_reduction_ci,
        "Train %": summary.train_reduction,
    }


def _breakdown_table(evaluation: Evaluation) -> str:
    rows = [
        {"By": "" if place else _aspect_name(aspect), "": label, "Instances": summary.instances}
        | _reductions(summary)
        for aspect, groups in breakdowns(evaluation.instances, evaluation.results).items()
        for place, (label, summary) in enumerate(groups.items())
    ]
    return Table(rows, left=("By", "")).to_terminal()


def _failures(evaluation: Evaluation) -> str:
    return paragraphs(by_cause("Failed on", ((r.instance, r.error) for r in evaluation.results)))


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
        {
            "Policy": shortened(evaluation.policy, 24),
            **_reductions(evaluation.summary),
            "Gap %": evaluation.summary.optimality_gap,
            "Mean rank": ranks[evaluation.policy],
            "Failed": evaluation.summary.failed,
        }
        for evaluation in ranking
    ]
    title = paragraph(f"Ranking on {_scope(ranking[0])}:")
    yield f"{title}\n{Table(rows, left=['Policy']).to_terminal()}"
    yield _pair_table(comparison)
    for first in range(0, len(ranking), _POLICIES_PER_TABLE):
        yield _side_by_side(comparison, ranking[first : first + _POLICIES_PER_TABLE])
    yield from map(_failures, ranking)
    remarks = (f"{e.policy}: {remark}" for e in ranking for remark in _remarks(e))
    yield paragraphs([*_legend(ranking[0]), *remarks])


def _pair_table(comparison: Comparison) -> str:
    rows = [
        {
            "Policy": shortened(pair.first, 20),
            "Against": shortened(pair.second, 20),
            "Lead, points": pair.difference,
            "95% interval": pair.difference_ci,
            "Verdict": "better" if pair.is_significant else "cannot tell apart",
        }
        for pair in map(leader_first, comparison.pairs)
    ]
    return Table(rows, left=("Policy", "Against", "Verdict")).to_terminal()


def _side_by_side(comparison: Comparison, evaluations: Sequence[Evaluation]) -> str:
    instances = evaluations[0].instances
    if len(instances) <= MAX_ROWS:
        rows: list[Row] = [
            {"": instance.name} | {e.policy: e.results[place].test_reduction for e in evaluations}
            for place, instance in enumerate(instances)
        ]
        heading = "Test reduction %"
    else:
        rows = [
            {"": f"{_aspect_name(aspect)} {label}"} | _group_cells(comparison, evaluations, group)
            for aspect, groups in group_positions(instances).items()
            for label, group in groups.items()
        ]
        heading = "Test reduction % (mean rank)"
    names = {e.policy: shortened(e.policy, 56 // len(evaluations) - 4) for e in evaluations}
    return Table(rows, {"": heading} | names, left=[""]).to_terminal()


def _group_cells(
    comparison: Comparison, evaluations: Sequence[Evaluation], group: list[int]
) -> Row:
    ranks = comparison.mean_ranks(group)
    means = {
        e.policy: Summary.of([e.results[i] for i in group]).test_reduction for e in evaluations
    }
    return {name: f"{number(mean)} ({number(ranks[name])})" for name, mean in means.items()}
