"""The long layout: rows of date, item and quantity, in any order."""

from unicodedata import normalize

import numpy as np

from aips_bench.backtest.history import words
from aips_bench.backtest.history.data_table import DataTable
from aips_bench.backtest.history.grid import Ints, combined
from aips_bench.backtest.history.long_columns import LongColumns
from aips_bench.backtest.history.periods import Timestamps
from aips_bench.backtest.history.records import Skipped
from aips_bench.backtest.history.selection import numbered_apart
from aips_bench.backtest.history.series import Entries
from aips_bench.backtest.history.stray_dates import require_no_stray_dates
from aips_bench.backtest.history.time_columns import longer_periods, read_stamps
from aips_bench.wording import counted, listed, quoted

_NAMELESS = "(no name)"
_YEAR_ENDS = {"week": (52, 53), "month": (12,), "day": (7, 28, 29, 30, 31, 365, 366)}


def long_entries(table: DataTable, time: list[int]) -> Entries:
    ignored = longer_periods(table, time[-1]) if time else np.zeros(0, bool)
    stamps = read_stamps(table, time, ignored) if time else None
    if stamps is None or _numbers_sales(table, time, stamps):
        raise table.error("no column holds dates or numbers of periods. Set --date-column")
    columns = LongColumns(table, time, stamps)
    labels, amount = columns.choose()
    _note_columns(table, time, labels, amount)
    undated = np.flatnonzero((stamps.values < 0) & ~table.overlong & ~ignored)
    if amount is None:  # A sale needs no number then, so it is told from a remark by its item.
        undated = undated[[_is_no_sale(table, row, labels) for row in undated.tolist()]]
    ignored[undated] = [table.is_total_or_remark(row) for row in undated.tolist()]
    parts = table.cells[:, labels].T
    if table.reading.repeats != "keep":
        for part in parts:
            part[:] = _merge_spellings(table, part)
    nameless = (np.count_nonzero(parts, axis=0) == 0) & bool(labels)
    if amount is not None:
        ignored |= nameless & (table.cells[:, amount] == 0)
    table.note_ignored_rows(ignored)
    rows = np.flatnonzero(~ignored)
    names, items = _name_items(table, parts[:, rows])
    if not labels:
        names = ["rows" if amount is None else table.name(amount)]
    skipped = {}
    faults = (stamps.values[rows] < 0) | table.overlong[rows] | nameless[rows]
    faulty, at = np.unique(items[faults], return_index=True)
    for item, row in zip(faulty.tolist(), rows[faults][at].tolist(), strict=True):
        reason = _row_problem(table, row, time[-1], labels, stamps)
        skipped[item] = Skipped(names[item], reason, faulty=True)
    if np.count_nonzero(nameless[rows]) > len(rows) / 2:
        raise table.error(skipped[names.index(_NAMELESS)].reason)
    rows, items = rows[~faults], items[~faults]
    require_no_stray_dates(table, stamps)
    _require_no_restart(table, time[-1], stamps, rows, items)
    pairs = items * (int(stamps.values.max()) + 1) + stamps.values[rows]
    extra = np.count_nonzero(np.diff(np.sort(pairs)) == 0)
    if extra and amount is not None:
        key = columns.series_key(labels)
        apart = f" ({table.flags('--item-column', sorted(key + labels))} keeps them apart)"
        added = f"Added {counted(extra, 'row')} to an earlier one of the same item and date"
        table.note(f"{added}{apart * bool(key)}.")
    cells = np.full(len(rows), time[-1] if amount is None else amount)
    return Entries("long", names, stamps, items, rows, cells, skipped)


def _numbers_sales(table: DataTable, time: list[int], stamps: Timestamps) -> bool:
    """Beside the names of items, a column that merely counts the rows holds no periods."""
    if stamps.dated or table.reading.date_column or words.names_time(table.header[time[0]]):
        return False
    names = table.item_columns() or table.matching(words.ITEM, table.columns)
    return any(len(table.distinct(column)) > 1 for column in names)


def _note_columns(table: DataTable, time: list[int], labels: list[int], amount: int | None) -> None:
    items = f"items from {table.names(labels)}, " if labels else ""
    units = "each row as one unit" if amount is None else f"quantities from {table.names([amount])}"
    unused = table.others([*time, *labels, amount])
    table.note(
        f"Took dates from {table.names(time)}, {items}{units}"
        + (f"; did not use {table.names(unused, 30)}." if unused else ".")
    )


def _is_no_sale(table: DataTable, row: int, labels: list[int]) -> bool:
    texts = [table.text(row, column) for column in table.columns]
    return not table.cells[row, labels].any() or any(words.matches(words.TOTAL, t) for t in texts)


def _name_items(table: DataTable, parts: Ints) -> tuple[list[str], Ints]:
    """The names in the order of their first rows, and the position among them of each row's."""
    keys = combined(parts, parts.shape[1])
    firsts = np.sort(np.unique(keys, return_index=True)[1])
    table.require_item_count(len(firsts))
    names = [table.item_name(codes) or _NAMELESS for codes in parts.T[firsts]]
    return numbered_apart(names), np.argsort(keys[firsts])[keys]


def _merge_spellings(table: DataTable, codes: Ints) -> Ints:
    """Tea and TEA, typed on different days, are one item, under its commonest spelling."""
    texts, uses = table.grid.texts, np.bincount(codes)
    usual: dict[str, int] = {}
    merged, examples = np.arange(len(uses)), []
    for code in sorted(table.grid.distinct(codes), key=lambda code: -uses[code]):
        key = " ".join(normalize("NFKC", texts[code]).casefold().split()).rstrip(".")
        merged[code] = usual.setdefault(key or texts[code], code)
        if merged[code] != code:
            examples.append(f"{quoted(texts[code])} as {quoted(texts[merged[code]])}")
    if examples:
        table.note(f"Read {listed(examples, 3)} (--repeats keep keeps them apart).")
    return merged[codes]


def _row_problem(
    table: DataTable, row: int, time: int, labels: list[int], stamps: Timestamps
) -> str:
    if table.overlong[row]:
        return table.too_long(row)
    if stamps.values[row] < 0 or not labels:
        return table.no_date(row, time)
    return (
        f"{table.place(row, labels[0])}: the item has no name. Every row needs one, so fill down a "
        "name given only once for a group of rows, or set --item-column"
    )


def _require_no_restart(
    table: DataTable, column: int, stamps: Timestamps, rows: Ints, items: Ints
) -> None:
    if stamps.dated:
        return
    for year in table.matching(words.YEAR, table.available([column])):
        cells = table.cells[:, [column, year]][rows]
        if len(np.unique(combined(cells.T, len(rows)))) > len(np.unique(cells[:, 0])):
            raise table.error(
                f"the numbers in {table.names([column])} start again with each "
                f"{table.names([year])}. Name it week or month if it is one, or use dates"
            )
    if stamps.unit not in _YEAR_ENDS:
        return
    rows = rows[order := np.argsort(items, kind="stable")]
    numbers, ends = stamps.values[rows], _YEAR_ENDS[stamps.unit]
    restarts = np.isin(numbers[:-1], ends) & (numbers[1:] == 1) & (np.diff(items[order]) == 0)
    if restarts.any() and numbers.max() <= max(ends):
        row = int(rows[restarts.argmax() + 1])
        problem = f"the numbers start again at {quoted(table.text(row, column))}"
        raise table.cell_error(row, column, f"{problem}. Add a column named year, or use dates")
