"""Which columns of a table say when each row took place, and what they say."""

from dataclasses import replace

import numpy as np

from aips_bench.backtest.history import words
from aips_bench.backtest.history.date_formats import MONTHS
from aips_bench.backtest.history.dates import from_numbers, read_dates
from aips_bench.backtest.history.grid import Ints, Mask
from aips_bench.backtest.history.kinds import BLANK, DATE, NUMBER
from aips_bench.backtest.history.ordering import month_number, period_number
from aips_bench.backtest.history.periods import Stamps
from aips_bench.backtest.history.records import Reading
from aips_bench.backtest.history.subtotals import span_of
from aips_bench.backtest.history.table import Table
from aips_bench.errors import InputError


def time_columns(table: Table, reading: Reading) -> list[int]:
    """A column of dates; or of years, then months or weeks, then days; or of numbers; or none."""
    if reading.date_column:
        return [table.find(reading.date_column, "--date-column")]
    left_out = (*reading.exclude, reading.item_column, reading.quantity_column)
    free = [c for c in table.columns if table.kinds[c] != BLANK and table.name(c) not in left_out]
    named = [column for column in free if words.names_time(table.header[column])]
    dated = [column for column in free if table.kinds[column] == DATE]
    vague = {column for column in named if words.says(words.VAGUE, table.header[column])}
    dated = dated or [c for c in named if _numbers_are_dates(table, c, c in vague)]
    if len(dated) > 1:
        plainly = [column for column in dated if words.plain(table.header[column]) == "date"]
        if len(plainly) != 1:
            raise table.refusal(f"{table.names(dated)} all hold dates. Choose with --date-column")
        return plainly
    if dated or len(table.columns) == 1 or not free:
        return dated
    units = {words.period_named(table.header[column]): column for column in named}
    years = [column for column in named if words.says(words.YEAR, table.header[column])]
    for parts in (("month", "day"), ("week",), ("month",)):
        if years and all(part in units for part in parts):
            return [years[0], *(units[part] for part in parts)]
    for column in sorted(named, key=lambda column: column in years):
        if table.name(column) not in reading.item and tells_time(table, column):
            return [column]
    first = free[0]
    if words.says(words.ITEM, table.header[first]) or table.name(first) in reading.item:
        return []
    timed = _counts(table, first) or _numbers_are_dates(table, first, True)
    return [first] if timed or _names_months(table, first) else []


def tells_time(table: Table, column: int) -> bool:
    """Whether it is a year, an index or the like. Under a vague name, it must also advance."""
    name = table.header[column]
    index = words.says(words.INDEX, name) and bool(words.plain(name) or name == "#")
    if not (index or words.names_time(name)):
        return False
    if table.kinds[column] != NUMBER or not (index or words.says(words.VAGUE, name)):
        return True
    numbers = np.array([period_number(text) for text in _top(table, column)])
    steps = np.diff(numbers[numbers >= 0])
    return bool(steps.any() and max((steps >= 0).mean(), (steps <= 0).mean()) >= 0.95)


def read_stamps(
    table: Table, columns: list[int], subtotals: Mask, reading: Reading, notes: list[str]
) -> Stamps | None:
    """None if the columns hold neither dates nor numbers, such as the names of weekdays."""
    if subtotals.any():
        table = replace(table, cells=table.cells * ~subtotals[:, None])
    unit = words.period_named(table.header[columns[-1]])
    keys = np.zeros(len(table.cells), np.int64)
    for column in columns:
        keys = np.unique(
            keys * len(table.grid.texts) + table.cells[:, column], return_inverse=True
        )[1]
    firsts = np.sort(np.unique(keys, return_index=True)[1])
    positions = np.argsort(keys[firsts])[keys]
    texts = [_joined([table.text(row, c) for c in columns], unit) for row in firsts.tolist()]

    def refuse(at: int, problem: str) -> InputError:
        return table.refusal(f"{table.place(firsts[at], columns[-1])}: {problem}")

    dates = read_dates(texts, unit, reading, refuse, notes)
    if (dates.days >= 0).any():
        if len(columns) > 1:
            notes.append(f"Took the dates from {table.names(columns)} together.")
        return Stamps(dates.days[positions], True, dates.grain)
    numbers = np.array([period_number(text) for text in texts])[positions]
    if 2 * np.count_nonzero(numbers >= 0) > len(numbers):
        return Stamps(numbers, False, unit)
    promised = words.says(words.DATE, table.header[columns[0]]) or reading.date_column
    if len(columns) > 1 or (promised and not reading.time_order):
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


def _top(table: Table, column: int) -> list[str]:
    codes = table.cells[:200, column]
    return [table.grid.texts[code] for code in codes[codes > 0].tolist()]


def _numbers_are_dates(table: Table, column: int, unnamed: bool = False) -> bool:
    """Without a name to vouch for them, they must also be in order and a period apart."""
    found = [one.days[0] for one in from_numbers(_top(table, column), False, []) if one]
    if table.kinds[column] != NUMBER or len(found) < 0.8 * len(_top(table, column)) or not found:
        return False
    steps: Ints = np.diff(np.array(found))
    ordered = len(steps) > 1 and ((steps >= 0).all() or (steps <= 0).all()) and steps.any()
    return not unnamed or bool(ordered and np.median(abs(steps)) <= 31)


def _names_months(table: Table, column: int) -> bool:
    labels = _top(table, column)
    months = [label for label in labels if month_number(label) > 0]
    others = [label for label in labels if label not in months and not span_of(label)]
    return len(set(months)) > 2 and len(months) > len(others)


def _counts(table: Table, column: int) -> bool:
    """Whether it numbers the rows. Under a name that could be an item's, that takes more rows."""
    numbers = np.array([n for n in map(period_number, _top(table, column)) if n >= 0])
    if table.kinds[column] != NUMBER or len(numbers) < 3:
        return False
    steps = np.diff(numbers)
    unbroken = (steps == 1).all() or (steps == -1).all()
    return bool(unbroken and (len(numbers) >= 12 or words.says(words.INDEX, table.header[column])))
