import csv
import io
import json
import runpy
from pathlib import Path

import openpyxl
import pytest
from sales_files import BOTH, COSTS, sales, write_wide
from support import annotated, source_of

from aips_bench import compare

ITEMS = {"a": sales(), "=b": sales(mean=2, seed=1)}


@pytest.fixture
def history(tmp_path):
    return write_wide(tmp_path / "sales.csv", ITEMS)


@pytest.fixture
def evaluate(run, tmp_path):
    def on_items(items, *more, policies=BOTH):
        path = write_wide(tmp_path / "sales.csv", items)
        return run("evaluate", *policies, "--demand", path, *COSTS, "--jobs", 1, *more)

    return on_items


def words(result):
    return " ".join(result.output.split())


def test_json_has_the_keys_of_a_suite(evaluate):
    suite = compare(BOTH, instance="Poisson_L4_CR2", tuner="none")
    one = json.loads(evaluate(ITEMS, "--json", "-", policies=["capped"]).stdout)
    several = json.loads(evaluate(ITEMS, "--json", "-").stdout)
    for ours, theirs in ((one, suite.evaluations[0].to_json()), (several, suite.to_json())):
        assert ours.keys() >= theirs.keys()
        for key in {"results", "ranking", "pairs", "policies"} & theirs.keys():
            assert ours[key][0].keys() >= theirs[key][0].keys()
    assert one["summary"].keys() >= vars(suite.evaluations[0].summary).keys()
    assert [(r["instance"], r["optimal_cost"]) for r in one["results"]] == [
        (n, None) for n in ITEMS
    ]
    assert one["summary"] == several["policies"][0]["summary"]


def test_short_and_unsold_items_are_skipped_and_named(evaluate):
    more = {"new": [""] * 109 + [3] * 11, "dead": [0] * 120, "late": [0] * 80 + [5] * 40}
    result = evaluate(ITEMS | more)
    assert result.exit_code == 0
    assert "Backtest of 2 items" in result.output
    assert "Skipped dead, late: never sold" in words(result)
    assert "Skipped new: too short: lead time 3 needs 8 periods to tune on and 4" in words(result)
    assert words(result).count("understate demand") == 1
    rows = list(csv.DictReader(io.StringIO(evaluate(ITEMS | more, "--csv", "-").stdout)))
    assert [row["instance"] for row in rows] == ["a", "'=b", "a", "'=b", *more]
    assert [bool(row["skipped"]) for row in rows] == [False] * 4 + [True] * 3


def test_an_unreadable_item_does_not_stop_the_rest(evaluate):
    result = evaluate(ITEMS | {"c": [*sales(60), "lots", *sales(59)]}, "--json", "-")
    document = json.loads(result.stdout)
    assert result.exit_code == 1
    assert document["ranking"][0]["instances"] == 2
    assert [(entry["name"], entry["faulty"]) for entry in document["skipped"]] == [("c", True)]
    assert "Could not read c" in result.stderr


def test_a_failing_policy_does_not_stop_the_rest(evaluate, write):
    fragile = write(source_of("return 1 / 0 if on_hand_inventory > 40 else 9"), "fragile.py")
    items = {"a": [60] * 120, "b": sales(mean=1), "c": [60] * 80 + [0] * 40}
    result = evaluate(items, "--json", "-", policies=[fragile, "base-stock"])
    document = json.loads(result.stdout)
    errors = [r["error"] for r in document["policies"][0]["results"]]
    assert result.exit_code == 1
    assert errors[0] is None and "initial values" in errors[1] and "real periods" in errors[2]
    assert document["pairs"][0]["instances"] == 1
    assert "fragile FAILED on 2 items" in evaluate(items, policies=[fragile]).output


@pytest.mark.parametrize(
    ("values", "verdict"),
    [
        (sales(12), "too short for an interval, so it cannot separate capped and base-stock"),
        (sales(60), "The test cannot separate"),
        (sales(3000), "In the test, capped beat base-stock by"),
        ([7] * 30, "Base-stock cost nothing in the test"),
    ],
)
def test_the_report_says_what_the_test_can_tell(evaluate, values, verdict):
    assert verdict in words(evaluate({"a": values}))


def test_untuned_base_stock_is_told_from_the_baseline(evaluate):
    result = evaluate(ITEMS, "--tuner", "none", policies=["base-stock"])
    assert "baseline beat base-stock" in result.output


def test_many_items_give_a_summary_that_fits(evaluate, tmp_path):
    items = {f"a long name {'x' * 90} {n}": sales(24, 10**n % 999_983, n) for n in range(45)}
    result = evaluate(items, "--tuner", "none", "--json", tmp_path / "all.json")
    lines = result.stdout.splitlines()
    assert len(lines) < 70 and max(map(len, lines)) <= 100
    assert len(json.loads((tmp_path / "all.json").read_text())["recommended"]["results"]) == 45


def test_the_item_table_overrides_the_flags(evaluate, run, history, write):
    table = write("item,lead_time,holding,penalty\na,0,2,\ntypo,1,1,1\n", "items.csv")
    result = evaluate(ITEMS, "--item-table", table, "--json", "-", policies=["capped"])
    found = [
        (r["lead_time"], r["holding"], r["penalty"]) for r in json.loads(result.stdout)["results"]
    ]
    assert found == [(0, 2, 5), (3, 1, 5)]
    assert "not in the history: typo" in result.stderr
    result = run("evaluate", "capped", "--demand", history, "--item-table", table, "--penalty", 5)
    assert result.exit_code == 1
    assert "Skipped =b: no lead time" in result.output


def test_both_engines_agree(evaluate, write):
    policy = write(
        source_of(annotated("level", 45, 0, 99), "return (level - on_hand_inventory) / 2")
    )
    options = ("--tuner", "none", "--train-paths", 2, "--observe", "after-arrival", "--json", "-")
    compiled, reference = (
        json.loads(evaluate(ITEMS, *options, "--engine", engine, policies=[policy]).stdout)
        for engine in ("compiled", "reference")
    )
    assert reference["results"][0]["engine"] == "reference"
    assert compiled["summary"] == reference["summary"]


@pytest.mark.parametrize(
    ("more", "message"),
    [
        (["--suite", "core"], "leave out --suite"),
        (["--instance", "x", "--sample", 3], "leave out --instance, --sample"),
        (["--test-paths", 9], "leave out --test-paths"),
        (["--scheduler", "unused"], "not --scheduler"),
        (["myopic"], "myopic is a reference"),
        (["--lead-time", 53], "from 0 to 52"),
        (["--lead-time", 52], "too short: lead time 52 needs 106"),
        (["--holding", "nan"], "holding=nan"),
        (["--test-share", "nan"], "test_share=nan"),
        (["--test-share", 0.01], "no item that can be backtested"),
        (["--jobs", 0], "jobs=0"),
        (["--csv", "sales.csv"], "is an input"),
        (["--csv", "x.xlsx", "--export-xlsx", "./x.xlsx"], "different destinations"),
    ],
)
def test_options_that_cannot_apply(evaluate, tmp_path, monkeypatch, more, message):
    monkeypatch.chdir(tmp_path)
    result = evaluate(ITEMS, *more)
    assert result.exit_code == 2
    assert message in words(result)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--demand", "x.csv", "--holding", 1], "also needs --lead-time, --penalty"),
        (["--lead-time", 0, "--item", "a"], "--lead-time, --item can be used only with --demand"),
        (["myopic", "--export-python", "rules.py"], "no code to export"),
    ],
)
def test_options_that_need_others(run, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    result = run("evaluate", "capped", *arguments)
    assert result.exit_code == 2
    assert message in words(result)


def exported(path):
    return {name: item.tuned for name, item in runpy.run_path(path)["ITEMS"].items()}


def test_the_recommended_rules_are_exported(evaluate, tmp_path):
    module, book = tmp_path / "rules.py", tmp_path / "rules.xlsx"
    items = {"a": sales(300), "b": sales(300, 0.7, seed=1), "c": sales(300, 60, seed=2)}
    result = evaluate(items, "--json", "-", "--export-python", module, "--export-xlsx", book)
    chosen = json.loads(result.stdout)["recommended"]["results"]
    assert {r["policy"] for r in chosen} == set(BOTH)
    tested = {name: item.tested for name, item in runpy.run_path(module)["ITEMS"].items()}
    assert exported(module) != tested == {r["instance"]: r["params"] for r in chosen}
    assert Path(book).read_bytes().startswith(b"PK")


def test_a_suite_exports_each_policy_and_instance(run, tmp_path):
    options = ("--instance", "Poisson_L4_*", "--export-python", tmp_path / "rules.py")
    document = json.loads(run("evaluate", *BOTH, *options, "--json", "-").stdout)
    assert exported(tmp_path / "rules.py") == {
        f"{r['instance']} {each['policy']}": r["params"]
        for each in document["policies"]
        for r in each["results"]
    }


def test_the_exports_say_how_often_to_order(evaluate, tmp_path):
    files = ("--export-python", tmp_path / "rules.py", "--export-xlsx", tmp_path / "orders.xlsx")
    evaluate(ITEMS, "--period", "week", *files, policies=["base-stock"])
    assert "once a week" in (tmp_path / "rules.py").read_text()
    sheet = openpyxl.load_workbook(tmp_path / "orders.xlsx")["Orders"]
    assert sheet["A2"].value.startswith("Once a week")


def test_rules_that_keep_no_stock_are_pointed_out(evaluate):
    tiny, rare = [0.02] * 120, ([1] + [0] * 39) * 3
    report = words(evaluate({"tiny": tiny, "rare": rare, "a": sales()}, policies=["base-stock"]))
    assert "Under one unit a period for tiny:" in report
    assert "No stock is kept for rare:" in report


def test_the_item_table_may_differ_in_case_where_that_is_clear(evaluate, write):
    table = write("item,lead_time\nTEA,1\nab,2\n", "items.csv")
    items = {"tea": sales(), "ab": sales(), "AB": sales()}
    result = evaluate(items, "--item-table", table, "--json", "-", policies=["base-stock"])
    assert [row["lead_time"] for row in json.loads(result.stdout)["results"]] == [1, 2, 3]


def test_mistakes_get_their_fix(run, evaluate, history):
    assert "Give a history with --demand" in run("evaluate", "capped", history).stderr
    assert "--period week or month" in words(evaluate(ITEMS, "--lead-time", 60))
    assert "read in the wide layout, with 5 days" in words(evaluate({"a": sales(5)}))
