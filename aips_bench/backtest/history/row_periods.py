"""The period of each row of the wide layout."""

from dataclasses import replace

import numpy as np

from aips_bench.backtest.history import words
from aips_bench.backtest.history.entries import is_aside, no_date, note_asides, note_empty_lines
from aips_bench.backtest.history.grid import Ints, Mask
from aips_bench.backtest.history.kinds import NUMBER, TEXT
from aips_bench.backtest.history.numerals import both_ways, whole
from aips_bench.backtest.history.ordering import in_file_order, month_number, require_no_time_order
from aips_bench.backtest.history.periods import Stamps, first_days
from aips_bench.backtest.history.records import Reading
from aips_bench.backtest.history.subtotals import longer_periods, span_of
from aips_bench.backtest.history.table import Table
from aips_bench.backtest.history.time_column import read_stamps
from aips_bench.wording import counted

_STRAY_LINES, _STRAY_SHARE = 3, 0.1


def row_periods(
    table: Table, time: list[int], columns: list[int], reading: Reading, notes: list[str]
) -> Stamps:
    key = time[-1] if time else table.columns[0]
    labelled = bool(time) or (table.kinds[key] == TEXT and len(table.columns) > 1)
    labels = [table.text(row, key) if labelled else "" for row in range(len(table.cells))]
    asides = longer_periods(table, key) if labelled else np.zeros(len(labels), bool)
    stamps = read_stamps(table, time, asides, reading, notes) if time else None
    asides |= _totals(table, stamps, key, columns, asides)
    note_asides(table, asides, notes)
    if asides.all():
        raise table.refusal("it has totals only, and no periods")
    rows = np.flatnonzero(~asides)
    stamps = stamps or _months_under_years(table, labels, rows)
    if stamps and stamps.dated:
        require_no_time_order(reading, table.refusal)
    if stamps and (stamps.dated or (_can_sort(stamps.values[rows]) and not reading.time_order)):
        if not stamps.dated:
            notes.append(f"Took {table.names(time)} as the number of the period (--date-column).")
        if (np.diff(stamps.values[rows]) < 0).any():
            notes.append("Sorted the rows, oldest first.")
        note_empty_lines(table, notes)
        return stamps
    unit = words.period_named(table.header[key]) if time else None
    kept = [labels[row] for row in rows.tolist()]
    stamps = in_file_order(kept, unit, "row", reading, table.refusal, notes)
    values = np.full(len(labels), -1)
    values[rows] = stamps.values
    if not labelled and _empty_lines_are_periods(table, rows, reading):
        empty = table.empty_above[rows]
        values[rows] += empty[-1] - empty if reading.time_order == "newest-first" else empty
    else:
        note_empty_lines(table, notes)
    return replace(stamps, values=values)


def _totals(table: Table, stamps: Stamps | None, key: int, columns: list[int], known: Mask) -> Mask:
    """The rows of totals and remarks. Any other row without a date is refused."""
    asides = known.copy()
    if stamps is None:
        labels = table.cells[:, [c for c in table.columns if table.kinds[c] == TEXT or not c]]
        totals = table.grid.each(lambda text: words.says(words.PART_TOTAL, text), labels, bool)
        asides |= totals.any(axis=1)
        asides[-1] |= _ends_in_sums(table, columns, asides)
        return asides
    end = int(np.flatnonzero(stamps.values >= 0)[-1]) + 1
    for row in np.flatnonzero((stamps.values < 0) & ~known).tolist():
        if row >= end and words.says(words.TOTAL, table.text(row, key)):
            asides[row:] = True  # The table ends here, and the rest is its footer.
            break
        unlabelled_total = row == len(asides) - 1 and _ends_in_sums(table, columns, asides)
        if not (is_aside(table, row) or unlabelled_total):
            raise table.refusal(no_date(table, row, key))
        asides[row] = True
    return asides


def _ends_in_sums(table: Table, columns: list[int], asides: Mask) -> bool:
    cells = table.cells[~asides][:, [c for c in columns if table.kinds[c] == NUMBER]]
    if len(cells) < 6 or asides[-1]:
        return False
    values = np.nan_to_num(table.grid.each(lambda text: both_ways(text)[0], cells, float))
    values = values.clip(-1e100, 1e100)
    return int(np.count_nonzero(values[:-1])) >= 5 and np.allclose(
        values[:-1].sum(axis=0), values[-1]
    )


def _can_sort(numbers: Ints) -> bool:
    """Numbers that start again, as weeks do each year, cannot be sorted. Shuffled ones can."""
    steps = np.diff(numbers)
    turns = min(np.count_nonzero(steps < 0), np.count_nonzero(steps > 0))
    if turns < 2:
        return not turns
    jumps = np.count_nonzero(abs(steps) != 1)
    return bool(len(np.unique(numbers)) == len(numbers) and jumps > max(1, len(steps) / 2))


def _months_under_years(table: Table, labels: list[str], rows: Ints) -> Stamps | None:
    """A pivot table's outline: the row of a year, then those of its months."""
    months = np.array([month_number(labels[row]) for row in rows.tolist()])
    if months.min() < 0:
        if 2 * np.count_nonzero(months > 0) > len(months):
            row = int(rows[months.argmin()])
            raise table.refusal(
                f"row {table.lines[row]}: {labels[row][:40]!r} is no month, but stands among "
                "months. Mend it, or remove the row"
            )
        return None
    heads = [row for row, label in enumerate(labels) if span_of(label) and whole(label)]
    if not heads or heads[0] > rows[0]:
        return None
    years = np.array([whole(labels[row]) for row in heads])[np.searchsorted(heads, rows) - 1]
    steps = np.diff(months)[np.diff(years) == 0]
    if not ((steps > 0).all() or (steps < 0).all()):  # Fiscal years.
        return None
    values = np.full(len(labels), -1)
    values[rows] = first_days(12 * (years - 1970) + months - 1)
    return Stamps(values, True, "month")


def _empty_lines_are_periods(table: Table, rows: Ints, reading: Reading) -> bool:
    """With no labels, an empty line may be mere spacing, or the blank cell of a period."""
    gaps = np.diff(table.empty_above[rows])
    if reading.blanks in ("zero", "drop") or not gaps.any():
        return reading.blanks == "zero"
    uneven = gaps - gaps.min()
    # A file that writes its zeros out is less likely to leave some blank.
    has_zeros = table.grid.each(lambda text: both_ways(text)[0] == 0, table.cells, bool).any()
    allowed = 0 if reading.blanks else max(_STRAY_LINES, _STRAY_SHARE * len(rows) * has_zeros)
    if uneven.sum() > allowed:
        line = table.lines[rows[np.flatnonzero(uneven)[0] + 1]] - 1
        raise table.refusal(
            f"row {line} is empty, one of {counted(gaps.sum(), 'such row')}. Use --blanks zero if "
            "they are periods without sales, or --blanks drop if they are no periods"
        )
    return False
