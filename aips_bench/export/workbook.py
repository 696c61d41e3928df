"""The export as a spreadsheet: a row for each item, with a live formula for its order."""

import io
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import xlsxwriter

from aips_bench.errors import InputError
from aips_bench.export import layout
from aips_bench.export.destinations import BLANK_CHECKSUM, workbook_with_checksum
from aips_bench.export.layout import HEADER_ROW, ITEM, ORDER, ROW, STOCK, Columns, cell
from aips_bench.export.rules import TunedRule, require_one_rule_each
from aips_bench.export.subformulas import literal
from aips_bench.export.translation import CellValue, NoFormula, RowFormulas, row_formulas

MAX_CELLS = 3_000_000
"""With at least eight cells an item, this also keeps within Excel's rows."""
_BAD_INPUT, _NO_ORDER = "Check what you typed", "The rule gives no order"
_NO_FORMULA = "Use the Python export"


@dataclass(frozen=True)
class Spreadsheet:
    content: bytes = field(repr=False)
    notes: tuple[str, ...]
    """Which rules have a row but no formula, and why."""


def spreadsheet(rules: Sequence[TunedRule]) -> Spreadsheet:
    require_one_rule_each(rules)
    columns = Columns(rules)
    plans = _plan_rows(rules, columns)
    steps = [0 if isinstance(plan, str) else len(plan.steps) for plan in plans]
    if (cells := sum(steps) + len(rules) * columns.first_step) > MAX_CELLS:
        raise InputError(
            f"The spreadsheet would have {cells:,} cells, and the limit is {MAX_CELLS:,}. "
            "Export fewer items at a time, or use the Python export."
        )
    notes = tuple(dict.fromkeys(plan for plan in plans if isinstance(plan, str)))

    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        book.set_custom_property("aips-bench schema", 1)
        book.set_custom_property("aips-bench checksum", BLANK_CHECKSUM)
        sheet, styles = book.add_worksheet("Orders"), layout.styles(book)
        layout.write_frame(sheet, styles, columns, rules, max(steps))
        for row, (rule, plan) in enumerate(zip(rules, plans, strict=True), start=HEADER_ROW + 1):
            writer = _RowWriter(sheet, styles, columns, row)
            writer.write_rule(rule)
            if isinstance(plan, str):
                writer.write_no_formula()
            else:
                writer.write_formulas(rule, plan)
        layout.write_about(book.add_worksheet("About"), styles, rules, notes)
    return Spreadsheet(workbook_with_checksum(content.getvalue()), notes)


def _plan_rows(rules: Sequence[TunedRule], columns: Columns) -> list[RowFormulas | str]:
    """For each rule its formulas, or else why it has none."""
    known: dict[object, RowFormulas | str] = {}
    plans = []
    for rule in rules:
        state = columns.state(rule).values()
        key = (rule.policy, rule.system.orders, *state, tuple(v >= 0 for v in rule.values))
        if key not in known:
            try:
                known[key] = row_formulas(rule, columns)
            except NoFormula as cause:
                known[key] = (
                    f"The spreadsheet has no formula for items with the rule {rule.policy.name}: "
                    f"{cause}. The Python export gives their orders."
                )
        plans.append(known[key])
    return plans


@dataclass(frozen=True)
class _RowWriter:
    sheet: Any
    styles: dict[str, Any]
    columns: Columns
    row: int

    def write_rule(self, rule: TunedRule) -> None:
        sheet, columns, row = self.sheet, self.columns, self.row
        layout.write_text(sheet, row, ITEM, rule.item, self.styles["name"])
        layout.write_text(sheet, row, columns.rule, rule.policy.name, self.styles["name"])
        sheet.write_number(row, columns.lead_time, rule.system.lead_time)
        if rule.system.shelf_life is not None:
            sheet.write_number(row, columns.options["shelf_life"], rule.system.shelf_life)
        if rule.system.capacity is not None:
            self._number(columns.options["capacity"], rule.system.largest_order)
        for name, value in rule.params.items():
            self._number(columns.parameters[name], value)

    def write_no_formula(self) -> None:
        self._formula(ORDER, "NA()", None, "order")
        for column in range(STOCK, self.columns.note):
            self.sheet.write_blank(self.row, column, None, self.styles["unused"])
        self.sheet.write_string(self.row, self.columns.note, _NO_FORMULA, self.styles["note"])

    def write_formulas(self, rule: TunedRule, plan: RowFormulas) -> None:
        columns, valid = self.columns, cell(self.columns.input_valid)
        order, steps = plan.values(list(rule.params.values()), rule.system.largest_order)
        self._formula(ORDER, f"IF({valid},{plan.order},NA())", order, "order")
        for column in columns.state(rule).values():
            if column == STOCK and rule.takes_ages:
                self._formula(STOCK, columns.stock_from_ages(rule), 0, "sum")
            else:
                self.sheet.write_number(self.row, column, 0, self.styles["input"])
        for column in columns.unused(rule):
            self.sheet.write_blank(self.row, column, None, self.styles["unused"])
        note = f'IF({valid},IF(ISERROR({cell(ORDER)}),"{_NO_ORDER}"," "),"{_BAD_INPUT}")'
        self._formula(columns.note, note, _NO_ORDER if order is None else " ", "note")
        self._formula(columns.input_valid, columns.input_check(rule), True)
        for index, ((_, formula), value) in enumerate(zip(plan.steps, steps, strict=True)):
            if formula is None:
                self._number(columns.first_step + index, value or 0)
            else:
                self._formula(columns.first_step + index, formula, value)

    def _number(self, column: int, value: float) -> None:
        if float(f"{value:.15g}") == value:
            self.sheet.write_number(self.row, column, value)
        else:  # A plain cell would lose the last digits, when written or when saved again.
            self._formula(column, literal(value), value)

    def _formula(self, column: int, formula: str, value: CellValue | str, style: str = "") -> None:
        # LibreOffice trusts stored values, and recalculates only what an edit reaches.
        stored = "#N/A" if value is None else value
        text = "=" + formula.replace(ROW, str(self.row + 1))
        self.sheet.write_formula(self.row, column, text, self.styles.get(style), stored)
