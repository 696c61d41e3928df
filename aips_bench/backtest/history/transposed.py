"""The transposed layout: a row for each item, and a column for each period."""

import numpy as np

from aips_bench.backtest.history import words
from aips_bench.backtest.history.date_formats import MONTHS, spelling, without_time
from aips_bench.backtest.history.dates import from_numbers, read_dates
from aips_bench.backtest.history.entries import Entries, merge_names, why_no_date
from aips_bench.backtest.history.kinds import BLANK, DATE, NUMBER, TEXT
from aips_bench.backtest.history.limits import MAX_ITEMS, require_within
from aips_bench.backtest.history.ordering import in_file_order, period_number, require_no_time_order
from aips_bench.backtest.history.periods import Stamps
from aips_bench.backtest.history.records import Reading, Skipped
from aips_bench.backtest.history.roles import best_names
from aips_bench.backtest.history.subtotals import span_of
from aips_bench.backtest.history.table import Table
from aips_bench.errors import InputError
from aips_bench.wording import quoted


def dated_columns(table: Table) -> list[int]:
    found = {c: spelling(without_time(table.header[c])) for c in table.columns}
    grains = {column: one.grain for column, one in found.items() if one}
    return [column for column in grains if grains[column] != "quarter"] or list(grains)


def numbered_columns(table: Table) -> list[int]:
    """Those headed 1, 2, 3 or Week 1, Week 2, or by months without a year, or by 202401."""
    months = [column for column in table.columns if words.plain(table.header[column]) in MONTHS]
    if len(months) > 2:
        return months
    columns = [column for column in table.columns if period_number(table.header[column]) >= 0]
    texts = [table.header[column] for column in columns]
    steps = np.diff([period_number(text) for text in texts])
    if len(columns) < 3 or len({text.rstrip("0123456789") for text in texts}) > 1:
        return []
    counts = 2 * np.count_nonzero(abs(steps) == 1) > len(steps)
    return columns if counts or all(from_numbers(texts, False, [])) else []


def transposed_entries(table: Table, reading: Reading, notes: list[str]) -> Entries:
    require_within(table.grid.file, len(table.cells), MAX_ITEMS, "items")
    periods = dated_columns(table) or numbered_columns(table)
    label = name_column(table, periods, reading)
    periods = periods or [
        column
        for column in table.columns
        if table.kinds[column] in (NUMBER, BLANK) and not is_total(table.header[column])
    ]
    periods = [c for c in periods if c != label and table.name(c) not in reading.exclude]
    if not periods:
        raise table.refusal("no column is a period. Check --layout and --header-row")
    _note_others(table, periods, label, reading, notes)
    stamps = _stamps(table, periods, reading, notes)
    places = [f"row {line}" for line in table.lines.tolist()]
    given = ["" if label is None else table.text(row, label) for row in range(len(places))]
    names = [name or place for name, place in zip(given, places, strict=True)]
    names, items, skipped = merge_names(names, places, reading, notes)
    for row, item in enumerate(items.tolist()):
        if table.overlong[row]:
            skipped[item] = Skipped(names[item], table.too_long(row), faulty=True)
        elif label is not None and not given[row] and names[item] not in reading.item:
            skipped[item] = Skipped(
                names[item], f"it has no name (--item {names[item]!r} reads it)"
            )
    rows, at = np.nonzero(table.cells[:, periods])
    return Entries("transposed", names, stamps, items[rows], rows, np.array(periods)[at], skipped)


def name_column(
    table: Table, periods: list[int], reading: Reading, guess: bool = True
) -> int | None:
    """`guess`: whether a column before the periods will do, if no other seems to hold names."""
    if reading.item_column:
        return table.find(reading.item_column, "--item-column")
    others = sorted(set(table.columns) - set(periods))
    others = [c for c in others if table.kinds[c] != BLANK and table.name(c) not in reading.exclude]
    named = [column for column in others if words.says(words.ITEM, table.header[column])]
    texts = [column for column in others if table.kinds[column] in (TEXT, DATE)]
    leading = [column for column in others if guess and periods and column < periods[0]]
    labels = [column for column in others if words.says(words.LABEL, table.header[column])]
    choices = named or sorted({*labels, *texts}) or leading
    return best_names(table, choices) if choices else None


def is_total(name: str) -> bool:
    return words.says(words.PART_TOTAL, name) or span_of(name) > 0


def _note_others(
    table: Table, periods: list[int], label: int | None, reading: Reading, notes: list[str]
) -> None:
    others = sorted(set(table.columns) - {*periods, label})
    for column in others:
        expected = is_total(table.header[column]) or table.name(column) in reading.exclude
        if periods[0] < column < periods[-1] and table.kinds[column] == NUMBER and not expected:
            raise table.refusal(
                f"row {table.header_line}, column {column + 1}: {quoted(table.name(column))} is "
                "no date, but stands among dates. Mend it, or leave it out with --exclude"
            )
    if others:
        source = "" if label is None else f"Took the items' names from {table.names([label])}. "
        notes.append(f"{source}Did not use {table.names(others)} (--item-column).")


def _stamps(table: Table, periods: list[int], reading: Reading, notes: list[str]) -> Stamps:
    texts = [table.header[column] for column in periods]

    def refuse(at: int, problem: str) -> InputError:
        return table.refusal(f"row {table.header_line}, column {periods[at] + 1}: {problem}")

    dates = read_dates(texts, None, reading, refuse, notes)
    times, dated, unit = dates.days, bool((dates.days >= 0).any()), dates.grain
    if dated and times.min() < 0:
        at = int(times.argmin())
        raise refuse(at, why_no_date(texts[at], "--date-order"))
    named = words.period_named(texts[0].rstrip("0123456789"))
    if dated:
        require_no_time_order(reading, table.refusal)
    else:
        times = np.array([period_number(text) for text in texts])
        steps = np.diff(times)
        if reading.time_order or times.min() < 0 or not ((steps > 0).all() or (steps < 0).all()):
            stamps = in_file_order(texts, named, "column", reading, table.refusal, notes)
            times, named = stamps.values, stamps.unit
    seen: dict[int, int] = {}
    for at, time in enumerate(times.tolist()):
        if seen.setdefault(time, at) != at and reading.repeats != "sum":
            raise refuse(
                at,
                f"{quoted(texts[at])} is also in column {periods[seen[time]] + 1}. Add such "
                "columns up with --repeats sum",
            )
    if len(seen) < len(times):
        notes.append("Added up the columns of the same date.")
    if (np.diff(times) < 0).any():
        notes.append("Sorted the columns, oldest first.")
    values = np.full(len(table.header), -1)
    values[periods] = times
    return Stamps(values, dated, unit if dated else named)
