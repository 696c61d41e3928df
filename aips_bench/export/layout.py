"""How the spreadsheet is laid out: its columns, header, instructions, colours and validation."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from xlsxwriter.utility import xl_col_to_name

from aips_bench.export.rules import TunedRule, shared_period
from aips_bench.export.subformulas import literal
from aips_bench.policy.inputs import ON_HAND, PIPELINE, STOCK_BY_AGE
from aips_bench.simulation.system import System
from aips_bench.wording import assignments

ITEM, ORDER, STOCK = 0, 1, 2
ROW, SALES_ROW = "#", "§"
"""These stand for the number of the row in a formula, and of the item's row in the sheet Sales."""
HEADER_ROW = 3
MAX_COLUMNS = 16_384
NO_NOTE, NOTE_WIDTH = " ", 29
QUANTITY = {"validate": "decimal", "criteria": ">=", "value": 0}
QUANTITY |= {"error_title": "Not a quantity", "error_message": "Type a number of 0 or more."}
_INSTRUCTIONS = (
    "Once a {period}, type each item's stock and open orders into the yellow cells.",
    "The green column then gives the order. The sheet About says more.",
)
_BEFORE = "Count the stock before this period's delivery, which goes under Due this period."
_AFTER = "Where an item has no yellow cell for Due this period, count that delivery as stock."
_ABOUT = {
    "Open orders": "Put each order under the period in which it arrives. An empty cell counts as "
    "0. Grey cells do not apply to the item's lead time, and stay empty.",
    "Order now": "The rule's order for what you typed. The sheet starts with no stock and nothing "
    "on order. Where orders are whole units, a half goes to the even number.",
    "Errors": "An error in place of an order means that the stock is missing, that a quantity is "
    "text, negative or in a grey cell, or that the rule gives no order. The Note says which.",
    "Parameters": "The columns after Lead time hold the tuned values, and the formula follows "
    "them if you change them. It does not follow Lead time: for another one, tune again.",
    "Hidden columns": "The steps of the calculation are folded away on the right. To sort, use the "
    "arrows in the header, which keep each row together. The factor 0.9999 in the steps changes "
    "no number: it stops the spreadsheet from taking nearly equal numbers as equal.",
}
_BY_AGE = "Where Expires cells are yellow, type the stock there: Stock on hand adds them up."
_ABOUT_SHELF_LIFE = (
    "In how many periods a unit can be sold, counting that of its delivery. Do not count expired "
    "units as stock. The formula does not follow this column: for another shelf life, tune again."
)
_ABOUT_AGES = (
    "Some rules look at the age of the stock. Put each unit under the last period in which it can "
    "be sold. An empty cell counts as 0, but at least one must be filled in. Do not type over such "
    "an item's Stock on hand, which is their sum. Where all Expires cells are grey, the rule does "
    "not look at ages."
)
_ABOUT_CAPACITY = (
    "The order is cut to this, and an empty cell means no limit. The formula follows it if you "
    "change it, but the parameters were tuned for the original value."
)
_SALES_FIRST = "Bring the sheet Sales up to date too."
_ABOUT_SALES = (
    "Some rules forecast from the sheet Sales, and find its newest columns by themselves. It is "
    "filled in up to period 0. Before each order, add the period that has just ended, for all "
    "items, with 0 for no sales. Include demand that found no stock, if you know it. An item gets "
    "no order while it lacks a period that another has, or has an empty cell, text or a negative "
    "number among its sales. You may type dates over the headers. Do not sort that sheet, and do "
    "not rename items."
)
_REFITTED = "The parameters were refitted on the whole history, after the test."
_ABOUT_TESTED = (
    f"{_REFITTED} The saving in the report is that of the values in this column, which were "
    "fitted on the earlier part only. The refitted values have seen more, and are not tested. To "
    "order with the tested values, type them over the parameters."
)
_MAX_TEXT = 32_767

CellValue = float | bool | None
"""None is an error."""


def cell(column: int) -> str:
    return f"{xl_col_to_name(column)}{ROW}"


class Columns:
    """An item's whole calculation is in its own row, so that rows can be sorted and deleted."""

    def __init__(self, rules: Sequence[TunedRule]) -> None:
        systems = {rule.system for rule in rules}
        waits = sorted({wait for system in systems for wait in _waits(system)})
        self.expiring = range(STOCK + 1, STOCK + 1 + max(rule.ages for rule in rules))
        """Oldest first, so that a column means the same under any shelf life."""
        self.due = {wait: self.expiring.stop + index for index, wait in enumerate(waits)}
        self.note = self.expiring.stop + len(waits)
        self.rule = self.note + 1
        shown = [name for name in ("shelf_life", "capacity") if _any_has(systems, name)]
        self.options = {name: self.rule + 1 + index for index, name in enumerate(shown)}
        self.lead_time = self.rule + 1 + len(shown)
        names = dict.fromkeys(p.name for rule in rules for p in rule.policy.parameters)
        self.parameters = {name: self.lead_time + 1 + index for index, name in enumerate(names)}
        self.tested = self.lead_time + 1 + len(names)
        self.any_refitted = any(rule.tested_values is not None for rule in rules)
        self.input_valid = self.tested + self.any_refitted
        self.sales_note = self.input_valid + 1
        self.any_sales = any(rule.history for rule in rules)
        self.first_step = self.sales_note + self.any_sales

    def headers(self, steps: int) -> list[str]:
        shown = [
            *("Item", "Order now", "Stock on hand"),
            *(f"Expires {_when(wait)}" for wait in range(len(self.expiring))),
            *(f"Due {_when(wait)}" for wait in self.due),
            *("Note", "Rule"),
            *(name.replace("_", " ").capitalize() for name in self.options),
            "Lead time",
        ]
        shown += [*self.parameters, *["Tested values"] * self.any_refitted]
        checks = ["Input valid", *["Sales note"] * self.any_sales]
        return [*shown, *checks, *(f"Step {n + 1}" for n in range(steps))]

    def state(self, rule: TunedRule) -> dict[int, int]:
        """The column of each number that is typed here, by its place in a state."""
        due = [self.due[wait] for wait in _waits(rule.system)]
        columns = {ON_HAND: [STOCK], PIPELINE: due, STOCK_BY_AGE: list(self.expiring)}
        typed = columns.keys() & rule.policy.inputs
        taken = (each for each in rule.system.inputs.entries if each.input in typed)
        return {entry.column: columns[entry.input][entry.position] for entry in taken}

    def unused(self, rule: TunedRule) -> list[int]:
        used = self.state(rule).values()
        return [column for column in range(STOCK, self.note) if column not in used]

    def stock_from_ages(self, rule: TunedRule) -> str:
        """From left to right, as in the engines. SUM may add in another way."""
        return "+".join(f"N({cell(column)})" for column in self.expiring[: rule.ages]) or "0"

    def input_check(self, rule: TunedRule) -> str:
        """Pasting gets past a cell's validation, and must not give an order silently."""
        span = f"{cell(STOCK)}:{cell(self.note - 1)}"
        tests = [f"ISNUMBER({cell(STOCK)})", f"COUNT({span})=COUNTA({span})", f"MIN({span})>=0"]
        if unused := self.unused(rule):
            tests.append(f"SUM({','.join(map(cell, unused))})=0")
        if rule.takes_ages:
            tests.append(f"{cell(STOCK)}={self.stock_from_ages(rule)}")
        if rule.ages:
            tests.append(f"COUNT({cell(STOCK + 1)}:{cell(STOCK + rule.ages)})>0")
        if "capacity" in self.options:
            limit = cell(self.options["capacity"])
            tests += [f"COUNT({limit})=COUNTA({limit})", f"N({limit})>=0"]
        if rule.history:
            tests.append(f'{cell(self.sales_note)}="{NO_NOTE}"')
        return f"IFERROR(AND({','.join(tests)}),FALSE)"


def _any_has(systems: Iterable[System], option: str) -> bool:
    return any(option in system.options for system in systems)


def _when(wait: int) -> str:
    return {0: "this period", 1: "next period"}.get(wait, f"in {wait} periods")


def _waits(system: System) -> range:
    """In how many periods each order that the policy sees is due."""
    return range(system.sees_arrival, system.lead_time)


def styles(book: Any) -> dict[str, Any]:
    ruled = {"border": 1, "border_color": "#D0D0D0"}
    header = {"bold": True, "font_color": "#FFFFFF", "bg_color": "#1F3A5F", "text_wrap": True}
    looks: dict[str, dict[str, Any]] = {
        "title": {"bold": True, "font_size": 14},
        "over text": {**header, **ruled, "valign": "top"},
        "over numbers": {**header, **ruled, "valign": "top", "align": "right"},
        # As text even after an edit, whatever it starts with.
        "name": {"num_format": "@", "quote_prefix": True},
        "remark": {"indent": 1, "quote_prefix": True},
        "order": {**ruled, "bold": True, "bg_color": "#DDEFD9", "align": "right"},
        "input": {**ruled, "bg_color": "#FFF8D0", "font_color": "#0000C0"},
        "to type": {**ruled, "bg_color": "#FFF8D0", "font_color": "#0000C0"},
        "sum": ruled,
        "unused": {**ruled, "bg_color": "#E4E4E4"},
        "note": {"font_color": "#B00020", "indent": 1},
        "topic": {"bold": True, "valign": "top", "text_wrap": True, "quote_prefix": True},
        "prose": {"valign": "top", "text_wrap": True, "quote_prefix": True},
    }
    return {name: book.add_format(look) for name, look in looks.items()}


def write_text(sheet: Any, row: int, column: int, text: str, style: Any) -> None:
    text = text.encode(errors="backslashreplace").decode()[:_MAX_TEXT]
    if text.startswith("<r>") and text.endswith("</r>"):  # xlsxwriter would take it for markup.
        sheet.write_rich_string(row, column, text[0], text[1], text[2:], style)
    else:
        sheet.write_string(row, column, text, style)


@dataclass(frozen=True)
class RowWriter:
    """Writes the cells of one item's row."""

    sheet: Any
    styles: dict[str, Any]
    row: int
    sales_row: int

    def text(self, column: int, text: str, style: str = "name") -> None:
        write_text(self.sheet, self.row, column, text, self.styles[style])

    def blank(self, columns: Iterable[int], style: str) -> None:
        for column in columns:
            self.sheet.write_blank(self.row, column, None, self.styles[style])

    def number(self, column: int, value: float, style: str = "") -> None:
        if float(f"{value:.15g}") == value:
            self.sheet.write_number(self.row, column, value, self.styles.get(style))
        else:  # A plain cell would lose the last digits, when written or when saved again.
            self.formula(column, literal(value), value, style)

    def formula(self, column: int, formula: str, value: CellValue | str, style: str = "") -> None:
        # LibreOffice trusts stored values, and recalculates only what an edit reaches.
        stored = "#N/A" if value is None else value
        text = "=" + self.placed(formula)
        self.sheet.write_formula(self.row, column, text, self.styles.get(style), stored)

    def placed(self, formula: str) -> str:
        return formula.replace(ROW, str(self.row + 1)).replace(SALES_ROW, str(self.sales_row + 1))


def write_frame(
    sheet: Any, styles: dict[str, Any], columns: Columns, rules: Sequence[TunedRule], steps: int
) -> None:
    """All of the sheet of orders but the items' rows."""
    headers, last_row = columns.headers(steps), HEADER_ROW + len(rules)
    timing = _AFTER if any(rule.system.sees_arrival for rule in rules) else _BEFORE
    sheet.write_string(0, ITEM, "Orders", styles["title"])
    first, last = _INSTRUCTIONS
    instructions = " ".join([first, *[_SALES_FIRST] * columns.any_sales, last])
    sheet.write_string(1, ITEM, instructions.format(period=shared_period(rules)))
    advice = [timing] * any(rule.system.lead_time for rule in rules)
    advice += [_BY_AGE] * bool(columns.expiring) + [_REFITTED] * columns.any_refitted
    sheet.write_string(2, ITEM, " ".join(advice))
    texts = (ITEM, columns.note, columns.rule, columns.tested)
    for column, header in enumerate(headers):
        style = "over text" if column in texts else "over numbers"
        sheet.write_string(HEADER_ROW, column, header, styles[style])
    sheet.set_row(HEADER_ROW, 48)
    sheet.freeze_panes(HEADER_ROW + 1, ORDER + 1)
    sheet.autofilter(HEADER_ROW, ITEM, last_row, len(headers) - 1)
    sheet.set_selection(HEADER_ROW + 1, STOCK, HEADER_ROW + 1, STOCK)

    sheet.set_column(ITEM, ITEM, width([rule.item for rule in rules]))
    sheet.set_column(ORDER, columns.lead_time, 10)
    sheet.set_column(columns.note, columns.note, NOTE_WIDTH)
    sheet.set_column(columns.rule, columns.rule, width([rule.policy.name for rule in rules]))
    for name, column in columns.parameters.items():
        sheet.set_column(column, column, width([name]))
    if columns.any_refitted:
        sheet.set_column(columns.tested, columns.tested, max(15, *(len(tested(r)) for r in rules)))
    sheet.set_column(columns.input_valid, len(headers) - 1, 12, None, {"hidden": True, "level": 1})

    sheet.data_validation(HEADER_ROW + 1, STOCK, last_row, columns.note - 1, dict(QUANTITY))
    sheet.ignore_errors({"number_stored_as_text": f"A1:A{last_row + 1}"})
    sheet.repeat_rows(HEADER_ROW)
    _fit_page(sheet)


def write_about(
    sheet: Any, styles: dict[str, Any], rules: Sequence[TunedRule], notes: Sequence[str]
) -> None:
    policies = dict.fromkeys(rule.policy for rule in rules)
    period = shared_period(rules)
    unknown = "one step of the demand that the rules were tuned on"
    length = unknown if period == "period" else f"a {period}"
    topics = [("Periods", f"A period is {length}. Order once a period. Lead times are in periods.")]
    systems = [rule.system for rule in rules]
    topics += [("Shelf life", _ABOUT_SHELF_LIFE)] * _any_has(systems, "shelf_life")
    topics += [("Expires", _ABOUT_AGES)] * any(rule.ages for rule in rules)
    topics += [("Capacity", _ABOUT_CAPACITY)] * _any_has(systems, "capacity")
    topics += [("Sales", _ABOUT_SALES)] * any(rule.history for rule in rules)
    topics += [("Tested values", _ABOUT_TESTED)] * any(r.tested_values is not None for r in rules)
    topics += [*_ABOUT.items(), *(("No formula", note) for note in notes)]
    topics += [
        (f"Rule {p.name}", " ".join(p.description.split())) for p in policies if p.description
    ]
    sheet.write_string(0, 0, "About these orders", styles["title"])
    sheet.set_column(0, 0, 26)
    sheet.set_column(1, 1, 100)
    for row, (topic, text) in enumerate(topics, start=2):
        write_text(sheet, row, 0, topic, styles["topic"])
        write_text(sheet, row, 1, text, styles["prose"])
        sheet.set_row(row, min(400, 15 * (len(text) // 100 + 1) + 8))
    sheet.hide_gridlines(2)
    _fit_page(sheet)


def tested(rule: TunedRule) -> str:
    return assignments(rule.tested_params or {})


def width(texts: Sequence[str]) -> int:
    return min(40, max(10, max(map(len, texts)) + 3))


def _fit_page(sheet: Any) -> None:
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)
