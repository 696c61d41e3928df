"""A grid as named columns and rows of data, without the titles, units and footers around them."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import cached_property

import numpy as np

from aips_bench.backtest.history import words
from aips_bench.backtest.history.advice import answers, flags
from aips_bench.backtest.history.cells import (
    BLANK,
    DATE,
    MISSING,
    NUMBER,
    TEXT,
    kind_of,
    parse_number,
    whole_number,
    why_no_date,
)
from aips_bench.backtest.history.grid import Grid, Ints, Mask
from aips_bench.backtest.history.limits import MAX_ITEMS, require_within
from aips_bench.backtest.history.records import Reading
from aips_bench.errors import InputError
from aips_bench.wording import counted, listed, quoted

_TOP = 50
_SAMPLE = 200


@dataclass(frozen=True, eq=False)
class DataTable:
    """It carries the user's options and the notes on the reading, which every step needs."""

    grid: Grid
    reading: Reading
    notes: list[str]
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
    """The rows with more cells than the header, which may be shifted sideways."""

    @property
    def file(self) -> str:
        return self.grid.file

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

    def distinct(self, column: int) -> list[str]:
        return [self.grid.texts[code] for code in self.grid.distinct(self.cells[:, column])]

    def is_named(self, column: int, pattern: re.Pattern[str]) -> bool:
        return words.matches(pattern, self.header[column])

    def is_excluded(self, column: int) -> bool:
        return column in self._excluded

    @cached_property
    def _excluded(self) -> set[int]:
        return {column for pattern in self.reading.exclude for column in self.excluded_by(pattern)}

    def excluded_by(self, pattern: str) -> list[int]:
        """The columns of that name, or else those that match it, unless it is meant for items."""
        if exact := [column for column in self.columns if self.name(column) == pattern]:
            return exact
        found = [column for column in self.columns if fnmatchcase(self.name(column), pattern)]
        if not found:
            return []
        labels = {*self.of_kind(TEXT, self.columns), *self.matching(words.ITEM, self.columns)}
        for column in labels.union(self.item_columns()):
            if any(fnmatchcase(text, pattern) for text in self.distinct(column)):
                return []
        # In a wide table, 'd*' is meant for the doughnuts and not for the date.
        timed = [c for c in found if self.kinds[c] == DATE or words.names_time(self.header[c])]
        return [column for column in found if column not in timed] or found

    def item_columns(self) -> list[int]:
        """Those that the user gave."""
        return [self.find(name, "--item-column") for name in self.reading.item_columns]

    def item_name(self, codes: Ints) -> str:
        """From a row's cells in the columns of names. Blank if all of them are."""
        parts = [self.grid.texts[code] for code in codes.tolist()]
        return " / ".join(parts).strip() if any(parts) else ""

    def flags(self, flag: str, columns: list[int]) -> str:
        """The flag for each column, with its number where its name would not do."""

        def argument(column: int) -> str:
            name = self.header[column]
            usable = 0 < len(name) <= 60 and name.isprintable() and self.header.count(name) == 1
            return name if usable else str(column + 1)

        return flags(flag, map(self.name if flag == "--exclude" else argument, columns))

    def matching(self, pattern: re.Pattern[str], columns: Iterable[int]) -> list[int]:
        return [column for column in columns if self.is_named(column, pattern)]

    def of_kind(self, kind: int, columns: Iterable[int]) -> list[int]:
        return [column for column in columns if self.kinds[column] == kind]

    def others(self, taken: Iterable[int | None]) -> list[int]:
        return sorted(set(self.columns).difference(taken))

    def available(self, taken: Iterable[int | None]) -> list[int]:
        return [column for column in self.others(taken) if not self.is_excluded(column)]

    def note(self, sentence: str) -> None:
        self.notes.append(sentence)

    def error(self, problem: str) -> InputError:
        joint = "," if problem.startswith("row ") else ":"
        return InputError(f"{self.file}{joint} {problem}.")

    def cell_error(self, row: int, column: int, problem: str) -> InputError:
        return self.error(f"{self.place(row, column)}: {problem}")

    def header_error(self, column: int, problem: str) -> InputError:
        return self.error(f"row {self.header_line}, column {column + 1}: {problem}")

    def require_no_overlong_row(self) -> None:
        if self.overlong.any():
            raise self.error(self.too_long(int(self.overlong.argmax())))

    def require_item_count(self, count: int) -> None:
        require_within(self.file, count, MAX_ITEMS, "items")

    def is_total_or_remark(self, row: int) -> bool:
        """Whether a row without a date is a total or a remark, and so no period."""
        cells = [self.grid.texts[code] for code in self.cells[row].tolist() if code]
        if any(words.matches(words.PART_TOTAL, cell) for cell in cells[:20]):
            return True
        return not any(kind_of(cell) == NUMBER for cell in cells)

    def note_ignored_rows(self, ignored: Mask) -> None:
        if ignored.any():
            lines = listed([str(line) for line in self.lines[ignored]])
            self.note(f"Skipped {counted(ignored.sum(), 'row')} of totals or remarks: row {lines}.")

    def note_empty_lines(self) -> None:
        if empty := self.empty_above[-1]:
            self.note(f"Skipped {counted(empty, 'empty line')} between rows.")

    def no_date(self, row: int, column: int) -> str:
        text, place = self.text(row, column), self.place(row, column)
        if not text:
            return f"{place}: the date is missing. Fill it in, in every row, or set --date-column"
        return f"{place}: {why_no_date(text, '--date-column or --date-order', self.header[column])}"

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
                options = [f"{flag} {column + 1}" for column in found]
                raise self.error(f"several columns are {quoted(wanted)}. Set {answers(options)}")
            if found:
                return found[0]
        if wanted in (str(column + 1) for column in self.columns):
            return int(wanted) - 1
        raise self.error(f"{flag} {quoted(wanted)} is none of {self.names(self.columns)}")


def as_table(grid: Grid, reading: Reading, notes: list[str]) -> DataTable:
    at = _find_header(grid, reading.header_row)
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
    rows = _data_rows(grid, start + (at is not None), at, notes)
    if not len(rows):
        raise InputError(f"{grid.file} has no rows of numbers below its header.")
    cells, lines, widths = grid.cells[rows], grid.lines[rows], grid.widths[rows]
    width = int(np.bincount(widths).argmax() if at is None else grid.widths[at])
    kinds = _column_kinds(grid, rows)
    if at is None and kinds[0] == TEXT:  # A row for each item, each as long as its history.
        width = len(header)
    overlong = np.count_nonzero(cells[:, width:], axis=1) > 0
    if at is not None and not any(header[width - 1 :]):
        # Where every row ends in a separator, a shifted cell lands under the blank name.
        overlong |= (widths > width) & (cells[:, width - 1] > 0)
    used = np.count_nonzero(cells[:, :width], axis=0)
    columns = [column for column in range(width) if used[column] or header[column]]
    if (short := widths <= columns[-1]).any():
        notes.append(
            f"Read the missing last cells of {counted(short.sum(), 'short row')} as blank, first "
            f"in row {lines[short.argmax()]}."
        )
    line = None if at is None else int(grid.lines[at])
    return DataTable(grid, reading, notes, header, line, cells, lines, kinds, columns, overlong)


def _data_rows(grid: Grid, start: int, header: int | None, notes: list[str]) -> Ints:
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
        return words.matches(words.UNIT, row[0]) and (len(row) == 1 or row[0][0] in "([")
    dashes = len(cells) < sum(map(bool, row))
    if not cells:
        return not row[0]
    return (all if dashes else any)(words.matches(words.UNIT, cell) for cell in cells)


def _is_remark(row: list[str]) -> bool:
    cells = [cell for cell in row if cell]
    if row[0].startswith("# "):
        return not any(kind_of(cell) in (NUMBER, DATE) for cell in cells)
    if len(cells) <= 4 and words.matches(words.FOOTER, row[0]):
        return NUMBER not in map(kind_of, cells)
    return len(cells) == 1 and kind_of(row[0]) == TEXT


def _column_kinds(grid: Grid, rows: Ints) -> list[int]:
    """What each column mostly holds, in a sample of the rows."""
    sample = rows[np.linspace(0, len(rows) - 1, min(len(rows), _SAMPLE)).astype(int)]
    kinds = grid.map(kind_of, grid.cells[sample], np.int8)
    counts = np.array([(kinds == kind).sum(axis=0) for kind in (BLANK, NUMBER, DATE, TEXT)])
    counts[BLANK] = 0
    return counts.argmax(axis=0).tolist()


def _find_header(grid: Grid, line: int | None) -> int | None:
    """Its position among the grid's rows. `line` is the user's choice."""
    if line is not None:
        if line and line not in grid.lines:
            raise InputError(f"{grid.file}: --header-row {line} is an empty row, or past the end.")
        return int(np.searchsorted(grid.lines, line)) if line else None
    count = len(grid.cells)
    kinds = _column_kinds(grid, np.arange(min(count // 2, _TOP), count))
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
        return max(above, key=lambda at: (_header_score(grid.row(at)), at))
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
    if kind_of(label) == TEXT and words.is_header_word(label):
        return False
    return not (kind_of(row[0]) != NUMBER and _counts_up(row[1:]))


def _counts_up(cells: list[str]) -> bool:
    numbers = [number for number in map(whole_number, cells) if number is not None]
    if len(numbers) < 4:
        return False
    steps = np.diff(numbers)
    compact_dates = min(numbers) > 190000 and ((steps > 0).all() or (steps < 0).all())
    return bool(compact_dates or (steps == 1).all())


def _header_score(row: list[str]) -> float:
    """Names are distinct and not numbers, where group names repeat and units are well known."""
    names = {cell for cell in row[:_SAMPLE] if not words.matches(words.UNIT, cell)}
    known = any(map(words.is_header_word, row[:_SAMPLE]))
    return sum(0.5 if kind_of(name) == NUMBER else 1 for name in names) + 0.75 * known


def _require_no_codes(grid: Grid, first: int, kinds: list[int]) -> None:
    """A row of item codes looks like a row of quantities, except for its size."""
    if DATE in kinds or len(grid.cells) < first + 3:
        return
    cells = grid.cells[first : first + _SAMPLE]
    values = np.nan_to_num(grid.map(lambda text: parse_number(text)[0], cells, float))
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


def best_name_column(table: DataTable, choices: list[int]) -> int:
    """The column that tells most items apart. Names change, so a full code beats them."""
    filled = {column: np.count_nonzero(table.cells[:, column]) for column in choices}
    codes = table.matching(words.CODE, choices)
    coded = max((filled[column] for column in codes), default=-1)

    def score(column: int) -> tuple[bool, int, int, bool]:
        beaten = words.matches(words.WORDED, table.header[column]) and filled[column] <= coded
        distinct = np.count_nonzero(table.grid.distinct(table.cells[:, column]))
        return not beaten, int(distinct), int(filled[column]), column in codes

    return max(choices, key=score)
