"""Subtotals that do not call themselves so: quarters among months, and groups among items."""

import re
from bisect import bisect_left

import numpy as np

from aips_bench.backtest.history import words
from aips_bench.backtest.history.grid import Mask
from aips_bench.backtest.history.numerals import whole
from aips_bench.backtest.history.table import Table
from aips_bench.simulation.layout import Floats

_YEAR = r"(fy ?)?(19|20)\d\d|fy ?\d\d"
_SPANS = [  # Shortest first.
    re.compile(rf"(({_YEAR}) ?)?(q|qtr|quarter) ?[1-4]( ({_YEAR}|\d\d))?"),
    re.compile(rf"(({_YEAR}) ?)?h[12]( ({_YEAR}|\d\d))?"),
    re.compile(rf"{_YEAR}|(fy|ytd)( ?({_YEAR}|\d\d))?"),
]
_VALUES_TO_TELL = 4


def span_of(label: str) -> int:
    """1 for a quarter, 2 for half a year, 3 for a year, and otherwise 0."""
    if ":" in label:  # Times of day are many, and slow to judge.
        return 0
    return next((at for at, span in enumerate(_SPANS, 1) if words.says(span, label)), 0)


def longer_periods(table: Table, column: int) -> Mask:
    """The rows whose label has a longer span than most have."""
    codes = table.cells[:, column]
    spans = table.grid.each(span_of, codes, np.int8)
    longer = np.asarray(spans > np.sort(spans)[(len(spans) - 1) // 2])
    if longer.any():  # Among periods numbered in thousands, 2024 is just the next.
        numbers = table.grid.each(lambda text: whole(text) or 0, codes[spans == 0], int)
        longer &= not ((numbers > 366) & (numbers < 10_000)).any()
    return longer


def group_sums(sums: Floats) -> list[int]:
    """The rows that are the sum of those just below them, or else of those just above."""
    last = len(sums) - 1
    return [last - at for at in _closing_rows(sums[::-1])] or _closing_rows(sums)


def _closing_rows(sums: Floats) -> list[int]:
    # One number for each row finds the only run of rows that could add up to it.
    sizes = (sums @ np.sqrt(np.arange(2, sums.shape[1] + 2))).tolist()
    open_: list[int] = []
    before = [0.0]
    members: dict[int, int] = {}
    for at, size in enumerate(sizes):
        if size <= 0:
            continue
        wanted, slack = before[-1] - size, 1e-12 * before[-1] + 1e-9
        start = bisect_left(before, wanted - slack)
        fits = start < len(open_) and before[start] <= wanted + slack
        if fits and np.allclose(sums[open_[start:]].sum(axis=0), sums[at]):
            members[at] = len(open_) - start
            del open_[start:], before[start + 1 :]
        open_.append(at)
        before.append(before[-1] + size)
    # Slow movers add up by chance, and two items may be equal.
    several = [at for at in members if members[at] > 1]
    sure = [at for at in several if len(np.unique(sums[at])) >= _VALUES_TO_TELL]
    return list(members) if sure and members.keys() >= set(open_) else sure
