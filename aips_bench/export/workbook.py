"""The export as a spreadsheet: a row for each item, with a live formula for its order."""

import io
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial

import xlsxwriter

from aips_bench.errors import InputError
from aips_bench.export import layout, sales_sheet, step_cells
from aips_bench.export.destinations import BLANK_CHECKSUM, workbook_with_checksum
from aips_bench.export.layout import (
    HEADER_ROW,
    ITEM,
    NO_NOTE,
    ORDER,
    STOCK,
    CellValue,
    Columns,
    RowWriter,
    cell,
)
from aips_bench.export.rules import TunedRule, require_one_rule_each
from aips_bench.export.sales_sheet import SalesSheet
from aips_bench.export.translation import NoFormula, RowFormulas, row_formulas

MAX_CELLS = 5_000_000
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
    columns, sales = Columns(rules), SalesSheet(rules)
    plans = _plan_rows(rules, columns, sales)
    steps = [0 if isinstance(plan, str) else len(plan.steps) for plan in plans]
    if (cells := sum(steps) + len(rules) * columns.first_step + sales.cells) > MAX_CELLS:
        raise InputError(
            f"The spreadsheet would have {cells:,} cells, and the limit is {MAX_CELLS:,}. "
            "Export fewer items at a time, or use the Python export."
        )
    notes = tuple(dict.fromkeys(plan for plan in plans if isinstance(plan, str)))

    content = io.BytesIO()
    hidden: list[Callable[[], bytes]] = []
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        book.set_custom_property("aips-bench schema", 1)
        book.set_custom_property("aips-bench checksum", BLANK_CHECKSUM)
        sheet, styles = book.add_worksheet("Orders"), layout.styles(book)
        layout.write_frame(sheet, styles, columns, rules, max(steps))
        for row, (rule, plan) in enumerate(zip(rules, plans, strict=True), start=HEADER_ROW + 1):
            writer = RowWriter(sheet, styles, row, sales.rows.get(rule.item, 0))
            _write_rule(writer, columns, rule)
            if isinstance(plan, str):
                _write_no_formula(writer, columns)
                hidden.append(bytes)
            else:
                order, values = plan.values(rule)
                _write_formulas(writer, columns, sales, rule, plan.order, order)
                hidden.append(partial(step_cells.of_row, writer, columns.first_step, plan, values))
        if sales.rows:
            sales.write(book.add_worksheet(sales_sheet.NAME), styles)
        layout.write_about(book.add_worksheet("About"), styles, rules, notes)
    with_steps = partial(step_cells.added, steps=(make() for make in hidden))
    finished = workbook_with_checksum(content.getvalue(), step_cells.SHEET, with_steps)
    return Spreadsheet(finished, notes)


def _plan_rows(
    rules: Sequence[TunedRule], columns: Columns, sales: SalesSheet
) -> list[RowFormulas | str]:
    """For each rule its formulas, or else why it has none."""
    known: dict[object, RowFormulas | str] = {}
    plans = []
    for rule in rules:
        state = columns.state(rule).values()
        signs = tuple(value >= 0 for value in rule.values)
        key = (rule.policy, rule.system.orders, rule.system.inputs, *state, signs)
        if key not in known:
            try:
                known[key] = row_formulas(rule, columns, sales)
            except NoFormula as cause:
                known[key] = (
                    f"The spreadsheet has no formula for items with the rule {rule.policy.name}: "
                    f"{cause}. The Python export gives their orders."
                )
        plans.append(known[key])
    return plans


def _write_rule(row: RowWriter, columns: Columns, rule: TunedRule) -> None:
    row.text(ITEM, rule.item)
    row.text(columns.rule, rule.policy.name)
    row.number(columns.lead_time, rule.system.lead_time)
    if rule.system.shelf_life is not None:
        row.number(columns.options["shelf_life"], rule.system.shelf_life)
    if rule.system.capacity is not None:
        row.number(columns.options["capacity"], rule.system.largest_order)
    for name, value in rule.params.items():
        row.number(columns.parameters[name], value)
    if tested := layout.tested(rule):
        row.text(columns.tested, tested, "remark")


def _write_no_formula(row: RowWriter, columns: Columns) -> None:
    row.formula(ORDER, "NA()", None, "order")
    row.blank(range(STOCK, columns.note), "unused")
    row.text(columns.note, _NO_FORMULA, "note")


def _write_formulas(
    row: RowWriter,
    columns: Columns,
    sales: SalesSheet,
    rule: TunedRule,
    formula: str,
    order: CellValue,
) -> None:
    valid, sales_note = cell(columns.input_valid), sales.first_note(rule)
    is_valid = sales_note == NO_NOTE
    row.formula(ORDER, f"IF({valid},{formula},NA())", order if is_valid else None, "order")
    for column in columns.state(rule).values():
        if column == STOCK and rule.takes_ages:
            row.formula(STOCK, columns.stock_from_ages(rule), 0, "sum")
        else:
            row.number(column, 0, "input")
    row.blank(columns.unused(rule), "unused")

    cause = f'"{_BAD_INPUT}"'
    if rule.history:
        row.formula(columns.sales_note, sales.note, sales_note)
        cause = f'IF({cell(columns.sales_note)}="{NO_NOTE}",{cause},{cell(columns.sales_note)})'
    note = f'IF({valid},IF(ISERROR({cell(ORDER)}),"{_NO_ORDER}","{NO_NOTE}"),{cause})'
    row.formula(columns.note, note, _NO_ORDER if is_valid and order is None else sales_note, "note")
    row.formula(columns.input_valid, columns.input_check(rule), is_valid)
