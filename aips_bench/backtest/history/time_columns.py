"""When each row took place: which columns say so, and the order of rows without dates."""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np

from aips_bench.backtest.history import words
from aips_bench.backtest.history.advice import answers
from aips_bench.backtest.history.cells import (
    BLANK,
    DATE,
    MONTHS,
    NUMBER,
    month_number,
    period_number,
    span_of,
    whole_number,
)
from aips_bench.backtest.history.data_table import DataTable
from aips_bench.backtest.history.dates import from_numbers, read_dates
from aips_bench.backtest.history.grid import Ints, Mask, combined
from aips_bench.backtest.history.periods import Timestamps
from aips_bench.errors import InputError
from aips_bench.wording import quoted

_CYCLES = {"month": 12, "week": 52}
_CLEAR_SHARE = 0.7  # Weeks named by their first day rise in three steps of four.


def find_time_columns(table: DataTable) -> list[int]:
    """A column of dates; or of years, then months or weeks, then days; or of numbers; or none."""
    reading = table.reading
    if reading.date_column:
        return [table.find(reading.date_column, "--date-column")]
    given = (*reading.item_columns, reading.quantity_column)
    free = [c for c in table.available([]) if table.kinds[c] != BLANK]
    free = [column for column in free if table.name(column) not in given]
    named = [column for column in free if words.names_time(table.header[column])]
    dated = table.of_kind(DATE, free)
    vague = table.matching(words.VAGUE, named)
    dated = dated or [c for c in named if _numbers_are_dates(table, c, c in vague)]
    if len(dated) > 1:
        plainly = [column for column in dated if words.plain(table.header[column]) == "date"]
        if len(plainly) != 1:
            options = [table.flags("--date-column", [column]) for column in dated]
            raise table.error(f"{table.names(dated)} all hold dates. Set {answers(options)}")
        return plainly
    if dated or len(table.columns) == 1 or not free:
        return dated
    units = {words.period_named(table.header[column]): column for column in named}
    years = table.matching(words.YEAR, named)
    for parts in (("month", "day"), ("week",), ("month",)):
        if years and all(part in units for part in parts):
            return [years[0], *(units[part] for part in parts)]
    for column in sorted(named, key=lambda column: column in years):
        if table.name(column) not in reading.item and is_time_column(table, column):
            return [column]
    first = free[0]
    if table.is_named(first, words.ITEM) or table.name(first) in reading.item:
        return []
    timed = _numbers_the_rows(table, first) or _numbers_are_dates(table, first, True)
    return [first] if timed or _names_months(table, first) else []


def is_time_column(table: DataTable, column: int) -> bool:
    """Whether it is a year, an index or the like. Under a vague name, it must also advance."""
    name = table.header[column]
    index = words.matches(words.INDEX, name) and bool(words.plain(name) or name == "#")
    if not (index or words.names_time(name)):
        return False
    if table.kinds[column] != NUMBER or not (index or words.matches(words.VAGUE, name)):
        return True
    numbers = np.array([period_number(text) for text in _first_texts(table, column)])
    steps = np.diff(numbers[numbers >= 0])
    return bool(steps.any() and max((steps >= 0).mean(), (steps <= 0).mean()) >= 0.95)


def read_stamps(table: DataTable, columns: list[int], subtotals: Mask) -> Timestamps | None:
    """None if the columns hold neither dates nor numbers, such as the names of weekdays."""
    if subtotals.any():
        table = replace(table, cells=table.cells * ~subtotals[:, None])
    unit = words.period_named(table.header[columns[-1]])
    keys = combined(table.cells[:, columns].T, len(table.cells))
    firsts = np.sort(np.unique(keys, return_index=True)[1])
    positions = np.argsort(keys[firsts])[keys]
    texts = [_joined([table.text(row, c) for c in columns], unit) for row in firsts.tolist()]

    def refuse(at: int, problem: str) -> InputError:
        return table.cell_error(firsts[at], columns[-1], problem)

    if dates := read_dates(table, texts, unit, refuse):
        if len(columns) > 1:
            table.note(f"Took the dates from {table.names(columns)} together.")
        return replace(dates, values=dates.values[positions])
    numbers = np.array([period_number(text) for text in texts])[positions]
    if 2 * np.count_nonzero(numbers >= 0) > len(numbers):
        return Timestamps(numbers, False, unit)
    promised = table.is_named(columns[0], words.DATE) or table.reading.date_column
    if len(columns) > 1 or (promised and not table.reading.time_order):
        at = next((at for at, text in enumerate(texts) if text), 0)
        raise refuse(
            at,
            f"{texts[at][:40]!r} is no date. Write dates as 2024-01-31, or take the rows in their "
            "order with --time-order oldest-first or newest-first",
        )
    return None


def _joined(parts: list[str], unit: str | None) -> str:
    if len(parts) == 1:
        return parts[0]
    year, *rest = (MONTHS.get(words.plain(part)) or period_number(part) for part in parts)
    if min(year, *rest) < 0:
        return " ".join(parts).strip()
    return f"{year}-W{rest[0]}" if unit == "week" else "-".join(map(str, (year, *rest)))


def _first_texts(table: DataTable, column: int) -> list[str]:
    codes = table.cells[:200, column]
    return [table.grid.texts[code] for code in codes[codes > 0].tolist()]


def _numbers_are_dates(table: DataTable, column: int, unnamed: bool = False) -> bool:
    """Without a name that says so, they must also be in order and a period apart."""
    texts = _first_texts(table, column)
    found = [one.days[0] for one in from_numbers(texts, False, []) if one]
    if table.kinds[column] != NUMBER or len(found) < 0.8 * len(texts) or not found:
        return False
    steps: Ints = np.diff(np.array(found))
    ordered = len(steps) > 1 and ((steps >= 0).all() or (steps <= 0).all()) and steps.any()
    return not unnamed or bool(ordered and np.median(abs(steps)) <= 31)


def _names_months(table: DataTable, column: int) -> bool:
    labels = _first_texts(table, column)
    months = [label for label in labels if month_number(label) > 0]
    others = [label for label in labels if label not in months and not span_of(label)]
    return len(set(months)) > 2 and len(months) > len(others)


def _numbers_the_rows(table: DataTable, column: int) -> bool:
    """Under a name that could be an item's, it takes more rows to be sure."""
    numbers = np.array([n for n in map(period_number, _first_texts(table, column)) if n >= 0])
    if table.kinds[column] != NUMBER or len(numbers) < 3:
        return False
    steps = np.diff(numbers)
    unbroken = (steps == 1).all() or (steps == -1).all()
    return bool(unbroken and (len(numbers) >= 12 or table.is_named(column, words.INDEX)))


def in_file_order(table: DataTable, labels: list[str], unit: str | None, noun: str) -> Timestamps:
    """For rows or columns that run one way or the other. `labels` may be blank."""
    numbers = np.array([month_number(label) for label in labels])
    if numbers.min() > 0:
        unit = "month"
    else:
        numbers = np.array([period_number(label) for label in labels])
    cycle = _CYCLES.get(unit or "", 0)
    cyclic = numbers.min() > 0 and numbers.max() <= cycle + (unit == "week")
    if cyclic and not np.diff(numbers).all():  # Several rows to a month are no months.
        cyclic, unit = False, None
    if table.reading.time_order:
        way = 1 if table.reading.time_order == "oldest-first" else -1
    elif cyclic:
        way = next((w for w in (1, -1) if (_steps(numbers[::w], cycle) <= cycle / 2).all()), 0)
    else:
        way = _direction(labels, numbered=numbers.min() >= 0)
    span = f", from {quoted(labels[0])} to {quoted(labels[-1])}" if any(labels) else ""
    if not way:
        raise table.error(
            f"the labels{span}, do not show the order of the {noun}s. Use dates or, if they are "
            "in order, --time-order oldest-first or newest-first"
        )
    steps = _steps(numbers[::way], cycle) if cyclic else np.ones(len(labels) - 1, int)
    if len(steps) > 2 and (steps == steps[0]).all() and steps[0] > 1:  # Jan, Apr, Jul, Oct.
        steps, unit = np.ones_like(steps), None
    first = "oldest" if way == 1 else "newest"
    table.note(f"Took each {noun} as one period, {first} first{span} (--time-order).")
    return Timestamps(np.cumsum([0, *steps])[::way], False, unit)


def require_no_time_order(table: DataTable) -> None:
    if table.reading.time_order:
        raise table.error("the dates give the order. Leave out --time-order")


def _steps(numbers: Ints, cycle: int) -> Ints:
    """From each month or week to the next, across the ends of years."""
    steps = np.diff(numbers)
    return np.where(steps > 0, steps, steps + np.maximum(cycle, numbers[:-1]))


def _direction(labels: list[str], numbered: bool) -> int:
    """1 if the numbers in the labels rise or there are none, -1 if they fall, 0 if in doubt."""
    keys = [[int(digits) for digits in re.findall(r"\d{1,9}", label)] for label in labels]
    if all(len(key) == 2 for key in keys):  # A year and its part, such as FY24 P12 or P12 FY24.
        runs = [(way, [key[::side] for key in keys[::way]]) for way in (1, -1) for side in (1, -1)]
        return next((way for way, run in runs if run == sorted(run)), 0)
    pairs = [(a, b) for a, b in pairwise(keys) if a and b and a != b]
    rising = sum(a < b for a, b in pairs)
    if 2 * sum(map(bool, keys)) <= len(keys) or rising >= _CLEAR_SHARE * len(pairs):
        return 1
    # A lone number that falls may count back from today, as in "3 weeks ago".
    telling = numbered or all(len(key) != 1 for key in keys)
    return -1 if telling and rising <= (1 - _CLEAR_SHARE) * len(pairs) else 0


def longer_periods(table: DataTable, column: int) -> Mask:
    """The rows whose label has a longer span than most have."""
    codes = table.cells[:, column]
    spans = table.grid.map(span_of, codes, np.int8)
    longer = np.asarray(spans > np.sort(spans)[(len(spans) - 1) // 2])
    if longer.any():  # Among periods numbered in thousands, 2024 is just the next.
        numbers = table.grid.map(lambda text: whole_number(text) or 0, codes[spans == 0], int)
        longer &= not ((numbers > 366) & (numbers < 10_000)).any()
    return longer
