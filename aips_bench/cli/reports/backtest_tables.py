"""The tables of a backtest, for the terminal and for CSV."""

from collections.abc import Iterator

from aips_bench.backtest.results import Backtest, ItemResult, Total
from aips_bench.cli.output import assignments, number, paragraph, printable, table

MAX_ROWS = 40
"""With more rows than this, only the costliest items are shown."""
_SUMMARY_ROWS = 20
_FIGURES = ["Cost", "Fill %", "Stock", "Saving %", "95% interval"]


def short(name: str, width: int) -> str:
    """Keeps both ends, since part numbers often differ at only one."""
    name, half = printable(name).replace("\n", " "), (width - 2) // 2
    return name if len(name) <= width else f"{name[:half]}..{name[-half:]}"


def _figure(value: float | None, digits: int) -> str:
    """Large and tiny values keep the width of the others."""
    if value and not 10.0**-digits <= abs(value) < 1e6 and (digits > 1 or abs(value) > 1):
        return f"{value:.1e}"
    return number(value, 0 if value and abs(value) >= 10 ** (5 - digits) else digits)


def interval(ends: tuple[float, float] | None) -> str:
    if ends is None:
        return "-"
    digits = 0 if max(map(abs, ends)) >= 100 else 1
    return " to ".join(_figure(end, digits) for end in ends)


def _service(cost: float | None, fill_rate: float | None, stock: float | None) -> list[str]:
    percent = None if fill_rate is None else 100 * fill_rate
    return [_figure(cost, 2), number(percent, 1), _figure(stock, 1)]


def _own(row: Total | ItemResult) -> list[str]:
    service = _service(row.test_cost, row.fill_rate, row.average_stock)
    return [*service, _figure(row.test_reduction, 1), interval(row.test_reduction_ci)]


def _baseline(row: Total | ItemResult) -> list[str]:
    service = _service(row.baseline_test_cost, row.baseline_fill_rate, row.baseline_average_stock)
    return [*service, "", ""]


def total_table(backtest: Backtest) -> str:
    shown = [scores for scores in backtest.ranking if not backtest.is_baseline(scores)]
    if len(backtest.evaluations) > 1:
        shown.append(backtest.recommended)
    rows = [
        [
            f"{short(scores.policy, 16)} FAILED"
            if scores.summary.failed
            else short(scores.policy, 24),
            *_own(scores.summary),
            _figure(scores.summary.train_reduction, 1),
        ]
        for scores in shown
    ]
    rows.append([baseline_label(backtest), *_baseline(backtest.baseline), ""])
    return table(["Policy", *_FIGURES, "In tuning"], rows, "lrrrrrr")


def baseline_label(backtest: Backtest) -> str:
    """Another tuner may leave the policy base-stock short of the baseline."""
    taken = any(e.policy == "base-stock" and not backtest.is_baseline(e) for e in backtest.ranking)
    return "baseline" if taken else "base-stock"


def item_table(backtest: Backtest) -> str:
    rivals = [scores for scores in backtest.evaluations if not backtest.is_baseline(scores)]
    chosen, several = backtest.recommended.results, len(backtest.evaluations) > 1
    positions, heading = list(range(len(chosen))), "By item"
    if len(positions) * (len(rivals) + 1) > MAX_ROWS:
        positions.sort(key=lambda position: -(chosen[position].baseline_train_cost or 0))
        del positions[max(1, _SUMMARY_ROWS // (len(rivals) + 1)) :]
        heading = f"The {len(positions)} of {len(chosen):,} items that cost most in tuning"
    rows, baseline_name = [], baseline_label(backtest)
    for position in positions:
        results, choice = [scores.results[position] for scores in rivals], chosen[position]
        lines = [(_own(r), r.recommended, f"{short(r.policy, 20)} {_values(r)}") for r in results]
        by_default = choice.recommended and not any(r.recommended for r in results)
        level = f"{baseline_name} target={choice.baseline_level}"
        lines.append((_baseline(choice), by_default, level))
        for place, (figures, marked, rule) in enumerate(lines):
            name = "" if place else short(choice.instance, 16)
            rows.append([name, *figures, "* " * (marked and several) + rule])
    title = paragraph(f"{heading}{' (* recommended)' * several}:")
    text = f"{title}\n{table(['Item', *_FIGURES, 'Rule'], rows, 'lrrrrrl')}"
    return text + "\n--json and --csv hold every item." * (len(positions) < len(chosen))


def _values(result: ItemResult) -> str:
    return "FAILED" if result.error else assignments(result.params or {})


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
