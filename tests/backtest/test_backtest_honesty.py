"""What may and may not move a backtest's numbers."""

import json
import pickle
from dataclasses import replace

import numpy as np
import pytest
import xlsxwriter
from sales_files import backtest_of, day, sales, wide_rows, write_rows, write_wide
from support import policy_of

from aips_bench.backtest.history.records import Reading
from aips_bench.backtest.items import Item, load_items
from aips_bench.backtest.source import DemandSource
from aips_bench.parallel import local_map
from aips_bench.simulation.reference import run_path
from aips_bench.simulation.system import System

ITEMS = {"a": sales(300), "b": sales(300, 0.7, seed=1), "c": sales(300, 60, seed=2)}
CUT = 201
DECIDED = ("params", "train_cost", "baseline_level", "fitted_bounds", "evaluations", "recommended")


def numbers(result):
    return {(r.policy, r.instance): r for e in result.evaluations for r in e.results}


@pytest.fixture(scope="module")
def usual(tmp_path_factory):
    return backtest_of(write_wide(tmp_path_factory.mktemp("sales") / "usual.csv", ITEMS))


@pytest.mark.parametrize("later", [[0] * 99, [500, 0, 3] * 33])
def test_the_test_periods_decide_nothing(usual, tmp_path, later):
    changed = {name: values[:CUT] + later for name, values in ITEMS.items()}
    other = backtest_of(write_wide(tmp_path / "other.csv", changed))
    assert {r.policy for r in usual.recommended.results} == {"capped", "base-stock"}
    for key, before in numbers(usual).items():
        after = numbers(other)[key]
        assert after.test_cost != before.test_cost
        assert [getattr(after, name) for name in DECIDED] == [getattr(before, n) for n in DECIDED]
    assert other.rules() == usual.rules()
    for before, after in zip(usual.items, other.items, strict=True):
        assert after.starting_pipeline == before.starting_pipeline
        assert np.array_equal(after.paths("train"), before.paths("train"))
        assert after.tuner_bits(0).random_raw() == before.tuner_bits(0).random_raw()


def test_name_position_and_neighbours_change_nothing(usual, tmp_path):
    other = backtest_of(write_wide(tmp_path / "x.csv", {"new": ITEMS["c"], "a": ITEMS["a"]}))
    assert numbers(other)["capped", "a"] == numbers(usual)["capped", "a"]
    assert replace(numbers(other)["capped", "new"], instance="c") == numbers(usual)["capped", "c"]


def test_order_of_items_and_policies_changes_no_total(usual, tmp_path):
    path = write_wide(tmp_path / "x.csv", dict(reversed(ITEMS.items())))
    other = backtest_of(path, ["base-stock", "capped"])
    assert other.evaluations[1].summary == usual.evaluations[0].summary
    assert other.recommended.summary == usual.recommended.summary


def test_wide_long_and_xlsx_copies_agree(usual, tmp_path):
    rows = [[day(at), name, x] for name, xs in ITEMS.items() for at, x in enumerate(xs) if x]
    long = write_rows(tmp_path / "long.csv", [["date", "item", "quantity"], *rows])
    with xlsxwriter.Workbook(tmp_path / "book.xlsx") as book:
        sheet = book.add_worksheet()
        for at, row in enumerate(wide_rows(ITEMS)):
            sheet.write_row(at, 0, row)
    for path in (long, tmp_path / "book.xlsx"):
        other = backtest_of(path)
        assert numbers(other) == numbers(usual)
        assert other.pairs == usual.pairs


def test_workers_change_nothing(usual, monkeypatch):
    monkeypatch.setattr(local_map, "WORTH_WORKERS_SECONDS", -1)
    assert numbers(backtest_of(usual.source.file, jobs=2)) == numbers(usual)


def test_the_seed_changes_the_training_paths(usual):
    item = usual.items[0]
    assert not np.array_equal(item.paths("train", 0), item.paths("train", 1))


def test_figures_are_those_of_the_real_periods_in_order(usual):
    result, values = numbers(usual)["capped", "a"], [float(x) for x in ITEMS["a"]]
    target, cap = result.params.values()
    system = System(3, 1, 5, starting_pipeline=round(np.mean(values[:CUT])), warm_up=CUT)
    held, lost = run_path(lambda x, orders: min(cap, target - x - sum(orders)), system, values)
    assert result.test_cost == pytest.approx((held + 5 * lost) / 99)
    assert result.average_stock == pytest.approx(held / 99)
    assert result.fill_rate == pytest.approx(1 - lost / sum(values[CUT:]))


def test_the_total_is_the_sum_of_the_items(usual):
    total, results = usual.evaluations[0].summary, usual.evaluations[0].results
    cost, baseline = sum(r.test_cost for r in results), sum(r.baseline_test_cost for r in results)
    demands = [sum(values[CUT:]) for values in ITEMS.values()]
    assert (total.test_cost, usual.baseline.test_cost) == pytest.approx((cost, baseline))
    assert total.test_reduction == pytest.approx(100 * (1 - cost / baseline))
    assert total.fill_rate == pytest.approx(np.average([r.fill_rate for r in results], 0, demands))
    assert usual.pairs[0].difference_ci == pytest.approx(total.test_reduction_ci)


def test_no_rule_keeps_the_stock_that_it_was_given(tmp_path):
    """The pipeline starts with 9 units, and the last 150 periods before the test sell none."""
    path = write_wide(tmp_path / "x.csv", {"a": [12] * 51 + [0] * 150 + [1] * 99})
    (result,) = backtest_of(path, policy_of("return 0")).evaluations[0].results
    assert (result.fill_rate, result.average_stock, result.test_cost) == (0, 0, 5)


def test_no_rule_gains_from_a_cold_start(tmp_path):
    """From an empty start, base-stock would order four periods' demand at once and hold it."""
    path = write_wide(tmp_path / "x.csv", {"a": [10] * 24})
    result = backtest_of(path, ["capped", "constant-order"])
    for each in numbers(result).values():
        assert (each.test_cost, each.baseline_test_cost, each.test_reduction) == (0, 0, None)


def test_training_paths_are_blocks_of_the_earlier_part():
    paths = Item("a", 3, 1, 5, tuple(map(float, range(100))), (1e6,) * 50).paths("train")
    blocks = paths.reshape(len(paths), -1, 10)
    assert (np.diff(blocks) % 100 == 1).all()
    assert set(paths.flat) == set(range(100))
    assert paths.mean() == pytest.approx(49.5, rel=0.01)


@pytest.mark.parametrize(("later", "expected"), [(20, "capped"), (32, "base-stock")])
def test_a_win_on_training_paths_is_not_enough(tmp_path, later, expected):
    """A cap that was learnt on the first 400 periods starves an item that then grows."""
    path = write_wide(tmp_path / "x.csv", {"a": sales(400) + sales(200, later, seed=1) + [9] * 295})
    result = backtest_of(path, lead_time=6)
    assert len(result.items[0].train) == 600 and result.evaluations[0].summary.train_reduction > 3
    assert result.recommended.results[0].policy == expected


def test_sources_and_items_travel(usual):
    source = replace(usual.source, reading=Reading(item=("a", "b")), test_share=0.25)
    assert DemandSource.from_json(json.loads(json.dumps(source.to_json()))) == source
    items = load_items(source).items
    assert [(len(item.train), len(item.test)) for item in items] == [(225, 75)] * 2
    assert set(pickle.loads(pickle.dumps(items))) == set(items)
