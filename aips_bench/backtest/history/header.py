"""Find the header among titles, details of the export, group names and units."""

import numpy as np

from aips_bench.backtest.history import words
from aips_bench.backtest.history.grid import Grid, Ints
from aips_bench.backtest.history.kinds import BLANK, DATE, MISSING, NUMBER, TEXT, kind_of
from aips_bench.backtest.history.numerals import both_ways, whole
from aips_bench.errors import InputError
from aips_bench.wording import quoted

_TOP = 50
_SAMPLE = 200


def column_kinds(grid: Grid, rows: Ints) -> list[int]:
    """What each column mostly holds, in a sample of the rows."""
    sample = rows[np.linspace(0, len(rows) - 1, min(len(rows), _SAMPLE)).astype(int)]
    kinds = grid.each(kind_of, grid.cells[sample], np.int8)
    counts = np.array([(kinds == kind).sum(axis=0) for kind in (BLANK, NUMBER, DATE, TEXT)])
    counts[BLANK] = 0
    return counts.argmax(axis=0).tolist()


def find_header(grid: Grid, line: int | None) -> int | None:
    """Its position among the grid's rows. `line` is the user's choice."""
    if line is not None:
        if line and line not in grid.lines:
            raise InputError(f"{grid.file}: --header-row {line} is an empty row, or past the end.")
        return int(np.searchsorted(grid.lines, line)) if line else None
    count = len(grid.cells)
    kinds = column_kinds(grid, np.arange(min(count // 2, _TOP), count))
    filled = np.count_nonzero(grid.cells[:_TOP], axis=1)
    wide = (filled > filled.max() / 2) & (filled >= min(3, filled.max()))
    start = int(wide.argmax())
    if _is_data(grid.row(start), kinds):
        start = 0
    first = next((at for at in range(start, len(filled)) if _is_data(grid.row(at), kinds)), None)
    if first is None:
        return start
    above = [at for at in range(first) if wide[at]]
    if above:
        return max(above, key=lambda at: (_merit(grid.row(at)), at))
    if first and grid.cells[first - 1, 1:].any():  # Unlike a title, which has one first cell.
        return first - 1
    _require_no_codes(grid, first, kinds)
    return None


def _is_data(row: list[str], kinds: list[int]) -> bool:
    if DATE in kinds:
        cells = (cell for cell, kind in zip(row, kinds, strict=True) if kind == DATE)
        return any(kind_of(cell) == DATE for cell in cells)
    found = [kind_of(c) for c, kind in zip(row, kinds, strict=True) if c and kind == NUMBER]
    if 2 * sum(kind in (NUMBER, MISSING) for kind in found) <= len(found):
        return False
    label = next(cell for cell in row if cell)
    if kind_of(label) == TEXT and words.names_role(label):
        return False
    return not (kind_of(row[0]) != NUMBER and _counts_up(row[1:]))


def _counts_up(cells: list[str]) -> bool:
    numbers = [number for number in map(whole, cells) if number is not None]
    if len(numbers) < 4:
        return False
    steps = np.diff(numbers)
    compact_dates = min(numbers) > 190000 and ((steps > 0).all() or (steps < 0).all())
    return bool(compact_dates or (steps == 1).all())


def _merit(row: list[str]) -> float:
    """Names are distinct and not numbers, where group names repeat and units are well known."""
    names = {cell for cell in row[:_SAMPLE] if not words.says(words.UNIT, cell)}
    known = any(map(words.names_role, row[:_SAMPLE]))
    return sum(0.5 if kind_of(name) == NUMBER else 1 for name in names) + 0.75 * known


def _require_no_codes(grid: Grid, first: int, kinds: list[int]) -> None:
    """A row of item codes looks like a row of quantities, except for its size."""
    if DATE in kinds or len(grid.cells) < first + 3:
        return
    cells = grid.cells[first : first + _SAMPLE]
    values = np.nan_to_num(grid.each(lambda text: both_ways(text)[0], cells, float))
    row = grid.row(first)
    padded = np.array([len(cell) > 2 and cell[0] == "0" and cell.isdigit() for cell in row])
    odd = (values[0] >= 100) & (values[0] / 5 > values[1:].max(axis=0))
    odd |= padded & (values[0] > values[1:].max(axis=0))
    if odd.any() and 2 * odd.sum() >= kinds.count(NUMBER):
        line = grid.lines[first]
        raise InputError(
            f"{grid.file}, row {line}: {quoted(row[odd.argmax()])} could be an item's code or a "
            f"quantity. Use --header-row {line} if the row holds names, or else --header-row 0."
        )
