"""The order of periods that have no dates, from their labels."""

import re
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from aips_bench.backtest.history import words
from aips_bench.backtest.history.date_formats import MONTHS
from aips_bench.backtest.history.grid import Ints
from aips_bench.backtest.history.numerals import whole
from aips_bench.backtest.history.periods import Stamps
from aips_bench.backtest.history.records import Reading
from aips_bench.errors import InputError
from aips_bench.wording import quoted

_NUMBERED = re.compile(r"([^\W\d]*)[ _.]?(\d{1,9})")
_CYCLES = {"month": 12, "week": 52}
_CLEAR_SHARE = 0.7  # Weeks named by their first day rise in three steps of four.


def period_number(text: str) -> int:
    """Of 12 or Week 12; otherwise -1."""
    number, match = whole(text), _NUMBERED.fullmatch(text)
    return number if number is not None else int(match[2]) if match else -1


def month_number(text: str) -> int:
    """Of Dec or December; otherwise -1."""
    return MONTHS.get(words.plain(text), -1)


def in_file_order(
    labels: list[str],
    unit: str | None,
    noun: str,
    reading: Reading,
    refuse: Callable[[str], InputError],
    notes: list[str],
) -> Stamps:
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
    if reading.time_order:
        way = 1 if reading.time_order == "oldest-first" else -1
    elif cyclic:
        way = next((w for w in (1, -1) if (_steps(numbers[::w], cycle) <= cycle / 2).all()), 0)
    else:
        way = _direction(labels, numbered=numbers.min() >= 0)
    span = f", from {quoted(labels[0])} to {quoted(labels[-1])}" if any(labels) else ""
    if not way:
        raise refuse(
            f"the labels{span}, do not show the order of the {noun}s. Use dates or, if they are "
            "in order, --time-order oldest-first or newest-first"
        )
    steps = _steps(numbers[::way], cycle) if cyclic else np.ones(len(labels) - 1, int)
    if len(steps) > 2 and (steps == steps[0]).all() and steps[0] > 1:  # Jan, Apr, Jul, Oct.
        steps, unit = np.ones_like(steps), None
    first = "oldest" if way == 1 else "newest"
    notes.append(f"Took each {noun} as one period, {first} first{span} (--time-order).")
    return Stamps(np.cumsum([0, *steps])[::way], False, unit)


def require_no_time_order(reading: Reading, refuse: Callable[[str], InputError]) -> None:
    if reading.time_order:
        raise refuse("the dates give the order. Leave out --time-order")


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
