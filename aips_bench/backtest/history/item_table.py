"""The small table of lead times and costs that differ by item."""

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
from aips_bench.errors import InputError
from aips_bench.simulation.system import MAX_LEAD_TIME, MAX_UNIT_COST
from aips_bench.wording import quoted

_UNIT = "( (in|per))?( (unit|day|week|month|period)s?)?"
_COLUMNS = {
    "lead_time": re.compile(f"((supplier |vendor |delivery )?lead ?time|lead|lt|l){_UNIT}"),
    "holding": re.compile(f"((holding|carrying)( ?costs?)?|h){_UNIT}"),
    "penalty": re.compile(
        f"((lost sales? )?penalty( ?costs?)?|(shortage|stock ?out|lost sales?) costs?|p){_UNIT}"
    ),
}


def read_item_table(path: str | Path, period: str | None = None) -> dict[str, dict[str, float]]:
    """A column of item names, and any of lead_time, holding and penalty. Blanks are left out.

    `period` is the history's. A column whose name says that it counts another is refused.
    """
    grid = open_grid(Path(path), Reading(), lambda grid: _header_line(grid) is not None, [])
    line = _header_line(grid)
    if line is None:
        raise InputError(
            f"{path} has no column named lead_time, holding or penalty. Start it with the header "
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
    for key, pattern in _COLUMNS.items():
        found = table.matching(pattern, table.columns)
        if len(found) > 1:
            raise table.error(f"{table.names(found)} all give {key}. Keep one")
        for column in [] if found else table.columns:
            name = words.plain(table.header[column])
            if (
                key[:4] in name.split()
                or key.replace("_", "") in name
                or difflib.get_close_matches(key, [name], 1, 0.75)
            ):
                fix = f"Name it {key} if that is meant, or else remove it"
                raise table.header_error(column, f"{table.names([column])} is not known. {fix}")
        if found:
            columns[key] = found[0]
            unit = re.search(r"day|week|month|year|%", table.header[found[0]].casefold())
            if unit and unit[0] not in ((period,) if period else words.PERIODS):
                raise table.error(
                    f"{table.names(found)} is not given by the {period or 'period'}, as the "
                    f"history is. Convert it, and name it {key}"
                )
    return columns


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
    elif key == "lead_time" and not (0 <= number <= MAX_LEAD_TIME and number.is_integer()):
        rule = f"must be a whole number of periods from 0 to {MAX_LEAD_TIME}, or blank"
    elif not 0 <= number <= MAX_UNIT_COST:
        rule = f"must be a number from 0 to {MAX_UNIT_COST:g}, or blank"
    else:
        return number
    raise table.cell_error(row, column, f"{quoted(text)} {rule}")
