import io
import itertools
import re

import formualizer
import openpyxl
import pytest
from exported import BUNDLED, CORPUS, FIRST_ROW, by_engine, recalculated, renamed, rule_of
from operations import policy_for
from support import policy_of

from aips_bench import load_policy
from aips_bench.errors import InputError
from aips_bench.export import translation, workbook
from aips_bench.export.workbook import spreadsheet

CAPPED = load_policy("capped")


def opened(rules, **options):
    return openpyxl.load_workbook(io.BytesIO(spreadsheet(rules).content), **options)["Orders"]


def test_what_a_planner_sees():
    rules = [
        rule_of(CAPPED, (20.5, 15), item="flour"),
        rule_of(load_policy("base-stock"), [7], lead_time=1, item="salt"),
    ]
    sheet = opened(rules, data_only=True)
    header, flour, salt = sheet.iter_rows(FIRST_ROW - 1, max_col=10, values_only=True)
    assert header == (
        *("Item", "Order now", "Stock on hand", "Due this period", "Due next period"),
        *("Note", "Rule", "Lead time", "target", "cap"),
    )
    assert flour == ("flour", 15, 0, 0, 0, " ", "capped", 2, 20.5, 15)
    assert salt == ("salt", 7, 0, 0, None, " ", "base-stock", 1, 7, None)
    assert sheet.freeze_panes == "C5"
    assert sheet["C6"].fill.fgColor == sheet["E5"].fill.fgColor != sheet["E6"].fill.fgColor
    (validation,) = sheet.data_validations.dataValidation
    assert (str(validation.sqref), validation.operator) == ("C5:E6", "greaterThanOrEqual")


def test_stored_values_are_what_recalculation_gives():
    cases = [(rule_of(policy), [0, 0, 0]) for policy in BUNDLED]
    cases.append((rule_of(policy_for("1 / x")), [0, 0, 0]))
    content = spreadsheet(renamed(cases)).content
    sheet, book = opened(renamed(cases), data_only=True), recalculated(content, {})
    orders = [cell.value for cell in sheet["B"][FIRST_ROW - 1 :]]
    assert orders == [*by_engine(cases)[:-1], "#N/A"]
    assert sheet.cell(sheet.max_row, 6).value == "The rule gives no order"
    for cell in itertools.chain(*sheet.iter_rows(FIRST_ROW, sheet.max_row - 1)):
        assert cell.value == book.get_value("Orders", cell.row, cell.column), cell.coordinate


@pytest.mark.parametrize(("column", "typed"), [(3, None), (3, -1), (4, "12 kg"), (5, 4)])
def test_bad_input_gives_no_order(column, typed):
    rules = [rule_of(CAPPED, lead_time=1), rule_of(CAPPED, item="other")]
    book = formualizer.Workbook.from_bytes(spreadsheet(rules).content)
    book.set_value("Orders", FIRST_ROW, column, typed)
    book.evaluate_all()
    assert book.get_value("Orders", FIRST_ROW, 2)["type"] == "Error"
    assert book.get_value("Orders", FIRST_ROW, 6) == "Check what you typed"
    assert book.get_value("Orders", FIRST_ROW + 1, 2) == 110


def test_the_formula_follows_an_edited_parameter():
    rules = [rule_of(load_policy("hybrid"), lead_time=4)]
    stock = {(FIRST_ROW, column): 90 for column in range(3, 8)}
    book = recalculated(spreadsheet(rules).content, stock | {(FIRST_ROW, 12): 0.3})
    assert book.get_value("Orders", FIRST_ROW - 1, 12) == "credit_decay"
    edited = rule_of(rules[0].policy, (500, 0.3, *rules[0].values[2:]), lead_time=4)
    before, after = by_engine([(rules[0], [90] * 5), (edited, [90] * 5)])
    assert book.get_value("Orders", FIRST_ROW, 2) == after != before


def test_names_stay_text():
    names = ["=1+1", "+1", "-1", "@SUM(A1)", "{=A1}", "007", "https://a.example", "<r><t>&</t></r>"]
    cells = opened([rule_of(CAPPED, item=name) for name in [*names, "\ud800"]])["A"][
        FIRST_ROW - 1 :
    ]
    assert [cell.value for cell in cells] == [*names, "\\ud800"]
    assert all(c.data_type == "s" and c.quotePrefix and not c.hyperlink for c in cells)


@pytest.mark.parametrize(
    ("policy", "cause"),
    [
        (next(p for p in CORPUS if p.name.startswith("open_loop")), "depends on stock"),
        (policy_for("math.remainder(x, 3)"), "no equal of remainder"),
    ],
)
def test_a_rule_without_a_formula_loses_nothing_else(policy, cause):
    rules = [rule_of(policy), rule_of(CAPPED, item="other")]
    (note,) = spreadsheet(rules).notes
    assert cause in note and policy.name in note
    sheet = opened(rules, data_only=True)
    assert [sheet[c].value for c in ("B5", "F5", "B6")] == ["#N/A", "Use the Python export", 110]


def test_formulas_keep_within_excels_limits():
    deep = policy_of(
        "x = on_hand_inventory",
        "for n in range(400):\n    x = max(n, 0.5 * x) if pipeline_orders[n % 52] else abs(x)",
        "for n in range(400):\n    x = min(900 + n, x)",
        "return x",
    )
    rules = renamed([(rule_of(policy, lead_time=52), None) for policy in (deep, *BUNDLED)])
    cells = itertools.chain(*opened(rules).iter_rows(FIRST_ROW))
    formulas = [cell.value for cell in cells if cell.data_type == "f"]
    steps = {"(": 1, ")": -1}
    assert len(formulas) > 500 and max(map(len, formulas)) < 8192
    assert max(max(itertools.accumulate(steps.get(c, 0) for c in f)) for f in formulas) < 64
    numbers = {n for f in formulas for n in re.findall(r"[\d.]+", f)}
    assert max(len(n.replace(".", "").strip("0")) for n in numbers) <= 15


def test_too_wide_and_too_large(monkeypatch):
    monkeypatch.setattr(translation, "MAX_COLUMNS", 20)
    assert "columns" in spreadsheet([rule_of(load_policy("hybrid"))]).notes[0]
    monkeypatch.setattr(workbook, "MAX_CELLS", 10)
    with pytest.raises(InputError, match="fewer items"):
        spreadsheet([rule_of(CAPPED)])
