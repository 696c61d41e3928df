"""A pandas DataFrame as a grid, so that it is read by the same rules as a file."""

import sys
from datetime import datetime, time
from typing import Any

from aips_bench.backtest.history.grid import Grid, as_cell, build_grid
from aips_bench.backtest.history.limits import MAX_CELLS, require_within
from aips_bench.errors import InputError

NAME = "<DataFrame>"
"""Stands for the name of the file. In messages, row 1 is the header."""


def frame_grid(frame: Any) -> Grid:
    """The index becomes the first columns, unless it only numbers the rows."""
    pandas = sys.modules.get("pandas")  # Whoever has a DataFrame has imported it.
    if pandas is None or not isinstance(frame, pandas.DataFrame | pandas.Series):
        kind = f"{type(frame).__module__.partition('.')[0]}.{type(frame).__name__}"
        raise InputError(f"A history is the path of a file or a pandas DataFrame, not a {kind}.")
    if isinstance(frame, pandas.Series):
        frame = frame.to_frame("demand" if frame.name is None else frame.name)
    if frame.empty:
        raise InputError(f"{NAME} is empty.")
    require_within(NAME, frame.size, MAX_CELLS, "cells")
    levels = [x for x in _levels(frame.index) if x.name is not None or x.dtype.kind not in "iu"]
    header = [*("" if x.name is None else str(x.name) for x in levels), *_names(frame.columns)]
    columns = [*levels, *(column for _, column in frame.items())]
    rows = zip(*map(_cells, columns), strict=True)
    return build_grid(NAME, "pandas DataFrame", None, enumerate([header, *rows], 1))


def _levels(index: Any) -> list[Any]:
    return [index.get_level_values(level) for level in range(index.nlevels)]


def _names(columns: Any) -> list[str]:
    """A pivot has several levels of names. One that never changes says nothing."""
    levels = _levels(columns)
    telling = [level for level in levels if level.nunique() > 1] or levels[-1:]
    return [" ".join(map(str, parts)) for parts in zip(*map(_cells, telling), strict=True)]


def _cells(column: Any) -> list[str | float]:
    try:
        codes, values = column.factorize()
    except TypeError:
        raise InputError(f"{NAME}: the column {column.name!r} holds lists. Leave it out.") from None
    cells = [*map(_cell, values.tolist()), ""]  # A missing value has the code -1.
    return [cells[code] for code in codes.tolist()]


def _cell(value: Any) -> str | float:
    value = getattr(value, "start_time", value)  # Of a pandas Period.
    if isinstance(value, datetime):
        value = value.date() if value.time() == time() else value.replace(tzinfo=None)
    return as_cell(value)
