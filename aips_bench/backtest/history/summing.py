"""Group a file's own periods into those that the user asked for."""

import calendar
from dataclasses import dataclass
from datetime import date

import numpy as np

from aips_bench.backtest.history.grid import Ints, Mask
from aips_bench.backtest.history.periods import Timeline, first_days, months_of
from aips_bench.backtest.history.records import Reading
from aips_bench.errors import InputError
from aips_bench.wording import counted

_WEEKS_TO_TELL = 3


@dataclass(frozen=True, eq=False)
class Groups:
    period: str | None
    labels: tuple[str, ...]
    of: Ints
    """The group of each of the file's periods; -1 for one that is left out."""
    first: Ints
    last: Ints
    """The file's periods with which each group's trading begins and ends."""


def group_periods(
    file: str, timeline: Timeline, selling: Mask, reading: Reading, notes: list[str]
) -> Groups:
    """`selling` marks the periods in which anything was sold."""
    own, days, wanted = timeline.period, timeline.days, reading.period or timeline.period
    every = np.arange(timeline.count)
    if own and wanted != own and (own != "day" or days is None):
        why = "has no dates" if days is None else f"has {own}s"
        raise InputError(f"{file} {why}, so it cannot be summed to {wanted}s. Leave out --period.")
    if days is None:
        return Groups(wanted, tuple(str(at + 1) for at in every), every, every, every)
    closed = _closed_weekdays(days, selling) if own == "day" else []
    if wanted != own:
        return _summed(file, days, closed, wanted or "", notes)
    kept = every
    if closed:
        names = " or ".join(calendar.day_name[weekday] for weekday in closed)
        if reading.closed == "drop":
            kept = every[~np.isin(_weekday(days), closed)]
            rule = "Those days are dropped, so lead times count trading days (--closed)"
        else:
            rule = "Those days count, with no demand (--closed drop leaves them out)"
        notes.append(f"Nothing was ever sold on a {names}. {rule}.")
    of = np.full(timeline.count, -1)
    of[kept] = np.arange(len(kept))
    return Groups(own, _labels(days[kept]), of, kept, kept)


def _summed(file: str, days: Ints, closed: list[int], period: str, notes: list[str]) -> Groups:
    around = np.arange(days[0] - 31, days[-1] + 32)
    starts = around - _weekday(around) if period == "week" else first_days(months_of(around))
    trading = ~np.isin(_weekday(around), closed)
    begins, at, sizes = np.unique(starts[trading], return_index=True, return_counts=True)
    first, last = around[trading][at] - days[0], around[trading][at + sizes - 1] - days[0]
    complete = (first >= 0) & (last < len(days))
    if not complete.any():
        raise InputError(f"{file} does not cover one whole {period}. Leave out --period.")
    begins, starts = begins[complete], starts[31:-31]
    of = np.where(np.isin(starts, begins), np.searchsorted(begins, starts), -1)
    notes.append(f"Summed days to {period}s{', from Monday to Sunday' * (period == 'week')}.")
    before, after = int((starts < begins[0]).sum()), int((starts > begins[-1]).sum())
    cut = [f"{counted(n, 'day')} at the {e}" for n, e in ((before, "start"), (after, "end")) if n]
    if cut:
        notes.append(f"Left out {' and '.join(cut)}, as part of a {period} only.")
    return Groups(period, _labels(begins), of, first[complete], last[complete])


def _closed_weekdays(days: Ints, selling: Mask) -> list[int]:
    """Told only where sales are frequent enough for their absence to mean something."""
    counts = np.bincount(_weekday(days[selling]), minlength=7)
    if not counts.any() or np.median(counts[counts > 0]) < _WEEKS_TO_TELL:
        return []
    return np.flatnonzero(counts == 0).tolist()


def _weekday(days: Ints) -> Ints:
    return (days - 1) % 7


def _labels(days: Ints) -> tuple[str, ...]:
    return tuple(date.fromordinal(day).isoformat() for day in days.tolist())
