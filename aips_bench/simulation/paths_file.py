"""Demand paths that a user brings: a CSV file or an array, one path a row."""

import csv
import math
import re
from pathlib import Path
from typing import Any

import numpy as np

from aips_bench.errors import InputError
from aips_bench.files import read_text
from aips_bench.simulation.layout import Floats

MAX_BYTES = 20_000_000
MAX_DEMAND = 1e12

# A comment needs a space after its mark, so that a spreadsheet's #N/A is not taken for one.
_NO_PATH = r'[\s,;"]*(#(\s.*)?)?'
_RULE = f"Demand must be a number from 0 to {MAX_DEMAND:g}"


def read_paths(path: Path) -> Floats:
    """Cells are separated by commas, semicolons, tabs or spaces. There is no header."""
    lines = list(enumerate(read_text(path, MAX_BYTES).split("\n"), start=1))
    if lines[0][1].lower().startswith("sep="):  # Excel's way to name the separator.
        del lines[0]
    lines = [(number, line) for number, line in lines if not re.fullmatch(_NO_PATH, line)]
    if not lines:
        raise InputError(f"{path} has no demand in it. Write one path a row.")
    separator = next((mark for mark in ";\t," if mark in lines[0][1].strip()), " ")
    rows: list[list[float]] = []
    for number, line in lines:
        cells = _cells(line, separator, f"{path}:{number}")
        rows.append(_demands(cells, f"{path}:{number}"))
        if len(rows[-1]) != len(rows[0]):
            raise InputError(
                f"{path}:{number}: ragged file: this row has {len(rows[-1])} periods, and line "
                f"{lines[0][0]} has {len(rows[0])}. Give every path the same length."
            )
    return np.array(rows) + 0.0


def _cells(line: str, separator: str, where: str) -> list[str]:
    try:
        (cells,) = csv.reader([line.strip(" ")], delimiter=separator, skipinitialspace=True)
    except csv.Error as error:
        raise InputError(f"{where}: {error}.") from None
    while not cells[-1].strip():
        cells.pop()  # Spreadsheets pad rows with separators.
    return cells


def _demands(cells: list[str], where: str) -> list[float]:
    demands = []
    for column, cell in enumerate(cells, start=1):
        try:
            demand = float(cell)
        except ValueError:
            demand = math.nan
        if not 0 <= demand <= MAX_DEMAND:
            what = "negative" if demand < 0 else "too large" if demand > 0 else "not a number"
            raise InputError(
                f"{where}: {cell[:40]!r} in column {column} is {what}. {_RULE}, written as 1234.5, "
                "in a file with no header."
            )
        demands.append(demand)
    return demands


def as_paths(paths: Any) -> Floats:
    try:
        array = np.atleast_2d(np.array(paths, dtype=float))
    except (TypeError, ValueError):
        raise InputError("paths must be rows of numbers, all of the same length.") from None
    if array.ndim != 2 or not array.size:
        raise InputError(f"paths has shape {array.shape}. Give one path a row, and at least one.")
    for row, column in np.argwhere(~((array >= 0) & (array <= MAX_DEMAND)))[:1]:
        raise InputError(f"paths[{row}][{column}]={array[row, column]}. {_RULE}.")
    return array + 0.0
