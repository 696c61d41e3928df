"""Shelf life, waste cost, issuing, order cost and capacity on a user's own history."""

import csv
import io
import json
import runpy
from dataclasses import replace

import numpy as np
import pytest
from sales_files import BOTH, COSTS, sales, write_wide

from aips_bench import InputError, load_policy
from aips_bench.backtest.items import Item, load_items
from aips_bench.backtest.replay import Batches, Replay, warm_up
from aips_bench.backtest.run import backtest
from aips_bench.backtest.savings import PairedReplays, saving
from aips_bench.backtest.source import DemandSource
from aips_bench.simulation.demand import Demand
from aips_bench.simulation.reference import run_path
from aips_bench.simulation.runtime import Runtime
from aips_bench.simulation.system import System

ITEMS = {"milk": sales(mean=6), "rice": sales(mean=4, seed=1)}
ALL = {"shelf_life": 2, "waste_cost": 2.0, "fifo_share": 0.5, "order_cost": 4.0, "capacity": 9.0}
FLAGS = [text for name, x in ALL.items() for text in (f"--{name.replace('_', '-')}", x)]
PARTS = ("holding", "penalty", "waste", "ordering")


@pytest.fixture
def history(tmp_path):
    return write_wide(tmp_path / "sales.csv", ITEMS)


@pytest.fixture
def evaluate(run, history, write):
    def on_history(*more, policies=BOTH, table=None):
        if table:
            more += ("--item-table", write(table.replace(" / ", "\n"), "items.csv"))
        quick = ("--jobs", 1, "--train-paths", 8)
        return run("evaluate", *policies, "--demand", history, *COSTS, *quick, *more)

    return on_history


def words(result):
    return " ".join(result.output.split())


def test_components_are_those_of_the_reference_engine_on_the_real_periods(history):
    found = backtest("capped", DemandSource(history, 3, 1, 5, **ALL), jobs=1, train_paths=8)
    (scores,) = found.evaluations
    for item, result in zip(found.items, scores.results, strict=True):
        before = warm_up(item)
        system = System(3, 1, 5, starting_pipeline=item.starting_pipeline, **ALL)
        system = replace(system, warm_up=len(before))
        (streams,) = Demand(np.array([before + item.test])).as_lists(0.5)
        for prefix, name, values in (
            ("test", "capped", [*result.params.values()]),
            ("baseline", "reorder-point", result.baseline_values),
        ):
            totals = run_path(Runtime(load_policy(name)).rule(values), system, *streams)
            expected = np.multiply(totals, [1, 5, 2, 4]) / len(item.test)
            assert [getattr(result, f"{prefix}_{p}_cost") for p in PARTS] == pytest.approx(expected)
    for prefix, whole in (("test", "test_cost"), ("baseline", "baseline_test_cost")):
        parts = [getattr(scores.summary, f"{prefix}_{part}_cost") for part in PARTS]
        assert min(parts) > 0 and sum(parts) == pytest.approx(getattr(scores.summary, whole))


def test_under_an_order_cost_the_baseline_is_the_reorder_point_rule(evaluate):
    named = ("base-stock", "reorder-point")
    text = words(evaluate("--order-cost", 10, policies=named))
    assert "(lead time 3, holding 1, penalty 5, order cost 10," in text
    assert "without looking at the test: reorder-point for 2 items." in text
    assert text.count("* reorder-point s=") == 2 and "best (s, S) rule" in text
    assert "Policy Holding Lost sales Ordering" in text
    rows = csv.DictReader(
        io.StringIO(evaluate("--order-cost", 10, "--csv", "-", policies=named).stdout)
    )
    for row in rows:
        assert (row["baseline_policy"], row["order_cost"]) == ("reorder-point", "10.0")
        assert float(row["baseline_reorder_point"]) < float(row["baseline_level"])
        saved = float(row["train_reduction"])
        assert saved < 0 if row["policy"] == "base-stock" else saved == 0
    assert "Name reorder-point too" in words(evaluate("--order-cost", 10))


def test_items_may_differ_in_their_options_and_their_baseline(evaluate):
    table = "item,shelf life,order cost / milk,2, / rice,,10"
    text = words(evaluate("--waste-cost", 3, table=table))
    assert "shelf life 2 for 1 item, waste cost 3 for 1 item, order cost 10 for 1 item" in text
    assert "No shelf life, and so no waste cost, for: rice." in text
    assert "reorder-point s=" in text and text.count("base-stock target=") == 2
    assert "Policy Holding Lost sales Waste Ordering" in text


def test_the_table_overrides_the_flags_and_can_turn_an_option_off(history, write):
    table = write("item,shelf_life,fifo_share,order_cost\nmilk,5,1,0", "items.csv")
    milk, rice = load_items(DemandSource(history, 3, 1, 5, table, **ALL)).items
    assert milk.options == (("shelf_life", 5), ("waste_cost", 2), ("capacity", 9))
    assert rice.system.options == ALL


def test_a_rule_that_takes_ages_is_tuned_and_exported(evaluate, tmp_path):
    module = tmp_path / "rules.py"
    more = ("--json", "-", "--export-python", module, "--export-xlsx", tmp_path / "orders.xlsx")
    document = json.loads(evaluate(*FLAGS, "--item", "milk", *more, policies=["bsp-low-ew"]).stdout)
    assert document["demand"].items() >= ALL.items() <= document["results"][0].items()
    assert 0 < runpy.run_path(str(module))["order_quantity"]("milk", 0, [0, 0, 0], [0]) <= 9


@pytest.mark.parametrize(
    ("arguments", "table", "cause"),
    [
        (["--shelf-life", 31], None, "--shelf-life 31 must be a whole number of periods from 1 to"),
        (["--capacity", 0], None, "--capacity 0 must be a number from 1 to 1e+09"),
        (["--fifo-share", 0.5], None, "--fifo-share 0.5 has no effect without a shelf life"),
        (["--waste-cost", 1], "item,holding / milk,2", "gives these items none"),
        (["bsp-low-ew"], None, "Give --shelf-life"),
        (["bsp-low-ew"], "item,shelf_life / milk,2", "Give a shelf life to rice, or choose"),
    ],
)
def test_refusals(evaluate, arguments, table, cause):
    result = evaluate(*arguments, table=table)
    assert result.exit_code == 2 and cause in words(result)


@pytest.mark.parametrize("command", [["evaluate", "capped"], ["explain", "capped"], ["search"]])
def test_on_a_suite_the_flags_point_to_suite_files(run, tmp_path, command):
    out = ["--out", tmp_path / "run"] * (command == ["search"])
    result = run(*command, *out, "--instance", "Poisson_L2_CR2", "--order-cost", 0)
    assert result.exit_code == 2
    assert "--order-cost can be used only" in words(result) and "--suite FILE.toml" in words(result)


@pytest.mark.parametrize(
    "option", [{"shelf_life": 2.5}, {"capacity": "9"}, {"order_cost": -1}, {"waste_cost": 1}]
)
def test_bad_arguments_of_a_source(option):
    with pytest.raises(InputError, match=f"{next(iter(option))}="):
        DemandSource("sales.csv", 3, 1, 5, **option)


def test_a_source_stores_only_the_options_that_are_on():
    assert not DemandSource("sales.csv", 3, 1, 5).to_json().keys() & ALL.keys()
    source = DemandSource("sales.csv", 3, 1, 5, **ALL)
    assert DemandSource.from_json(json.loads(json.dumps(source.to_json()))) == source


def test_an_unseen_stock_out_may_also_cost_waste_and_an_order():
    def error(**options):
        item = Item("a", 1, 1, 5, (1.0,) * 100, (1.0,) * 8, 0, tuple(options.items()))
        rule, rival = (Replay(x, x, 0, 1, (100, 104, 108), (4 * x, 4 * x)) for x in (0, 2))
        return saving([PairedReplays(item, rule, rival)], Batches.of(item)).standard_error

    assert error() == (5 + 1) * 2 / 8
    assert error(shelf_life=3, waste_cost=4, order_cost=12) == ((5 + 1 + 4) * 2 + 12) / 8


def test_training_paths_hold_several_order_cycles():
    def periods(holding, order_cost):
        options = (("order_cost", order_cost),)
        return Item("a", 1, holding, 5, (2.0,) * 100, (), 0, options).suite.periods

    assert [periods(1, 4), periods(1, 900), periods(0, 1)] == [100, 8 * 30, 8 * 100]
