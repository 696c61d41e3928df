"""The sheet Sales: recent demand, a row for each item whose rule reads it, growing to the right.

An item's sales run without a gap from its first column, so counting them finds the newest.
"""

from collections.abc import Sequence
from typing import Any

from xlsxwriter.utility import xl_col_to_name, xl_range, xl_rowcol_to_cell

from aips_bench.export import layout
from aips_bench.export.layout import HEADER_ROW, ITEM, NO_NOTE, SALES_ROW, cell
from aips_bench.export.rules import TunedRule, shared_period

NAME = "Sales"
_NOTE, _FILLED, _NEXT, _LABEL, _FIRST = range(1, 6)
_LAST = layout.MAX_COLUMNS - 1
_PERIODS_AHEAD = 60
"""So many empty columns get a header."""
_SHOWN_AT_FIRST = 6
_INSTRUCTIONS = (
    "After each {period}, type every item's sales into the next empty column, with 0 for none.",
    "Add any demand that found no stock. Keep the rows in their order.",
)
_TEXT, _NEGATIVE = "Sales: a cell is not a number", "Sales: a number is negative"
_GAP, _BEHIND = "Sales: a cell is left empty", "Sales: fill in column "
_MOVED, _TOO_FEW = "Sales: its row was moved", "Sales: needs {} periods"


def _fixed(column: int) -> str:
    return f"${xl_col_to_name(column)}${SALES_ROW}"


class SalesSheet:
    """In formulas for the sheet of orders, `SALES_ROW` stands for the item's row here."""

    def __init__(self, rules: Sequence[TunedRule]) -> None:
        self._rules = [rule for rule in rules if rule.history]
        self.rows = {rule.item: row for row, rule in enumerate(self._rules, HEADER_ROW + 1)}
        self._next = _FIRST + max((rule.history for rule in rules), default=0)
        """The first empty column. Shorter histories start further right."""
        self._any_filled = any(rule.recent_demand for rule in self._rules)

    @property
    def cells(self) -> int:
        return sum(_FIRST + rule.history for rule in self._rules)

    filled = f"{NAME}!{_fixed(_FILLED)}"
    note = (
        f'IFERROR(IF(EXACT({NAME}!{_fixed(ITEM)},{cell(ITEM)}),{NAME}!{_fixed(_NOTE)},"{_MOVED}"),'
        f'"{_MOVED}")'
    )

    def demand(self, rule: TunedRule, position: int) -> str:
        """An entry of `recent_demand`, with {0} for `filled`."""
        return f"INDEX({NAME}!{self._span(rule)},1,{{0}}-{rule.history - 1 - position})"

    def _span(self, rule: TunedRule) -> str:
        return f"{_fixed(self._next - rule.history)}:{_fixed(_LAST)}"

    def first_note(self, rule: TunedRule) -> str:
        """As the file is written. Without any recent demand, the planner must supply it."""
        is_ready = rule.recent_demand or not rule.history
        return NO_NOTE if is_ready else _TOO_FEW.format(rule.history)

    def write(self, sheet: Any, styles: dict[str, Any]) -> None:
        self._write_frame(sheet, styles)
        for rule in self._rules:
            self._write_row(layout.RowWriter(sheet, styles, *[self.rows[rule.item]] * 2), rule)

    def _write_frame(self, sheet: Any, styles: dict[str, Any]) -> None:
        first_label, *other_labels = {rule.last_period for rule in self._rules}
        newest = None if other_labels else first_label
        period, last_row = shared_period(self._rules), HEADER_ROW + len(self._rules)
        sheet.set_column(ITEM, ITEM, layout.width([rule.item for rule in self._rules]))
        sheet.set_column(_NOTE, _NOTE, layout.NOTE_WIDTH)
        sheet.set_column(_FILLED, _NEXT, 10, None, {"hidden": True})
        sheet.set_column(_LABEL, _LABEL, 14, None, {"hidden": not other_labels})
        sheet.set_column(_FIRST, _LAST, 11)
        sheet.write_string(0, ITEM, "Recent sales", styles["title"])
        for row, text in enumerate(_INSTRUCTIONS, start=1):
            # Merged and wrapped, since the frozen columns would cut off a longer line.
            sheet.set_row(row, 34)
            sheet.merge_range(row, ITEM, row, _NOTE, text.format(period=period), styles["prose"])

        furthest = f"=MAX({xl_range(HEADER_ROW + 1, _NEXT, last_row, _NEXT)})"
        sheet.write_formula(HEADER_ROW - 1, _NEXT, furthest, None, max(map(self._end, self._rules)))

        word = period.capitalize()
        headers = ["Item", "Note", "Periods filled", "Next column", f"{word} 0"]
        offsets = range(_FIRST + 1 - self._next, _PERIODS_AHEAD + 1)
        headers += [f"{word} {n:+}" if n else newest or f"{word} 0" for n in offsets]
        for column, header in enumerate(headers):
            style = "over text" if column in (ITEM, _NOTE, _LABEL) else "over numbers"
            layout.write_text(sheet, HEADER_ROW, column, header, styles[style])
        start = self._next if self._any_filled else _FIRST
        left = max(_NOTE + 1, start - _SHOWN_AT_FIRST)
        sheet.freeze_panes(HEADER_ROW + 1, _NOTE + 1, HEADER_ROW + 1, left)
        sheet.set_selection(HEADER_ROW + 1, start, HEADER_ROW + 1, start)

        sheet.data_validation(HEADER_ROW + 1, _FIRST, last_row, _LAST, dict(layout.QUANTITY))
        # A colour for a range takes no cells, and reaches as far as anyone types.
        to_type = {"type": "formula", "criteria": "=TRUE", "format": styles["to type"]}
        sheet.conditional_format(HEADER_ROW + 1, self._next, last_row, _LAST, to_type)
        sheet.ignore_errors({"number_stored_as_text": f"A1:{xl_col_to_name(_LAST)}{last_row + 1}"})

    def _write_row(self, writer: layout.RowWriter, rule: TunedRule) -> None:
        span, filled, first = self._span(rule), cell(_FILLED), self._next - rule.history
        furthest = xl_rowcol_to_cell(HEADER_ROW - 1, _NEXT, True, True)
        empty = f'SUBSTITUTE(ADDRESS(1,{cell(_NEXT)},4),"1","")'
        tests = {
            f"COUNT({span})<{filled}": f'"{_TEXT}"',
            f"MIN({span})<0": f'"{_NEGATIVE}"',
            f"COUNT(INDEX({span},1,1):INDEX({span},1,MAX(1,{filled})))<{filled}": f'"{_GAP}"',
            f"{filled}<{rule.history}": f'"{_TOO_FEW.format(rule.history)}"',
            f"{cell(_NEXT)}<{furthest}": f'"{_BEHIND}"&{empty}',
        }
        note = "".join(f"IF({test},{text}," for test, text in tests.items())
        writer.text(ITEM, rule.item)
        writer.formula(_NOTE, f'{note}"{NO_NOTE}"{")" * len(tests)}', self.first_note(rule), "note")
        writer.formula(_FILLED, f"COUNTA({span})", len(rule.recent_demand))
        writer.formula(_NEXT, f"COLUMN(INDEX({span},1,{filled}+1))", self._end(rule))
        writer.text(_LABEL, rule.last_period or "")
        writer.blank(range(_FIRST, first), "unused")
        writer.blank(range(first + len(rule.recent_demand), self._next), "input")
        for column, demand in enumerate(rule.recent_demand, first):
            writer.number(column, demand)

    def _end(self, rule: TunedRule) -> int:
        """The item's first empty column, counted from 1."""
        return self._next + 1 - rule.history + len(rule.recent_demand)
