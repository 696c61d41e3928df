"""The wide layout: a row for each period, and a column for each item."""

import numpy as np

from aips_bench.backtest.history import measures, words
from aips_bench.backtest.history.date_formats import without_time
from aips_bench.backtest.history.entries import Entries, merge_names
from aips_bench.backtest.history.kinds import DATE, NUMBER, TEXT
from aips_bench.backtest.history.limits import MAX_ITEMS, require_within
from aips_bench.backtest.history.numerals import is_number
from aips_bench.backtest.history.periods import Stamps
from aips_bench.backtest.history.records import Reading, Skipped
from aips_bench.backtest.history.row_periods import row_periods
from aips_bench.backtest.history.table import Table
from aips_bench.backtest.history.time_column import tells_time
from aips_bench.wording import counted, listed, quoted


def wide_entries(table: Table, time: list[int], reading: Reading, notes: list[str]) -> Entries:
    if table.overlong.any():
        raise table.refusal(table.too_long(int(table.overlong.argmax())))
    columns = [column for column in table.columns if column not in time]
    require_within(table.grid.file, len(columns), MAX_ITEMS, "items")
    stamps = row_periods(table, time, columns, reading, notes)
    if time:
        _check_repeats(table, time[-1], stamps, reading, notes)
    if reading.repeats != "sum":
        _require_names_of_items(table, columns)
    other_figures = _beside_the_sales(table, columns)
    places = [f"column {column + 1}" for column in columns]
    names, items, skipped = merge_names([table.name(c) for c in columns], places, reading, notes)
    for column, item in zip(columns, items.tolist(), strict=True):
        reason = _why_no_item(table, column) or other_figures.get(column)
        if reason and names[item] not in reading.item:
            skipped[item] = Skipped(names[item], reason)
    rows, at = np.nonzero((table.cells[:, columns] > 0) & (stamps.values >= 0)[:, None])
    return Entries("wide", names, stamps, items[at], rows, np.array(columns, int)[at], skipped)


def _require_names_of_items(table: Table, columns: list[int]) -> None:
    """Qty, Value, Qty, Value: the items are named in a row above."""
    counts = [c for c in columns if measures.rank(table.header[c]) >= measures.SALES]
    same = [str(c + 1) for c in counts if table.header[c] == table.header[counts[0]]]
    if len(same) > 1:
        raise table.refusal(
            f"row {table.header_line}: columns {listed(same)} are all named "
            f"{table.names(counts[:1])}. Keep one column for each item, with the item's name in "
            "the header (--header-row)"
        )


def _beside_the_sales(table: Table, columns: list[int]) -> dict[int, str]:
    """Where a column is named Units or the like, one named Value or Refunds is no second item."""
    numeric = [column for column in columns if table.kinds[column] == NUMBER]
    ranks = {column: measures.rank(table.header[column]) for column in numeric}
    top = max(ranks.values(), default=0)
    best = [column for column in numeric if ranks[column] == top]
    if top < measures.SALES or (len(numeric) > 2 and "total" in words.plain(table.header[best[0]])):
        return {}
    figures = [c for c in numeric if ranks[c] or measures.is_unsold(table.header[c])]
    reason = f"the sales are taken from {table.names(best)} (--item reads it)"
    return {column: reason for column in figures if ranks[column] < top}


def _why_no_item(table: Table, column: int) -> str | None:
    name, kind = table.header[column], table.kinds[column]
    if kind == DATE:
        return "it holds dates"
    if kind == TEXT:
        texts = [table.grid.texts[code] for code in np.unique(table.cells[:, column]).tolist()]
        if not any(is_number(text) or text.startswith("#") for text in texts):
            return f"it holds text, such as {quoted(texts[-1])}"
    if len(table.columns) == 1 or table.header_line is None:
        return None
    if not name and any(words.plain(table.header[c]) for c in table.columns if c < column):
        return f"it has no name (--item {table.name(column)!r} reads it)"
    if not name or tells_time(table, column) or words.says(words.CONTEXT, name):
        return "its name is not that of an item (--item reads it)"
    return None


def _check_repeats(
    table: Table, column: int, stamps: Stamps, reading: Reading, notes: list[str]
) -> None:
    rows = np.flatnonzero(stamps.values >= 0)
    extra = len(rows) - len(np.unique(stamps.values[rows]))
    seen: dict[tuple[int, str], int] = {}
    for row in rows.tolist() if extra and reading.repeats != "sum" else []:
        text = table.text(row, column)
        first = seen.setdefault((int(stamps.values[row]), text[len(without_time(text)) :]), row)
        if first != row:
            texts = [c for c in table.columns if table.kinds[c] == TEXT]
            differing = [c for c in texts if table.cells[row, c] != table.cells[first, c]]
            mend = "Add such rows up with --repeats sum or, if a column names the item, set "
            if differing:
                mend = f"If {table.names(differing)} names the item, set "
            raise table.refusal(
                f"{table.place(row, column)}: {quoted(text)} is also in row {table.lines[first]}. "
                f"{mend}--item-column" + (". If not, --repeats sum adds the rows" * bool(differing))
            )
    if extra:
        notes.append(f"Added {counted(extra, 'row')} to an earlier one of the same date.")
