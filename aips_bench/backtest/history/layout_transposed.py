"""The transposed layout: a row for each item, and a column for each period."""

import re
from dataclasses import replace

import numpy as np

from aips_bench.backtest.history import patterns, words
from aips_bench.backtest.history.advice import answers, flags
from aips_bench.backtest.history.cells import (
    BLANK,
    DATE,
    MONTHS,
    NUMBER,
    TEXT,
    is_total,
    month_number,
    parse_date,
    period_number,
    why_no_date,
    without_time,
)
from aips_bench.backtest.history.data_table import DataTable, best_name_column
from aips_bench.backtest.history.dates import from_numbers, read_dates
from aips_bench.backtest.history.grid import combined
from aips_bench.backtest.history.periods import Timestamps
from aips_bench.backtest.history.quantities import likely_numbers
from aips_bench.backtest.history.records import Skipped
from aips_bench.backtest.history.selection import merge_names
from aips_bench.backtest.history.series import Entries
from aips_bench.backtest.history.stray_dates import require_no_stray_dates
from aips_bench.backtest.history.time_columns import in_file_order, require_no_time_order
from aips_bench.errors import InputError
from aips_bench.wording import quoted


def dated_columns(table: DataTable) -> list[int]:
    found = {c: parse_date(without_time(table.header[c])) for c in table.columns}
    units = {column: one.unit for column, one in found.items() if one}
    return [column for column in units if units[column] != "quarter"] or list(units)


def numbered_columns(table: DataTable) -> list[int]:
    """Those headed 1, 2, 3 or Week 1, Week 2, or by months without a year, or by 202401."""
    months = [column for column in table.columns if month_number(table.header[column]) > 0]
    if len(months) > 2:
        return months
    series = _likeliest(table, numbered_series(table))
    return series[0] if len(series) == 1 else []


def numbered_series(table: DataTable) -> list[list[int]]:
    """Each set of columns that count up under one name, such as W1, W2, W3."""

    def counts(columns: list[int]) -> bool:
        texts = [table.header[column] for column in columns]
        steps = np.diff([period_number(text) for text in texts])
        rising = 2 * np.count_nonzero(abs(steps) == 1) > len(steps)
        return bool(rising) or all(from_numbers(texts, False, []))

    numbered = [column for column in table.columns if period_number(table.header[column]) >= 0]
    return list(filter(counts, _alike(table, numbered)))


def _shape(name: str) -> str:
    """A glob for the names that differ from this one only in their numbers and months.

    >>> _shape("Normalized 12"), _shape("Jan 24 units")
    ('Normalized *', '* * units')
    """

    def blanked(part: re.Match[str]) -> str:
        return "*" if part[0].isdigit() or words.plain(part[0]) in MONTHS else part[0]

    return re.sub(r"\d+|[^\W\d_]+", blanked, name)


def _alike(table: DataTable, columns: list[int]) -> list[list[int]]:
    """The sets of three or more columns whose names have one shape."""
    found: dict[str, list[int]] = {}
    for column in columns:
        found.setdefault(_shape(table.header[column]), []).append(column)
    return [
        alike for alike in found.values() if len({table.header[column] for column in alike}) >= 3
    ]


def _likeliest(table: DataTable, series: list[list[int]]) -> list[list[int]]:
    """Of several, those that the user kept, and then whole numbers rather than fractions."""

    def is_whole(columns: list[int]) -> bool:
        return not patterns.is_fractional(likely_numbers(table.grid, table.cells[:200][:, columns]))

    if len(series) < 2:
        return series
    kept = [columns for columns in series if not all(map(table.is_excluded, columns))]
    whole = list(filter(is_whole, kept))
    prefixes = [table.header[columns[0]].rstrip("0123456789") for columns in whole]
    return whole if len(whole) == 1 and words.names_period(prefixes[0]) else kept


def transposed_entries(table: DataTable) -> Entries:
    table.require_item_count(len(table.cells))
    periods = dated_columns(table) or numbered_columns(table)
    labels = name_columns(table, periods)
    periods = [c for c in periods or _labelled_periods(table, labels) if c not in labels]
    periods = [column for column in periods if not table.is_excluded(column)]
    if not periods:
        raise table.error("no column is a period. Check --layout, --header-row and --exclude")
    _note_others(table, periods, labels)
    stamps = _stamps(table, periods)
    places = [f"row {line}" for line in table.lines.tolist()]
    given = [table.item_name(codes) for codes in table.cells[:, labels]]
    names = [name or place for name, place in zip(given, places, strict=True)]
    names, items, skipped = merge_names(table, names, places, _apart(table, periods, labels))
    for row, item in enumerate(items.tolist()):
        if table.overlong[row]:
            skipped[item] = Skipped(names[item], table.too_long(row), faulty=True)
        elif labels and not given[row] and names[item] not in table.reading.item:
            reason = f"it has no name ({flags('--item', [names[item]])} reads it)"
            skipped[item] = Skipped(names[item], reason)
    rows, at = np.nonzero(table.cells[:, periods])
    known = bool(table.reading.item_column or table.matching(words.ITEM, labels) or not labels)
    cells = np.array(periods)[at]
    return Entries("transposed", names, stamps, items[rows], rows, cells, skipped, known)


def _labelled_periods(table: DataTable, labels: list[int]) -> list[int]:
    """Where the header has neither dates nor plain numbers, the periods are named alike."""
    columns = [c for c in table.available(labels) if table.kinds[c] in (NUMBER, BLANK)]
    columns = [column for column in columns if not _names_other_figure(table.header[column])]
    series = _alike(table, columns)
    # Periods do not come twice, so sets with the same numbers or months are different figures.
    parts = [{_shape_parts(table.header[column]) for column in alike} for alike in series]
    numbered = [each for each in numbered_series(table) if each in series]
    if len(numbered) > 1 or any(parts[0] & others for others in parts[1:]):
        firsts = [table.names(alike[:1]) for alike in series]
        options = [
            " ".join(_exclusion(table, other) for other in series if other != alike)
            + f" (to read {first} and its like)"
            for alike, first in zip(series, firsts, strict=True)
        ]
        problem = f"the sales could be in the columns from {' or from '.join(firsts[:8])}"
        raise table.error(f"{problem}. Use {answers(options)}")
    alike = {column for each in series for column in each}
    timed = [c for c in columns if any(map(words.names_time, table.header[c].split()))]
    return sorted(alike.union(timed)) if 2 * len(alike) > len(columns) else columns


def _names_other_figure(name: str) -> bool:
    single = _shape(name) == name
    known = words.is_other_figure(name) or words.matches(words.STATISTIC, name)
    return is_total(name) or (single and known)


def _exclusion(table: DataTable, columns: list[int]) -> str:
    pattern = _shape(table.header[columns[0]])
    exact = table.excluded_by(pattern) == columns
    return flags("--exclude", [pattern]) if exact else table.flags("--exclude", columns)


def _shape_parts(name: str) -> tuple[str, ...]:
    parts = re.findall(r"\d+|[^\W\d_]+", name)
    return tuple(part for part in parts if _shape(part) == "*")


def _apart(table: DataTable, periods: list[int], labels: list[int]) -> str:
    """The flags that give each row a name of its own."""
    others = table.available([*periods, *labels])
    for column in sorted(others, key=lambda column: len(table.distinct(column)))[:20]:
        names = combined(table.cells[:, [*labels, column]].T, len(table.cells))
        naming = table.kinds[column] == TEXT or column < periods[0]
        if naming and names.max() + 1 == len(table.cells):
            return table.flags("--item-column", sorted([*labels, column]))
    return "--repeats keep"


def name_columns(table: DataTable, periods: list[int], guess: bool = True) -> list[int]:
    """`guess`: whether a column before the periods will do, if no other seems to hold names."""
    if table.reading.item_column:
        return table.item_columns()
    others = [c for c in table.available(periods) if table.kinds[c] != BLANK]
    named = table.matching(words.ITEM, others)
    texts = [column for column in others if table.kinds[column] in (TEXT, DATE)]
    leading = [column for column in others if guess and periods and column < periods[0]]
    leading = [c for c in leading if not words.names_figure(table.header[c])]
    labels = table.matching(words.LABEL, others)
    choices = named or sorted({*labels, *texts}) or leading
    return [best_name_column(table, choices)] if choices else []


def _note_others(table: DataTable, periods: list[int], labels: list[int]) -> None:
    others = table.others([*periods, *labels])
    among = [c for c in table.available([*periods, *labels]) if periods[0] < c < periods[-1]]
    parallel = {column for series in numbered_series(table) for column in series} if among else ()
    among = [c for c in table.of_kind(NUMBER, among) if c not in parallel]
    if among := [column for column in among if not is_total(table.header[column])]:
        problem = f"{quoted(table.name(among[0]))} is no date, but is among dates"
        fix = f"Fix it, or leave it out with {table.flags('--exclude', among[:20])}"
        raise table.header_error(among[0], f"{problem}. {fix}")
    if others:
        source = f"Took the items' names from {table.names(labels)}. " if labels else ""
        table.note(f"{source}Did not use {table.names(others)} (--item-column).")


def _stamps(table: DataTable, periods: list[int]) -> Timestamps:
    texts = [table.header[column] for column in periods]

    def refuse(at: int, problem: str) -> InputError:
        return table.header_error(periods[at], problem)

    stamps = read_dates(table, texts, None, refuse)
    if stamps is None:
        unit = words.period_named(texts[0].rstrip("0123456789"))
        stamps = Timestamps(np.array([period_number(text) for text in texts]), False, unit)
        steps = np.diff(stamps.values)
        in_order = stamps.values.min() >= 0 and ((steps > 0).all() or (steps < 0).all())
        if table.reading.time_order or not in_order:
            stamps = in_file_order(table, texts, unit, "column")
    elif stamps.values.min() < 0:
        at = int(stamps.values.argmin())
        raise refuse(at, why_no_date(texts[at], "--date-order"))
    else:
        require_no_time_order(table)
    times = stamps.values
    values = np.full(len(table.header), -1)
    values[periods] = times
    stamps = replace(stamps, values=values)
    require_no_stray_dates(table, stamps, across=True)
    seen: dict[int, int] = {}
    for at, time in enumerate(times.tolist()):
        if seen.setdefault(time, at) != at and table.reading.repeats != "sum":
            problem = f"{quoted(texts[at])} is also in column {periods[seen[time]] + 1}"
            fix = "Keep one of them or, if both are units sold, add them up with --repeats sum"
            raise refuse(at, f"{problem}. {fix}")
    if len(seen) < len(times):
        table.note("Added up the columns of the same date.")
    if (np.diff(times) < 0).any():
        table.note("Sorted the columns, oldest first.")
    return stamps
