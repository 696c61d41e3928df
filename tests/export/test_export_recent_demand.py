"""Exports for rules that read `recent_demand` and `season_length`, and for refitted values."""

import io
import shutil
from dataclasses import replace

import numpy as np
import openpyxl
import pytest
from exported import FIRST_ROW, ORDER, imported, in_libreoffice, recalculated, rule_of

from aips_bench import InputError, load_policy, parse_policy
from aips_bench.export.module import python_module
from aips_bench.export.workbook import spreadsheet
from aips_bench.policy.inputs import RECENT_DEMAND
from aips_bench.policy.loading import bundled_policies
from aips_bench.simulation.reference import run_path
from aips_bench.simulation.runtime import Runtime

FOLLOWERS = [p for p in map(load_policy, bundled_policies()) if RECENT_DEMAND in p.inputs]
EVERY_INPUT = parse_policy(
    "def compute_order_amount(stock, pipeline, season_length, recent_demand, stock_by_age, /):\n"
    "    return 2 * recent_demand[-season_length] + min(recent_demand) - stock_by_age[-1]\n",
    "every-input",
)
ONLY_SEASON = parse_policy(
    "def compute_order_amount(stock, pipeline, season_length):\n    return season_length\n", "m"
)
LAST_TWO = parse_policy(
    "def compute_order_amount(stock, pipeline, recent_demand):\n"
    "    return 100 * recent_demand[-2] + recent_demand[-1]\n",
    "last-two",
)
CAPPED = load_policy("capped")


def rules_for(windows, draws=1):
    """Of each rule that follows demand, with each history and season, and some unusual ones."""
    rng = np.random.default_rng(0)
    for policy in FOLLOWERS:
        for n, (history, season) in enumerate(windows * draws):
            values = [p.typed(round(rng.uniform(p.low, p.high), 2)) for p in policy.parameters]
            yield rule_of(policy, values, (2, 0, 5, 1)[n % 4], history=history, season=season)
    yield rule_of(CAPPED, history=9)
    yield rule_of(EVERY_INPUT, None, 1, shelf_life=2, history=5, season=3)
    yield from (rule_of(ONLY_SEASON, season=season) for season in (1, 12))


def visited(rules, periods, later):
    """Rules exported `later` periods before one of the reference engine's, and that period."""
    rng, cases = np.random.default_rng(1), []
    for number, rule in enumerate(rules):
        history, trace = rule.system.history, []
        size = history + later + periods
        demand = (
            [
                rng.poisson(30 + 20 * np.sin(np.arange(size))),
                rng.poisson(4, size)
                * (rng.random(size) < 0.3)
                / 10,  # Tenths leave rounding errors.
                np.where(
                    np.arange(size) < 3, 0.7, 7
                ),  # A forecast creeps up to the last bit of this.
            ][number % 3]
            .astype(float)
            .tolist()
        )
        system = replace(rule.system, starting_pipeline=3)
        run_path(Runtime(rule.policy).rule(rule.values), system, demand, trace=trace)
        for n, period in enumerate(trace[later:]):
            exported = replace(rule, recent_demand=tuple(demand[n : n + history]))
            since = demand[n + history : n + history + later]
            cases.append((replace(exported, item=f"item {len(cases)}"), period, since))
    return cases


def opened(content, **options):
    return openpyxl.load_workbook(io.BytesIO(content), **options)


def columns_of(content, sheet):
    book = opened(content, read_only=True)
    (headers,) = book[sheet].iter_rows(FIRST_ROW - 1, FIRST_ROW - 1, values_only=True)
    return {header: column for column, header in enumerate(headers, 1)}


def typed(content, cases):
    """What a planner types into each sheet."""
    columns, first = columns_of(content, "Orders"), columns_of(content, "Sales")["Period +1"]
    orders, sales = {}, {}
    for row, (rule, period, _) in enumerate(cases, FIRST_ROW):
        stock = "Expires this period" if rule.takes_ages else "Stock on hand"
        orders[row, columns[stock]] = period.on_hand
        orders |= {(row, c): x for c, x in enumerate(period.pipeline, columns["Due this period"])}
    for row, since in enumerate((since for rule, _, since in cases if rule.history), FIRST_ROW):
        sales |= {(row, column): x for column, x in enumerate(since, first)}
    return orders, sales


def test_the_module_orders_as_the_engine_does():
    cases = visited(rules_for([(1, 1), (28, 7), (156, 52)]), periods=6, later=2)
    module = imported(python_module([rule for rule, *_ in cases]))
    for rule, period, since in cases:
        state = rule.item, period.on_hand, period.pipeline, period.stock_by_age
        demand = np.array([*module.ITEMS[rule.item].recent_demand, *since])
        assert module.order_quantity(*state, recent_demand=demand) == period.order
    assert len(FOLLOWERS) >= 4 and len({period.order for _, period, _ in cases}) > 15


@pytest.mark.parametrize(
    ("demand", "cause"),
    [
        (None, "the last 3 demands, not 0"),
        ([1, 2], "the last 3 demands, not 2"),
        ([1, None, 3], "not None"),
        ([1, 2, "3"], "not '3'"),
        ([1, 2, -3], "not -3"),
        ([1, 2, float("nan")], "not nan"),
    ],
)
def test_the_module_refuses_wrong_demand(demand, cause):
    module = imported(python_module([rule_of(LAST_TWO, history=3)]))
    with pytest.raises(ValueError, match=cause):
        module.order_quantity("item", 0, [0, 0], recent_demand=demand)


def test_the_sheet_orders_as_the_engine_does():
    cases = visited(rules_for([(1, 1), (14, 7), (12, 4)]), periods=2, later=3)
    content = spreadsheet([rule for rule, *_ in cases]).content
    book = recalculated(content, *typed(content, cases))
    orders = [book.get_value("Orders", FIRST_ROW + n, ORDER) for n in range(len(cases))]
    assert orders == [period.order for _, period, _ in cases]


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("soffice"), reason="needs LibreOffice Calc")
@pytest.mark.parametrize("orders", ["integer", "continuous"])
def test_the_sheet_orders_as_the_engine_does_in_libreoffice(orders, tmp_path):
    rules = rules_for([(1, 1), (24, 12), (84, 7), (156, 52)], draws=3)
    cases = visited([replace(r, system=replace(r.system, orders=orders)) for r in rules], 8, 5)
    content = spreadsheet([rule for rule, *_ in cases]).content
    stock, sales = typed(content, cases)
    print(f"recent demand: {len(cases)} states")
    expected = [period.order for _, period, _ in cases]
    # It saves 15 digits, which shows only in continuous orders.
    found = in_libreoffice(content, stock, tmp_path, sales)
    assert found == pytest.approx(expected, rel=1e-14, abs=0)


def three_items():
    short, long = (rule_of(LAST_TWO, None, 0, f"of {n}", history=n) for n in (2, 4))
    short, long = replace(short, recent_demand=(1, 2)), replace(long, recent_demand=(9, 9, 3, 4))
    return [rule_of(CAPPED, None, 0), short, long]


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ({}, [102, 304]),
        ({"J5": 5, "J6": 0}, [205, 400]),
        ({"J5": 5}, [205, "Sales: fill in column J"]),
        ({"J5": 5, "K5": 6, "J6": 7}, [506, "Sales: fill in column K"]),
        ({"J5": 5, "K6": 7}, [205, "Sales: a cell is left empty"]),
        ({"H6": None}, [102, "Sales: a cell is left empty"]),
        ({"I6": None}, [102, "Sales: needs 4 periods"]),
        ({"J5": 5, "J6": "7 kg"}, [205, "Sales: a cell is not a number"]),
        ({"J5": 5, "J6": -1}, [205, "Sales: a number is negative"]),
        ({"A5": "of 4", "A6": "of 2"}, ["Sales: its row was moved"] * 2),
    ],
)
def test_the_newest_sales_count_and_a_mistake_gives_no_order(cells, expected):
    book = recalculated(spreadsheet(three_items()).content, {})
    for place, value in cells.items():
        book.set_value("Sales", *openpyxl.utils.coordinate_to_tuple(place), value)
    book.evaluate_all()
    for row, wanted in enumerate([110, *expected], FIRST_ROW):
        order, note = (book.get_value("Orders", row, column) for column in (ORDER, 4))
        found = (order, note) if isinstance(wanted, int) else (order["type"], note)
        assert found == ((wanted, " ") if isinstance(wanted, int) else ("Error", wanted))


def test_stored_values_are_what_recalculation_gives():
    filled = [rule for rule, *_ in visited(rules_for([(8, 4)]), periods=1, later=0)]
    content = spreadsheet([*filled, rule_of(LAST_TWO, item="from a suite", history=3)]).content
    stored, book = opened(content, data_only=True), recalculated(content, {})
    assert [c.value for c in stored["Orders"][stored["Orders"].max_row][:2]][1] == "#N/A"
    for sheet in (stored["Orders"], stored["Sales"]):
        for row in sheet.iter_rows(FIRST_ROW - 2):
            for cell in (c for c in row if c.value not in (None, "#N/A")):
                assert cell.value == book.get_value(sheet.title, cell.row, cell.column), cell


def test_the_sales_are_filled_in_and_labels_stay_text():
    def sales_of(*labels):
        rules = three_items()[1:]
        rules = [
            replace(r, period="week", last_period=x) for r, x in zip(rules, labels, strict=True)
        ]
        return opened(spreadsheet(rules).content)["Sales"]

    sheet = sales_of("=1+1", "=1+1")
    assert list(sheet.iter_rows(FIRST_ROW - 1, min_col=6, max_col=10, values_only=True)) == [
        ("Week -3", "Week -2", "Week -1", "=1+1", "Week +1"),
        (None, None, 1, 2, None),
        (9, 9, 3, 4, None),
    ]
    assert sheet["I4"].data_type == "s" and sheet.column_dimensions["E"].hidden
    sheet = sales_of("May", "June")
    assert [sheet[place].value for place in ("I4", "E5", "E6")] == ["Week 0", "May", "June"]
    assert not sheet.column_dimensions["E"].hidden


def test_both_exports_say_that_values_were_refitted_and_show_the_tested_ones():
    plain = rule_of(CAPPED, (20, 15))
    rules = [replace(plain, item="refitted", tested_values=(18.5, 9)), plain]
    module, content = imported(python_module(rules)), spreadsheet(rules).content
    assert [item.tested for item in module.ITEMS.values()] == [{"target": 18.5, "cap": 9}, None]
    assert module.order_quantity("refitted", 0, [0, 0]) == 15
    sheet, column = opened(content, data_only=True)["Orders"], columns_of(content, "Orders")
    shown = [sheet.cell(FIRST_ROW + n, column["Tested values"]).value for n in (0, 1)]
    assert shown == ["target=18.5 cap=9", None] and sheet["B5"].value == 15
    assert "refitted on the whole history" in module.__doc__
    assert "refitted on the whole history" in sheet["A3"].value

    book = opened(spreadsheet([plain]).content)
    assert b"refitted" not in python_module([plain]) and "refit" not in book["Orders"]["A3"].value
    assert book.sheetnames == ["Orders", "About"]


@pytest.mark.parametrize(
    "wrong", [{"recent_demand": (1, 2)}, {"recent_demand": (1, 2, -1)}, {"tested_values": (1,)}]
)
def test_a_rule_with_wrong_demand_or_tested_values_is_refused(wrong):
    with pytest.raises(InputError, match=r"3 numbers of 0 or more|takes 0 finite values"):
        replace(rule_of(LAST_TWO, history=3), **wrong)
