"""Patterns in a column's numbers that demand does not have, whatever the column is called.

The numbers of a column come oldest first, with nan for a cell that holds none.
"""

from collections.abc import Iterator
from datetime import date

import numpy as np

from aips_bench.backtest.history.grid import Ints
from aips_bench.simulation.layout import Floats

MIN_ROWS = 12
"""Fewer numbers can fit a pattern by chance."""
_MIN_DISTINCT = 8
_CYCLES = (7, 12, 24, 52)
_MAX_LAG, _MAX_TRIES = 366, 20
_MAX_REPEATS = 0.8  # Of a number above 1, from one period to the next.
_MAX_LEVEL = 1000  # Larger sales can be as smooth as a measurement.
_MIN_CHANGE = 0.02  # Sales of 1,000 a period change by 3% through chance alone.
_MIN_ROUGHNESS = 0.4  # Variance of the changes over that of the numbers. Pure noise has 2.


def is_fractional(numbers: Floats) -> bool:
    """Whether most of those that are not zero have a fraction."""
    return bool(2 * np.count_nonzero(numbers % 1 > 0) > np.count_nonzero(abs(numbers) > 0))


def is_yes_or_no(numbers: Floats) -> bool:
    return np.unique(numbers[~np.isnan(numbers)]).tolist() == [0, 1]


def calendar_of(days: Ints) -> Ints:
    """A row for each usual way to number a date's year, quarter, month, week or day."""

    def parts(day: date) -> list[int]:
        year, week, weekday = day.isocalendar()
        from_one = [day.month, (day.month + 2) // 3, day.day, weekday, weekday % 7 + 1, week]
        from_one += [int(day.strftime(code)) for code in ("%j", "%U", "%W")]
        joined = [100 * day.year + day.month, 100 * year + week, int(day.strftime("%Y%m%d"))]
        return [day.year, year, weekday > 5, *joined, *from_one, *(n - 1 for n in from_one)]

    distinct, positions = np.unique(days, return_inverse=True)
    return np.array([parts(date.fromordinal(day)) for day in distinct.tolist()])[positions].T


def follows_calendar(numbers: Floats, calendar: Ints | None) -> bool:
    """Without dates, whether they go round as the days of a week or the months of a year do."""
    known = ~np.isnan(numbers)
    own = numbers[known]
    if len(own) < MIN_ROWS or np.count_nonzero(own) < 6 or (not np.ptp(own) and own[0] < 1900):
        return False
    if calendar is not None and (calendar[:, known] == own).all(axis=1).any():
        return True
    steps = np.diff(own)
    return any(own.max() <= size and (steps % size == 1).all() for size in _CYCLES)


def counts_rows(numbers: Floats) -> bool:
    steps = np.diff(numbers[~np.isnan(numbers)])
    return len(steps) + 1 >= MIN_ROWS and bool((steps == 1).all() or (steps == -1).all())


def only_rises(numbers: Floats, times: Ints) -> bool:
    """As receipt numbers and running totals do, from date to date or within every date."""
    known = ~np.isnan(numbers)
    numbers, times = numbers[known], times[known]
    if len(numbers) < MIN_ROWS:
        return False
    steps = np.diff(numbers[np.lexsort((numbers, times))])
    if np.ptp(times) and np.count_nonzero(steps) >= _MIN_DISTINCT and np.mean(steps < 0) < 0.02:
        return True
    steps = np.diff(numbers)[np.diff(times) == 0]
    return len(steps) >= MIN_ROWS and np.mean(steps == 1) > 0.3 and np.mean(steps < 0) < 0.02


def _successive(numbers: Floats, items: Ints) -> tuple[Floats, Floats, Ints]:
    """Each number, the next one of the same item, and that item."""
    order = np.argsort(items, kind="stable")
    order = order[~np.isnan(numbers[order])]
    same = np.diff(items[order]) == 0
    return numbers[order[:-1][same]], numbers[order[1:][same]], items[order[1:][same]]


def never_turns(numbers: Floats, items: Ints) -> bool:
    """As the numbers of rows do, in a file that is sorted by item."""
    before, after, _ = _successive(numbers, items)
    return len(before) >= MIN_ROWS and bool((after > before).all() or (after < before).all())


def seldom_changes(numbers: Floats, items: Ints) -> bool:
    """As an item's price does. Zeros and ones are no sign, since slow sellers repeat them."""
    before, after, _ = _successive(numbers, items)
    telling = (before != 0) & (before != 1)
    if len(before) < MIN_ROWS or telling.mean() < 0.5:
        return False
    return bool(np.mean(before[telling] == after[telling]) > _MAX_REPEATS)


def drifts(numbers: Floats, items: Ints) -> bool:
    """As a temperature or a price index does: fractions, each close to the one before."""
    before, after, own = _successive(numbers, items)
    if len(before) < MIN_ROWS or not is_fractional(before) or np.median(before) > _MAX_LEVEL:
        return False
    changes = after - before
    if np.mean(abs(changes) < _MIN_CHANGE * abs(before)) > 0.5:
        return True
    means = np.bincount(own, before)[own] / np.bincount(own)[own]
    return bool(np.mean(changes**2) < _MIN_ROUGHNESS * np.mean((before - means) ** 2))


def derived_from(numbers: Floats, sources: dict[str, Floats]) -> str | None:
    """The source that gives these numbers when it is scaled, delayed, summed or averaged."""
    rows = np.flatnonzero(~np.isnan(numbers))
    rows = rows[len(rows) // 2 :][-200:]  # A delay or an average is incomplete at the start.
    own = numbers[rows]
    if len(own) < MIN_ROWS or len(np.unique(own)) < _MIN_DISTINCT or np.ptp(own) < 0.2:
        return None
    rounding = 0.051 if np.array_equal(own, own.round(1)) and np.ptp(own) > 2 else 0.011
    for name, source in sources.items():
        if np.array_equal(own, source[rows]):  # Two items may be equal.
            continue
        for results in _derivations(np.nan_to_num(source), rows, own):
            if (abs(results - own) <= rounding).all():
                return name
    return None


def _is_cyclic(numbers: Floats) -> bool:
    """Two columns that go round one cycle are each a delay of the other, and neither is derived."""
    sizes = range(1, min(len(numbers) - 4, _MAX_LAG))
    return any(np.array_equal(numbers[size:], numbers[:-size]) for size in sizes)


def _derivations(source: Floats, rows: Ints, own: Floats) -> Iterator[Floats]:
    """What the usual formulas make of `source` in these rows. `own` gives a scale its factor."""
    now, fractional = source[rows], is_fractional(own)
    # Of two columns in proportion, the takings are the one with fractions, or else the larger.
    if np.ptp(now) and (fractional, own.sum()) > (is_fractional(now), now.sum()):
        yield now * (own @ now) / (now @ now)
        if fractional:
            centred = now - now.mean()
            yield own.mean() + centred * (own @ centred) / (centred @ centred)
    totals = np.concatenate([[0], np.cumsum(source)])
    yield totals[rows + 1]
    # Trying the last row first leaves few of the spans to be tried on all rows.
    spans, last = np.arange(1, min(rows[0], _MAX_LAG) + 1), rows[-1]
    lags = spans[source[last - spans] == own[-1]]
    for lag in lags:
        if np.array_equal(source[rows - lag], own) and not _is_cyclic(source):
            yield own
    for end in (0, 1):
        latest = totals[last + end] - totals[last + end - spans]
        near = (abs(latest - own[-1]) < 0.06) | (abs(latest / spans - own[-1]) < 0.06)
        for span in spans[1:][near[1:]][:_MAX_TRIES]:
            sums = totals[rows + end] - totals[rows + end - span]
            yield from (sums, sums / span)
