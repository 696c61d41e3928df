"""From dates to evenly spaced periods, and from those to the periods that the user asked for."""

import calendar
from dataclasses import dataclass
from datetime import date

import numpy as np

from aips_bench.backtest.history.data_table import DataTable
from aips_bench.backtest.history.grid import Ints, Mask
from aips_bench.backtest.history.limits import MAX_PERIODS, require_within
from aips_bench.errors import InputError
from aips_bench.wording import counted

_EPOCH = date(1970, 1, 1).toordinal()
_MIN_SELLING_WEEKS = 3


@dataclass(frozen=True, eq=False)
class Timestamps:
    """When each row of a table, or each column, took place."""

    values: Ints
    """Ordinals of days, or numbers of periods; -1 where there is none."""
    dated: bool
    unit: str | None = None
    """The period that the dates' format or the header names."""


@dataclass(frozen=True, eq=False)
class Timeline:
    """The file's own periods, from its first to its last."""

    period: str | None
    count: int
    days: Ints | None
    """The date of each, if there are dates."""
    positions: Ints
    """The period of each stamp; -1 where there is none."""


def months_of(days: Ints) -> Ints:
    return (days - _EPOCH).astype("datetime64[D]").astype("datetime64[M]").astype(int)


def first_days(months: Ints) -> Ints:
    return months.astype("datetime64[M]").astype("datetime64[D]").astype(int) + _EPOCH


def spacing(days: Ints) -> tuple[str, Ints]:
    """The longest period that these distinct, sorted days keep to, and each day's count of it."""
    if len(days) > 1:
        months = months_of(days)
        since, until = days - first_days(months), first_days(months + 1) - days
        # A few days' slack allows for the first or last working day.
        aligned = np.ptp(since) == 0 or since.max() <= 3 or until.max() <= 4
        unbroken = len(days) >= 6 and (np.diff(months) == 1).all()  # As a 4-4-5 calendar is.
        if (aligned or unbroken) and np.diff(months).all():
            return "month", months
        if not (np.diff(days) % 7).any():
            return "week", days // 7
    return "day", days


def timeline_of(table: DataTable, stamps: Timestamps, every_period: bool) -> Timeline:
    """`every_period`: whether the layout is one that lists periods without sales as well."""
    reading = table.reading
    present = np.unique(stamps.values[stamps.values >= 0])
    period, steps, days = stamps.unit, present, None
    stride = 1
    if stamps.dated:
        period, steps = spacing(present)
        if stamps.unit in ("week", "month", "quarter"):
            period = "week" if stamps.unit == "week" else "month"
            steps = present // 7 if period == "week" else months_of(present)
        start = present[0]
        if period == "day" and (weekly := _nearly_weekly(table, present)) is not None:
            table.note("Moved each date that is off the usual weekday to the nearest one.")
            period, steps, start = "week", weekly // 7, weekly[0]
        if period != "day" and len(steps) > (1 if stamps.unit == "quarter" else 3):
            stride = int(np.gcd.reduce(np.diff(steps)))
    offsets = (steps - steps[0]) // stride
    count = int(offsets[-1]) + 1
    require_within(
        table.file, count, MAX_PERIODS, "periods from its first to its last", "Shorten it"
    )
    if stamps.dated:
        ahead = np.arange(count) * stride
        days = start + ahead * (7 if period == "week" else 1)
        days = first_days(steps[0] + ahead) if period == "month" else days
    if stride > 1:
        table.note(f"The dates are {stride} {period}s apart, and each is one period.")
        if reading.period:
            raise InputError(f"{table.file} has periods of {stride} {period}s. Leave out --period.")
        period = None
    if every_period and count > 2.5 * len(present) and not (reading.period or reading.blanks):
        raise InputError(
            f"{table.file} has entries for only {len(present):,} of the "
            f"{counted(count, period or 'period')} from its first to its last. Add them up with "
            "--period week or month, or read the others as zero with --blanks zero."
        )
    found = np.searchsorted(present, stamps.values)
    return Timeline(period, count, days, np.where(stamps.values >= 0, offsets[found], -1))


def _nearly_weekly(table: DataTable, days: Ints) -> Ints | None:
    """Weekly dates of which holidays have moved a few, each put back on the usual weekday."""
    usual = int(np.bincount(days % 7).argmax())
    moved = days - (days - usual + 3) % 7 + 3
    if len(days) < 6 or np.mean(moved == days) < 0.8 or not np.diff(moved).all():
        return None
    if table.reading.period is None:
        stray = date.fromordinal(days[moved != days][0])
        raise InputError(
            f"{table.file} has weekly dates but for a few, such as {stray}. Use --period week or "
            "--period day."
        )
    return moved if table.reading.period == "week" else None


@dataclass(frozen=True, eq=False)
class PeriodGroups:
    period: str | None
    labels: tuple[str, ...]
    of: Ints
    """The group of each of the file's periods; -1 for one that is left out."""
    first: Ints
    last: Ints
    """The file's periods with which each group's trading begins and ends."""


def group_periods(table: DataTable, timeline: Timeline, selling: Mask) -> PeriodGroups:
    """`selling` marks the periods in which anything was sold."""
    own, days, wanted = timeline.period, timeline.days, table.reading.period or timeline.period
    every = np.arange(timeline.count)
    if own and wanted != own and (own != "day" or days is None):
        why = "has no dates" if days is None else f"has {own}s"
        raise InputError(
            f"{table.file} {why}, so it cannot be summed to {wanted}s. Leave out --period."
        )
    if days is None:
        return PeriodGroups(wanted, tuple(str(at + 1) for at in every), every, every, every)
    closed = _closed_weekdays(days, selling) if own == "day" else []
    if wanted != own:
        return _summed(table, days, closed, wanted or "")
    kept = every
    if closed:
        names = " or ".join(calendar.day_name[weekday] for weekday in closed)
        if table.reading.closed == "drop":
            kept = every[~np.isin(_weekday(days), closed)]
            rule = "Those days are dropped, so lead times count trading days (--closed)"
        else:
            rule = "Those days count, with no demand (--closed drop leaves them out)"
        table.note(f"Nothing was ever sold on a {names}. {rule}.")
    of = np.full(timeline.count, -1)
    of[kept] = np.arange(len(kept))
    return PeriodGroups(own, _labels(days[kept]), of, kept, kept)


def _summed(table: DataTable, days: Ints, closed: list[int], period: str) -> PeriodGroups:
    around = np.arange(days[0] - 31, days[-1] + 32)
    starts = around - _weekday(around) if period == "week" else first_days(months_of(around))
    trading = ~np.isin(_weekday(around), closed)
    begins, at, sizes = np.unique(starts[trading], return_index=True, return_counts=True)
    first, last = around[trading][at] - days[0], around[trading][at + sizes - 1] - days[0]
    complete = (first >= 0) & (last < len(days))
    if not complete.any():
        raise InputError(f"{table.file} does not cover one whole {period}. Leave out --period.")
    begins, starts = begins[complete], starts[31:-31]
    of = np.where(np.isin(starts, begins), np.searchsorted(begins, starts), -1)
    table.note(f"Summed days to {period}s{', from Monday to Sunday' * (period == 'week')}.")
    before, after = int((starts < begins[0]).sum()), int((starts > begins[-1]).sum())
    cut = [f"{counted(n, 'day')} at the {e}" for n, e in ((before, "start"), (after, "end")) if n]
    if cut:
        table.note(f"Left out {' and '.join(cut)}, as part of a {period} only.")
    return PeriodGroups(period, _labels(begins), of, first[complete], last[complete])


def _closed_weekdays(days: Ints, selling: Mask) -> list[int]:
    """Found only where sales are frequent enough for their absence to mean something."""
    counts = np.bincount(_weekday(days[selling]), minlength=7)
    if not counts.any() or np.median(counts[counts > 0]) < _MIN_SELLING_WEEKS:
        return []
    return np.flatnonzero(counts == 0).tolist()


def _weekday(days: Ints) -> Ints:
    return (days - 1) % 7


def _labels(days: Ints) -> tuple[str, ...]:
    return tuple(date.fromordinal(day).isoformat() for day in days.tolist())
