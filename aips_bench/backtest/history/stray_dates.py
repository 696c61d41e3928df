"""Find dates with a mistyped year, which would add months of zeros or sales to the wrong year."""

from datetime import date

import numpy as np

from aips_bench.backtest.history.data_table import DataTable
from aips_bench.backtest.history.grid import Ints, Mask
from aips_bench.backtest.history.limits import MAX_YEARS
from aips_bench.backtest.history.periods import Timestamps
from aips_bench.wording import listed

_YEAR = 365.25
_MAX_STRAY_SHARE = 0.2


def require_no_stray_dates(table: DataTable, stamps: Timestamps, across: bool = False) -> None:
    """`across`: whether the stamps are those of columns, and not of rows."""
    if not stamps.dated:
        return
    dated = np.flatnonzero(stamps.values >= 0)
    days = stamps.values[dated]
    distinct = np.unique(days)
    first, last = (date.fromordinal(day) for day in distinct[[0, -1]])
    if (last - first).days > MAX_YEARS * _YEAR:
        raise table.error(
            f"it runs from {first} to {last}, and the limit is {MAX_YEARS} years. Look for a "
            "mistyped date"
        )
    if len(distinct) < 3 or table.reading.blanks == "zero":
        return
    gaps = np.diff(distinct)
    at = int(gaps.argmax())
    stray, why = _out_of_sequence(days, float(np.median(gaps))), "a year or more out of sequence"
    if not stray.any() and _is_suspect_gap(distinct, at):
        stray = (days <= distinct[at]) == (2 * (at + 1) <= len(distinct))
        ends = " and ".join(str(date.fromordinal(day)) for day in distinct[at : at + 2])
        why = f"far from the rest, with no date between {ends}"
    if stray.any():
        places = (np.arange(len(stamps.values)) + 1 if across else table.lines)[dated[stray]]
        raise table.error(
            f"{'column' if across else 'row'} {listed([str(n) for n in places], 10)}: dates from "
            f"{date.fromordinal(days[stray][0])} are {why}. Correct the year or, if the dates are "
            "right, read what is missing as zeros with --blanks zero"
        )


def _out_of_sequence(days: Ints, step: float) -> Mask:
    """The few dates that another year would put in their place, in a file that is in order."""
    steps = np.diff(days)
    way = 1 if np.count_nonzero(steps > 0) >= np.count_nonzero(steps < 0) else -1
    steps = way * steps
    years = np.round(steps / _YEAR)
    rest = steps - years * _YEAR
    shifts = np.concatenate([[0], np.cumsum(years)])
    stray = np.asarray(shifts != np.median(shifts))
    in_order = rest.min() > -2 and (rest[years != 0] < 3 * step + 2).all()
    # A file that is sorted by item also goes back, but not for just a few dates.
    few = stray.mean() <= _MAX_STRAY_SHARE and len(np.unique(days[stray])) * step <= 62
    return stray & bool(steps.min() < 0 and in_order and few)


def _is_suspect_gap(days: Ints, at: int) -> bool:
    gaps = np.diff(days)
    gap, usual, others = gaps[at], np.median(gaps), np.delete(gaps, at).max()
    if gap > max(366, np.ptp(days) / 2):
        return True
    if min(at + 1, len(gaps) - at) <= 2 and gap > max(180, 20 * usual):
        return True
    if gap < max(45, 5 * others):
        return False
    # A shop may close for the winter, but then the dates before do not fit in among those after.
    before, after = days[: at + 1], days[at + 1 :]
    for moved in (before + 365, before + 366, before + 364):
        if (
            np.diff(np.union1d(moved, after)).max() <= others + 1
            and not np.isin(moved, after).any()
        ):
            return True
    return False
