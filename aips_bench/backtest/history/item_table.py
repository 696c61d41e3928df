"""The small table of lead times, costs and options that differ by item."""

import difflib
import re
from pathlib import Path

import numpy as np

from aips_bench.backtest.history import words
from aips_bench.backtest.history.cells import TEXT
from aips_bench.backtest.history.data_table import DataTable, as_table, best_name_column
from aips_bench.backtest.history.files import open_grid
from aips_bench.backtest.history.grid import Grid
from aips_bench.backtest.history.quantities import CellValues, read_values
from aips_bench.backtest.history.records import Reading
from aips_bench.backtest.ranges import RANGES, idle_options
from aips_bench.errors import InputError
from aips_bench.wording import quoted

_UNIT = "( (in|per))?( (unit|day|week|month|period)s?)?"
_COLUMNS = {
    "lead_time": re.compile(f"((supplier |vendor |delivery )?lead ?time|lead|lt|l){_UNIT}"),
    "holding": re.compile(f"((holding|carrying)( ?costs?)?|h){_UNIT}"),
    "penalty": re.compile(
        f"((lost sales? )?penalty( ?costs?)?|(shortage|stock ?out|lost sales?) costs?|p){_UNIT}"
    ),
    "shelf_life": re.compile(f"shelf ?life{_UNIT}"),
    "waste_cost": re.compile(f"(waste|wastage|disposal|spoilage|outdating) ?costs?{_UNIT}"),
    "fifo_share": re.compile("fifo ?(share|fraction)"),
    "order_cost": re.compile(
        "(fixed )?(order(ing)?|set ?up) ?costs?( per order)?|(fixed )?costs? per order"
    ),
    "capacity": re.compile(f"((order(ing)?|supplier|supply) )?capacity{_UNIT}"),
}
_HINTS = {
    "lead_time": "lead",
    "holding": "hold",
    "penalty": "pena",
    "shelf_life": "shelf life",
    "waste_cost": "waste",
    "fifo_share": "fifo|lifo",
    "order_cost": "order(ing)? costs?",
    "capacity": "capacity",
}
"""Words that suggest a column was meant as that setting."""


def read_item_table(
    path: str | Path, period: str | None = None, shelf_life: int | None = None
) -> dict[str, dict[str, float]]:
    """A column of item names, and any of the settings in `RANGES`. Blanks are left out.

    `period` is the history's. A column whose name says that it counts another is refused.
    `shelf_life` is that of the items for which the table gives none.
    """
    grid = open_grid(Path(path), Reading(), lambda grid: _header_line(grid) is not None, [])
    line = _header_line(grid)
    if line is None:
        raise InputError(
            f"{path} has no column named {', '.join(_COLUMNS)}. Start it with a header such as "
            "item,lead_time,holding,penalty."
        )
    table = as_table(grid, Reading(header_row=line), [])
    columns = _setting_columns(table, period)
    label = _name_column(table, list(columns.values()))
    table.require_item_count(len(table.cells))
    codes = table.cells[:, list(columns.values())]
    plain = grid.separator == "," and not grid.map(lambda text: "," in text, codes, bool).any()
    values = read_values(table, codes, "point" if plain else None)
    settings: dict[str, dict[str, float]] = {}
    rows: dict[str, int] = {}
    for row in range(len(table.cells)):
        name = table.text(row, label)
        if table.overlong[row]:
            raise table.error(f"row {table.lines[row]} has more cells than the header")
        if not name:
            raise table.cell_error(row, label, "the item has no name")
        if row == len(table.cells) - 1 and words.matches(words.TOTAL, name):
            break
        found = {key: _value(table, values, row, column, key) for key, column in columns.items()}
        entry = {key: value for key, value in found.items() if value is not None}
        for key in idle_options({"shelf_life": shelf_life, **entry}):
            problem = f"{quoted(table.text(row, columns[key]))} has no effect without a shelf life"
            fix = f"Give {quoted(name)} a shelf_life, or leave this cell blank"
            raise table.cell_error(row, columns[key], f"{problem}. {fix}")
        if settings.setdefault(name, entry) != entry:
            problem = f"{quoted(name)} has other values in row {table.lines[rows[name]]}"
            raise table.cell_error(row, label, f"{problem}. Keep one of the two")
        rows.setdefault(name, row)
    return settings


def _header_line(grid: Grid) -> int | None:
    counts = [
        sum(words.matches(pattern, cell) for cell in grid.row(at) for pattern in _COLUMNS.values())
        for at in range(min(50, len(grid.cells)))
    ]
    return int(grid.lines[np.argmax(counts)]) if any(counts) else None


def _setting_columns(table: DataTable, period: str | None) -> dict[str, int]:
    columns = {}
    matches = {key: table.matching(pattern, table.columns) for key, pattern in _COLUMNS.items()}
    unknown = table.others([column for found in matches.values() for column in found])
    for key, found in matches.items():
        if len(found) > 1:
            raise table.error(f"{table.names(found)} all give {key}. Keep one")
        for column in [] if found else unknown:
            name = words.plain(table.header[column])
            if (
                re.search(rf"\b({_HINTS[key]})\b", name)
                or key.replace("_", "") in name
                or difflib.get_close_matches(key, [name], 1, 0.75)
            ):
                fix = f"Name it {key} if that is meant, or else remove it"
                raise table.header_error(column, f"{table.names([column])} is not known. {fix}")
        if found:
            columns[key] = found[0]
            if problem := _wrong_unit(key, table.header[found[0]].casefold(), period):
                raise table.error(f"{table.names(found)} {problem}. Convert it, and name it {key}")
    return columns


def _wrong_unit(key: str, header: str, period: str | None) -> str | None:
    unit = re.search(r"day|week|month|year|%", header)
    if key == "fifo_share":
        return "is not a share from 0 to 1" if unit else None
    if key == "waste_cost":
        return "is not the cost of a discarded unit" if unit else None
    if key == "order_cost":
        return "is not the cost of a whole order" if unit or "unit" in header else None
    if unit and unit[0] not in ((period,) if period else words.PERIODS):
        return f"is not given by the {period or 'period'}, as the history is"
    return None


def _name_column(table: DataTable, taken: list[int]) -> int:
    free = table.others(taken)
    for pattern in (words.ITEM, words.LABEL):
        if named := table.matching(pattern, free):
            return best_name_column(table, named)
    texts = table.of_kind(TEXT, free)
    if len(texts or free) != 1:
        raise table.error("no column is known to hold the items' names. Name one item")
    return (texts or free)[0]


def _value(table: DataTable, values: CellValues, row: int, column: int, key: str) -> float | None:
    code, text = table.cells[row, column], table.text(row, column)
    number = float(values.numbers[code])
    if not text or (len(text) == 1 and number == 0 and not text.isdigit()):
        return None
    if values.ambiguous[code]:
        rule = "has an unclear decimal mark. Write numbers as 1234 or 1.2340"
    elif not RANGES[key].allows(number):
        rule = f"must be {RANGES[key]}, or blank"
    else:
        return number
    raise table.cell_error(row, column, f"{quoted(text)} {rule}")
