import json
from pathlib import Path

import pytest
from support import annotated, capped_source, source_of

from aips_bench import evaluate, plotting
from aips_bench.explain.explanation import explain

WHERE = ("--instance", "Normal30_L2_CR5")
SYSTEM = ("--lead-time", 1, "--holding", 1, "--penalty", 5)
SALES = "tea,$a$ =1\n" + "".join(f"{n * n % 11},{n * 7 % 5}\n" for n in range(60))
SHORT_SUITE = """schema = 1
lead_times = [2]
penalties = [5]
warm_up = 5
periods = 30
train_paths = 4
test_paths = 4

[[demand]]
name = "Poisson"
family = "poisson"
grid = { mean = [100] }
"""


def test_it_explains_the_values_that_evaluate_finds(run):
    document = json.loads(run("explain", "capped", *WHERE, "--json", "-").stdout)
    params = evaluate("capped", instance=WHERE[1]).results[0].params
    assert (document["schema"], document["params"]) == (1, params)
    assert document["motifs"] == ["inventory-position", "order-up-to", "clipping"]
    cap, target = params["cap"], params["target"]
    assert document["formula"] == f"order = min({cap:g}, max(0, {target:g} - position))"
    assert [each["effect"] for each in document["parameters"]] == ["matters", "matters"]


def test_parameters_that_do_nothing_are_named(run, write):
    source = source_of(
        annotated("target", 330, 0, 900),
        annotated("cap", 800, 0, 900),
        annotated("share", 1, 0, 1),
        annotated("unused", 3, 2, 5),
        annotated("nudge", 0.001, 0, 0.5),
        "gap = target * (1 + nudge) + 0.4 - on_hand_inventory - sum(pipeline_orders)",
        "return min(cap, share * gap)",
    )
    found = explain(write(source), WHERE[1], tuner="none")
    assert [(each.name, each.effect, each.same_as) for each in found.parameters] == [
        ("target", "matters", None),
        ("cap", "none", "no limit"),
        ("share", "none", "1"),
        ("unused", "none", None),
        ("nudge", "little", None),
    ]
    report = run("explain", write(source), *WHERE, "--tuner", "none").stdout
    assert "not needed: no limit costs the same" in report


def test_a_cap_that_binds_at_its_bound_matters(write):
    found = explain(write(capped_source(cap=(60, 0, 60))), WHERE[1], bounds="declared")
    assert (found.parameters[1].effect, found.parameters[1].higher) == ("matters", None)


def test_the_manual_shows_the_real_report(run):
    page = (Path(__file__).parents[2] / "docs" / "explain.md").read_text()
    report = run("explain", "capped", "--instance", "Normal30_L4_CR5").stdout
    assert report.split("--plot FILE")[0].strip() in page


def test_the_figure(run, tmp_path):
    assert run("explain", "capped", *WHERE, "--plot", tmp_path / "a.svg").exit_code == 0
    drawn = (tmp_path / "a.svg").read_text()
    assert "Order against stock" in drawn
    assert "under base-stock" in drawn


def test_a_policy_with_no_graph_still_gets_parameters_and_a_figure(run, write, tmp_path):
    policy = Path(__file__).parents[1] / "corpus" / "open_loop_add_batches.py"
    where = ("--suite", write(SHORT_SUITE, "short.toml"), "--instance", "*", "--no-losses")
    result = run("explain", policy, *where, "--tuner", "none", "--plot", tmp_path / "a.png")
    assert "no formula and no motifs" in result.stdout
    assert "Cost % if lower" in result.stdout
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def test_an_item_of_a_history_gets_the_rule_of_its_backtest(run, write, tmp_path):
    arguments = ("capped", "--demand", write(SALES, "sales.csv"), *SYSTEM, "--item", "$a$ =1")
    files = ("--plot", tmp_path / "a.svg", "--export-python", tmp_path / "rule.py")
    explained = json.loads(run("explain", *arguments, "--json", "-", *files).stdout)
    (result,) = json.loads(run("evaluate", *arguments, "--json", "-").stdout)["results"]
    assert explained["result"] == result
    assert "capped on $a$ =1" in (tmp_path / "a.svg").read_text()
    assert (tmp_path / "rule.py").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("capped",), "Name an --instance"),
        (("capped", "--instance", "Poisson*"), "matches 6 instances"),
        (("myopic", *WHERE), "built-in reference"),
        (("capped", *WHERE, "--plot", "a.bmp"), "must end in .png"),
        (("capped", *WHERE, "--lead-time", 3), "only with --demand"),
        (("capped", "--demand", "sales.csv", *SYSTEM), "Choose one with --item"),
    ],
)
def test_bad_input(run, write, monkeypatch, arguments, message):
    monkeypatch.chdir(write(SALES, "sales.csv").parent)
    result = run("explain", *arguments)
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr


def test_a_policy_that_fails_exits_with_1(run, write):
    result = run("explain", write(source_of("return 1 / on_hand_inventory")), *WHERE)
    assert result.exit_code == 1
    assert "ZeroDivisionError" in result.stderr


def test_a_missing_extra_is_named_before_the_work(run, monkeypatch):
    monkeypatch.setattr(plotting, "can_plot", lambda: False)
    result = run("explain", "capped", *WHERE, "--plot", "a.png")
    assert (result.exit_code, result.stdout) == (2, "")
    assert "'.[plot]'" in result.stderr
