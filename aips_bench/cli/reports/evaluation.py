"""The terminal report of `evaluate`: the answer first, then the detail."""

from collections.abc import Iterator, Sequence

from aips_bench.cli.output import paragraph, paragraphs
from aips_bench.cli.reports import by_cause
from aips_bench.registry.suites import Instance
from aips_bench.scoring.comparison import Comparison
from aips_bench.scoring.results import (
    Evaluation,
    Summary,
    group_positions,
    instance_table,
    telling_groups,
)
from aips_bench.tables import Row, Table
from aips_bench.wording import exact, interval, number, shortened

MAX_ROWS = 60
"""With more instances than this, the report shows breakdowns in place of rows."""
_WORST_SHOWN = 5
_POLICIES_PER_TABLE = 4


def report(comparison: Comparison) -> str:
    evaluations = comparison.evaluations
    parts = _one_policy(evaluations[0]) if len(evaluations) == 1 else _several(comparison)
    return "\n\n".join(filter(None, parts))


def _groups(instances: Sequence[Instance]) -> dict[str, dict[str, list[int]]]:
    """The breakdowns to show. Beside a row for each instance, they must sum something up."""
    is_long = len(instances) > MAX_ROWS
    if instances[0].suite.is_standard:
        return group_positions(instances) if is_long else {}
    found = telling_groups(instances).items()
    return {aspect: groups for aspect, groups in found if is_long or len(groups) < len(instances)}


def _one_policy(evaluation: Evaluation) -> Iterator[str]:
    yield paragraphs(_headline(evaluation))
    results = evaluation.results
    yield _breakdown_table(evaluation)
    if len(results) <= MAX_ROWS:
        yield instance_table(results).to_terminal()
    else:
        if scored := [result for result in results if result.test_reduction is not None]:
            worst = sorted(scored, key=lambda result: result.test_reduction or 0)[:_WORST_SHOWN]
            yield f"The worst instances:\n{instance_table(worst).to_terminal()}"
    yield _component_table(evaluation)
    yield _failures(evaluation)
    yield paragraphs([*_legend(evaluation), *evaluation.bound_notes, *_remarks(evaluation)])


def _headline(evaluation: Evaluation) -> Iterator[str]:
    summary, subject = evaluation.summary, f"{evaluation.policy} on {evaluation.scope}"
    if summary.test_reduction is None:
        yield f"{subject}: no score"
    else:
        yield (
            f"{subject}: test reduction {number(summary.test_reduction)}% "
            f"(95% interval {interval(summary.test_reduction_ci)})"
        )
        yield f"Training reduction {number(summary.train_reduction)}%."
    if _shows_components(evaluation):
        costs = evaluation.mean_costs()
        parts = ", ".join(f"{label} {number(cost)}" for label, cost in costs.items())
        yield f"Mean test cost {number(_total(costs))}: {parts}."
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


def _aspect_name(aspect: str) -> str:
    return aspect.replace("_", " ").capitalize()


def _group_rows(instances: Sequence[Instance]) -> Iterator[tuple[dict[str, object], list[int]]]:
    """The first cells of each group's row, and its positions."""
    for aspect, groups in _groups(instances).items():
        for place, (label, group) in enumerate(groups.items()):
            yield {"By": "" if place else _aspect_name(aspect), "": label}, group


def _breakdown_table(evaluation: Evaluation) -> str:
    rows, has_gaps = [], evaluation.summary.optimality_gap_instances > 0
    for cells, group in _group_rows(evaluation.instances):
        summary = Summary.of([evaluation.results[position] for position in group])
        gap = {"Gap %": summary.optimality_gap} if has_gaps else {}
        rows.append({**cells, "Instances": summary.instances, **summary.cells(), **gap})
    return Table(rows, left=("By", "")).to_terminal() if rows else ""


def _shows_components(evaluation: Evaluation) -> bool:
    summary, suite = evaluation.summary, evaluation.instances[0].suite
    is_scored = summary.failed < summary.instances
    return not suite.is_standard and is_scored and bool(evaluation.mean_costs())


def _total(costs: dict[str, float | None]) -> float | None:
    return None if None in costs.values() else sum(filter(None, costs.values()))


def _components(costs: dict[str, float | None]) -> dict[str, object]:
    return {"Cost": _total(costs), **{label.capitalize(): x for label, x in costs.items()}}


def _component_table(evaluation: Evaluation) -> str:
    instances = evaluation.instances
    if len(instances) == 1 or not _shows_components(evaluation):
        return ""
    parts = list(_group_rows(instances))
    if len(instances) <= MAX_ROWS:
        parts = [({"Instance": each.name}, [place]) for place, each in enumerate(instances)]
    rows = [cells | _components(evaluation.mean_costs(group)) for cells, group in parts]
    table = Table(rows, left=("By", "", "Instance"))
    return f"Test cost by component:\n{table.to_terminal()}" if rows else ""


def _failures(evaluation: Evaluation) -> str:
    return paragraphs(by_cause("Failed on", ((r.instance, r.error) for r in evaluation.results)))


def _legend(evaluation: Evaluation) -> Iterator[str]:
    suite = evaluation.instances[0].suite
    yield evaluation.cost_note
    yield "A reduction is the share of the baseline's cost that the policy saves."
    if evaluation.summary.optimality_gap_instances:
        yield "A gap is how far the expected cost is above the optimum, measured on separate paths."
    if len(evaluation.results) > MAX_ROWS:
        yield "--json and --csv hold every instance."
    if suite.digest is not None:
        yield f"This is not a bundled suite, and has no leaderboard. Its digest is {suite.digest}."


def _remarks(evaluation: Evaluation) -> Iterator[str]:
    if evaluation.is_reference:
        yield "This is a built-in reference, not a submission."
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
    low, high = (least if least == most else f"{least}..{most}" for least, most in ends)
    return f"held at {low}" if low == high else f"{low} to {high}"


def _several(comparison: Comparison) -> Iterator[str]:
    ranking = comparison.ranking
    title = paragraph(f"Ranking on {ranking[0].scope}:")
    yield f"{title}\n{comparison.ranking_table(24).to_terminal()}"
    yield comparison.pair_table(20).to_terminal()
    for first in range(0, len(ranking), _POLICIES_PER_TABLE):
        yield from _side_by_side(comparison, ranking[first : first + _POLICIES_PER_TABLE])
    if any(map(_shows_components, ranking)):
        rows = [{"Policy": shortened(e.policy, 24), **_components(e.mean_costs())} for e in ranking]
        yield f"Mean test cost by component:\n{Table(rows, left=['Policy']).to_terminal()}"
    yield from map(_failures, ranking)
    remarks = (f"{e.policy}: {remark}" for e in ranking for remark in _remarks(e))
    yield paragraphs([*_legend(ranking[0]), *remarks])


def _side_by_side(comparison: Comparison, evaluations: Sequence[Evaluation]) -> Iterator[str]:
    instances = evaluations[0].instances
    names = {e.policy: shortened(e.policy, 56 // len(evaluations) - 4) for e in evaluations}
    rows: list[Row] = [
        {"": f"{_aspect_name(aspect)} {label}"} | _group_cells(comparison, evaluations, group)
        for aspect, groups in _groups(instances).items()
        for label, group in groups.items()
    ]
    if rows:
        yield Table(rows, {"": "Test reduction % (mean rank)"} | names, left=[""]).to_terminal()
    if len(instances) <= MAX_ROWS:
        rows = [
            {"": instance.name} | {e.policy: e.results[place].test_reduction for e in evaluations}
            for place, instance in enumerate(instances)
        ]
        yield Table(rows, {"": "Test reduction %"} | names, left=[""]).to_terminal()


def _group_cells(
    comparison: Comparison, evaluations: Sequence[Evaluation], group: list[int]
) -> Row:
    ranks = comparison.mean_ranks(group)
    means = {
        e.policy: Summary.of([e.results[i] for i in group]).test_reduction for e in evaluations
    }
    return {name: f"{number(mean)} ({number(ranks[name])})" for name, mean in means.items()}
