"""The transposed layout: a row for each item, and a column for each period."""

from dataclasses import replace

import numpy as np

from aips_bench.backtest.history import words
from aips_bench.backtest.history.cells import (
    BLANK,
    DATE,
    NUMBER,
    TEXT,
    is_total,
    month_number,
    parse_date,
    period_number,
    why_no_date,
    without_time,
)
from aips_bench.backtest.history.data_table import DataTable, best_name_column
from aips_bench.backtest.history.dates import from_numbers, read_dates
from aips_bench.backtest.history.periods import Timestamps
from aips_bench.backtest.history.records import Skipped
from aips_bench.backtest.history.selection import merge_names
from aips_bench.backtest.history.series import Entries
from aips_bench.backtest.history.time_columns import in_file_order, require_no_time_order
from aips_bench.errors import InputError
from aips_bench.wording import quoted


def dated_columns(table: DataTable) -> list[int]:
    found = {c: parse_date(without_time(table.header[c])) for c in table.columns}
    units = {column: one.unit for column, one in found.items() if one}
    return [column for column in units if units[column] != "quarter"] or list(units)


def numbered_columns(table: DataTable) -> list[int]:
    """Those headed 1, 2, 3 or Week 1, Week 2, or by months without a year, or by 202401."""
    months = [column for column in table.columns if month_number(table.header[column]) > 0]
    if len(months) > 2:
        return months
    columns = [column for column in table.columns if period_number(table.header[column]) >= 0]
    texts = [table.header[column] for column in columns]
    steps = np.diff([period_number(text) for text in texts])
    if len(columns) < 3 or len({text.rstrip("0123456789") for text in texts}) > 1:
        return []
    counts = 2 * np.count_nonzero(abs(steps) == 1) > len(steps)
    return columns if counts or all(from_numbers(texts, False, [])) else []


def transposed_entries(table: DataTable) -> Entries:
    table.require_item_count(len(table.cells))
    periods = dated_columns(table) or numbered_columns(table)
    label = name_column(table, periods)
    periods = periods or [
        column
        for column in table.columns
        if table.kinds[column] in (NUMBER, BLANK) and not is_total(table.header[column])
    ]
    periods = [c for c in periods if c != label and not table.is_excluded(c)]
    if not periods:
        raise table.error("no column is a period. Check --layout and --header-row")
    _note_others(table, periods, label)
    stamps = _stamps(table, periods)
    places = [f"row {line}" for line in table.lines.tolist()]
    given = ["" if label is None else table.text(row, label) for row in range(len(places))]
    names = [name or place for name, place in zip(given, places, strict=True)]
    names, items, skipped = merge_names(table, names, places)
    for row, item in enumerate(items.tolist()):
        if table.overlong[row]:
            skipped[item] = Skipped(names[item], table.too_long(row), faulty=True)
        elif label is not None and not given[row] and names[item] not in table.reading.item:
            reason = f"it has no name (--item {names[item]!r} reads it)"
            skipped[item] = Skipped(names[item], reason)
    rows, at = np.nonzero(table.cells[:, periods])
    return Entries("transposed", names, stamps, items[rows], rows, np.array(periods)[at], skipped)


def name_column(table: DataTable, periods: list[int], guess: bool = True) -> int | None:
    """`guess`: whether a column before the periods will do, if no other seems to hold names."""
    if table.reading.item_column:
        return table.find(table.reading.item_column, "--item-column")
    others = [c for c in table.available(periods) if table.kinds[c] != BLANK]
    named = table.matching(words.ITEM, others)
    texts = [column for column in others if table.kinds[column] in (TEXT, DATE)]
    leading = [column for column in others if guess and periods and column < periods[0]]
    labels = table.matching(words.LABEL, others)
    choices = named or sorted({*labels, *texts}) or leading
    return best_name_column(table, choices) if choices else None


def _note_others(table: DataTable, periods: list[int], label: int | None) -> None:
    others = table.others([*periods, label])
    for column in others:
        expected = is_total(table.header[column]) or table.is_excluded(column)
        if periods[0] < column < periods[-1] and table.kinds[column] == NUMBER and not expected:
            problem = f"{quoted(table.name(column))} is no date, but is among dates"
            raise table.header_error(column, f"{problem}. Fix it, or leave it out with --exclude")
    if others:
        source = "" if label is None else f"Took the items' names from {table.names([label])}. "
        table.note(f"{source}Did not use {table.names(others)} (--item-column).")


def _stamps(table: DataTable, periods: list[int]) -> Timestamps:
    texts = [table.header[column] for column in periods]

    def refuse(at: int, problem: str) -> InputError:
        return table.header_error(periods[at], problem)

    stamps = read_dates(table, texts, None, refuse)
    if stamps is None:
        unit = words.period_named(texts[0].rstrip("0123456789"))
        stamps = Timestamps(np.array([period_number(text) for text in texts]), False, unit)
        steps = np.diff(stamps.values)
        in_order = stamps.values.min() >= 0 and ((steps > 0).all() or (steps < 0).all())
        if table.reading.time_order or not in_order:
            stamps = in_file_order(table, texts, unit, "column")
    elif stamps.values.min() < 0:
        at = int(stamps.values.argmin())
        raise refuse(at, why_no_date(texts[at], "--date-order"))
    else:
        require_no_time_order(table)
    times = stamps.values
    seen: dict[int, int] = {}
    for at, time in enumerate(times.tolist()):
        if seen.setdefault(time, at) != at and table.reading.repeats != "sum":
            problem = f"{quoted(texts[at])} is also in column {periods[seen[time]] + 1}"
            raise refuse(at, f"{problem}. Add such columns up with --repeats sum")
    if len(seen) < len(times):
        table.note("Added up the columns of the same date.")
    if (np.diff(times) < 0).any():
        table.note("Sorted the columns, oldest first.")
    values = np.full(len(table.header), -1)
    values[periods] = times
    return replace(stamps, values=values)
