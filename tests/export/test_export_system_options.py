"""Exports for items with a shelf life or a capacity."""

import io
import shutil

import numpy as np
import openpyxl
import pytest
from exported import (
    FIRST_ROW,
    ORDER,
    imported,
    in_libreoffice,
    number_or_none,
    recalculated,
    rule_of,
)

from aips_bench import InputError, load_policy, parse_policy
from aips_bench.export.module import python_module
from aips_bench.export.rules import TunedRule
from aips_bench.export.workbook import spreadsheet
from aips_bench.simulation.reference import run_path
from aips_bench.simulation.runtime import Runtime

BSP, BASE_STOCK = load_policy("bsp-low-ew"), load_policy("base-stock")
EVERY_AGE = parse_policy(
    "def compute_order_amount(stock, pipeline, stock_by_age):\n"
    "    stale = sum(units / (age + 2) for age, units in enumerate(stock_by_age))\n"
    "    return 14.5 - stock - sum(pipeline) + stale + min(stock_by_age, default=0)\n",
    "every-age",
)
AFTER, CONTINUOUS = {"observe": "after-arrival"}, {"orders": "continuous"}
RULES = [
    rule_of(BSP, None, 2, "milk", shelf_life=3, waste_cost=2, fifo_share=0.5),
    rule_of(BSP, (9.5, 14, 5, 3.5, 0.25), 2, "fish", shelf_life=4, capacity=5.7, **AFTER),
    rule_of(EVERY_AGE, None, 0, "eggs", shelf_life=6, fifo_share=0, order_cost=3),
    rule_of(EVERY_AGE, None, 1, "oil", shelf_life=5, capacity=16 / 3, **CONTINUOUS),
    rule_of(EVERY_AGE, None, 1, "bread", shelf_life=1),
    rule_of(EVERY_AGE, None, 1, "buns", shelf_life=1, **AFTER),
    rule_of(BASE_STOCK, [15], 3, "salad", shelf_life=4),
    rule_of(BASE_STOCK, [15], 1, "rice", capacity=6),
    rule_of(BASE_STOCK, [15], 1, "salt"),
]


def visited(periods):
    """Each rule with the periods of a path of the reference engine, and a name for each."""
    rng = np.random.default_rng(0)
    for rule in RULES:
        trace, demand = [], rng.integers(0, 60, periods) / 10
        run_path(Runtime(rule.policy).rule(rule.values), rule.system, demand.tolist(), trace=trace)
        for n, period in enumerate(trace):
            yield TunedRule(f"{rule.item} {n}", rule.policy, rule.values, rule.system), period


def sheet_of(content, **options):
    return openpyxl.load_workbook(io.BytesIO(content), **options)["Orders"]


def header(word, wait):
    return f"{word} " + {0: "this period", 1: "next period"}.get(wait, f"in {wait} periods")


def placed(content, typed):
    """`typed` has, for each row, what goes under each header."""
    columns = {cell.value: cell.column for cell in sheet_of(content)[FIRST_ROW - 1]}
    rows = enumerate(typed, start=FIRST_ROW)
    return {(row, columns[name]): x for row, cells in rows for name, x in cells.items()}


def orders_after_typing(rules, typed):
    content = spreadsheet(rules).content
    book = recalculated(content, {})
    for (row, column), value in placed(content, typed).items():
        book.set_value("Orders", row, column, value)
    book.evaluate_all()
    rows = range(FIRST_ROW, FIRST_ROW + len(rules))
    return [number_or_none(book.get_value("Orders", row, ORDER)) for row in rows]


def as_typed(rule, period):
    due = enumerate(period.pipeline, start=rule.system.sees_arrival)
    cells = {header("Due", wait): units for wait, units in due}
    if not rule.takes_ages:
        return cells | {"Stock on hand": period.on_hand}
    return cells | {header("Expires", n): units for n, units in enumerate(period.stock_by_age)}


def test_the_module_orders_as_the_engine_does():
    cases = list(visited(40))
    order_quantity = imported(python_module([rule for rule, _ in cases])).order_quantity
    for rule, period in cases:
        found = order_quantity(rule.item, period.on_hand, period.pipeline, period.stock_by_age)
        assert found == period.order, (rule.item, period)
    assert {5, 16 / 3, 6} == {p.order for r, p in cases if p.order == r.system.largest_order}


def test_the_sheet_orders_as_the_engine_does():
    rules, periods = zip(*visited(10), strict=True)
    orders = orders_after_typing(rules, map(as_typed, rules, periods))
    assert orders == [period.order for period in periods]


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("soffice"), reason="needs LibreOffice Calc")
def test_the_sheet_orders_as_the_engine_does_in_libreoffice(tmp_path):
    rules, periods = zip(*visited(150), strict=True)
    content = spreadsheet(rules).content
    orders = in_libreoffice(content, placed(content, map(as_typed, rules, periods)), tmp_path)
    print(f"options: {len(orders)} states")
    # It saves 15 digits, which shows only in continuous orders.
    assert orders == pytest.approx([period.order for period in periods], rel=1e-14, abs=0)


def test_a_preview_shows_the_order_for_no_stock():
    sheet = sheet_of(spreadsheet(RULES).content, data_only=True)
    stored = [sheet.cell(FIRST_ROW + n, ORDER).value for n in range(len(RULES))]
    assert stored == pytest.approx([8, 5, 14, 16 / 3, 14, 14, 15, 6, 15])


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("milk", 3, [0, 0]), "stock_by_age with 2 quantities, not 0"),
        (("fish", 3, [0], [1, 1, 1]), "with 4 quantities, not 3"),
        (("milk", 3, [0, 0], [1, 1]), "adds up to 2.0, but on_hand is 3.0"),
        (("milk", 3, [0, 0], [4, -1]), "0 or more"),
        (("salad", 3, [0, 0, 0], [3]), "with 3 quantities, not 1"),
        (("rice", 3, [0], [3]), "has no shelf life"),
    ],
)
def test_the_module_refuses_wrong_ages(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        imported(python_module(RULES)).order_quantity(*arguments)


def test_the_module_needs_ages_only_where_the_rule_takes_them():
    order_quantity = imported(python_module(RULES)).order_quantity
    assert order_quantity("salad", 3, [1, 0, 0]) == 11
    assert order_quantity("milk", 0.3, [0, 0], stock_by_age=[0.1, 0.2]) == 8
    assert imported(python_module(RULES[-2:])).order_quantity("rice", 0, [0]) == 6


def test_the_sheet_follows_a_capacity_and_gives_no_order_for_bad_input():
    milk, rice, salt = RULES[0], *RULES[-2:]
    cases = [
        (rice, {"Capacity": 7.9}, 7),
        (rice, {"Capacity": None}, 15),
        (salt, {"Capacity": 3}, 3),
        (rice, {"Capacity": "six"}, None),
        (rice, {"Capacity": -1}, None),
        (rice, {"Expires this period": 1}, None),
        (milk, {"Expires this period": None}, 8),
        (milk, {"Expires this period": None, "Expires next period": None}, None),
        (milk, {"Expires this period": "two"}, None),
        (milk, {"Expires this period": -1, "Expires next period": 2}, None),
        (milk, {"Stock on hand": 5}, None),
    ]
    rules = [TunedRule(str(n), r.policy, r.values, r.system) for n, (r, *_) in enumerate(cases)]
    assert orders_after_typing(rules, [case[1] for case in cases]) == [case[2] for case in cases]


def test_options_that_only_shape_the_tuning_leave_an_export_as_it_is():
    plain, costly = (rule_of(BASE_STOCK, **more) for more in ({}, {"order_cost": 5}))
    assert python_module([costly]) == python_module([plain])
    assert b"by_age" not in python_module([plain])


def test_a_rule_that_takes_ages_needs_a_shelf_life():
    with pytest.raises(InputError, match="asks for stock_by_age"):
        rule_of(BSP)
