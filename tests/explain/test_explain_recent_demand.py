"""`explain` on rules that read recent demand or the season, and on systems that offer them."""

import json
import re

import numpy as np
import pytest
from formulas import order_by
from support import source_of

from aips_bench import parse_policy
from aips_bench.explain.explanation import explain
from aips_bench.explain.motifs import motifs_of
from aips_bench.simulation.simulator import Simulator
from aips_bench.simulation.system import System

SYSTEM = ("--lead-time", 1, "--holding", 1, "--penalty", 5)
SUITE = """schema = 1
lead_times = [1]
penalties = [9]
history = {}
train_paths = 8
test_paths = 20

[[demand]]
name = "Poisson"
family = "poisson"
grid = {{ mean = [5] }}
"""


def sales(periods):
    return "tea\n" + "".join(f"{10 + n // 2 + n * n % 7}\n" for n in range(periods))


def test_the_report_and_the_figure_of_a_rule_that_follows_demand(run, tmp_path):
    where = ("--instance", "Week_V1_L1_CR4", "--tuner", "none", "--plot", tmp_path / "a.svg")
    report = " ".join(run("explain", "moving-average", *where).stdout.split())
    assert "x1 = sum(demand[-8:]) / 8 order = max(0, 10 + 2.2 * x1 - position)" in report
    assert "It has no motifs" in report and "reads recent demand" in report
    assert re.search(r"cover 1.1 [-+][\d.]+ [-+][\d.]+ matters", report)
    assert "after high demand" in (tmp_path / "a.svg").read_text()


def test_on_a_history_it_shows_the_backtest_itself(run, write, tmp_path):
    arguments = (
        "moving-average",
        "--demand",
        write(sales(90), "sales.csv"),
        *SYSTEM,
        "--json",
        "-",
    )
    ours, theirs = tmp_path / "ours.py", tmp_path / "theirs.py"
    explained = json.loads(
        run("explain", *arguments, "--plot", tmp_path / "a.svg", "--export-python", ours).stdout
    )
    (result,) = json.loads(run("evaluate", *arguments, "--export-python", theirs).stdout)["results"]
    assert ours.read_text() == theirs.read_text()
    assert explained["result"] == result and explained["motifs"] is None
    costs = [f"{30 * result[key]:,.6g}" for key in ("test_cost", "baseline_test_cost")]
    assert "These periods cost {}, and {} under".format(*costs) in (tmp_path / "a.svg").read_text()


def test_a_history_that_is_shorter_than_the_window_is_refused(run, write):
    result = run("explain", "moving-average", "--demand", write(sales(20), "sales.csv"), *SYSTEM)
    assert result.exit_code == 2 and "fewer periods than moving-average looks" in result.stderr


def test_formula_and_losses_where_steady_demand_has_a_history(write):
    suite = write(SUITE.format(12), "suite.toml")
    found = explain("moving-average", "*", suite=suite, tuner="none")
    with Simulator(found.policy, found.setting.system) as simulator:
        trace = simulator.trace(found.setting.test.take(np.s_[:1, :40]), found.values)
    for period in trace:
        order = order_by(
            found.formula, period.on_hand, period.pipeline, demand=period.recent_demand
        )
        assert abs(order - period.order) <= 0.5 + 1e-9
    losses = found.losses
    assert losses.total == pytest.approx(losses.measured_gap, abs=4 * losses.measured_gap_se)
    assert losses.decisions.periods.max() == found.setting.test.paths.shape[1] - 12


def test_a_rule_that_reads_only_the_season_has_motifs():
    source = source_of(
        "return min(9, 4 * season_length - on_hand_inventory - sum(pipeline_orders))"
    )
    policy = parse_policy(source.replace("orders):", "orders, season_length):"))
    paths = np.random.default_rng(0).poisson(8, (3, 60)).astype(float)
    found = motifs_of(policy, (), System(2, 1, 5, history=5, season=7), paths)
    assert found == ("inventory-position", "order-up-to", "clipping")
