"""Every date that one cell could mean."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime
from functools import lru_cache

from dateutil import parser

from aips_bench.backtest.history.words import plain

ORDERS = ("dmy", "mdy", "ymd")

_MONTH_NAMES = (
    "january jan januar janvier janv enero ene gennaio gen januari janeiro",
    "february feb februar fevrier fevr fev febrero febbraio februari fevereiro",
    "march mar marz mrz mars marzo maart mrt marco",
    "april apr avril avr abril abr aprile",
    "may mai mayo maggio mag mei maio",
    "june jun juni juin junio giugno giu junho",
    "july jul juli juillet juil julio luglio lug julho",
    "august aug aout agosto ago augustus",
    "september sep sept septembre septiembre settembre set setembro",
    "october oct oktober okt octobre octubre ottobre ott outubro out",
    "november nov novembre noviembre novembro",
    "december dec dezember dez decembre diciembre dic dicembre dezembro",
)
MONTHS = {name: at for at, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}

_TIME = re.compile(
    r"(?:T|,? +)\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[ap]m)? ?"
    r"(?:Z|UTC|GMT)?(?:[-+]\d\d:?(?:\d\d)?)?$",
    re.IGNORECASE,
)
_WEEKDAY = re.compile(
    r"^((mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?|mo|di|mi|do|fr|sa|so)\.?,? +",
    re.IGNORECASE,
)
_WEEK_OF = re.compile(
    r"^(w[/.]?[ceb]\.?|(week|wk) (of|commencing|beginning|starting|ending)):? +", re.IGNORECASE
)
_RANGE = re.compile(r"(.{6,}?)(?: (?:[-\u2013\u2014~]|to|bis) |[\u2013~]|/(?=\d{4}-))(.{6,})")
_PAIRS = (
    re.compile(r"(?P<year>\d{4})[-/.](?P<part>\d\d?)"),
    re.compile(r"(?P<part>\d\d?)[-/.](?P<year>\d{4})"),
)
_TRIPLE = re.compile(r"(\d{1,4}) ?[-/.年년] ?(\d\d?) ?[-/.月월] ?(\d{1,4})[.日일]?")
_YEAR = r"(?P<year>\d{4})"
_PARTS = [
    (grain, re.compile(pattern, re.IGNORECASE))
    for grain, pattern in (
        ("month", rf"{_YEAR}(?:[-/年]|[- ]?M|\.(?=\d\d))(?P<part>\d\d?)月?"),
        ("month", rf"(?P<part>\d\d?(?=[-/])|\d\d)[-/.]{_YEAR}"),
        ("week", rf"{_YEAR}[-/ ]?(?:[CK]?W|wk|week) ?(?P<part>\d\d?)"),
        ("week", rf"(?:[CK]?W|wk|week) ?(?P<part>\d\d?)[-/., ]+{_YEAR}"),
        ("quarter", rf"{_YEAR}[-/ ]?Q(?P<part>[1-4])"),
        ("quarter", rf"Q(?P<part>[1-4])[-/ ]{_YEAR}"),
    )
]


@dataclass(frozen=True)
class Spelling:
    days: tuple[int, int, int]
    """The ordinal of its first day in each of `ORDERS`; 0 where there is no such date."""
    grain: str = "day"
    doubt: tuple[int, int] | None = None
    """The month and number of a date such as Jan-12, whose number could be a day."""


class _Words(parser.parserinfo):
    def convertyear(self, year: int, century_specified: bool = False) -> int:
        return _full_year(year)  # dateutil's own rule moves with today's date.


def without_time(text: str) -> str:
    return _TIME.sub("", text) if ":" in text and len(text) < 60 else text


@lru_cache(maxsize=65536)
def spelling(text: str) -> Spelling | None:
    """Of a date without a time of day. Bare numbers, such as 202401, are not judged here."""
    if not 5 <= len(text) <= 40:
        return None
    text = _WEEKDAY.sub("", _WEEK_OF.sub("", text))
    if match := _RANGE.fullmatch(text):
        start, end = spelling(match[1]), spelling(match[2])
        return start if start and end and start.grain == end.grain == "day" else None
    if (pair := year_and_part(text)) and pair[1] > 12 and "." not in text:
        return part_of_year(*pair, "week")
    if match := _TRIPLE.fullmatch(text):
        a, b, c = map(int, match.groups())
        if len(match[1]) == 4:
            return certain(_ordinal(date, a, b, c))
        year = _full_year(c) if len(match[3]) in (2, 4) else 0
        first = _full_year(a) if len(match[1]) == 2 and len(match[3]) == 2 else 0
        days = _ordinal(date, year, b, a), _ordinal(date, year, a, b), _ordinal(date, first, b, c)
        return Spelling(days) if any(days) else None
    for grain, pattern in _PARTS:
        if match := pattern.fullmatch(text):
            return part_of_year(int(match["year"]), int(match["part"]), grain)
    return _worded(text)


def year_and_part(text: str) -> tuple[int, int] | None:
    """Of 2024-05 or 05/2024, whose part may be a month or a week."""
    match = _PAIRS[0].fullmatch(text) or _PAIRS[1].fullmatch(text)
    return (int(match["year"]), int(match["part"])) if match else None


def certain(day: int, grain: str = "day") -> Spelling | None:
    return Spelling((day, day, day), grain) if day else None


def part_of_year(year: int, part: int, grain: str) -> Spelling | None:
    if grain == "week":
        return certain(_ordinal(date.fromisocalendar, year, part, 1), grain)
    return certain(_ordinal(date, year, 3 * part - 2 if grain == "quarter" else part, 1), grain)


def _worded(text: str) -> Spelling | None:
    tokens = re.findall(r"\d+|[^\W\d]+", plain(text))
    tokens = [token for token in tokens if token not in ("st", "nd", "rd", "th", "of", "de")]
    numbers = [token for token in tokens if token.isdecimal()]
    names = [token for token in tokens if not token.isdecimal()]
    if len(names) != 1 or names[0] not in MONTHS or len(numbers) not in (1, 2):
        return None
    if any(len(number) not in (1, 2, 4) for number in numbers):
        return None
    month = MONTHS[names[0]]
    if len(numbers) == 1:
        number = int(numbers[0])
        day = _ordinal(date, _full_year(number), month, 1)
        doubt = (month, number) if number < 100 else None
        return Spelling((day, day, day), "month", doubt) if day else None
    english = " ".join(_MONTH_NAMES[month - 1][:3] if t in MONTHS else t for t in tokens)
    usual, year_first = (_parsed(english, first) for first in (False, True))
    if len(numbers[0]) == 2 and len(numbers[1]) == 2 and tokens[1] in MONTHS and usual:
        return Spelling((usual, usual, year_first))
    return certain(usual)


def _parsed(text: str, year_first: bool) -> int:
    with suppress(ValueError, OverflowError):
        # The default's year is out of range, so that a date without one is refused.
        day = parser.parse(text, _Words(), yearfirst=year_first, default=datetime(1800, 1, 1))
        return _ordinal(date, day.year, day.month, day.day)
    return 0


def _full_year(year: int) -> int:
    return year if year >= 100 else year + (2000 if year < 50 else 1900)


def _ordinal(make: Callable[[int, int, int], date], year: int, part: int, day: int) -> int:
    try:
        return make(year, part, day).toordinal() if 1900 <= year < 2100 else 0
    except ValueError:
        return 0
