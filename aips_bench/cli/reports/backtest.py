"""The report of `evaluate --demand`: the answer first, then the detail."""

from collections import Counter
from collections.abc import Iterable, Iterator

from aips_bench.backtest.ranges import OPTIONS
from aips_bench.backtest.results import Backtest, ItemResult, Scores, Total
from aips_bench.cli.output import paragraph, paragraphs
from aips_bench.cli.reports.backtest_notes import (
    baseline_names,
    has_order_cost,
    method,
    policy_warnings,
    remarks_on_items,
    span,
)
from aips_bench.cli.reports.history import how_read
from aips_bench.scoring.comparison import Pair, leader_first
from aips_bench.scoring.settings import changed_settings
from aips_bench.simulation.system import COSTS
from aips_bench.tables import Row, Table
from aips_bench.wording import assignments, counted, number, percent, shortened

MAX_ROWS = 40
"""With more rows than this, only the largest items are shown."""
_SUMMARY_ROWS = 20
_NAME_ANOTHER = "Name {} or another policy too, to get a recommendation for each item."


def backtest_report(backtest: Backtest, next_step: str | None = None) -> str:
    """`next_step` is shown if there was only one policy, and so nothing to recommend."""
    parts = (
        totals(backtest),
        paragraphs([*_verdicts(backtest), *recommendation(backtest, next_step)]),
        paragraphs(remarks_on_items(backtest)),
        component_table(backtest),
        _item_table(backtest),
        how_read(backtest.history),
        paragraphs([*method(backtest), *_remarks(backtest)]),
    )
    return "\n\n".join(filter(None, parts))


def _heading(backtest: Backtest) -> str:
    items, unit = backtest.items, backtest.history.period or "period"
    scope = [
        f"lead time {span(item.lead_time for item in items)}",
        f"holding {span(item.holding_cost for item in items)}",
        f"penalty {span(item.penalty for item in items)}",
        *_options(backtest),
        *changed_settings(backtest.settings),
    ]
    return f"Backtest of {counted(len(items), 'item')} ({', '.join(scope)}), in total per {unit}:"


def _options(backtest: Backtest) -> Iterator[str]:
    by_item = [dict(item.options) for item in backtest.items]
    for name in OPTIONS:
        if values := [options[name] for options in by_item if name in options]:
            some = f" for {counted(len(values), 'item')}" * (len(values) < len(by_item))
            yield f"{name.replace('_', ' ').replace('fifo', 'FIFO')} {span(values)}{some}"


def _verdicts(backtest: Backtest) -> Iterator[str]:
    """Each pair once: against the baseline, then among the rest."""
    rivals = [e for e in backtest.ranking if not backtest.is_baseline(e)]
    for scores in rivals:
        yield _verdict(_against(_baseline_label(backtest), scores), backtest)
    names = {scores.policy for scores in rivals}
    for pair in backtest.pairs:
        if {pair.first, pair.second} <= names:
            yield _verdict(pair, backtest)


def _against(baseline: str, scores: Scores) -> Pair:
    total = scores.summary
    figures = total.instances - total.failed, total.test_reduction, total.test_reduction_ci
    return Pair(scores.policy, baseline, *figures)


def _verdict(pair: Pair, backtest: Backtest) -> str:
    both, pair = f"{pair.first} and {pair.second}", leader_first(pair)
    lead, ends = pair.difference, pair.difference_ci
    if not pair.instances:
        return f"No item has a score for both {both}."
    if lead is None:
        baseline = "The baseline" if has_order_cost(backtest) else "Base-stock"
        return f"{baseline} cost nothing in the test, so {both} have no saving to compare."
    if ends is None:
        return f"The test is too short for an interval, so it cannot separate {both}."
    if ends == (0, 0):
        return f"The test cannot separate {both}: they gave the same costs."
    size = f"{number(lead, 1)} points (95% interval {interval(ends)})"
    if pair.is_significant:
        return f"In the test, {pair.first} beat {pair.second} by {size}."
    return f"The test cannot separate {pair.first} from {pair.second}: a lead of {size}."


def recommendation(backtest: Backtest, next_step: str | None) -> Iterator[str]:
    named = {scores.policy for scores in backtest.evaluations}
    missing = ", ".join(name for name in baseline_names(backtest) if name not in named)
    if len(backtest.evaluations) == 1:
        if not backtest.is_baseline(backtest.evaluations[0]):
            yield next_step or _NAME_ANOTHER.format(missing or baseline_names(backtest)[0])
        return
    chosen = Counter(r.fallback or r.policy for r in backtest.recommended.results if r.recommended)
    if shares := [f"{name} for {counted(count, 'item')}" for name, count in chosen.most_common()]:
        yield f"Recommended, without looking at the test: {', '.join(shares)}."
    in_tuning = backtest.recommended.summary.train_reduction or 0
    if has_order_cost(backtest) and missing and in_tuning < 0:
        yield f"The baseline did better in tuning. Name {missing} too, so that it can be chosen."


def _remarks(backtest: Backtest) -> Iterator[str]:
    for scores in backtest.evaluations:
        fitted = dict.fromkeys(name for result in scores.results for name in result.fitted_bounds)
        if fitted and not backtest.is_baseline(scores):
            yield f"{scores.policy}: tuning ranges fitted to demand: {', '.join(fitted)}."
    yield from policy_warnings(backtest)


def figure(value: float | None, digits: int) -> str:
    """Huge and tiny values keep a modest width, and enough digits to tell two rules apart."""
    if value and not 10.0**-digits <= abs(value) < 1e10 and (digits > 1 or abs(value) > 1):
        return f"{value:.{4 if digits > 1 else 1}e}"
    return number(value, 0 if value and abs(value) >= 10 ** (5 - digits) else digits)


def interval(ends: tuple[float, float] | None) -> str:
    if ends is None:
        return "-"
    digits = 0 if max(map(abs, ends)) >= 100 else 1
    return " to ".join(figure(end, digits) for end in ends)


def saving_interval(ends: tuple[float, float] | None) -> str:
    """No rule can save more than the whole cost."""
    return interval(ends and (ends[0], min(ends[1], 100)))


def _service(cost: float | None, fill_rate: float | None, stock: float | None) -> Row:
    return {"Cost": figure(cost, 2), "Fill %": percent(fill_rate), "Stock": figure(stock, 1)}


def figures(of: Total | ItemResult) -> Row:
    saving = {
        "Saving %": figure(of.test_reduction, 1),
        "95% interval": saving_interval(of.test_reduction_ci),
    }
    return _service(of.test_cost, of.fill_rate, of.average_stock) | saving


def _baseline(of: Total | ItemResult) -> Row:
    service = _service(of.baseline_test_cost, of.baseline_fill_rate, of.baseline_average_stock)
    return service | {"Saving %": "", "95% interval": ""}


def _labelled_totals(backtest: Backtest) -> Iterator[tuple[str, Total]]:
    """Of all but the baseline, with their labels."""
    shown = [scores for scores in backtest.ranking if not backtest.is_baseline(scores)]
    if len(backtest.evaluations) > 1:
        shown.append(backtest.recommended)
    for scores in shown:
        name, total = scores.policy, scores.summary
        yield f"{shortened(name, 16)} FAILED" if total.failed else shortened(name, 24), total


def totals(backtest: Backtest) -> str:
    rows = [
        {"Policy": name, **figures(total), "In tuning": figure(total.train_reduction, 1)}
        for name, total in _labelled_totals(backtest)
    ]
    rows.append(
        {"Policy": _baseline_label(backtest), **_baseline(backtest.baseline), "In tuning": ""}
    )
    return f"{paragraph(_heading(backtest))}\n{Table(rows, left=['Policy']).to_terminal()}"


def component_table(backtest: Backtest) -> str:
    """Without options, the fill rate and the stock already tell the two costs apart."""
    if not (on := {name for item in backtest.items for name, _ in item.options}):
        return ""
    shown = [each for each in COSTS if each.option is None or each.option in on]

    def row(name: str, total: Total, prefix: str) -> Row:
        costs = {each.label: getattr(total, f"{prefix}_{each.name}_cost") for each in shown}
        return {"Policy": name} | {label.capitalize(): figure(x, 2) for label, x in costs.items()}

    rows = [row(name, total, "test") for name, total in _labelled_totals(backtest)]
    rows.append(row(_baseline_label(backtest), backtest.baseline, "baseline"))
    return f"Cost by component:\n{Table(rows, left=['Policy']).to_terminal()}"


def _baseline_label(backtest: Backtest) -> str:
    """Items may differ in their baseline, and another tuner may leave its policy short of it."""
    name, *others = baseline_names(backtest)
    taken = any(e.policy == name and not backtest.is_baseline(e) for e in backtest.ranking)
    return "baseline" if taken or others else name


def _baseline_rule(result: ItemResult, rivals: Iterable[ItemResult]) -> str:
    taken = any(rival.policy == result.baseline_policy for rival in rivals)
    name = "baseline" if taken else result.baseline_policy
    if result.baseline_reorder_point is None:
        return f"{name} target={result.baseline_level}"
    return f"{name} s={result.baseline_reorder_point} S={result.baseline_level}"


def _item_table(backtest: Backtest) -> str:
    rivals = [scores for scores in backtest.evaluations if not backtest.is_baseline(scores)]
    chosen, several = backtest.recommended.results, len(backtest.evaluations) > 1
    positions, heading = list(range(len(chosen))), "By item"
    if len(positions) * (len(rivals) + 1) > MAX_ROWS:
        positions = backtest.largest(max(1, _SUMMARY_ROWS // (len(rivals) + 1)))
        heading = f"The {len(positions)} largest of {len(chosen):,} items"
    rows, mixed = [], len(baseline_names(backtest)) > 1
    for position in positions:
        others = (e for e in rivals if not (mixed and backtest.is_baseline_on(e, position)))
        results, choice = [scores.results[position] for scores in others], chosen[position]
        lines = [
            (figures(r), r.recommended, f"{shortened(r.policy, 20)} {_values(r)}") for r in results
        ]
        by_default = choice.recommended and not any(r.recommended for r in results)
        lines.append((_baseline(choice), by_default, _baseline_rule(choice, results)))
        for place, (cells, starred, rule) in enumerate(lines):
            name = "" if place else shortened(choice.instance, 16)
            rows.append({"Item": name, **cells, "Rule": "* " * (starred and several) + rule})
    title = paragraph(f"{heading}{' (* recommended)' * several}:")
    text = f"{title}\n{Table(rows, left=('Item', 'Rule')).to_terminal()}"
    return text + "\n--json and --csv hold every item." * (len(positions) < len(chosen))


def _values(result: ItemResult) -> str:
    stand_in = f"(as {result.fallback}) " if result.fallback else ""
    return "FAILED" if result.error else stand_in + assignments(result.params or {})


def flat_rows(backtest: Backtest) -> Iterator[dict[str, object]]:
    """One for each policy and item, then one for each skipped item."""
    nested = ("params", "fitted_bounds", "test_reduction_ci")
    for scores in backtest.evaluations:
        for result in scores.results:
            low, high = result.test_reduction_ci or (None, None)
            yield {
                "schema": 1,
                "policy": scores.policy,
                **{key: value for key, value in vars(result).items() if key not in nested},
                "test_reduction_low": low,
                "test_reduction_high": high,
                "skipped": None,
                **{f"param_{name}": value for name, value in (result.params or {}).items()},
            }
    for entry in backtest.skipped:
        yield {"schema": 1, "instance": entry.name, "skipped": entry.reason}
