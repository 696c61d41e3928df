"""Phrases and number formats that reports, notes and refusals share."""

from collections.abc import Mapping, Sequence
from typing import SupportsInt

WIDTH = 100
"""Of a report in the terminal."""


def printable(text: str) -> str:
    """With control characters spelled out, so that none can drive the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)


def shortened(name: str, width: int) -> str:
    """Keeps both ends, since part numbers often differ at only one."""
    name, half = printable(name).replace("\n", " "), (width - 2) // 2
    return name if len(name) <= width else f"{name[:half]}..{name[-half:]}"


def quoted(text: str) -> str:
    return repr(text if len(text) <= 40 else f"{text[:37]}...")


def counted(count: SupportsInt, noun: str, plural: str = "s") -> str:
    return f"{int(count):,} {noun}{plural * (int(count) != 1)}"


def listed(phrases: Sequence[str], most: int = 5) -> str:
    more = f" and {len(phrases) - most:,} more" if len(phrases) > most else ""
    return ", ".join(phrases[:most]) + more


def number(value: float | None, digits: int = 2) -> str:
    return "-" if value is None else f"{value:z.{digits}f}"


def percent(share: float | None, digits: int = 1) -> str:
    return number(None if share is None else 100 * share, digits)


def interval(ends: tuple[float, float] | None) -> str:
    return "-" if ends is None else f"{number(ends[0])} to {number(ends[1])}"


def exact(value: float) -> str:
    return f"{value:.12g}"


def assignments(params: Mapping[str, float]) -> str:
    return " ".join(f"{name}={exact(value)}" for name, value in params.items())
