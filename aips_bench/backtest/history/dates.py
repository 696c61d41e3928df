"""Read a column of dates together, since the others often tell what an ambiguous one means."""

import re
from collections.abc import Callable, Sequence
from datetime import date

import numpy as np

from aips_bench.backtest.history.cells import (
    ORDERS,
    ParsedDate,
    parse_date,
    part_of_year,
    unambiguous,
    whole_number,
    without_time,
    year_and_part,
)
from aips_bench.backtest.history.data_table import DataTable
from aips_bench.backtest.history.grid import Ints
from aips_bench.backtest.history.periods import Timestamps, spacing
from aips_bench.errors import InputError
from aips_bench.wording import quoted

_SERIAL_ZERO = date(1899, 12, 30).toordinal()
_ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}

ErrorAt = Callable[[int, str], InputError]
"""Makes the error about the text at a position."""


def read_dates(
    table: DataTable, texts: Sequence[str], named: str | None, refuse: ErrorAt
) -> Timestamps | None:
    """None if no text is a date.

    `texts` are distinct and in the file's order. `named` is the period that the header names.
    """
    bare = [without_time(text) for text in texts]
    distinct = list(dict.fromkeys(bare))
    parsed = [parse_date(text) for text in distinct]
    weekly = named == "week" or (named is None and table.reading.period == "week")
    if not any(parsed):
        parsed = from_numbers(distinct, weekly, table.notes)
    elif pairs := {text: pair for text in distinct if (pair := year_and_part(text))}:
        unit = "week" if named != "month" and _are_weeks(list(pairs.values()), weekly) else "month"
        if unit == "week":
            table.note(f"Read dates such as {next(iter(pairs))} as a year and a week.")
        parsed = [part_of_year(*pairs[t], unit) if t in pairs else parse_date(t) for t in distinct]
    known = {text: found for text, found in zip(distinct, parsed, strict=True) if found}
    if not known:
        return None
    names, found = list(known), list(known.values())

    def error_at(at: int, problem: str) -> InputError:
        return refuse(bare.index(names[at]), f"{quoted(names[at])} {problem}")

    for at, one in enumerate(found):
        if one.unit != found[0].unit:
            raise error_at(at, f"is a {one.unit}, but {quoted(names[0])} is a {found[0].unit}")
    _require_years(found, error_at)
    options = np.array([one.days for one in found])
    order = table.reading.date_order or _find_order(options, names, error_at, table.notes)
    days = dict(zip(names, options[:, ORDERS.index(order)].tolist(), strict=True))
    values = np.array([days.get(text) or -1 for text in bare])
    return Timestamps(values, True, found[0].unit) if (values >= 0).any() else None


def from_numbers(texts: Sequence[str], weekly: bool, notes: list[str]) -> list[ParsedDate | None]:
    """20240131, 202401 as a month or a week, or a spreadsheet's serial number."""
    numbers = [whole_number(re.sub(r"(?<=^\d{5})[.,]\d+$", "", text)) or 0 for text in texts]
    typical = sorted(filter(None, numbers))[sum(map(bool, numbers)) // 2] if any(numbers) else 0
    if typical >= 19000101:
        return [parse_date(f"{n // 10000}-{n // 100 % 100}-{n % 100}") for n in numbers]
    if 190001 <= typical <= 209953:
        pairs = [divmod(number, 100) for number in numbers if number]
        unit = "week" if _are_weeks(pairs, weekly) else "month"
        one_year = len({year for year, _ in pairs}) == 1
        hint = " (--period week if they are weeks)" if one_year and unit == "month" else ""
        notes.append(f"Read dates such as {typical} as a year and a {unit}{hint}.")
        return [part_of_year(number // 100, number % 100, unit) for number in numbers]
    if 30000 <= typical <= 60000:
        day = date.fromordinal(_SERIAL_ZERO + typical)
        notes.append(f"Read dates as a spreadsheet's serial numbers: {typical} is {day}.")
        return [unambiguous(_SERIAL_ZERO + n) if 20000 <= n <= 70000 else None for n in numbers]
    return [None] * len(texts)


def _are_weeks(pairs: list[tuple[int, int]], weekly: bool) -> bool:
    """Of years and their parts. One stray 13 among years of months is a typo, not a week."""
    if len(pairs) > 1 and all(part == (year + 1) % 100 for year, part in pairs):
        return False  # Fiscal years, such as 2023-24.
    late = sum(part > 12 for _, part in pairs)
    return late > 1 or (len({year for year, _ in pairs}) == 1 and (weekly or late > 0))


def _require_years(found: list[ParsedDate], error_at: ErrorAt) -> None:
    """From one month to the next the name changes, and from one day to the next the number."""
    maybe_days = np.array([one.maybe_day for one in found if one.maybe_day]).reshape(-1, 2)
    if len(maybe_days) and ((maybe_days[:, 1] >= 1) & (maybe_days[:, 1] <= 31)).all():
        months, numbers = np.count_nonzero(np.diff(maybe_days, axis=0), axis=0)
        if numbers >= months and numbers:
            at = next(at for at, one in enumerate(found) if one.maybe_day)
            raise error_at(at, "seems to be a day without a year. Write years in four digits")


def _find_order(options: Ints, names: list[str], error_at: ErrorAt, notes: list[str]) -> str:
    ambiguous = (options != options[:, :1]).any(axis=1)
    worded = np.array([bool(re.search(r"[^\W\d]{3}.{1,3}\d\d$", name)) for name in names])
    if not (ambiguous & ~worded).any():  # Nobody but a machine starts 01-Feb-24 with the year.
        if ambiguous.any() and not _is_even(options[:, 0]) and _is_even(options[:, 2]):
            raise error_at(
                int(ambiguous.argmax()), "may start with its year. Use --date-order ymd or dmy"
            )
        return "dmy"
    valid = options > 0
    possible = [at for at in range(3) if valid[:, at].all()]
    if not possible:
        best = int(valid.sum(axis=0).argmax())
        raise error_at(
            int(valid[:, best].argmin()),
            f"is no date with the {_ORDER_NAMES[ORDERS[best]]}, as the others are. Fix it, or "
            "set --date-order",
        )
    spans = np.ptp(options, axis=0)
    if 2 in possible and any(spans[2] > max(3 * 365, 3 * spans[at]) for at in possible):
        possible.remove(2)  # Days taken for years scatter over decades.
    possible = list({options[:, at].tobytes(): at for at in reversed(possible)}.values())[::-1]
    even = [at for at in possible if _is_even(options[:, at])]
    example = int(ambiguous.argmax())
    if len(possible) > 1 and (len(even) != 1 or len(options) < 6):
        example = int((options[:, possible[0]] != options[:, possible[1]]).argmax())
        ways = [
            f"{date.fromordinal(options[example, at])} (--date-order {ORDERS[at]})"
            for at in possible
        ]
        raise error_at(example, f"could be {' or '.join(ways)}")
    chosen = possible[0] if len(possible) == 1 else even[0]
    _require_none_swapped(options[:, chosen], names, error_at)
    why = "fits them all" if len(possible) == 1 else "spaces them evenly"
    notes.append(
        f"Read dates with the {_ORDER_NAMES[ORDERS[chosen]]}, the only order that {why}: "
        f"{names[example]} is {date.fromordinal(options[example, chosen])} (--date-order)."
    )
    return ORDERS[chosen]


def _is_even(days: Ints) -> bool:
    if not days.all():
        return False
    _, steps = spacing(np.unique(days))
    return bool((np.diff(steps) == 1).all())


def _require_none_swapped(days: Ints, names: list[str], error_at: ErrorAt) -> None:
    """A spreadsheet set to the other order turns 05/01 into a wrong date, and leaves 13/01 be."""
    converted = np.array([bool(re.match(r"\d{4}-", name)) for name in names])
    early = np.array([date.fromordinal(day).day <= 12 for day in days.tolist()])
    if converted.sum() > 1 and (converted == early).all():
        raise error_at(
            int(converted.argmax()),
            "may have had its day and month swapped, since just the dates up to the 12th were "
            "converted. Import the file again, or accept them with --date-order dmy or mdy",
        )
