"""The released commands obey their flags and variables, and write their keys and columns."""

from pathlib import Path

import pytest
from pytest import approx

import aips_bench

from . import surface
from .user import COSTS, endpoint, read_journal, read_json, run, run_json, run_pytest

ONE = "--instance Poisson_L2_CR2"


def as_flags(options):
    return " ".join(f"--{name.replace('_', '-')} {value}" for name, value in options.items())


def test_simulate_gives_the_worked_example():
    Path("paths.csv").write_bytes(b"1,1,1,1\n2,9,3,1\n")
    line = f"simulate capped --param target=10 --param cap=6 --paths paths.csv {COSTS}"
    found = surface.keys("simulate", run_json(f"{line} --trace --trace-path 2"))
    assert found["path_costs"][1] == 25
    assert [period["order"] for period in found["trace"]] == [6, 4, 0, 2, 6, 2]


def test_check_passes_and_refuses():
    Path("bad.py").write_bytes(b"import os\n")
    found = run_json("check policies/rule.py bad.py --lead-time 1 --lead-time 3", status=2)
    assert [each["passed"] for each in surface.keys("check", found)["checks"]] == [True]


@pytest.mark.parametrize(
    ("suite", "count"), {"core": 30, "steady": 30, "classic": 56, "transfer": 10_064}.items()
)
def test_a_suite_has_its_instances(suite, count):
    assert len(aips_bench.instances(suite)) == count
    assert len(run_json(f"instances --suite {suite} --sample 3 --seed 1")["instances"]) == 3


def test_instances_describes_one():
    (found,) = surface.keys("instances", run_json(f"instances {ONE}"))["instances"]
    assert (found["lead_time"], found["penalty"], found["mean"]) == (2, 2, 100)


def test_optimum_solves():
    found = run_json("optimum --suite classic --instance Poisson_L1_CR4 --widen")
    assert surface.keys("optimum", found)["results"][0]["optimal_cost"] == approx(4.04, abs=0.01)


def test_evaluate_compares():
    found = run_json(f"evaluate base-stock capped {ONE} --csv both.csv")
    surface.keys("evaluate", found["policies"][1])
    ranking = surface.keys("evaluate, several", found | {"policies": None})["ranking"]
    assert [each["policy"] for each in ranking] == ["capped", "base-stock"]
    assert abs(found["pairs"][0]["difference"]) == approx(31.55, abs=0.5)
    assert len(surface.columns("evaluate, several", "both.csv")) == 2


def test_evaluate_obeys_its_settings():
    settings = {"tuner": "none", "bounds": "declared", "engine": "compiled", "seed": 3}
    settings |= {"observe": "after-arrival", "orders": "continuous"}
    settings |= {"train_paths": 8, "test_paths": 16}
    found = run_json(f"evaluate capped --suite steady --sample 2 --jobs 1 {as_flags(settings)}")
    assert found["settings"].items() >= settings.items()
    assert found["suite"] == "steady"
    assert [row["params"] for row in found["results"]] == [{"target": 600, "cap": 110}] * 2


def test_the_bundled_policies_and_references_keep_their_names():
    policies = "base-stock capped constant-order discounted-pipeline hybrid projected-stock"
    for name in (*policies.split(), "qwen2.5-coder-1.5b", "reorder-point"):
        assert aips_bench.load_policy(name).parameters
    references = "myopic pil projected-inventory-level fractional-constant-order"
    small = "--suite classic --instance Poisson_L1_CR4 --train-paths 2 --test-paths 2"
    found = run_json(f"evaluate {references} {small} --jobs 1")["policies"]
    assert all(each["reference"] for each in found)
    assert [[*each["results"][0]["params"]] for each in found[2:]] == [["level"], ["quantity"]]


def test_the_cache_is_where_its_variable_says(monkeypatch):
    monkeypatch.setenv("AIPS_BENCH_CACHE", str(Path("cache").absolute()))
    run(f"evaluate capped {ONE} --jobs 1 --no-cache")
    assert not any(path.is_file() for path in Path("cache/results").rglob("*"))
    run(f"evaluate capped {ONE} --jobs 1")
    assert any(path.is_file() for path in Path("cache/results").rglob("*"))


def test_evaluate_backtests_the_walk_through():
    costs = "--lead-time 3 --holding 1 --penalty 5 --jobs 1"
    found = run_json(f"evaluate capped base-stock --demand sales.csv {costs} --csv items.out")
    surface.keys("evaluate --demand, several", found)
    surface.columns("evaluate --demand", "items.out")
    capped, base_stock = (each["summary"]["test_cost"] for each in found["policies"])
    assert (capped, base_stock) == (approx(104.65, rel=0.05), approx(112.57, rel=0.02))


def test_the_flags_for_a_history_reach_the_reader():
    rows = (f"{day:02}/03/2024;{item};{day % 5},5" for day in range(1, 31) for item in "abc")
    Path("long.csv").write_bytes("\n".join(["When;What;Sold", *rows]).encode())
    reading = {"period": "day", "layout": "long", "header_row": 1, "date_column": "When"}
    reading |= {"item_column": "What", "quantity_column": "Sold", "date_order": "dmy"}
    reading |= {"decimal": "comma", "separator": "semicolon", "encoding": "utf-8"}
    reading |= {"returns": "net", "blanks": "zero", "text": "zero", "closed": "zero"}
    reading |= {"ends": "trim", "repeats": "sum"}
    Path("costs.csv").write_bytes(b"item,lead_time,holding,penalty\na,1,,9\n")
    chosen = "--item [ab] --exclude b --test-share 0.2 --item-table costs.csv"
    found = run_json(f"evaluate capped --demand long.csv {COSTS} {chosen} {as_flags(reading)}")
    assert surface.keys("evaluate --demand", found)["demand"]["reading"].items() >= reading.items()
    (row,) = found["results"]
    expected = {"instance": "a", "lead_time": 1, "holding": 1, "penalty": 9, "test_periods": 6}
    assert row.items() >= expected.items()


def test_explain_names_the_motifs():
    found = run_json("explain capped --instance Normal30_L4_CR5 --export-python explained.py")
    assert surface.keys("explain", found)["motifs"] == [
        "inventory-position",
        "order-up-to",
        "clipping",
    ]
    assert found["params"] == approx({"target": 533, "cap": 99}, rel=0.05)
    assert [each["effect"] for each in found["parameters"]] == ["matters", "matters"]
    assert Path("explained.py").is_file()
    item = run_json(f"explain capped --demand sales.csv --item tea {COSTS}")
    assert surface.keys("explain --demand", item)["instance"] == "tea"


def test_submit_writes_an_entry():
    about = "--name mine --author Me --origin model --model M --note Hello"
    found = run_json(f"submit policies/rule.py {about} --suite core --board new --jobs 1")
    score = surface.keys("submit", found)["suites"]["core"]["test_reduction"]
    assert score == approx(31.31, abs=0.2)
    entry = surface.keys("entry", read_json("new/leaderboard/mine.json"))
    assert entry["author"] == "Me"
    assert entry["origin"].items() >= {"kind": "model", "model": "M", "note": "Hello"}.items()


def test_search_obeys_its_flags_and_variables(monkeypatch):
    pytest.importorskip("openai")
    plan = {"generations": 1, "proposals": 2, "parents": 1, "pool": 3, "seed": 2}
    plan |= {"tuner": "default", "bounds": "fitted", "tune_seconds": 99, "prompt": "compact"}
    budget = {"max_calls": 9, "max_tokens": 99_999, "max_dollars": 5, "concurrency": 1}
    budget |= {"input_price": 1, "output_price": 10}
    model = (
        "--model M --temperature 0.5 --reply-tokens 70 --request top_p=1 --timeout 60 --retries 1"
    )
    entered = "--submit --name won --author Me --board new --submit-suite core"
    with endpoint() as (address, requests):
        monkeypatch.setenv("OPENAI_BASE_URL", address)
        monkeypatch.setenv("OPENAI_API_KEY", "made-up-key")
        run(
            f"search {ONE} --out run --preset paper --mend --start base-stock --template all.j2 "
            f"{as_flags(plan | budget)} {model} {entered} --jobs 1 --json found.json"
        )
    sent = {"model": "M", "temperature": 0.5, "max_tokens": 70, "top_p": 1}
    assert requests[0].items() >= (sent | {"authorization": "Bearer made-up-key"}).items()
    found = surface.keys("search", read_json("found.json"))
    assert found["plan"].items() >= (plan | {"mend": True, "repair": False}).items()
    assert found["spending"]["dollars"] == approx(0.004)
    assert found["summary"]["test_reduction"] == approx(31.5, abs=1)
    assert read_journal("run", "run")[0]["budget"].items() >= budget.items()
    for kind in ("run", "prompt", "reply", "verdict", "generation", "result"):
        surface.keys(f"journal: {kind}", read_journal("run", kind))
    origin = read_json("new/leaderboard/won.json")["origin"]
    assert surface.keys("entry from a search: origin", origin)["model"] == "M"


@pytest.mark.parametrize("name", ["main", "trajectory", "tuning", "models"])
def test_a_bundled_study_keeps_its_name(name):
    found = run_json(f"study {name} --proposer motif --preset paper --repeats 1 --dry-run")
    assert found["summary"]["finished"] == 0


def test_the_plugins_marker_and_fixtures():
    Path("test_service_level.py").write_bytes(
        b"import pytest\n"
        b"@pytest.mark.aips_instances('core', 'Poisson_L2_*')\n"
        b"def test_marked(aips_instance, aips_score):\n"
        b"    result = aips_score('policies/rule.py', seed=0)\n"
        b"    assert result.fill_rate > 0.95 and result.instance == aips_instance.name\n"
        b"def test_chosen(aips_instance):\n"
        b"    assert aips_instance.suite.name == 'classic'\n"
    )
    status, outcomes = run_pytest("--strict-markers --aips-suite classic --aips-sample 3")
    assert (status, list(outcomes.values())) == (0, ["passed"] * 5)
