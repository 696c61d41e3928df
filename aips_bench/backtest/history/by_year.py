"""The by-year layout: months one way and years the other, so that an item fills several rows."""

import numpy as np

from aips_bench.backtest.history import words
from aips_bench.backtest.history.entries import Entries, is_aside, note_asides
from aips_bench.backtest.history.grid import Ints
from aips_bench.backtest.history.kinds import DATE, NUMBER, TEXT
from aips_bench.backtest.history.limits import MAX_ITEMS, require_within
from aips_bench.backtest.history.ordering import month_number, period_number, require_no_time_order
from aips_bench.backtest.history.periods import Stamps, first_days
from aips_bench.backtest.history.records import Reading
from aips_bench.backtest.history.subtotals import span_of
from aips_bench.backtest.history.table import Table
from aips_bench.backtest.history.transposed import is_total, name_column, numbered_columns
from aips_bench.wording import quoted

_MEND = "Give each period one row or column, with its date"


def by_year_entries(table: Table, reading: Reading, notes: list[str]) -> Entries | None:
    """None if the table has another layout."""
    found = None if DATE in table.kinds else _years_down(table, reading) or _years_across(table)
    if found is None:
        return None
    require_no_time_order(reading, table.refusal)
    if table.overlong.any():
        raise table.refusal(table.too_long(int(table.overlong.argmax())))
    key, columns = found
    columns = [c for c in columns if table.name(c) not in reading.exclude] or columns
    years_down = month_number(table.header[columns[0]]) > 0
    rows, down = _rows(table, key, years_down, notes)
    across = np.array([(month_number if years_down else _year)(table.header[c]) for c in columns])
    years, months = (down[:, None], across) if years_down else (across, down[:, None])
    start = _first_month(across if years_down else down)
    times = (12 * years + (months - start) % 12).ravel()
    label = name_column(table, [key, *columns], reading, guess=False)
    given = ["sales" if label is None else table.text(row, label) for row in rows.tolist()]
    if label is not None and not all(given):
        place = table.place(rows[given.index("")], label)
        raise table.refusal(f"{place}: the item has no name. Fill it in, in every row")
    position = {name: at for at, name in enumerate(dict.fromkeys(given))}
    require_within(table.grid.file, len(position), MAX_ITEMS, "items")
    items = np.repeat([position[name] for name in given], len(columns))
    rows, cells = np.repeat(rows, len(columns)), np.tile(columns, len(rows))
    _check_repeats(table, items * 12 * 2100 + times, rows, cells, reading, notes)
    unused = sorted(set(table.columns) - {key, label, *columns})
    notes.append(
        f"Joined the years into one history, with {'years' if years_down else 'months'} from "
        f"{table.names([key])} (--layout)"
        + (f"; did not use {table.names(unused)}." if unused else ".")
    )
    # A year that starts in April may be named after either of its calendar years.
    stamps = Stamps(first_days(times - 12 * 1970) if start == 1 else times, start == 1, "month")
    return Entries("by-year", list(position), stamps, items, rows, cells)


def _year(text: str) -> int:
    number = period_number(text)
    return number if 1900 <= number < 2100 and span_of(text) else -1


def _years_down(table: Table, reading: Reading) -> tuple[int, list[int]] | None:
    """The column of years, and those of months."""
    periods = numbered_columns(table)
    others = sorted(set(table.columns) - set(periods)) if periods else []
    others = [column for column in others if table.name(column) not in reading.exclude]
    named = [column for column in others if words.names_time(table.header[column])]
    keys = [column for column in named if words.says(words.YEAR, table.header[column])]
    if others and not named and not words.says(words.ITEM, table.header[others[0]]):
        labels = [table.text(row, others[0]) for row in range(min(len(table.cells), 200))]
        keys = others[:1] if all(_year(text) > 0 or is_total(text) for text in labels) else []
    if not keys or len(named) > 1:
        return None
    if month_number(table.header[periods[0]]) > 0:
        return keys[0], periods
    if len(table.grid.distinct(table.cells[:, keys[0]])) > 1:
        raise table.refusal(
            f"{table.names(periods, 3)} could be parts of the years in {table.names(keys)}. "
            f"{_MEND} or, if they are items, use --layout wide"
        )
    return None


def _years_across(table: Table) -> tuple[int, list[int]] | None:
    """The column of months, and those of years."""
    columns = [column for column in table.columns if _year(table.header[column]) > 0]
    years = sorted(_year(table.header[column]) for column in columns)
    has_years = any(words.says(words.YEAR, name) for name in table.header)
    if len(years) < 2 or (np.diff(years) != 1).any() or has_years:
        return None
    for key in sorted(set(table.columns) - set(columns)):
        labels = [table.grid.texts[code] for code in table.grid.distinct(table.cells[:, key])]
        unit = words.period_named(table.header[key])
        numbered = unit == "month" and max(map(period_number, labels)) <= 12
        if numbered or sum(month_number(label) > 0 for label in labels) > 2:
            return key, columns
        quarters = table.kinds[key] == TEXT and all(map(is_total, labels))
        timed = words.names_time(table.header[key]) and table.kinds[key] in (NUMBER, TEXT)
        if (timed or quarters) and len(labels) <= 54:
            raise table.refusal(
                f"{table.names(columns, 3)} could be years. {_MEND} or, if they are items, use "
                "--layout wide"
            )
    return None


def _rows(table: Table, key: int, years: bool, notes: list[str]) -> tuple[Ints, Ints]:
    """Those that are no totals, and the year or month of each."""

    def number(text: str) -> int:
        if years:
            return _year(text)
        return period_number(text) if text.isdigit() and len(text) < 3 else month_number(text)

    numbers = table.grid.each(number, table.cells[:, key], int)
    asides = (numbers < 1) | (not years and numbers > 12)
    for row in np.flatnonzero(asides).tolist():
        text = table.text(row, key)
        if asides.all() or not (is_aside(table, row) or (not years and span_of(text))):
            problem = f"{quoted(text)} is no {'year' if years else 'month'}"
            raise table.refusal(f"{table.place(row, key)}: {problem}. Mend it, or set --layout")
    note_asides(table, asides, notes)
    return np.flatnonzero(~asides), numbers[~asides]


def _first_month(months: Ints) -> int:
    """January, unless the months run round the end of the calendar year, as a fiscal year's do."""
    order = np.array(list(dict.fromkeys(months.tolist())))
    wraps = (np.diff(order) < 0).any() and (np.diff((order - order[0]) % 12) > 0).all()
    return int(order[0]) if wraps and len(order) > 2 else 1


def _check_repeats(
    table: Table, slots: Ints, rows: Ints, columns: Ints, reading: Reading, notes: list[str]
) -> None:
    again = np.ones(len(slots), bool)
    again[np.unique(slots, return_index=True)[1]] = False
    if again.any() and reading.repeats != "sum":
        at = int(again.argmax())
        raise table.refusal(
            f"{table.place(rows[at], columns[at])}: the item has this month already. Keep one, "
            "set --item-column or --layout or, if both are its sales, use --repeats sum"
        )
    if again.any():
        notes.append("Added up the cells of the same item and month.")
