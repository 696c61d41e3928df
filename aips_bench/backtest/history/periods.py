"""From dates to evenly spaced periods."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from aips_bench.backtest.history.grid import Ints
from aips_bench.backtest.history.limits import MAX_PERIODS, MAX_YEARS, require_within
from aips_bench.backtest.history.records import Reading
from aips_bench.errors import InputError
from aips_bench.wording import counted

_EPOCH = date(1970, 1, 1).toordinal()


@dataclass(frozen=True, eq=False)
class Stamps:
    """When each row of a table, or each column, took place."""

    values: Ints
    """Ordinals of days, or numbers of periods; -1 where there is none."""
    dated: bool
    unit: str | None = None
    """The period that the spelling or the header names."""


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


def timeline_of(
    file: str, stamps: Stamps, every_period: bool, reading: Reading, notes: list[str]
) -> Timeline:
    """`every_period`: whether the layout is one that lists periods without sales as well."""
    present = np.unique(stamps.values[stamps.values >= 0])
    period, steps, days = stamps.unit, present, None
    stride = 1
    if stamps.dated:
        period, steps = spacing(present)
        if stamps.unit in ("week", "month", "quarter"):
            period = "week" if stamps.unit == "week" else "month"
            steps = present // 7 if period == "week" else months_of(present)
        _require_plausible(file, present, reading)
        start = present[0]
        if period == "day" and (weekly := _nearly_weekly(file, present, reading)) is not None:
            notes.append("Moved each date that is off the usual weekday to the nearest one.")
            period, steps, start = "week", weekly // 7, weekly[0]
        if period != "day" and len(steps) > (1 if stamps.unit == "quarter" else 3):
            stride = int(np.gcd.reduce(np.diff(steps)))
    offsets = (steps - steps[0]) // stride
    count = int(offsets[-1]) + 1
    require_within(file, count, MAX_PERIODS, "periods from its first to its last", "Shorten it")
    if stamps.dated:
        ahead = np.arange(count) * stride
        days = start + ahead * (7 if period == "week" else 1)
        days = first_days(steps[0] + ahead) if period == "month" else days
    if stride > 1:
        notes.append(f"The dates are {stride} {period}s apart, and each is one period.")
        if reading.period:
            raise InputError(f"{file} has periods of {stride} {period}s. Leave out --period.")
        period = None
    if every_period and count > 2.5 * len(present) and not (reading.period or reading.blanks):
        raise InputError(
            f"{file} has entries for only {len(present):,} of the "
            f"{counted(count, period or 'period')} from its first to its last. Set --period, or "
            "read the others as zero with --blanks zero."
        )
    found = np.searchsorted(present, stamps.values)
    return Timeline(period, count, days, np.where(stamps.values >= 0, offsets[found], -1))


def _nearly_weekly(file: str, days: Ints, reading: Reading) -> Ints | None:
    """Weekly dates of which holidays have moved a few, each put back on the usual weekday."""
    usual = int(np.bincount(days % 7).argmax())
    moved = days - (days - usual + 3) % 7 + 3
    if len(days) < 6 or np.mean(moved == days) < 0.8 or not np.diff(moved).all():
        return None
    if reading.period is None:
        stray = date.fromordinal(days[moved != days][0])
        raise InputError(
            f"{file} has weekly dates but for a few, such as {stray}. Use --period week or "
            "--period day."
        )
    return moved if reading.period == "week" else None


def _require_plausible(file: str, days: Ints, reading: Reading) -> None:
    """A mistyped year would add years of zeros."""
    span, gaps = int(days[-1] - days[0]), np.diff(days)
    if span > MAX_YEARS * 365.25:
        raise InputError(
            f"{file} runs from {date.fromordinal(days[0])} to {date.fromordinal(days[-1])}, and "
            f"the limit is {MAX_YEARS} years. Look for a mistyped date."
        )
    if len(gaps) < 2 or reading.blanks == "zero":
        return
    at = int(gaps.argmax())
    stray = min(at + 1, len(gaps) - at) <= 2 and gaps[at] > max(180, 20 * np.median(gaps))
    if stray or gaps[at] > max(366, span / 2):
        raise InputError(
            f"{file} has no date between {date.fromordinal(days[at])} and "
            f"{date.fromordinal(days[at + 1])}. Look for a mistyped year, or read the gap as "
            "zeros with --blanks zero."
        )
