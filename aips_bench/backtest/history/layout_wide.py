"""The wide layout: a row for each period, and a column for each item."""

from dataclasses import replace

import numpy as np

from aips_bench.backtest.history import words
from aips_bench.backtest.history.advice import flags
from aips_bench.backtest.history.cells import (
    DATE,
    NUMBER,
    TEXT,
    is_number,
    month_number,
    parse_number,
    span_of,
    whole_number,
    without_time,
)
from aips_bench.backtest.history.data_table import DataTable
from aips_bench.backtest.history.grid import Ints, Mask
from aips_bench.backtest.history.long_columns import LongColumns
from aips_bench.backtest.history.periods import Timestamps, first_days
from aips_bench.backtest.history.records import Skipped
from aips_bench.backtest.history.selection import merge_names
from aips_bench.backtest.history.series import Entries
from aips_bench.backtest.history.stray_dates import require_no_stray_dates
from aips_bench.backtest.history.time_columns import (
    in_file_order,
    is_time_column,
    longer_periods,
    read_stamps,
    require_no_time_order,
)
from aips_bench.wording import counted, listed, quoted

_STRAY_LINES, _STRAY_SHARE = 3, 0.1


def wide_entries(table: DataTable, time: list[int]) -> Entries:
    table.require_no_overlong_row()
    columns = table.others(time)
    table.require_item_count(len(columns))
    stamps = _row_periods(table, time, columns)
    require_no_stray_dates(table, stamps)
    if time:
        _check_repeats(table, time, stamps)
    if not table.reading.repeats:
        _require_names_of_items(table, columns)
    other_figures = _other_figures(table, columns)
    places = [f"column {column + 1}" for column in columns]
    names, items, skipped = merge_names(table, [table.name(c) for c in columns], places)
    for column, item in zip(columns, items.tolist(), strict=True):
        reason = _why_no_item(table, column) or other_figures.get(column)
        if reason and names[item] not in table.reading.item:
            skipped[item] = Skipped(names[item], reason)
    rows, at = np.nonzero((table.cells[:, columns] > 0) & (stamps.values >= 0)[:, None])
    cells = np.array(columns, int)[at]
    return Entries("wide", names, stamps, items[at], rows, cells, skipped, known_items=False)


def _require_names_of_items(table: DataTable, columns: list[int]) -> None:
    """Qty, Value, Qty, Value: the items are named in a row above."""
    counts = [c for c in columns if words.quantity_rank(table.header[c]) >= words.SALES]
    same = [str(c + 1) for c in counts if table.header[c] == table.header[counts[0]]]
    if len(same) > 1:
        raise table.error(
            f"row {table.header_line}: columns {listed(same)} are all named "
            f"{table.names(counts[:1])}. Keep one column for each item, with the item's name in "
            "the header (--header-row)"
        )


def _other_figures(table: DataTable, columns: list[int]) -> dict[int, str]:
    """Where a column is named Units or the like, one named Value or Refunds is no second item."""
    numeric = [c for c in table.of_kind(NUMBER, columns) if not table.is_excluded(c)]
    ranks = {column: words.sales_rank(table.header[column], table.header) for column in numeric}
    top = max(ranks.values(), default=0)
    best = [column for column in numeric if ranks[column] == top]
    if top < words.SALES or (len(numeric) > 2 and "total" in words.plain(table.header[best[0]])):
        return {}
    figures = [c for c in numeric if ranks[c] or words.is_other_figure(table.header[c])]
    reason = f"the sales are taken from {table.names(best)} (--item reads it)"
    return {column: reason for column in figures if ranks[column] < top}


def _why_no_item(table: DataTable, column: int) -> str | None:
    name, kind = table.header[column], table.kinds[column]
    if kind == DATE:
        return "it holds dates"
    if kind == TEXT:
        texts = table.distinct(column)
        if not any(is_number(text) or text.startswith("#") for text in texts):
            return f"it holds text, such as {quoted(texts[-1])}"
    if len(table.columns) == 1 or table.header_line is None:
        return None
    if not name and any(words.plain(table.header[c]) for c in table.columns if c < column):
        return f"it has no name ({flags('--item', [table.name(column)])} reads it)"
    if not name or is_time_column(table, column) or words.matches(words.CONTEXT, name):
        return "its name is not that of an item (--item reads it)"
    return None


def _check_repeats(table: DataTable, time: list[int], stamps: Timestamps) -> None:
    """Rows of one date are added up if they are its hours, but not if they are different series."""
    rows, column = np.flatnonzero(stamps.values >= 0), time[-1]
    dates = len(np.unique(stamps.values[rows]))
    if dates == len(rows):
        return
    if table.reading.repeats != "sum":
        texts = [table.text(row, column) for row in rows.tolist()]
        hours = [text[len(without_time(text)) :] for text in texts]
        seen: dict[tuple[int, str], int] = {}
        for row, text, hour in zip(rows.tolist(), texts, hours, strict=True):
            if (first := seen.setdefault((int(stamps.values[row]), hour), row)) != row:
                problem = f"{quoted(text)} is also in row {table.lines[first]}"
                raise table.cell_error(
                    row, column, f"{problem}. {_repeats_fix(table, time, stamps)}"
                )
        irregular = len(set(hours)) > 2 * np.unique(stamps.values, return_counts=True)[1].max()
        if irregular and table.of_kind(TEXT, LongColumns(table, time, stamps).free):
            raise table.error(
                f"its rows look like single sales. {_repeats_fix(table, time, stamps)}"
            )
    table.note(f"Added {counted(len(rows) - dates, 'row')} to an earlier one of the same date.")


def _repeats_fix(table: DataTable, time: list[int], stamps: Timestamps) -> str:
    repeated = 1 - len(np.unique(stamps.values)) / len(stamps.values)
    if repeated <= 0.1 or table.reading.layout:
        return "Correct the date, or add such rows up with --repeats sum"
    return LongColumns(table, time, stamps).advice("--repeats sum adds the rows")


def _require_one_series(table: DataTable, time: list[int], stamps: Timestamps) -> None:
    """Numbers of periods start again with each year, but also with each store of a long table."""
    if table.reading.layout or table.reading.time_order:
        return
    columns = LongColumns(table, time, stamps)
    if any(not all(map(span_of, table.distinct(column))) for column in columns.series_key([])):
        advice = columns.advice("--layout wide takes the rows in their order")
        raise table.error(f"the numbers in {table.names(time)} start again. {advice}")


def _row_periods(table: DataTable, time: list[int], columns: list[int]) -> Timestamps:
    key = time[-1] if time else table.columns[0]
    labelled = bool(time) or (table.kinds[key] == TEXT and len(table.columns) > 1)
    labels = [table.text(row, key) if labelled else "" for row in range(len(table.cells))]
    ignored = longer_periods(table, key) if labelled else np.zeros(len(labels), bool)
    stamps = read_stamps(table, time, ignored) if time else None
    ignored |= _total_rows(table, stamps, key, columns, ignored)
    table.note_ignored_rows(ignored)
    if ignored.all():
        raise table.error("it has totals only, and no periods")
    rows = np.flatnonzero(~ignored)
    stamps = stamps or _months_under_years(table, labels, rows)
    if stamps and stamps.dated:
        require_no_time_order(table)
    if stamps and (
        stamps.dated or (_can_sort(stamps.values[rows]) and not table.reading.time_order)
    ):
        if not stamps.dated:
            table.note(f"Took {table.names(time)} as the number of the period (--date-column).")
        if (np.diff(stamps.values[rows]) < 0).any():
            table.note("Sorted the rows, oldest first.")
        table.note_empty_lines()
        return stamps
    if stamps:
        _require_one_series(table, time, stamps)
    unit = words.period_named(table.header[key]) if time else None
    kept = [labels[row] for row in rows.tolist()]
    stamps = in_file_order(table, kept, unit, "row")
    values = np.full(len(labels), -1)
    values[rows] = stamps.values
    if not labelled and _empty_lines_are_periods(table, rows):
        empty = table.empty_above[rows]
        values[rows] += empty[-1] - empty if table.reading.time_order == "newest-first" else empty
    else:
        table.note_empty_lines()
    return replace(stamps, values=values)


def _total_rows(
    table: DataTable, stamps: Timestamps | None, key: int, columns: list[int], known: Mask
) -> Mask:
    """The rows of totals and remarks. Any other row without a date is refused."""
    ignored = known.copy()
    if stamps is None:
        labels = table.cells[:, [c for c in table.columns if table.kinds[c] == TEXT or not c]]
        totals = table.grid.map(lambda text: words.matches(words.PART_TOTAL, text), labels, bool)
        ignored |= totals.any(axis=1)
        ignored[-1] |= _ends_in_sums(table, columns, ignored)
        return ignored
    end = int(np.flatnonzero(stamps.values >= 0)[-1]) + 1
    for row in np.flatnonzero((stamps.values < 0) & ~known).tolist():
        if row >= end and words.matches(words.TOTAL, table.text(row, key)):
            ignored[row:] = True  # The table ends here, and the rest is its footer.
            break
        unlabelled_total = row == len(ignored) - 1 and _ends_in_sums(table, columns, ignored)
        if not (table.is_total_or_remark(row) or unlabelled_total):
            raise table.error(table.no_date(row, key))
        ignored[row] = True
    return ignored


def _ends_in_sums(table: DataTable, columns: list[int], ignored: Mask) -> bool:
    cells = table.cells[~ignored][:, table.of_kind(NUMBER, columns)]
    if len(cells) < 6 or ignored[-1]:
        return False
    values = np.nan_to_num(table.grid.map(lambda text: parse_number(text)[0], cells, float))
    above, last = np.vsplit(values.clip(-1e100, 1e100), [-1])
    return int(np.count_nonzero(above)) >= 5 and np.allclose(above.sum(axis=0), last)


def _can_sort(numbers: Ints) -> bool:
    """Numbers that start again, as weeks do each year, cannot be sorted. Shuffled ones can."""
    steps = np.diff(numbers)
    turns = min(np.count_nonzero(steps < 0), np.count_nonzero(steps > 0))
    if turns < 2:
        return not turns
    jumps = np.count_nonzero(abs(steps) != 1)
    return bool(len(np.unique(numbers)) == len(numbers) and jumps > max(1, len(steps) / 2))


def _months_under_years(table: DataTable, labels: list[str], rows: Ints) -> Timestamps | None:
    """A pivot table's outline: the row of a year, then those of its months."""
    months = np.array([month_number(labels[row]) for row in rows.tolist()])
    if months.min() < 0:
        if 2 * np.count_nonzero(months > 0) > len(months):
            row = int(rows[months.argmin()])
            raise table.error(
                f"row {table.lines[row]}: {labels[row][:40]!r} is no month, but is among "
                "months. Fix it, or remove the row"
            )
        return None
    heads = [row for row, label in enumerate(labels) if span_of(label) and whole_number(label)]
    if not heads or heads[0] > rows[0]:
        return None
    years = np.array([whole_number(labels[row]) for row in heads])[np.searchsorted(heads, rows) - 1]
    steps = np.diff(months)[np.diff(years) == 0]
    if not ((steps > 0).all() or (steps < 0).all()):  # Fiscal years.
        return None
    values = np.full(len(labels), -1)
    values[rows] = first_days(12 * (years - 1970) + months - 1)
    return Timestamps(values, True, "month")


def _empty_lines_are_periods(table: DataTable, rows: Ints) -> bool:
    """With no labels, an empty line may be mere spacing, or the blank cell of a period."""
    reading = table.reading
    gaps = np.diff(table.empty_above[rows])
    if reading.blanks in ("zero", "drop") or not gaps.any():
        return reading.blanks == "zero"
    uneven = gaps - gaps.min()
    # A file that writes its zeros out is less likely to leave some blank.
    has_zeros = table.grid.map(lambda text: parse_number(text)[0] == 0, table.cells, bool).any()
    allowed = 0 if reading.blanks else max(_STRAY_LINES, _STRAY_SHARE * len(rows) * has_zeros)
    if uneven.sum() > allowed:
        line = table.lines[rows[np.flatnonzero(uneven)[0] + 1]] - 1
        raise table.error(
            f"row {line} is empty, one of {counted(gaps.sum(), 'such row')}. Use --blanks zero if "
            "they are periods without sales, or --blanks drop if they are no periods"
        )
    return False
