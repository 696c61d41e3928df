"""Backtests of rules that follow demand: what they see, what they share and what is chosen."""

import json
import runpy
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pytest
from sales_files import COSTS, backtest_of, sales, write_rows, write_wide

from aips_bench import load_policy, parse_policy, simulate
from aips_bench.backtest.items import Item, load_items, season_of
from aips_bench.backtest.patterns import clear_slope, is_predictable
from aips_bench.backtest.pools import Pool, pools_of
from aips_bench.backtest.refit import refit
from aips_bench.backtest.replay import real_path
from aips_bench.backtest.run import backtest, default_policies
from aips_bench.backtest.source import DemandSource
from aips_bench.backtest.windows import views_of
from aips_bench.parallel import local_map
from aips_bench.plotting import can_plot

WEEK = np.array([0.3, 0.4, 0.6, 1.0, 1.6, 2.2, 0.9])
LAST_SEASON_SOURCE = """
def compute_order_amount(stock, pipeline, recent_demand, season_length):
    cover = 1.0  # OPT_PARAM: {"initial": 1.0, "min": 0, "max": 2, "type": "float"}
    past = recent_demand[-season_length:]
    expected = sum(past[ahead % season_length] for ahead in range(4))
    return max(0.0, cover * expected - stock - sum(pipeline))
"""
LAST_SEASON = parse_policy(LAST_SEASON_SOURCE, "last-season")
RULES = ("base-stock", LAST_SEASON)
CUT = 94


def weekly(mean, seed, periods=140, growth=0.0):
    rate = mean * np.resize(WEEK, periods) * (1 + growth * np.arange(periods) / periods)
    return np.random.default_rng(seed).poisson(rate).tolist()


ITEMS = {"a": weekly(40, 0, growth=1), "b": weekly(90, 1), "c": weekly(25, 2)}


def item_of(train, test=(), **more):
    return Item("a", 2, 1.0, 5.0, tuple(map(float, train)), tuple(map(float, test)), **more)


def words(result):
    return " ".join(result.output.split())


@pytest.fixture(scope="module")
def history(tmp_path_factory):
    return write_wide(tmp_path_factory.mktemp("following") / "sales.csv", ITEMS)


@pytest.fixture(scope="module")
def usual(history):
    return backtest_of(history, RULES)


def test_items_share_values_and_the_rule_wins(usual):
    results = usual.recommended.results
    assert {(r.policy, r.tuned_on_items, r.history, r.season) for r in results} == {
        ("last-season", 3, 7, 7)
    }
    assert results[0].params == results[1].params == results[2].params
    assert usual.recommended.summary.test_reduction > 25


def test_the_baseline_is_that_of_a_backtest_without_such_rules(usual, history):
    assert backtest_of(history, "base-stock").baseline == usual.baseline


@pytest.mark.parametrize("later", [[1] * 46, [500, 3] * 23])
def test_the_test_periods_decide_nothing(usual, tmp_path, later):
    changed = {name: values[:CUT] + later for name, values in ITEMS.items()}
    other = backtest_of(write_wide(tmp_path / "other.csv", changed), RULES)
    assert other.rules() == usual.rules()
    for before, after in zip(usual.recommended.results, other.recommended.results, strict=True):
        assert after.train_cost == before.train_cost and after.test_cost != before.test_cost


def test_order_of_items_and_workers_change_nothing(usual, tmp_path, monkeypatch):
    monkeypatch.setattr(local_map, "WORTH_WORKERS_SECONDS", -1)
    path = write_wide(tmp_path / "x.csv", dict(reversed(ITEMS.items())))
    assert backtest_of(path, RULES[::-1], jobs=2).recommended.summary == usual.recommended.summary


def test_the_cost_is_that_of_the_real_periods_in_order(usual):
    result = usual.recommended.results[1]
    system = {"lead_time": 3, "holding": 1, "penalty": 5, "history": 7, "season": 7}
    run = simulate(LAST_SEASON, [ITEMS["b"]], params=result.params, trace=1, **system)
    assert result.test_cost == pytest.approx(np.mean([p.cost for p in run.trace[-46:]]))


def test_no_training_path_shows_a_period_before_it_is_scored():
    """Each demand is its own date."""
    for season, history, periods in ((1, 8, 300), (12, 24, 30), (7, 84, 15)):
        item = item_of(range(periods), history=history, season=season)
        paths, unscored = item.paths("train"), history + item.suite.warm_up
        assert (np.diff(paths[:, unscored - 1 :]) == 1).all()
        assert (paths[:, :unscored].max(axis=1) < paths[:, unscored]).all()
        assert (np.diff(paths) % season == 1 % season).all()
        assert set(paths[:, unscored:].flat) == set(range(item.lead_in, periods))


def test_every_rule_meets_the_same_split_of_demand():
    plain = item_of(sales(31), sales(15, seed=1), options=(("shelf_life", 3), ("fifo_share", 0.3)))
    streams = (real_path(each).streams(0.3) for each in (plain, replace(plain, history=9)))
    first, second = (np.array(each)[..., -15:] for each in streams)
    assert (first == second).all() and first[0].any() and first[1].any()


def test_pools_keep_systems_apart_and_sizes_where_there_is_enough_data():
    small, large = item_of([1] * 40), item_of([50] * 40)
    dearer = replace(small, holding_cost=10.0, penalty=50.0)
    others = [replace(small, lead_time=3), replace(small, penalty=20.0)]
    assert sorted(pools_of([large, small, dearer, *others])) == [[1, 2, 0], [3], [4]]
    assert pools_of([large, small], enough=40) == [[1], [0]]
    assert len(pools_of([replace(x, options=(("order_cost", 9.0),)) for x in (large, small)])) == 2


def test_a_large_pool_is_sampled_across_its_items():
    items = tuple(item_of([size] * 200, history=8) for size in range(1, 601))
    paths = Pool(items).paths("train")
    assert len(paths) == 512 and paths.mean() == pytest.approx(300, rel=0.02)


@pytest.mark.parametrize(
    ("name", "periods", "season", "expected"),
    [
        ("exponential-smoothing", 500, 7, (84, 1)),
        ("exponential-smoothing", 30, 7, (21, 1)),
        ("moving-average", 500, 7, (28, 1)),
        ("moving-average", 27, 7, None),
        ("seasonal-smoothing", 51, 12, (48, 12)),
        ("seasonal-smoothing", 23, 12, (21, 1)),
    ],
)
def test_a_window_fits_the_rule_and_the_item(name, periods, season, expected):
    item = item_of([1] * periods).split(0.33)
    view = views_of(load_policy(name), [item], season, None).get(0)
    assert (view and (view.history, view.season)) == expected


def test_a_window_is_not_cut_where_that_would_change_the_rule():
    policy = parse_policy(LAST_SEASON_SOURCE.replace("[-season_length:]", "[-14:][7:]"))
    assert views_of(policy, [item_of([1] * 200)], 7, None)[0].history >= 14


@pytest.mark.parametrize(
    ("days", "flags", "expected"),
    [(1, {}, 7), (7, {}, 52), (1, {"season": 28}, 28)],
)
def test_the_season_comes_from_the_dates(tmp_path, days, flags, expected):
    dates = (date(2024, 1, 1) + timedelta(days * at) for at in range(40))
    path = write_rows(tmp_path / "x.csv", [["date", "a"], *zip(dates, sales(40), strict=True)])
    source = DemandSource(path, 1, 1, 5, **flags)
    read = load_items(source).history
    assert season_of(read, source) == expected
    assert DemandSource.from_json(source.to_json()) == source
    if expected == 7:
        open_days = tuple(x for x in read.labels if date.fromisoformat(x).weekday() < 5)
        assert season_of(replace(read, labels=open_days), source) == 5


def test_patterns_are_found_and_noise_is_not():
    noise = [sales(60, seed=seed) for seed in range(300)]
    assert sum(is_predictable([each], 12) for each in noise) <= 9
    assert sum(clear_slope(each) != 0 for each in noise) <= 9
    assert is_predictable([weekly(5, 0, 60)], 7) and not is_predictable([[4] * 60], 7)
    assert clear_slope(weekly(50, 0, 112, growth=2)) == pytest.approx(100 / 112, rel=0.15)


def test_steady_demand_keeps_base_stock(tmp_path):
    path = write_wide(tmp_path / "x.csv", {str(seed): sales(140, seed=seed) for seed in range(4)})
    assert {r.policy for r in backtest_of(path, RULES).recommended.results} == {"base-stock"}


def test_the_default_rules_suit_the_items():
    source = DemandSource("x.csv", 2, 1, 5)
    busy, sparse = item_of([3] * 20), item_of([0, 0, 4] * 7)
    assert "intermittent" not in default_policies([busy], source)
    assert default_policies([busy, sparse], source)[::4] == ["base-stock", "intermittent"]
    fresh = replace(busy, options=(("shelf_life", 3), ("order_cost", 9.0)))
    assert default_policies([fresh], source)[:2] == ["reorder-point", "bsp-low-ew"]


def test_a_refit_uses_the_whole_history(usual, history):
    (rule, *_), (tested, *_) = refit(usual, 1), usual.rules()
    assert rule.tested_values == tested[2] != rule.values
    assert (rule.recent_demand, rule.last_period) == (tuple(ITEMS["a"][-7:]), "2024-05-19")
    (fixed, *_) = refit(backtest_of(history, "base-stock"), 1)
    assert fixed.values[0] > fixed.tested_values[0]


def test_the_command_orders_what_its_export_orders(run, history, write, tmp_path):
    files = {name: tmp_path / name for name in ("out.json", "rules.py", "course.svg")}
    result = run(
        *("backtest", history, "base-stock", write(LAST_SEASON_SOURCE), *COSTS, "--jobs", 1),
        *("--stock", "b=70", "--open-orders", "b=20,0,45", "--json", files["out.json"]),
        *("--export-python", files["rules.py"], *("--plot", files["course.svg"]) * can_plot()),
    )
    document = json.loads(files["out.json"].read_text())
    (order,), saved = document["next_orders"], document["recommended"]["summary"]["test_reduction"]
    cover = document["refitted"][1]["params"]["cover"]
    assert order["order"] == round(cover * sum(ITEMS["b"][-7:-3]) - 135) > 0
    assert f"the recommended rules saved {saved:.1f}% over tuned base-stock" in words(result)
    assert f"b 2024-05-19 70 20 0 45 {order['order']:.0f} " in words(result)
    assert "b through the test, 1 day to a bar" in words(result)
    order_quantity = runpy.run_path(str(files["rules.py"]))["order_quantity"]
    assert order_quantity("b", 70, [20, 0, 45], recent_demand=ITEMS["b"][-7:]) == order["order"]
    assert not can_plot() or "Demand that was lost" in files["course.svg"].read_text()


def test_short_histories_fall_back_and_the_report_says_so(run, write, tmp_path):
    path = write_wide(tmp_path / "x.csv", {"a": weekly(40, 0, 26)})
    flags = (*COSTS, "--jobs", 1, "--season", 14)
    text = words(run("backtest", path, "moving-average", write(LAST_SEASON_SOURCE), *flags))
    assert "moving-average could not be used for a: the history is shorter than its window" in text
    assert "policy used no season for a: a season of 14 needs two seasons" in text
    found = backtest("moving-average", DemandSource(path, 3, 1, 5), jobs=1)
    ((_, policy, *_),), (result,) = found.rules(), found.recommended.results
    assert (policy.name, result.fallback, result.test_reduction) == ("base-stock", "base-stock", 0)


def test_a_trend_is_named_only_if_no_rule_can_follow_it(run, history, write):
    def report(*rules):
        return words(run("evaluate", *rules, "--demand", history, *COSTS, "--jobs", 1))

    assert "Demand rises over time for a: these rules cannot follow a trend" in report("base-stock")
    assert "over time" not in report("base-stock", write(LAST_SEASON_SOURCE))


@pytest.mark.parametrize(
    ("more", "message"),
    [
        (("moving-average", "--history", 0), "only where there is a demand history"),
        (("bsp-low-ew",), "Give --shelf-life"),
        (("--stock", 5), "write --stock ITEM=5"),
        (("--stock", "aa=5"), "'aa' is no item of the backtest. Did you mean 'a'?"),
        (("--stock", "a=-5"), "'-5' is not a number of units"),
        (("--stock", "a=nan"), "'nan' is not a number of units"),
        (("--stock", "a=1,200"), "one number for 'a'"),
        (("--stock", "a=1", "--stock", "a=2"), "twice"),
        (("--open-orders", "a=1,2,3"), "give its --stock too"),
        (("--stock", "a=1", "--open-orders", "a=1,2"), "needs 3 numbers for 'a'"),
        (("--season", 0), "--season"),
    ],
)
def test_bad_input_is_refused(run, history, more, message):
    result = run("backtest", history, *COSTS, *more)
    assert result.exit_code == 2 and message in words(result)


def test_large_costs_can_be_told_apart(run, tmp_path):
    path = write_wide(tmp_path / "x.csv", {"a": sales(40, 8e6)})
    found = backtest_of(path, "base-stock").baseline.test_cost
    assert found > 1e6 and f" {found:.0f} " in run("backtest", path, "base-stock", *COSTS).output
