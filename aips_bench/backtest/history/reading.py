"""Read a sales history, by the rules of docs/demand-files.md, and detect its layout."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from aips_bench.backtest.history import words
from aips_bench.backtest.history.cells import (
    DATE,
    NUMBER,
    TEXT,
    is_number,
    is_total,
    month_number,
    parse_date,
    without_time,
)
from aips_bench.backtest.history.data_table import DataTable, as_table
from aips_bench.backtest.history.files import open_grid
from aips_bench.backtest.history.frames import frame_grid
from aips_bench.backtest.history.grid import Grid
from aips_bench.backtest.history.layout_by_year import by_year_entries
from aips_bench.backtest.history.layout_long import long_entries
from aips_bench.backtest.history.layout_transposed import (
    dated_columns,
    numbered_columns,
    numbered_series,
    transposed_entries,
)
from aips_bench.backtest.history.layout_wide import wide_entries
from aips_bench.backtest.history.records import History, Reading
from aips_bench.backtest.history.series import Entries, SeriesBuilder
from aips_bench.backtest.history.time_columns import find_time_columns
from aips_bench.errors import InputError
from aips_bench.wording import quoted


def read_history(path: Any, reading: Reading = Reading()) -> History:  # noqa: B008
    """From a CSV, TSV or xlsx file, or a DataFrame. The result has at least one item."""
    notes: list[str] = []
    if isinstance(path, str | os.PathLike):
        grid = open_grid(Path(path), reading, _has_numbers, notes)
    else:
        grid = path if isinstance(path, Grid) else frame_grid(path)
        reading = replace(reading, header_row=1) if reading.header_row is None else reading
    table = as_table(grid, reading, notes)
    history = SeriesBuilder(table, _entries(table)).history()
    if not history.items:
        worst = sorted(history.skipped, key=lambda entry: not entry.faulty)
        reasons = "".join(f"\n  {quoted(entry.name)}: {entry.reason}." for entry in worst[:3])
        raise InputError(f"{grid.file} has no item that can be read.{reasons}")
    return history


def _has_numbers(grid: Grid) -> bool:
    """More of them than a cover sheet has."""
    return int(grid.map(is_number, grid.cells[:200], bool).sum()) >= 4


def _entries(table: DataTable) -> Entries:
    entries = _by_layout(table)
    if entries.layout != "wide":  # There they may be periods.
        table.note_empty_lines()
    if table.reading.blanks == "drop" and (entries.layout != "wide" or entries.stamps.dated):
        raise table.error("--blanks drop is for rows of periods without dates. Leave it out")
    return entries


def _by_layout(table: DataTable) -> Entries:
    reading = table.reading
    layout = reading.layout
    if layout is None and not (
        reading.date_column or reading.quantity_column or reading.count_rows
    ):
        if entries := by_year_entries(table):
            return entries
        layout = "transposed" if _has_periods_across(table) else None
    if layout == "transposed":
        _require_unset(table, layout, "date_column", "quantity_column", "count_rows")
        return transposed_entries(table)
    time = find_time_columns(table)
    if layout is None and not time:
        _require_no_names_down(table)
    if layout == "long" or (layout is None and _is_long(table, time)):
        _require_unset(table, "long", "time_order")
        return long_entries(table, time)
    _require_unset(table, "wide", "item_column", "quantity_column", "count_rows")
    return wide_entries(table, time)


def _require_unset(table: DataTable, layout: str, *fields: str) -> None:
    for name in fields:
        if getattr(table.reading, name):
            flag = f"--{name.replace('_', '-')}"
            raise table.error(f"{flag} has no meaning in the {layout} layout. Leave it out")


def _has_periods_across(table: DataTable) -> bool:
    numeric = sum(table.kinds[c] == NUMBER and not is_total(table.header[c]) for c in table.columns)
    if table.header_line is None:
        return len(table.cells) == 1 and numeric > 2 and DATE not in table.kinds
    first = table.columns[0]
    dates_down = table.kinds[first] == DATE and not table.is_named(first, words.ITEM)
    if len(dated_columns(table)) > (numeric / 2 if DATE in table.kinds else 1) and not dates_down:
        return True
    numbered = numbered_columns(table)
    in_series = [column for series in numbered_series(table) for column in series]
    if not numbered and table.matching(words.ITEM, table.columns):
        numbered = in_series
    if not numbered or max(len(numbered), len(in_series)) <= numeric / 2 or DATE in table.kinds:
        return False
    # Items may be numbered too, so it takes a column of names, and none of periods.
    others = table.others(numbered)
    if table.reading.item_column or table.matching(words.ITEM, others):
        return True
    if any(words.names_time(table.header[column]) for column in others):
        return False
    name = table.header[min(numbered)]
    if words.names_time(name.rstrip("0123456789")) or month_number(name) > 0:
        return True
    if table.of_kind(TEXT, others) or table.matching(words.LABEL, others):
        return True
    if name.isdigit() and others and not find_time_columns(table):
        raise table.error(
            "the numbers in the header could be periods (--layout transposed) or items "
            "(--layout wide)"
        )
    return False


def _require_no_names_down(table: DataTable) -> None:
    """With no sign of time either way, a column of distinct names leaves the layout open."""
    first = table.columns[0]
    names = table.distinct(first)
    if table.is_excluded(first) or table.kinds.count(NUMBER) < 2:
        return
    labelled = table.kinds[first] == TEXT or table.is_named(first, words.ITEM)
    months = all(month_number(name) > 0 for name in names[:12] if name)
    if labelled and len(names) == len(table.cells) and not months:
        raise table.error(
            f"no dates were found, so each row could be an item (--layout transposed) or a "
            f"period (--layout wide). The first is {table.text(0, first)[:40]!r}"
        )


def _is_long(table: DataTable, time: list[int]) -> bool:
    if table.reading.item_column or table.reading.quantity_column or table.reading.count_rows:
        return True
    others = table.available(time)
    others = [column for column in others if not words.names_time(table.header[column])]
    named = table.matching(words.ITEM, others)
    amounts = [column for column in others if words.names_quantity(table.header[column])]
    texts = table.of_kind(TEXT, others)
    if named and (amounts or set(named) & set(texts)):
        return True
    if not time:
        return False
    numeric = len(table.of_kind(NUMBER, others))
    if table.header_line is None and texts and numeric == 1:
        return True
    repeated = _share_repeated(table, time)
    if repeated > 0.1 and (named or (texts and (amounts or numeric <= 1))):
        # Without dates, only numbers of periods can make it long: Monday and May recur.
        return not table.of_kind(TEXT, time) or len(time) > 1
    return repeated > 0.1 and bool(amounts) and table.kinds[time[0]] == DATE


def _share_repeated(table: DataTable, time: list[int]) -> float:
    if len(time) > 1:
        return 1 - len(np.unique(table.cells[:, time], axis=0)) / len(table.cells)
    texts = table.distinct(time[0])
    days = {day if parse_date(day := without_time(text)) else text for text in texts}
    return 1 - len(days) / len(table.cells)
