"""A file's cells. Each distinct text is stored, and so parsed, only once."""

import itertools
import unicodedata
from array import array
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
from numpy.typing import NDArray

from aips_bench.backtest.history.limits import MAX_CELLS, MAX_TEXTS, require_within

Ints = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\x1a"))


@dataclass(frozen=True, eq=False)
class Grid:
    file: str
    form: str
    separator: str | None
    """None for a workbook."""
    texts: list[str]
    """The first is the blank."""
    exact: dict[int, float]
    """The values of a workbook's fractions, which have no decimal mark to be misread."""
    cells: Ints
    """Positions in `texts`, by row and column. Empty rows are left out."""
    lines: Ints
    """The number of each row in the file."""
    widths: Ints
    """How many cells each row had."""

    def row(self, at: int) -> list[str]:
        return [self.texts[code] for code in self.cells[at].tolist()]

    def distinct(self, codes: Ints) -> list[int]:
        seen = np.zeros(len(self.texts), bool)
        seen[codes] = True
        return np.flatnonzero(seen).tolist()

    def map(self, function: Callable[[str], Any], codes: Ints, dtype: Any) -> NDArray[Any]:
        """Apply `function` to every cell's text, calling it once for each distinct text."""
        distinct = self.distinct(codes)
        answers = np.zeros(len(self.texts), dtype)
        answers[distinct] = [function(self.texts[code]) for code in distinct]
        return answers[codes]


def combined(columns: Iterable[Ints], rows: int) -> Ints:
    """A number from 0 for each row, which is the same where all the columns are."""
    keys = np.zeros(rows, np.int64)
    for column in columns:
        keys = np.unique(keys * (int(column.max(initial=0)) + 1) + column, return_inverse=True)[1]
    return keys


def as_cell(value: Any) -> str | float:
    """A value that has a type, as in a workbook or a DataFrame."""
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() and abs(value) < 1e18 else value
    return value.isoformat() if isinstance(value, date) else str(value)


def build_grid(
    file: str, form: str, separator: str | None, rows: Iterable[tuple[int, Sequence[str | float]]]
) -> Grid:
    raw: dict[str | float, int] = defaultdict(itertools.count().__next__)
    flat, numbers, counts = array("i"), array("i"), array("i")
    for line, row in rows:
        if row:
            flat.extend(map(raw.__getitem__, row))
            numbers.append(line)
            counts.append(len(row))
            if len(raw) > MAX_TEXTS:
                require_within(file, len(raw), MAX_TEXTS, "or more different cells")
    widths = np.asarray(counts)
    width = int(widths.max(initial=0))
    require_within(file, len(widths) * width, MAX_CELLS, "cells")
    tidy: dict[str | float, int] = {"": 0}
    codes = [tidy.setdefault(_tidy(c) if isinstance(c, str) else c, len(tidy)) for c in raw]
    cells = np.zeros((len(widths), width), np.int32)
    cells[np.arange(width) < widths[:, None]] = np.array(codes, np.int32)[np.asarray(flat)]
    exact = {code: cell for cell, code in tidy.items() if isinstance(cell, float)}
    used = cells.any(axis=1)
    texts, lines = list(map(str, tidy)), np.asarray(numbers)
    return Grid(file, form, separator, texts, exact, cells[used], lines[used], widths[used])


def _tidy(text: str) -> str:
    if not (text.isascii() and text.isprintable()):
        text = " ".join(unicodedata.normalize("NFC", text).translate(_INVISIBLE).split())
    text = text.strip()
    # Exports write ="007" to keep a code's zeros.
    return text[2:-1] if text[:2] == '="' and text[-1] == '"' and text[2:-1].isalnum() else text
