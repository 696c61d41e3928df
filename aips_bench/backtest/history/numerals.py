"""Numbers as people write them, with either decimal mark."""

import math
import re
import unicodedata

_DASHES = str.maketrans("\u2212\u2013\u2014\u2019", "---'")
_MISSING = re.compile(r"#?n[/.]?a\.?|<na>|nan|null|none|\\n|\?|\.", re.IGNORECASE)


def _form(point: str, group: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:(?:[{group}]\d{{3}})+|(?:[ ']\d{{3}})+)"
    indian = rf"[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}}"
    return re.compile(
        rf"(?:{grouped}|{indian})(?:[{point}]\d+)?"
        rf"|(?:\d+(?:[{point}]\d*)?|[{point}]\d+)(?:[eE][-+]?\d+)?",
        re.ASCII,
    )


_WITH_POINT, _WITH_COMMA = _form(".", ","), _form(",", ".")
_FROM_POINT, _FROM_COMMA = str.maketrans("", "", ", '"), str.maketrans(",", ".", ". '")


def both_ways(text: str) -> tuple[float, float]:
    """The value if the decimal mark is a point, and if it is a comma; nan where it has none.

    >>> both_ways("1,234"), both_ways("(1 234,5)")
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
    return not all(map(math.isnan, both_ways(text)))


def is_missing(text: str) -> bool:
    """Whether it is a program's way to write that there is no value, such as NA."""
    return _MISSING.fullmatch(text) is not None


def whole(text: str) -> int | None:
    """A plain whole number, such as a period's."""
    match = re.fullmatch(r"(\d{1,9})(?:[.,]00?)?", text)
    return int(match[1]) if match else None
