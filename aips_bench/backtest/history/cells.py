"""What the text of one cell could mean: a number, a date, or the label of a period."""

import math
import re
import unicodedata
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime
from functools import lru_cache

from dateutil import parser

from aips_bench.backtest.history import words
from aips_bench.wording import quoted

BLANK, NUMBER, DATE, TEXT, MISSING = range(5)
UNCALCULATED = "#formula never calculated"

_DASHES = str.maketrans("\u2212\u2013\u2014\u2019", "---'")
_MISSING = re.compile(r"#?n[/.]?a\.?|<na>|nan|null|none|\\n|\?|\.", re.IGNORECASE)
_FROM_POINT, _FROM_COMMA = str.maketrans("", "", ", '"), str.maketrans(",", ".", ". '")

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
    (unit, re.compile(pattern, re.IGNORECASE))
    for unit, pattern in (
        ("month", rf"{_YEAR}(?:[-/年]|[- ]?M|\.(?=\d\d))(?P<part>\d\d?)月?"),
        ("month", rf"(?P<part>\d\d?(?=[-/])|\d\d)[-/.]{_YEAR}"),
        ("week", rf"{_YEAR}[-/ ]?(?:[CK]?W|wk|week) ?(?P<part>\d\d?)"),
        ("week", rf"(?:[CK]?W|wk|week) ?(?P<part>\d\d?)[-/., ]+{_YEAR}"),
        ("quarter", rf"{_YEAR}[-/ ]?Q(?P<part>[1-4])"),
        ("quarter", rf"Q(?P<part>[1-4])[-/ ]{_YEAR}"),
    )
]

_NUMBERED = re.compile(r"([^\W\d]*)[ _.]?(\d{1,9})")
_YEAR_LABEL = r"(fy ?)?(19|20)\d\d|fy ?\d\d"
_SPANS = [  # Shortest first.
    re.compile(rf"(({_YEAR_LABEL}) ?)?(q|qtr|quarter) ?[1-4]( ({_YEAR_LABEL}|\d\d))?"),
    re.compile(rf"(({_YEAR_LABEL}) ?)?h[12]( ({_YEAR_LABEL}|\d\d))?"),
    re.compile(rf"{_YEAR_LABEL}|(fy|ytd)( ?({_YEAR_LABEL}|\d\d))?"),
]


def kind_of(text: str) -> int:
    if not text:
        return BLANK
    if is_number(text):
        return NUMBER
    if is_missing(text):
        return MISSING
    return DATE if parse_date(without_time(text)) else TEXT


def _number_pattern(point: str, group: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:(?:[{group}]\d{{3}})+|(?:[ ']\d{{3}})+)"
    indian = rf"[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}}"
    return re.compile(
        rf"(?:{grouped}|{indian})(?:[{point}]\d+)?"
        rf"|(?:\d+(?:[{point}]\d*)?|[{point}]\d+)(?:[eE][-+]?\d+)?",
        re.ASCII,
    )


_WITH_POINT, _WITH_COMMA = _number_pattern(".", ","), _number_pattern(",", ".")


def parse_number(text: str) -> tuple[float, float]:
    """The value if the decimal mark is a point, and if it is a comma; nan where it has none.

    >>> parse_number("1,234"), parse_number("(1 234,5)")
    ((1234.0, 1.234), (nan, -1234.5))
    """
    if len(text) > 40:
        return math.nan, math.nan
    if not text.isascii():
        # Only spaces and wide forms are folded: the same folding would turn 2² into 22.
        text = "".join(
            unicodedata.normalize("NFKC", c) if c.isspace() or c >= "\uff00" else c for c in text
        ).translate(_DASHES)
    if text.isascii() and text.isdigit():
        return float(text), float(text)
    if text == "-":  # An accountant's zero.
        return 0.0, 0.0
    sign = 1
    if text.startswith("(") and text.endswith(")"):
        sign, text = -1, text[1:-1]
    elif text.startswith(("-", "+")):
        sign, text = -1 if text[0] == "-" else 1, text[1:]
    elif text.endswith("-"):
        sign, text = -1, text[:-1]
    return (
        sign * float(text.translate(_FROM_POINT)) if _WITH_POINT.fullmatch(text) else math.nan,
        sign * float(text.translate(_FROM_COMMA)) if _WITH_COMMA.fullmatch(text) else math.nan,
    )


def is_number(text: str) -> bool:
    return not all(map(math.isnan, parse_number(text)))


def is_missing(text: str) -> bool:
    """Whether it is a program's way to write that there is no value, such as NA."""
    return _MISSING.fullmatch(text) is not None


def whole_number(text: str) -> int | None:
    """A plain whole number, such as a period's."""
    match = re.fullmatch(r"(\d{1,9})(?:[.,]00?)?", text)
    return int(match[1]) if match else None


@dataclass(frozen=True)
class ParsedDate:
    days: tuple[int, int, int]
    """The ordinal of its first day in each of `ORDERS`; 0 where there is no such date."""
    unit: str = "day"
    maybe_day: tuple[int, int] | None = None
    """The month and number of a date such as Jan-12, whose number could be a day."""


class _FixedCentury(parser.parserinfo):
    def convertyear(self, year: int, century_specified: bool = False) -> int:
        return _full_year(year)  # dateutil's own rule moves with today's date.


def without_time(text: str) -> str:
    return _TIME.sub("", text) if ":" in text and len(text) < 60 else text


@lru_cache(maxsize=65536)
def parse_date(text: str) -> ParsedDate | None:
    """Of a date without a time of day. Bare numbers, such as 202401, are not judged here."""
    if not 5 <= len(text) <= 40:
        return None
    text = _WEEKDAY.sub("", _WEEK_OF.sub("", text))
    if match := _RANGE.fullmatch(text):
        start, end = parse_date(match[1]), parse_date(match[2])
        return start if start and end and start.unit == end.unit == "day" else None
    if (pair := year_and_part(text)) and pair[1] > 12 and "." not in text:
        return part_of_year(*pair, "week")
    if match := _TRIPLE.fullmatch(text):
        a, b, c = map(int, match.groups())
        if len(match[1]) == 4:
            return unambiguous(_ordinal(date, a, b, c))
        year = _full_year(c) if len(match[3]) in (2, 4) else 0
        first = _full_year(a) if len(match[1]) == 2 and len(match[3]) == 2 else 0
        days = _ordinal(date, year, b, a), _ordinal(date, year, a, b), _ordinal(date, first, b, c)
        return ParsedDate(days) if any(days) else None
    for unit, pattern in _PARTS:
        if match := pattern.fullmatch(text):
            return part_of_year(int(match["year"]), int(match["part"]), unit)
    return _with_month_name(text)


def year_and_part(text: str) -> tuple[int, int] | None:
    """Of 2024-05 or 05/2024, whose part may be a month or a week."""
    match = _PAIRS[0].fullmatch(text) or _PAIRS[1].fullmatch(text)
    return (int(match["year"]), int(match["part"])) if match else None


def unambiguous(day: int, unit: str = "day") -> ParsedDate | None:
    return ParsedDate((day, day, day), unit) if day else None


def part_of_year(year: int, part: int, unit: str) -> ParsedDate | None:
    if unit == "week":
        return unambiguous(_ordinal(date.fromisocalendar, year, part, 1), unit)
    return unambiguous(_ordinal(date, year, 3 * part - 2 if unit == "quarter" else part, 1), unit)


def _with_month_name(text: str) -> ParsedDate | None:
    tokens = re.findall(r"\d+|[^\W\d]+", words.plain(text))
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
        maybe_day = (month, number) if number < 100 else None
        return ParsedDate((day, day, day), "month", maybe_day) if day else None
    english = " ".join(_MONTH_NAMES[month - 1][:3] if t in MONTHS else t for t in tokens)
    usual, year_first = (_parsed(english, first) for first in (False, True))
    if len(numbers[0]) == 2 and len(numbers[1]) == 2 and tokens[1] in MONTHS and usual:
        return ParsedDate((usual, usual, year_first))
    return unambiguous(usual)


def _parsed(text: str, year_first: bool) -> int:
    with suppress(ValueError, OverflowError):
        # The default's year is out of range, so that a date without one is refused.
        day = parser.parse(
            text, _FixedCentury(), yearfirst=year_first, default=datetime(1800, 1, 1)
        )
        return _ordinal(date, day.year, day.month, day.day)
    return 0


def _full_year(year: int) -> int:
    return year if year >= 100 else year + (2000 if year < 50 else 1900)


def _ordinal(make: Callable[[int, int, int], date], year: int, part: int, day: int) -> int:
    try:
        return make(year, part, day).toordinal() if 1900 <= year < 2100 else 0
    except ValueError:
        return 0


def period_number(text: str) -> int:
    """Of 12 or Week 12; otherwise -1."""
    number, match = whole_number(text), _NUMBERED.fullmatch(text)
    return number if number is not None else int(match[2]) if match else -1


def month_number(text: str) -> int:
    """Of Dec or December; otherwise -1."""
    return MONTHS.get(words.plain(text), -1)


def names_a_time(text: str) -> bool:
    """Whether it is a time of day, or the name of a weekday or a month."""
    return bool(_TIME.fullmatch(f" {text}") or _WEEKDAY.fullmatch(f"{text} ")) or (
        month_number(text) > 0
    )


def span_of(label: str) -> int:
    """1 for a quarter, 2 for half a year, 3 for a year, and otherwise 0."""
    if ":" in label:  # Times of day are many, and slow to match.
        return 0
    return next((at for at, span in enumerate(_SPANS, 1) if words.matches(span, label)), 0)


def is_total(name: str) -> bool:
    return words.matches(words.PART_TOTAL, name) or span_of(name) > 0


def why_no_date(text: str, flags: str, header: str = "") -> str:
    weekly = words.period_named(header) == "week" or re.search(r"(?i)w(k|eek)? ?\d", text)
    if weekly and re.search(r"(?<!\d)(\d{4})?(5[34]|00?)(?!\d)", text):
        return (
            f"{quoted(text)} is no week of its year. Weeks must be ISO weeks, of which most years "
            "have 52. For any other calendar, give the date of each week's first day"
        )
    return f"{quoted(text)} is no date. Fix it, or set {flags}"
