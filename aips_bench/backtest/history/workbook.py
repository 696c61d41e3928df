"""The sheets of an xlsx workbook."""

import io
import re
import zipfile
import zlib
from collections.abc import Callable
from typing import Any
from xml.etree import ElementTree

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from aips_bench.backtest.history.cells import UNCALCULATED, is_number
from aips_bench.backtest.history.grid import Grid, as_cell, build_grid
from aips_bench.backtest.history.limits import MAX_CELLS, MAX_UNPACKED_BYTES, require_within
from aips_bench.errors import InputError
from aips_bench.wording import listed, quoted

_FILLED_CELL = re.compile(rb"""<(?:\w+:)?c\s[^<>]*?\br=["']([A-Z]+)(\d{1,9})["'][^<>]*(?<!/)>""")
_CELL = re.compile(rb"<((?:\w+:)?)c(\s[^<>]*)(?<!/)>((?:[^<]|<(?!/?\1c[\s>]))*+)</\1c>")
_DAMAGED = (
    zipfile.BadZipFile,
    zlib.error,
    CalamineError,
    ElementTree.ParseError,
    EOFError,
    RuntimeError,
    ValueError,
)


def workbook_grid(
    file: str, content: bytes, sheet: str | None, fits: Callable[[Grid], bool], notes: list[str]
) -> Grid:
    """The sheet named, or else the only visible one that `fits`."""
    try:
        book = CalamineWorkbook.from_filelike(_prepared(file, content))
        sheets = [entry for entry in book.sheets_metadata if entry.typ == SheetTypeEnum.WorkSheet]
        names = [entry.name for entry in sheets]
        if sheet is not None:
            return _grid(file, book, _named(file, sheet, names))
        visible = [entry.name for entry in sheets if entry.visible == SheetVisibleEnum.Visible]
        fitting: list[Grid] = []
        for name in visible or names:
            grid = _grid(file, book, name)
            if len(names) == 1 or fits(grid):
                fitting.append(grid)
            if len(fitting) > 1:
                break
    except _DAMAGED as error:
        raise InputError(f"{file} is a damaged workbook ({error}). Save it again.") from None
    except BaseException as error:
        # calamine's own panics derive from BaseException, and their class cannot be imported.
        if not isinstance(error, OverflowError) and type(error).__name__ != "PanicException":
            raise
        raise InputError(
            f"{file} has a cell that cannot be read ({error}). Look for a large number that is "
            "formatted as a date or a duration, or save the sheet as CSV."
        ) from None
    choices = listed([quoted(name) for name in names], 10)
    if len(fitting) != 1:
        problem = "several sheets" if fitting else "no sheet"
        raise InputError(
            f"{file} has {problem} with such a table. Choose one of {choices} with --sheet, or "
            "save it on its own."
        )
    if len(names) > 1:
        notes.append(f"Of the sheets {choices}, only one shows a table of numbers (--sheet).")
    return fitting[0]


def _named(file: str, wanted: str, names: list[str]) -> str:
    for name in names:
        if name.strip().casefold() == wanted.strip().casefold():
            return name
    if wanted in map(str, range(1, len(names) + 1)):
        return names[int(wanted) - 1]
    choices = listed([quoted(name) for name in names], 10)
    raise InputError(f"{file} has no sheet {quoted(wanted)}. --sheet may be: {choices}.")


def _grid(file: str, book: CalamineWorkbook, name: str) -> Grid:
    sheet = book.get_sheet_by_name(name)
    rows = sheet.to_python(skip_empty_area=False)
    _fill_down(rows, sheet.merged_cell_ranges or [])
    cells = ((line, list(map(as_cell, row))) for line, row in enumerate(rows, 1))
    return build_grid(file, f"xlsx, sheet {quoted(name)}", None, cells)


def _fill_down(
    rows: list[list[Any]], merged: list[tuple[tuple[int, int], tuple[int, int]]]
) -> None:
    """A merged cell labels each of its rows. A quantity must not be counted for each of them."""
    runs: dict[int, list[range]] = {}
    for (top, column), (bottom, _) in merged:
        if top < min(bottom, len(rows) - 1) and column < len(rows[top]):
            runs.setdefault(column, []).append(range(top, min(bottom + 1, len(rows))))
    for column, spans in runs.items():
        covered = sum(map(len, spans))
        if covered > len(rows):
            raise ValueError("merged cells overlap")
        for span in spans:
            value = rows[span[0]][column]
            if 2 * covered > len(rows) or not is_number(str(value)):
                for row in span[1:]:
                    if any(cell != "" for cell in rows[row]):
                        rows[row][column] = value


def _prepared(file: str, content: bytes) -> io.BytesIO:
    """Checked for size, and with text in the cells that calamine would misreport.

    It gives errors and formulas without a result as blanks, and drops the zeros that a format
    such as 00000 puts before a code.
    """
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        size = sum(member.file_size for member in archive.infolist())
        require_within(file, size, MAX_UNPACKED_BYTES, "bytes when unpacked", "Save it as CSV")
        if "xl/workbook.xml" not in archive.namelist():
            raise InputError(f"{file} is no xlsx workbook. Unpack it, or save it as xlsx or CSV.")
        parts = {}
        for member in archive.infolist():
            with archive.open(member) as stream:
                parts[member.filename] = stream.read(member.file_size)
    padding = _padding(parts.get("xl/styles.xml", b"<none/>"))
    # Programs that cannot calculate store 0 as each result, and ask for this.
    stale = re.search(rb"""fullCalcOnLoad=["'](1|true)""", parts["xl/workbook.xml"]) is not None
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, part in parts.items():
            if b"sheetData" in part:
                _require_small(file, part)
                if padding or re.search(rb"""t=["']e["']|[<:]f[\s>/]""", part):
                    part = _CELL.sub(lambda cell: _as_shown(cell, padding, stale), part)
            archive.writestr(name, part)
    packed.seek(0)
    return packed


def _require_small(file: str, sheet: bytes) -> None:
    """calamine allocates the whole rectangle, however few of its cells are filled."""
    columns, height, width = {b"A"}, 0, 0
    for cell in _FILLED_CELL.finditer(sheet):
        columns.add(cell[1])
        height = max(height, int(cell[2]))
    for letter in max(columns, key=lambda letters: (len(letters), letters))[:8]:
        width = 26 * width + letter - ord("A") + 1
    fix = "Clear any stray cells far from the table"
    require_within(file, height * width, MAX_CELLS, "cells in a sheet's range", fix)


def _padding(styles: bytes) -> dict[bytes, int]:
    """The number of digits shown, for each style that pads with zeros."""
    root = ElementTree.fromstring(styles)
    codes = {f.get("numFmtId"): f.get("formatCode", "") for f in root.iterfind("{*}numFmts/*")}
    formats = [codes.get(style.get("numFmtId"), "") for style in root.iterfind("{*}cellXfs/*")]
    return {b"%d" % at: len(f) for at, f in enumerate(formats) if re.fullmatch("0{2,30}", f)}


def _as_shown(cell: re.Match[bytes], padding: dict[bytes, int], stale: bool) -> bytes:
    prefix, attributes, inside = cell.groups()
    known = dict(re.findall(rb"""(\w+)=["']([^"']*)""", attributes))
    kind, value = known.get(b"t", b"n"), re.search(rb"[<:]v>([^<]+)<", inside)
    no_result = not value or (stale and value[1] == b"0")
    if kind == b"e":
        text = value[1] if value else b"#ERROR"
    elif kind == b"n" and no_result and re.search(rb"[<:]f[\s>/]", inside):
        text = UNCALCULATED.encode()
    elif kind == b"n" and value and value[1].isdigit() and known.get(b"s") in padding:
        text = value[1].zfill(padding[known[b"s"]])
    else:
        return cell[0]
    place = b' r="%s"' % known[b"r"] if b"r" in known else b""
    return b'<%sc%s t="str"><%sv>%s</%sv></%sc>' % (prefix, place, prefix, text, prefix, prefix)
