"""The by-year layout: months one way and years the other, so that an item fills several rows."""

import numpy as np

from aips_bench.backtest.history import words
from aips_bench.backtest.history.cells import (
    DATE,
    NUMBER,
    TEXT,
    is_total,
    month_number,
    period_number,
    span_of,
)
from aips_bench.backtest.history.data_table import DataTable
from aips_bench.backtest.history.grid import Ints
from aips_bench.backtest.history.layout_transposed import name_columns, numbered_columns
from aips_bench.backtest.history.periods import Timestamps, first_days
from aips_bench.backtest.history.series import Entries
from aips_bench.backtest.history.time_columns import require_no_time_order
from aips_bench.wording import quoted

_FIX = "Give each period one row or column, with its date"


def by_year_entries(table: DataTable) -> Entries | None:
    """None if the table has another layout."""
    found = None if DATE in table.kinds else _years_down(table) or _years_across(table)
    if found is None:
        return None
    require_no_time_order(table)
    table.require_no_overlong_row()
    key, columns = found
    columns = [c for c in columns if not table.is_excluded(c)] or columns
    years_down = month_number(table.header[columns[0]]) > 0
    rows, down = _rows(table, key, years_down)
    across = np.array([(month_number if years_down else _year)(table.header[c]) for c in columns])
    years, months = (down[:, None], across) if years_down else (across, down[:, None])
    start = _first_month(across if years_down else down)
    times = (12 * years + (months - start) % 12).ravel()
    labels = name_columns(table, [key, *columns], guess=False)
    given = [
        table.item_name(codes) if labels else "sales" for codes in table.cells[rows][:, labels]
    ]
    if not all(given):
        row = rows[given.index("")]
        raise table.cell_error(row, labels[0], "the item has no name. Fill it in, in every row")
    position = {name: at for at, name in enumerate(dict.fromkeys(given))}
    table.require_item_count(len(position))
    items = np.repeat([position[name] for name in given], len(columns))
    rows, cells = np.repeat(rows, len(columns)), np.tile(columns, len(rows))
    _check_repeats(table, items * 12 * 2100 + times, rows, cells)
    unused = table.others([key, *labels, *columns])
    table.note(
        f"Joined the years into one history, with {'years' if years_down else 'months'} from "
        f"{table.names([key])} (--layout)"
        + (f"; did not use {table.names(unused)}." if unused else ".")
    )
    # A year that starts in April may be named after either of its calendar years.
    stamps = Timestamps(first_days(times - 12 * 1970) if start == 1 else times, start == 1, "month")
    return Entries("by-year", list(position), stamps, items, rows, cells)


def _year(text: str) -> int:
    number = period_number(text)
    return number if 1900 <= number < 2100 and span_of(text) else -1


def _years_down(table: DataTable) -> tuple[int, list[int]] | None:
    """The column of years, and those of months."""
    periods = numbered_columns(table)
    others = table.available(periods) if periods else []
    named = [column for column in others if words.names_time(table.header[column])]
    keys = table.matching(words.YEAR, named)
    if others and not named and not table.is_named(others[0], words.ITEM):
        labels = [table.text(row, others[0]) for row in range(min(len(table.cells), 200))]
        keys = others[:1] if all(_year(text) > 0 or is_total(text) for text in labels) else []
    if not keys or len(named) > 1:
        return None
    if month_number(table.header[periods[0]]) > 0:
        return keys[0], periods
    if len(table.distinct(keys[0])) > 1:
        raise table.error(
            f"{table.names(periods, 3)} could be parts of the years in {table.names(keys)}. "
            f"{_FIX} or, if they are items, use --layout wide"
        )
    return None


def _years_across(table: DataTable) -> tuple[int, list[int]] | None:
    """The column of months, and those of years."""
    columns = [column for column in table.columns if _year(table.header[column]) > 0]
    years = sorted(_year(table.header[column]) for column in columns)
    has_years = any(words.matches(words.YEAR, name) for name in table.header)
    if len(years) < 2 or (np.diff(years) != 1).any() or has_years:
        return None
    for key in table.others(columns):
        labels = table.distinct(key)
        unit = words.period_named(table.header[key])
        numbered = unit == "month" and max(map(period_number, labels)) <= 12
        if numbered or sum(month_number(label) > 0 for label in labels) > 2:
            return key, columns
        quarters = table.kinds[key] == TEXT and all(map(is_total, labels))
        timed = words.names_time(table.header[key]) and table.kinds[key] in (NUMBER, TEXT)
        if (timed or quarters) and len(labels) <= 54:
            raise table.error(
                f"{table.names(columns, 3)} could be years. {_FIX} or, if they are items, use "
                "--layout wide"
            )
    return None


def _rows(table: DataTable, key: int, years: bool) -> tuple[Ints, Ints]:
    """Those that are no totals, and the year or month of each."""

    def number(text: str) -> int:
        if years:
            return _year(text)
        return period_number(text) if text.isdigit() and len(text) < 3 else month_number(text)

    numbers = table.grid.map(number, table.cells[:, key], int)
    ignored = (numbers < 1) | (not years and numbers > 12)
    for row in np.flatnonzero(ignored).tolist():
        text = table.text(row, key)
        if ignored.all() or not (table.is_total_or_remark(row) or (not years and span_of(text))):
            problem = f"{quoted(text)} is no {'year' if years else 'month'}"
            raise table.cell_error(row, key, f"{problem}. Fix it, or set --layout")
    table.note_ignored_rows(ignored)
    return np.flatnonzero(~ignored), numbers[~ignored]


def _first_month(months: Ints) -> int:
    """January, unless the months run round the end of the calendar year, as a fiscal year's do."""
    order = np.array(list(dict.fromkeys(months.tolist())))
    wraps = (np.diff(order) < 0).any() and (np.diff((order - order[0]) % 12) > 0).all()
    return int(order[0]) if wraps and len(order) > 2 else 1


def _check_repeats(table: DataTable, slots: Ints, rows: Ints, columns: Ints) -> None:
    again = np.ones(len(slots), bool)
    again[np.unique(slots, return_index=True)[1]] = False
    if again.any() and table.reading.repeats != "sum":
        at = int(again.argmax())
        fix = "Keep one, set --item-column or --layout or, if both are its sales, use --repeats sum"
        raise table.cell_error(rows[at], columns[at], f"the item has this month already. {fix}")
    if again.any():
        table.note("Added up the cells of the same item and month.")
