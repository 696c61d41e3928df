"""Tell which layout a table has."""

import numpy as np

from aips_bench.backtest.history import measures, words
from aips_bench.backtest.history.by_year import by_year_entries
from aips_bench.backtest.history.date_formats import MONTHS, spelling, without_time
from aips_bench.backtest.history.entries import Entries, note_empty_lines
from aips_bench.backtest.history.kinds import DATE, NUMBER, TEXT
from aips_bench.backtest.history.long import long_entries
from aips_bench.backtest.history.records import Reading
from aips_bench.backtest.history.table import Table
from aips_bench.backtest.history.time_column import time_columns
from aips_bench.backtest.history.transposed import (
    dated_columns,
    is_total,
    numbered_columns,
    transposed_entries,
)
from aips_bench.backtest.history.wide import wide_entries


def read_entries(table: Table, reading: Reading, notes: list[str]) -> Entries:
    entries = _by_layout(table, reading, notes)
    if entries.layout != "wide":  # There they may be periods.
        note_empty_lines(table, notes)
    if reading.blanks == "drop" and (entries.layout != "wide" or entries.stamps.dated):
        raise table.refusal("--blanks drop is for rows of periods without dates. Leave it out")
    return entries


def _by_layout(table: Table, reading: Reading, notes: list[str]) -> Entries:
    layout = reading.layout
    if layout is None and not (reading.date_column or reading.quantity_column):
        if entries := by_year_entries(table, reading, notes):
            return entries
        layout = "transposed" if _has_periods_across(table, reading) else None
    if layout == "transposed":
        _require_unset(table, reading, layout, "date_column", "quantity_column")
        return transposed_entries(table, reading, notes)
    time = time_columns(table, reading)
    if layout is None and not time:
        _require_no_names_down(table, reading)
    if layout == "long" or (layout is None and _is_long(table, time, reading)):
        _require_unset(table, reading, "long", "time_order")
        return long_entries(table, time, reading, notes)
    _require_unset(table, reading, "wide", "item_column", "quantity_column")
    return wide_entries(table, time, reading, notes)


def _require_unset(table: Table, reading: Reading, layout: str, *fields: str) -> None:
    for name in fields:
        if getattr(reading, name):
            flag = f"--{name.replace('_', '-')}"
            raise table.refusal(f"{flag} has no meaning in the {layout} layout. Leave it out")


def _has_periods_across(table: Table, reading: Reading) -> bool:
    numeric = sum(table.kinds[c] == NUMBER and not is_total(table.header[c]) for c in table.columns)
    if table.header_line is None:
        return len(table.cells) == 1 and numeric > 2 and DATE not in table.kinds
    first = table.columns[0]
    dates_down = table.kinds[first] == DATE and not words.says(words.ITEM, table.header[first])
    if len(dated_columns(table)) > (numeric / 2 if DATE in table.kinds else 1) and not dates_down:
        return True
    numbered = set(numbered_columns(table))
    if len(numbered) <= numeric / 2 or DATE in table.kinds:
        return False
    # Items may be numbered too, so it takes a column of names, and none of periods.
    others = [column for column in table.columns if column not in numbered]
    if reading.item_column or any(words.says(words.ITEM, table.header[c]) for c in others):
        return True
    if any(words.names_time(table.header[column]) for column in others):
        return False
    name = table.header[min(numbered)]
    if words.names_time(name.rstrip("0123456789")) or words.plain(name) in MONTHS:
        return True
    if any(table.kinds[c] == TEXT or words.says(words.LABEL, table.header[c]) for c in others):
        return True
    if name.isdigit() and others and not time_columns(table, reading):
        raise table.refusal(
            "the numbers in the header could be periods (--layout transposed) or items "
            "(--layout wide)"
        )
    return False


def _require_no_names_down(table: Table, reading: Reading) -> None:
    """With no sign of time either way, a column of distinct names leaves the layout open."""
    first = table.columns[0]
    names = [table.grid.texts[code] for code in table.grid.distinct(table.cells[:, first])]
    if table.name(first) in reading.exclude or table.kinds.count(NUMBER) < 2:
        return
    labelled = table.kinds[first] == TEXT or words.says(words.ITEM, table.header[first])
    months = all(words.plain(name) in MONTHS for name in names[:12] if name)
    if labelled and len(names) == len(table.cells) and not months:
        raise table.refusal(
            f"no dates were found, so each row could be an item (--layout transposed) or a "
            f"period (--layout wide). The first is {table.text(0, first)[:40]!r}"
        )


def _is_long(table: Table, time: list[int], reading: Reading) -> bool:
    if reading.item_column or reading.quantity_column:
        return True
    others = [c for c in table.columns if c not in time and table.name(c) not in reading.exclude]
    others = [column for column in others if not words.names_time(table.header[column])]
    named = [column for column in others if words.says(words.ITEM, table.header[column])]
    amounts = [column for column in others if measures.names_quantity(table.header[column])]
    texts = [column for column in others if table.kinds[column] == TEXT]
    if named and (amounts or set(named) & set(texts)):
        return True
    if not time:
        return False
    numeric = sum(table.kinds[column] == NUMBER for column in others)
    if table.header_line is None and texts and numeric == 1:
        return True
    repeated = _share_repeated(table, time)
    if repeated > 0.1 and (named or (texts and (amounts or numeric == 1))):
        # Without dates, only numbers of periods can make it long: Monday and May come round.
        return all(table.kinds[column] != TEXT for column in time) or len(time) > 1
    return repeated > 0.1 and bool(amounts) and table.kinds[time[0]] == DATE


def _share_repeated(table: Table, time: list[int]) -> float:
    if len(time) > 1:
        return 1 - len(np.unique(table.cells[:, time], axis=0)) / len(table.cells)
    texts = [table.grid.texts[code] for code in table.grid.distinct(table.cells[:, time[0]])]
    days = {day if spelling(day := without_time(text)) else text for text in texts}
    return 1 - len(days) / len(table.cells)
