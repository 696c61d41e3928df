"""The wide layout: a row for each period, and a column for each item."""

import numpy as np

from aips_bench.registry.history import words
from aips_bench.registry.history.entries import Entries, is_aside, merge_names, no_date, note_asides
from aips_bench.registry.history.grid import Mask
from aips_bench.registry.history.kinds import DATE, NUMBER, TEXT
from aips_bench.registry.history.limits import MAX_ITEMS, require_within
from aips_bench.registry.history.numerals import both_ways, is_number
from aips_bench.registry.history.periods import Stamps
from aips_bench.registry.history.records import Reading, Skipped
from aips_bench.registry.history.spellings import without_time
from aips_bench.registry.history.table import Table
from aips_bench.registry.history.time_column import read_stamps, tells_time
from aips_bench.registry.history.wording import counted, quoted


def wide_entries(table: Table, time: list[int], reading: Reading, notes: list[str]) -> Entries:
    if table.overlong.any():
        raise table.refusal(table.too_long(int(table.overlong.argmax())))
    columns = [column for column in table.columns if column not in time]
    require_within(table.grid.file, len(columns), MAX_ITEMS, "items")
    stamps = _stamps(table, time, columns, reading, notes)
    places = [f"column {column + 1}" for column in columns]
    names, items, skipped = merge_names([table.name(c) for c in columns], places, reading, notes)
    for column, item in zip(columns, items.tolist(), strict=True):
        if names[item] not in reading.item and (reason := _why_no_item(table, column)):
            skipped[item] = Skipped(names[item], reason)
    rows, at = np.nonzero((table.cells[:, columns] > 0) & (stamps.values >= 0)[:, None])
    return Entries("wide", names, stamps, items[at], rows, np.array(columns, int)[at], skipped)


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


def _stamps(
    table: Table, time: list[int], columns: list[int], reading: Reading, notes: list[str]
) -> Stamps:
    stamps = read_stamps(table, time, reading, notes) if time else None
    asides = np.zeros(len(table.cells), bool)
    if stamps is None:
        labels = table.cells[:, [c for c in table.columns if table.kinds[c] == TEXT or not c]]
        totals = table.grid.each(lambda text: words.says(words.PART_TOTAL, text), labels, bool)
        asides |= totals.any(axis=1)
        asides[-1] |= _ends_in_sums(table, columns, asides)
    else:
        for row in np.flatnonzero(stamps.values < 0).tolist():
            unlabelled_total = row == len(asides) - 1 and _ends_in_sums(table, columns, asides)
            if not (is_aside(table, row) or unlabelled_total):
                raise table.refusal(no_date(table, row, time[-1]))
            asides[row] = True
    note_asides(table, asides, notes)
    if asides.all():
        raise table.refusal("it has totals only, and no periods")
    steps = np.diff(stamps.values[~asides]) if stamps else np.zeros(0, int)
    backwards = np.count_nonzero(steps < 0) > np.count_nonzero(steps > 0)
    # Numbers that start again, as weeks do each year, cannot be sorted.
    restarts = stamps and not stamps.dated and (steps < 0).any() and (steps > 0).any()
    if stamps is None or (restarts and not _is_shuffled(stamps, asides, steps.tolist())):
        order = np.cumsum(~asides) - 1
        order = order.max() - order if backwards else order
        rule = f"Took each row as one period, {'newest' if backwards else 'oldest'} first"
        notes.append(f"{rule}, and {table.names(time)} as its label." if time else f"{rule}.")
        unit = words.period_named(table.header[time[-1]]) if time else None
        return Stamps(np.where(asides, -1, order), False, unit)
    if not stamps.dated:
        notes.append(f"Took {table.names(time)} as the number of the period (--date-column).")
    if (steps < 0).any():
        notes.append("Sorted the rows, oldest first.")
    _check_repeats(table, time[-1], stamps, reading, notes)
    return stamps


def _is_shuffled(stamps: Stamps, asides: Mask, steps: list[int]) -> bool:
    numbers = stamps.values[~asides]
    jumps = sum(abs(step) != 1 for step in steps)
    return len(np.unique(numbers)) == len(numbers) and jumps > max(1, len(steps) / 2)


def _ends_in_sums(table: Table, columns: list[int], asides: Mask) -> bool:
    cells = table.cells[~asides][:, [c for c in columns if table.kinds[c] == NUMBER]]
    if len(cells) < 6 or asides[-1]:
        return False
    values = np.nan_to_num(table.grid.each(lambda text: both_ways(text)[0], cells, float))
    values = values.clip(-1e100, 1e100)
    return int(np.count_nonzero(values[:-1])) >= 5 and np.allclose(
        values[:-1].sum(axis=0), values[-1]
    )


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
            raise table.refusal(
                f"{table.place(row, column)}: {quoted(text)} is also in row {table.lines[first]}. "
                "Add such rows up with --repeats sum or, if a column names the item, set "
                "--item-column"
            )
    if extra:
        notes.append(f"Added {counted(extra, 'row')} to an earlier one of the same date.")
