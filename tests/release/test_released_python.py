"""The calls in the release's docs, under the import paths that they give.

Each test imports for itself, so that a lost path fails only what needs it.
"""

import dataclasses
import runpy
import zipfile
from pathlib import Path

import pytest
from pytest import approx

import aips_bench

from . import surface
from .surface import attributes
from .user import COSTS, endpoint, run, run_json, without_bundled_entries

ONE = "Poisson_L2_CR2"
STUDY = """\
schema = 1
name = "every-key"
title = "Every key"
suite = "core"
instances = ["Poisson_L2_*"]
sample = 2
repeats = 3
seed = 1
motifs = false
trajectory = "Poisson_L2_CR5"

[generations]
untuned = 1

[search]
preset = "paper"
proposals = 1
parents = 1
pool = 1
tuner = "default"
bounds = "fitted"
tune_seconds = 100
prompt = "compact"
skip_duplicates = true
mend = true
repair = true
ideas = true
portable = true
start = "policies/rule.py"
template = "all.j2"

[[proposer]]
name = "Local"
model = "scripted"
base_url = "ADDRESS"
key_variable = "MADE_UP_KEY"
temperature = 0.5
reply_tokens = 70
request = { top_p = 1 }
timeout = 60
retries = 1
concurrency = 1
max_calls = 5
max_tokens = 100000
max_dollars = 1.0
input_price = 1.0
output_price = 10.0
"""


def test_policies():
    policy = attributes("Policy", aips_bench.load_policy("policies/rule.py"))
    assert isinstance(policy, aips_bench.Policy) and not policy.warnings
    target, cap = policy.parameters
    assert (attributes("Parameter", target).name, target.initial, cap.is_int) == (
        "target",
        600,
        True,
    )
    assert aips_bench.parse_policy(policy.source, "mine").name == "mine"
    assert attributes("Check", aips_bench.check(policy, [1])).passed


def test_instances():
    (instance,) = aips_bench.instances("core", ONE, sample=1, seed=0)
    paths = attributes("Instance", instance).paths("train")
    assert paths.shape == (100, 50) and paths.mean() == approx(100, abs=1)


def test_evaluate():
    found = attributes("Evaluation", aips_bench.evaluate("capped", instance="Poisson_*", jobs=1))
    summary, first = attributes("Summary", found.summary), attributes("Result", found.results[0])
    assert (summary.instances, first.instance, first.error) == (6, ONE, None)
    assert first.test_reduction == approx(31.55, abs=0.3)
    surface.keys("evaluate", found.to_json())
    with pytest.raises(dataclasses.FrozenInstanceError):
        first.test_cost = 0


def test_evaluate_and_compare_take_the_commands_options():
    settings = {"tuner": "paper", "bounds": "declared", "engine": "auto", "seed": 1}
    settings |= {"observe": "after-arrival", "orders": "continuous"}
    settings |= {"train_paths": 8, "test_paths": 8}
    steps = []
    options = {"sample": 2, "jobs": 1, "scheduler": None, "cache": False, **settings}
    options["progress"] = lambda done, total: steps.append((done, total))
    alone = aips_bench.evaluate(Path("policies/rule.py"), "core", "Poisson_*", **options)
    assert alone.to_json()["settings"].items() >= settings.items()
    assert steps[-1] == (2, 2)
    both = aips_bench.compare(["policies/rule.py", "base-stock"], "core", "Poisson_*", **options)
    assert attributes("Comparison", both).evaluations[0].summary == alone.summary
    assert attributes("Pair", both.pairs[0]).instances == 2
    assert len(both.ranking) == len(both.mean_ranks()) == 2


@pytest.mark.parametrize("engine", ["compiled", "reference"])
def test_simulate(engine):
    system = {"lead_time": 2, "holding": 1, "penalty": 5}
    system |= {"observe": "before-arrival", "orders": "integer"}
    found = aips_bench.simulate(
        "capped", [[2, 9, 3, 1]], params={"target": 10, "cap": 6}, engine=engine, trace=1, **system
    )
    assert (attributes("Simulation", found).mean_cost, found.engine) == (25, engine)
    assert found.fill_rate == approx(11 / 15)
    assert attributes("Period", found.trace[-1]).order == 2


def test_exceptions_and_exit_statuses():
    from aips_bench import AipsError, InputError, PolicyError, SimulationError

    assert issubclass(PolicyError, InputError) and issubclass(InputError, AipsError)
    assert issubclass(SimulationError, AipsError)
    with pytest.raises(InputError):
        aips_bench.load_policy("missing.py")
    run("evaluate missing.py", status=2)
    head = "def compute_order_amount(stock, pipeline):\n"
    with pytest.raises(PolicyError) as refusal:
        aips_bench.parse_policy(f"{head}    return unknown(stock)\n", "mine")
    error = refusal.value
    assert (error.origin, error.line) == ("mine", 2) and error.cause and error.mend

    Path("fails.py").write_bytes(f"{head}    return 1 / stock\n".encode())
    Path("paths.csv").write_bytes(b"1,2\n")
    with pytest.raises(SimulationError):
        aips_bench.simulate("fails.py", [[1, 2]], lead_time=2, holding=1, penalty=5)
    run(f"simulate fails.py --paths paths.csv {COSTS}", status=1)
    assert aips_bench.evaluate("fails.py", "core", ONE).results[0].error


def test_explain():
    from aips_bench.explain.explanation import explain
    from aips_bench.explain.formula import formula_of
    from aips_bench.explain.motifs import motifs_of
    from aips_bench.simulation.system import System

    found = attributes("Explanation", explain("capped", ONE, suite="core", seed=0))
    assert attributes("Influence", found.parameters[0]).effect == "matters"
    policy, (instance,) = aips_bench.load_policy("capped"), aips_bench.instances("core", ONE)
    motifs = motifs_of(policy, (305, 97), System(2, 1.0, 2.0), instance.paths("train"))
    assert set(motifs) == set(found.motifs) == {"inventory-position", "order-up-to", "clipping"}
    names = {"stock": 50, "q1": 100, "q2": 100, "on_order": 200, "position": 250}
    exec(attributes("Formula", formula_of(policy, (305, 97), 2)).text, names)
    assert names["order"] == 55


def test_histories_and_backtests():
    from aips_bench.registry.history.reading import Reading, read_history

    from aips_bench.backtest.run import backtest
    from aips_bench.backtest.source import DemandSource
    from aips_bench.explain.explanation import explain

    history = attributes("History", read_history("sales.csv", Reading(period="week")))
    coffee = attributes("Series", history.items[0])
    assert (coffee.name, len(coffee.quantities), coffee.quantities[0]) == ("coffee", 156, 109)
    source = DemandSource("sales.csv", 3, 1, 5, reading=Reading(item=("tea",)))
    found = attributes("Backtest", backtest(["capped", "base-stock"], source, seed=0))
    scores = attributes("Backtest: scores", found.evaluations[1])
    assert attributes("Backtest: summary", scores.summary).test_cost == approx(51.02, rel=0.02)
    assert attributes("Backtest: result", scores.results[0]).instance == "tea"
    assert "order-up-to" in explain("base-stock", source).motifs


def test_exports():
    from aips_bench.export.module import python_module
    from aips_bench.export.rules import TunedRule
    from aips_bench.export.workbook import spreadsheet
    from aips_bench.simulation.system import System

    policy = aips_bench.load_policy("capped")
    rules = [TunedRule("flour", policy, (96.0, 21.5), System(3, 1.0, 5.0))]
    Path("rules.py").write_bytes(python_module(rules))
    module = runpy.run_path("rules.py")
    order_quantity = module["order_quantity"]
    assert "flour" in module["ITEMS"]
    assert order_quantity("flour", on_hand=40, open_orders=[12, 0, 18]) == 22
    with pytest.raises(KeyError):
        order_quantity("sugar", 0, [0, 0, 0])
    with pytest.raises(ValueError):
        order_quantity("flour", 0, [0])
    Path("orders.xlsx").write_bytes(attributes("Spreadsheet", spreadsheet(rules)).content)
    with zipfile.ZipFile("orders.xlsx") as book:
        sheets = book.read("xl/workbook.xml")
    assert b'name="Orders"' in sheets and b'name="About"' in sheets


def test_boards():
    from aips_bench.board.ranking import standings
    from aips_bench.board.site import build_site
    from aips_bench.board.submission import submit
    from aips_bench.board.verification import verify

    leader = attributes("Standings", standings("core")).places[0]
    assert attributes("Place", leader).rank == 1
    assert attributes("Entry", leader.entry).name
    found = attributes("Verification", verify("board", ["first-release"], jobs=1))
    assert found.passed and attributes("Verdict", found.verdicts[0]).name == "first-release"
    without_bundled_entries("board")
    assert Path(build_site("board", "www")).samefile("www/index.html")
    with pytest.raises(aips_bench.InputError):
        submit("policies/rule.py", name="copy", author="Me", suites=["core"], board="board")


def test_search():
    from aips_bench.backtest.source import DemandSource
    from aips_bench.search.plan import Plan
    from aips_bench.search.run import search

    plan = Plan(demand=DemandSource("sales.csv", 3, 1, 5), sample=1, generations=0)
    found = attributes("SearchResult", search("run", plan, jobs=1))
    assert attributes("Candidate", found.best).score == approx(0, abs=0.5)
    assert found.evaluation.summary.test_reduction == approx(0, abs=2)
    assert found.backtest.to_json()["summary"]["instances"] == 3
    assert Plan(instance=(ONE,), generations=3).generations == 3


def test_a_study_with_every_key(monkeypatch):
    pytest.importorskip("openai")
    from aips_bench.study.file import load_study
    from aips_bench.study.report.sections import report_of
    from aips_bench.study.run import run_study

    monkeypatch.setenv("MADE_UP_KEY", "made-up-key")
    with endpoint() as (address, requests):
        Path("every.toml").write_bytes(STUDY.replace("ADDRESS", address).encode())
        result = run_study(load_study("every.toml", repeats=1), "out", jobs=1)
        flags = f"--model M --base-url {address} --key-variable MADE_UP_KEY --concurrency 2 "
        flags += "--max-calls 1 --max-dollars 1 --input-price 1 --output-price 1"
        planned = run_json(f"study every.toml --instance {ONE} {flags} --dry-run")
    assert planned["summary"]["most_calls_left"] == 3
    assert [request["authorization"] for request in requests] == ["Bearer made-up-key"] * 2
    tables = attributes("Report", report_of(attributes("StudyResult", result))).tables
    for name in ("groups", "models"):
        surface.keys(f"study: rows of {name}", list(tables[name].rows))
    assert tables["models"].rows[0]["dollars"] == approx(0.002)
