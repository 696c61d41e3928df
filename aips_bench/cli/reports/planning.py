"""The report of `backtest`: what was saved, by which rule, and what to order now."""

import sys
from collections.abc import Iterator, Mapping, Sequence
from statistics import fmean

from aips_bench.backtest.course import Course
from aips_bench.backtest.refit import RefittedRule
from aips_bench.backtest.results import Backtest
from aips_bench.cli.output import paragraph, paragraphs
from aips_bench.cli.reports import backtest as tables
from aips_bench.cli.reports import backtest_notes as notes
from aips_bench.cli.reports.history import how_read
from aips_bench.explain.next_order import NextOrder, next_order
from aips_bench.tables import Table
from aips_bench.wording import counted, exact, percent, shortened

MAX_ROWS = 12
_BARS, _COLUMNS = " ▁▂▃▄▅▆▇█", 84


def planning_report(
    backtest: Backtest,
    refitted: Mapping[str, RefittedRule],
    orders: Sequence[NextOrder],
    courses: Sequence[Course],
) -> str:
    """`orders` are those for the stock that the user gave."""
    parts = (
        paragraphs([*_outcome(backtest), *tables.recommendation(backtest, None)]),
        paragraphs(notes.remarks_on_items(backtest)),
        _item_table(backtest),
        _order_table(backtest, refitted, orders, courses),
        _picture(backtest, courses[0]) if courses else "",
        tables.totals(backtest),
        tables.component_table(backtest),
        how_read(backtest.history),
        paragraphs([*notes.method(backtest), *notes.policy_warnings(backtest)]),
    )
    return "\n\n".join(filter(None, parts))


def _outcome(backtest: Backtest) -> Iterator[str]:
    total, unit = backtest.recommended.summary, backtest.history.period or "period"
    baseline = notes.baseline_words(backtest)
    rules = "the recommended rules" if len(backtest.evaluations) > 1 else backtest.policies[0].name
    kept = all((r.fallback or r.policy) == r.baseline_policy for r in backtest.recommended.results)
    if kept and len(backtest.evaluations) > 1:
        yield f"No other rule was clearly better than {baseline}, so keep to that."
    elif total.test_reduction is not None:
        amount, ends = f"{tables.figure(abs(total.test_reduction), 1)}%", total.test_reduction_ci
        verb = f"saved {amount} over"
        if total.test_reduction < 0:
            verb, ends = f"cost {amount} more than", ends and (-ends[1], -ends[0])
        shown = tables.interval(ends) if total.test_reduction < 0 else tables.saving_interval(ends)
        spread = f" (95% interval {shown})" if ends else ""
        doubt = "" if ends and ends[0] * ends[1] > 0 else " The test is too short to be sure of it."
        yield f"In the test, {rules} {verb} {baseline}{spread}.{doubt}"
        yield (
            f"The cost was {tables.figure(total.test_cost, 2)} a {unit} against "
            f"{tables.figure(total.baseline_test_cost, 2)}, and {percent(total.fill_rate)}% of "
            f"demand was served against {percent(total.baseline_fill_rate)}%."
        )


def _item_table(backtest: Backtest) -> str:
    results, heading = list(backtest.recommended.results), "By item"
    if len(results) > MAX_ROWS:
        heading = f"The {MAX_ROWS} largest of {len(results):,} items (--json and --csv hold all)"
        results = [results[position] for position in backtest.largest(MAX_ROWS)]
    rows = [
        {
            "Item": shortened(result.instance, 16),
            "Rule": shortened(result.fallback or result.policy, 22)
            + " FAILED" * bool(result.error),
            **tables.figures(result),
        }
        for result in results
    ]
    return f"{heading}:\n{Table(rows, left=('Item', 'Rule')).to_terminal()}"


def _order_table(
    backtest: Backtest,
    refitted: Mapping[str, RefittedRule],
    orders: Sequence[NextOrder],
    courses: Sequence[Course],
) -> str:
    heading = "What to order now, by the rules tuned again on the whole history:"
    if not orders:
        ends = ((refitted[each.rule.item.name], each.following) for each in courses)
        orders = [next_order(rule, p.on_hand, p.pipeline, p.stock_by_age) for rule, p in ends]
        heading = (
            "What to order now, as an example: the stock and open orders are those that the rules "
            "ended the test with. Give your own with --stock and --open-orders, or enter them in "
            "the spreadsheet of --export-xlsx."
        )
    rows = [
        {
            "Item": shortened(order.instance, 24),
            "Sales known to": refitted[order.instance].last_period,
            "Stock": _units(order.stock),
            "Open orders": " ".join(map(_units, order.open_orders)) or "-",
            "Order": "use an export" if order.order is None else _units(order.order),
        }
        for order in orders
    ]
    table = Table(rows, left=("Item", "Sales known to", "Open orders"))
    return f"{paragraph(heading)}\n{table.to_terminal()}" if rows else ""


def _units(value: float) -> str:
    return exact(round(value, 2))


def _picture(backtest: Backtest, course: Course) -> str:
    """In block characters, where the terminal has them."""
    if _BARS.encode(sys.stdout.encoding or "ascii", "ignore") == b" ":
        return ""
    step, unit = -(-len(course.periods) // _COLUMNS), backtest.history.period or "period"
    groups = [course.periods[first : first + step] for first in range(0, len(course.periods), step)]
    fields = {"Demand": "demand", "Orders": "order", "Stock": "left", "Lost": "lost"}
    rows = {
        label: [fmean(getattr(period, field) for period in group) for group in groups]
        for label, field in fields.items()
    }
    top = max(map(max, rows.values())) or 1
    lines = (
        f"{label:7}" + "".join(_BARS[int(-(-8 * value // top))] for value in values).rstrip()
        for label, values in rows.items()
    )
    heading = (
        f"{shortened(course.rule.item.name, 24)} through the test, {counted(step, unit)} to a bar. "
        f"A full bar is {tables.figure(top, 1)} units. --plot FILE draws more."
    )
    return "\n".join([paragraph(heading), *map(str.rstrip, lines)])
