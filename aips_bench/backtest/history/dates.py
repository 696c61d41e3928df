"""Read a run of dates together, since the rest often settle what one leaves open."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from aips_bench.backtest.history.date_formats import (
    ORDERS,
    Spelling,
    certain,
    part_of_year,
    spelling,
    without_time,
    year_and_part,
)
from aips_bench.backtest.history.grid import Ints
from aips_bench.backtest.history.numerals import whole
from aips_bench.backtest.history.periods import spacing
from aips_bench.backtest.history.records import Reading
from aips_bench.errors import InputError
from aips_bench.wording import quoted

_SERIAL_ZERO = date(1899, 12, 30).toordinal()
_ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}

Refuse = Callable[[int, str], InputError]
"""Makes the error about the text at a position."""


@dataclass(frozen=True, eq=False)
class Dates:
    days: Ints
    """An ordinal for each text; -1 for one that is no date."""
    grain: str
    """What the spelling names: a day, week, month or quarter."""


def read_dates(
    texts: Sequence[str], unit: str | None, reading: Reading, refuse: Refuse, notes: list[str]
) -> Dates:
    """`texts` are distinct and in the file's order. `unit` is the period that the header names."""
    bare = [without_time(text) for text in texts]
    distinct = list(dict.fromkeys(bare))
    spellings = [spelling(text) for text in distinct]
    weekly = unit == "week" or (unit is None and reading.period == "week")
    if not any(spellings):
        spellings = from_numbers(distinct, weekly, notes)
    elif pairs := {text: pair for text in distinct if (pair := year_and_part(text))}:
        grain = "week" if unit != "month" and _are_weeks(list(pairs.values()), weekly) else "month"
        if grain == "week":
            notes.append(f"Read dates such as {next(iter(pairs))} as a year and a week.")
        spellings = [
            part_of_year(*pairs[t], grain) if t in pairs else spelling(t) for t in distinct
        ]
    known = {text: found for text, found in zip(distinct, spellings, strict=True) if found}
    if not known:
        return Dates(np.full(len(texts), -1), "day")
    names, found = list(known), list(known.values())

    def about(at: int, problem: str) -> InputError:
        return refuse(bare.index(names[at]), f"{quoted(names[at])} {problem}")

    for at, one in enumerate(found):
        if one.grain != found[0].grain:
            raise about(at, f"is a {one.grain}, but {quoted(names[0])} is a {found[0].grain}")
    _require_years(found, about)
    table = np.array([one.days for one in found])
    order = reading.date_order or _find_order(table, names, about, notes)
    days = dict(zip(names, table[:, ORDERS.index(order)].tolist(), strict=True))
    return Dates(np.array([days.get(text) or -1 for text in bare]), found[0].grain)


def from_numbers(texts: Sequence[str], weekly: bool, notes: list[str]) -> list[Spelling | None]:
    """20240131, 202401 as a month or a week, or a spreadsheet's serial number."""
    numbers = [whole(re.sub(r"(?<=^\d{5})[.,]\d+$", "", text)) or 0 for text in texts]
    typical = sorted(filter(None, numbers))[sum(map(bool, numbers)) // 2] if any(numbers) else 0
    if typical >= 19000101:
        return [spelling(f"{n // 10000}-{n // 100 % 100}-{n % 100}") for n in numbers]
    if 190001 <= typical <= 209953:
        pairs = [divmod(number, 100) for number in numbers if number]
        grain = "week" if _are_weeks(pairs, weekly) else "month"
        one_year = len({year for year, _ in pairs}) == 1
        hint = " (--period week if they are weeks)" if one_year and grain == "month" else ""
        notes.append(f"Read dates such as {typical} as a year and a {grain}{hint}.")
        return [part_of_year(number // 100, number % 100, grain) for number in numbers]
    if 30000 <= typical <= 60000:
        day = date.fromordinal(_SERIAL_ZERO + typical)
        notes.append(f"Read dates as a spreadsheet's serial numbers: {typical} is {day}.")
        return [certain(_SERIAL_ZERO + n) if 20000 <= n <= 70000 else None for n in numbers]
    return [None] * len(texts)


def _are_weeks(pairs: list[tuple[int, int]], weekly: bool) -> bool:
    """Of years and their parts. One stray 13 among years of months is a slip, not a week."""
    if len(pairs) > 1 and all(part == (year + 1) % 100 for year, part in pairs):
        return False  # Fiscal years, such as 2023-24.
    late = sum(part > 12 for _, part in pairs)
    return late > 1 or (len({year for year, _ in pairs}) == 1 and (weekly or late > 0))


def _require_years(found: list[Spelling], about: Refuse) -> None:
    """From one month to the next the name changes, and from one day to the next the number."""
    doubts = np.array([one.doubt for one in found if one.doubt]).reshape(-1, 2)
    if len(doubts) and ((doubts[:, 1] >= 1) & (doubts[:, 1] <= 31)).all():
        months, numbers = np.count_nonzero(np.diff(doubts, axis=0), axis=0)
        if numbers >= months and numbers:
            at = next(at for at, one in enumerate(found) if one.doubt)
            raise about(at, "seems to be a day without a year. Write years in four digits")


def _find_order(table: Ints, names: list[str], about: Refuse, notes: list[str]) -> str:
    open_ = (table != table[:, :1]).any(axis=1)
    worded = np.array([bool(re.search(r"[^\W\d]{3}.{1,3}\d\d$", name)) for name in names])
    if not (open_ & ~worded).any():  # Nobody but a machine starts 01-Feb-24 with the year.
        if open_.any() and not _is_even(table[:, 0]) and _is_even(table[:, 2]):
            raise about(int(open_.argmax()), "may start with its year. Use --date-order ymd or dmy")
        return "dmy"
    valid = table > 0
    possible = [at for at in range(3) if valid[:, at].all()]
    if not possible:
        best = int(valid.sum(axis=0).argmax())
        raise about(
            int(valid[:, best].argmin()),
            f"is no date with the {_ORDER_NAMES[ORDERS[best]]}, as the others are. Mend it, or "
            "set --date-order",
        )
    spans = np.ptp(table, axis=0)
    if 2 in possible and any(spans[2] > max(3 * 365, 3 * spans[at]) for at in possible):
        possible.remove(2)  # Days taken for years scatter over decades.
    possible = list({table[:, at].tobytes(): at for at in reversed(possible)}.values())[::-1]
    even = [at for at in possible if _is_even(table[:, at])]
    example = int(open_.argmax())
    if len(possible) > 1 and (len(even) != 1 or len(table) < 6):
        example = int((table[:, possible[0]] != table[:, possible[1]]).argmax())
        ways = [
            f"{date.fromordinal(table[example, at])} (--date-order {ORDERS[at]})" for at in possible
        ]
        raise about(example, f"could be {' or '.join(ways)}")
    chosen = possible[0] if len(possible) == 1 else even[0]
    _require_none_swapped(table[:, chosen], names, about)
    why = "fits them all" if len(possible) == 1 else "spaces them evenly"
    notes.append(
        f"Read dates with the {_ORDER_NAMES[ORDERS[chosen]]}, the only order that {why}: "
        f"{names[example]} is {date.fromordinal(table[example, chosen])} (--date-order)."
    )
    return ORDERS[chosen]


def _is_even(days: Ints) -> bool:
    if not days.all():
        return False
    _, steps = spacing(np.unique(days))
    return bool((np.diff(steps) == 1).all())


def _require_none_swapped(days: Ints, names: list[str], about: Refuse) -> None:
    """A spreadsheet set to the other order turns 05/01 into a wrong date, and leaves 13/01 be."""
    converted = np.array([bool(re.match(r"\d{4}-", name)) for name in names])
    early = np.array([date.fromordinal(day).day <= 12 for day in days.tolist()])
    if converted.sum() > 1 and (converted == early).all():
        raise about(
            int(converted.argmax()),
            "may have had its day and month swapped, since just the dates up to the 12th were "
            "converted. Import the file again, or accept them with --date-order",
        )
