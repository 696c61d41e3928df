"""A grid as a table: named columns, and rows of data."""

from dataclasses import dataclass

import numpy as np

from aips_bench.backtest.history import words
from aips_bench.backtest.history.grid import Grid, Ints, Mask
from aips_bench.backtest.history.header import column_kinds, find_header
from aips_bench.backtest.history.kinds import DATE, NUMBER, TEXT, kind_of
from aips_bench.errors import InputError
from aips_bench.wording import counted, listed, quoted


@dataclass(frozen=True, eq=False)
class Table:
    grid: Grid
    header: list[str]
    """Blank for a column without a name."""
    header_line: int | None
    cells: Ints
    lines: Ints
    kinds: list[int]
    """What each column mostly holds."""
    columns: list[int]
    """Those that have a name or an entry."""
    overlong: Mask
    """The rows with more cells than the header, which may have slipped sideways."""

    @property
    def empty_above(self) -> Ints:
        """For each row, the number of empty lines since the first."""
        empty = self.lines - np.searchsorted(self.grid.lines, self.lines)
        return np.asarray(empty - empty[0])

    def text(self, row: int, column: int) -> str:
        return self.grid.texts[self.cells[row, column]]

    def name(self, column: int) -> str:
        return self.header[column] or f"column {column + 1}"

    def names(self, columns: list[int], most: int = 8) -> str:
        return listed([quoted(self.name(column)) for column in columns], most)

    def place(self, row: int, column: int) -> str:
        name = f" ({quoted(self.header[column])})" if self.header[column] else ""
        return f"row {self.lines[row]}, column {column + 1}{name}"

    def refusal(self, problem: str) -> InputError:
        joint = "," if problem.startswith("row ") else ":"
        return InputError(f"{self.grid.file}{joint} {problem}.")

    def too_long(self, row: int) -> str:
        return (
            f"row {self.lines[row]} has more cells than the header. Put quotation marks around "
            "any cell that holds the separator, or set --separator or --header-row"
        )

    def find(self, wanted: str, flag: str) -> int:
        """A column by its name, or else by its number."""
        for same in (str, str.casefold):
            found = [c for c in self.columns if same(self.name(c)) == same(wanted.strip())]
            if len(found) > 1:
                raise self.refusal(f"several columns are {quoted(wanted)}. Give {flag} a number")
            if found:
                return found[0]
        if wanted in (str(column + 1) for column in self.columns):
            return int(wanted) - 1
        raise self.refusal(f"{flag} {quoted(wanted)} is none of {self.names(self.columns)}")


def as_table(grid: Grid, header_row: int | None, notes: list[str]) -> Table:
    at = find_header(grid, header_row)
    if at is None:
        header = [""] * grid.cells.shape[1]
        start = 0
        while start < len(grid.cells) and _is_remark(grid.row(start)):
            start += 1
        notes.append("The file has no header (--header-row).")
    else:
        header, start = grid.row(at), at
    if start:
        title = quoted(next(cell for cell in grid.row(0) if cell))
        notes.append(
            f"Skipped {counted(start, 'row')} above the table, from {title} (--header-row)."
        )
    rows = _body(grid, start + (at is not None), at, notes)
    if not len(rows):
        raise InputError(f"{grid.file} has no rows of numbers below its header.")
    cells, lines, widths = grid.cells[rows], grid.lines[rows], grid.widths[rows]
    width = int(np.bincount(widths).argmax() if at is None else grid.widths[at])
    kinds = column_kinds(grid, rows)
    if at is None and kinds[0] == TEXT:  # A row for each item, each as long as its life.
        width = len(header)
    overlong = np.count_nonzero(cells[:, width:], axis=1) > 0
    if at is not None and not any(header[width - 1 :]):
        # Where every row ends in a separator, the cell that slips lands under the blank name.
        overlong |= (widths > width) & (cells[:, width - 1] > 0)
    used = np.count_nonzero(cells[:, :width], axis=0)
    columns = [column for column in range(width) if used[column] or header[column]]
    if (short := widths <= columns[-1]).any():
        notes.append(
            f"Read the missing last cells of {counted(short.sum(), 'short row')} as blank, first "
            f"in row {lines[short.argmax()]}."
        )
    line = None if at is None else int(grid.lines[at])
    return Table(grid, header, line, cells, lines, kinds, columns, overlong)


def _body(grid: Grid, start: int, header: int | None, notes: list[str]) -> Ints:
    """Without units below the header, repeats of the header, and remarks at the foot."""
    first, end = start, len(grid.cells)
    while header is not None and first < min(end, start + 2) and _is_units(grid.row(first)):
        first += 1
    several = np.count_nonzero(grid.cells[start : start + 50].any(axis=0)) > 1
    while end > first + 1 and _is_remark(grid.row(end - 1)):
        if not several and grid.lines[end - 1] == grid.lines[end - 2] + 1:
            break  # In a single column, it may be a period's entry.
        end -= 1
    rows = np.arange(first, end)
    if header is not None and any(kind_of(cell) == TEXT for cell in grid.row(header)):
        rows = rows[(grid.cells[first:end] != grid.cells[header]).any(axis=1)]
    skipped = np.setdiff1d(np.arange(start, len(grid.cells)), rows, assume_unique=True)
    if len(skipped) and len(rows):
        lines = listed([str(line) for line in grid.lines[skipped]])
        notes.append(f"Skipped {counted(len(skipped), 'row')} of text without data: row {lines}.")
    return rows


def _is_units(row: list[str]) -> bool:
    cells = [cell for cell in row if cell not in ("", "-")]
    if any(kind_of(cell) != TEXT for cell in cells) or any(c[0] == "#" for c in cells):
        return False
    if row[0] and len(cells) == 1:  # Perhaps an item called M, with no entries.
        return words.says(words.UNIT, row[0]) and (len(row) == 1 or row[0][0] in "([")
    dashes = len(cells) < sum(map(bool, row))
    if not cells:
        return not row[0]
    return (all if dashes else any)(words.says(words.UNIT, cell) for cell in cells)


def _is_remark(row: list[str]) -> bool:
    cells = [cell for cell in row if cell]
    if row[0].startswith("# "):
        return not any(kind_of(cell) in (NUMBER, DATE) for cell in cells)
    if len(cells) <= 4 and words.says(words.FOOTER, row[0]):
        return NUMBER not in map(kind_of, cells)
    return len(cells) == 1 and kind_of(row[0]) == TEXT
