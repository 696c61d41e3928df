"""Add the hidden steps of each item's calculation to the XML of the sheet of orders.

A forecast takes hundreds of steps, which xlsxwriter would write slowly and hold all in memory.
"""

from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from xml.sax.saxutils import escape

from xlsxwriter.utility import xl_col_to_name

from aips_bench.export.layout import HEADER_ROW, CellValue, RowWriter
from aips_bench.export.subformulas import literal
from aips_bench.export.translation import RowFormulas

SHEET = "xl/worksheets/sheet1.xml"
_ROW_END = b"</row>"
_column_name = cache(xl_col_to_name)


def of_row(row: RowWriter, first: int, plan: RowFormulas, values: Sequence[CellValue]) -> bytes:
    """The cells from the column `first` on."""
    cells = []
    for column, ((_, formula), value) in enumerate(zip(plan.steps, values, strict=True), first):
        if formula is None:
            formula = literal(value := value or 0.0)
        if value is None:
            kind, stored = ' t="e"', "#N/A"
        else:
            kind, stored = (' t="b"', f"{value:d}") if type(value) is bool else ("", repr(value))
        place, text = f"{_column_name(column)}{row.row + 1}", escape(row.placed(formula))
        cells.append(f'<c r="{place}"{kind}><f>{text}</f><v>{stored}</v></c>')
    return "".join(cells).encode()


def added(sheet: bytes, steps: Iterable[bytes]) -> Iterator[bytes]:
    """`steps` has the cells of each item's row. They are its last, so they go before its end."""
    start = sheet.index(b'<row r="%d"' % (HEADER_ROW + 2))
    *rows, end = sheet[start:].split(_ROW_END)
    yield sheet[:start]
    for row, cells in zip(rows, steps, strict=True):
        yield row + cells + _ROW_END
    yield end
