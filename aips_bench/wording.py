"""Phrases that reports, notes and refusals share."""

from collections.abc import Sequence
from typing import SupportsInt


def quoted(text: str) -> str:
    return repr(text if len(text) <= 40 else f"{text[:37]}...")


def counted(count: SupportsInt, noun: str, plural: str = "s") -> str:
    return f"{int(count):,} {noun}{plural * (int(count) != 1)}"


def listed(phrases: Sequence[str], most: int = 5) -> str:
    more = f" and {len(phrases) - most:,} more" if len(phrases) > most else ""
    return ", ".join(phrases[:most]) + more
