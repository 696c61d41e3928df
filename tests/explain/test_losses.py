"""Where a rule loses: the rows are right, and they add up to the gap."""

import json
import math

import pytest
from support import source_of

from aips_bench.explain import decisions, losses
from aips_bench.explain.explanation import explain

SUITE = """schema = 1
lead_times = [{lead_time}]
penalties = [9]
train_paths = 20
{more}

[[demand]]
name = "Poisson"
family = "poisson"
grid = {{ mean = [5] }}
"""
FINITE = 'start = "empty"\nwarm_up = 0\nperiods = 12\nper_period = false\ntest_paths = 8000'
POSITION = "p = on_hand_inventory + sum(pipeline_orders)"


@pytest.fixture(autouse=True)
def fewer_decisions(monkeypatch):
    monkeypatch.setattr(decisions, "_DECISIONS", 5000)


@pytest.fixture
def suite(write):
    return lambda lead_time, more="": str(
        write(SUITE.format(lead_time=lead_time, more=more), "own.toml")
    )


@pytest.fixture
def rule(write):
    return lambda code: write(source_of(POSITION, code))


def assert_adds_up(found):
    noise = math.hypot(found.total_se, found.measured_gap_se)
    assert noise < 0.04 * found.measured_gap  # Or agreement would mean little.
    assert found.total == pytest.approx(found.measured_gap, abs=3.5 * noise)
    for table in (found.bands, found.states):
        assert sum(row.loss for row in table) == pytest.approx(found.total)
        assert sum(row.frequency for row in table) == pytest.approx(1)
        listed = [row.loss for row in table[:-1]]
        assert listed == sorted(listed, reverse=True)
        for row in table[:-1]:
            assert (row.order > row.optimal_order) == (row.direction == "too much")


def test_over_a_finite_horizon_the_cold_start_is_apart(suite, rule):
    found = explain(rule("return 19 - p"), "*", suite=suite(2, FINITE)).losses
    assert_adds_up(found)
    first = found.bands[0]
    assert (first.label, first.direction, first.order) == ("cold start", "too much", 19)
    assert first.frequency == pytest.approx(1 / 14)
    assert found.states[0].where["period"] == -1
    # No optimal order is near 19, so the truncation had to grow.
    assert found.decisions.unsolved_share == 0
    assert found.decisions.losses.min() >= 0


def test_unsolved_states_are_charged_to_the_order_that_led_there(suite, rule, monkeypatch):
    arguments = {"policy": rule("return 19 - p"), "where": "*", "suite": suite(2, FINITE)}
    exact = explain(**arguments).losses
    monkeypatch.setattr(losses, "_COVERING_WORK", 0)
    found = explain(**arguments).losses
    assert found.decisions.unsolved_share >= 1 / 14
    assert found.total == pytest.approx(exact.total, rel=0.01)
    # Period 0 follows the order of 19, and its pipeline is beyond the truncation.
    assert not found.decisions.losses[found.decisions.periods == 0].any()
    assert found.bands[0].loss >= exact.bands[0].loss - 3 * found.total_se


def test_in_the_long_run_they_add_up_to_the_gap_of_evaluate(rule):
    found = explain(rule("return 16 - p"), "Poisson_L2_CR9", suite="classic")
    assert_adds_up(found.losses)
    gap = 100 * found.losses.measured_gap / found.losses.optimal_cost
    assert gap == pytest.approx(found.setting.result.optimality_gap)


@pytest.mark.parametrize("observe", ["before-arrival", "after-arrival"])
def test_with_a_shelf_life_and_two_streams(rule, observe):
    assert_adds_up(explain(rule("return 9 - p"), "Mixed_SD2_M3_L1", observe=observe).losses)


@pytest.mark.slow
def test_with_an_order_cost_and_a_capacity(suite, rule):
    own = suite(1, "order_costs = [8]\ncapacities = [12]\nper_period = false")
    assert_adds_up(explain(rule("return 14 - p"), "*", suite=own).losses)


def test_a_planted_fault_is_all_that_is_found(suite, rule):
    """At lead time 0, ordering up to 8, the 90% quantile of demand, is optimal."""
    found = explain(rule("return 1 if p == 3 else 8 - p"), "*", suite=suite(0)).losses
    (band, _), (state, rest) = found.bands, found.states
    assert (band.label, band.order, band.optimal_order) == ("position = 3", 1, 5)
    assert state.where == {"on_hand_inventory": 3, "pipeline_orders": [], "phase": "selling"}
    assert (state.direction, state.loss, rest.loss) == ("too little", pytest.approx(found.total), 0)


def test_the_bands_are_of_the_signal_that_the_errors_follow(rule):
    code = "return min(7, 19 - p) - 4 * (pipeline_orders[0] == 6)"
    found = explain(rule(code), "Poisson_L2_CR9", suite="classic").losses
    assert found.bands[0].label == "q1 = 6"


@pytest.mark.slow
def test_an_optimal_rule_loses_nothing(run, suite, rule, tmp_path):
    where = ("--suite", suite(0), "--instance", "*", "--plot", tmp_path / "a.svg")
    result = run("explain", rule("return 8 - p"), *where)
    assert result.exit_code == 0
    assert "The losses add up to 0.0000 " in result.stdout


def test_the_report_the_json_and_the_picture_agree(run, rule, tmp_path):
    files = ("--plot", tmp_path / "a.svg", "--json", tmp_path / "a.json")
    report = run("explain", rule("return 9 - p"), "--instance", "LIFO_SD2_M3_L1", *files).stdout
    found = json.loads((tmp_path / "a.json").read_text())["losses"]
    drawn = (tmp_path / "a.svg").read_text()
    assert all(row["label"] in report and row["label"] in drawn for row in found["bands"])
    assert all(row["label"] in report for row in found["states"])
    assert len(found["states"][0]["where"]["stock_by_age"]) == 2
    assert f"gap is {found['measured_gap']:.2f}" in report


def test_a_slow_instance_is_solved_only_on_request(run, suite, rule, monkeypatch):
    arguments = ("explain", rule("return 12 - p"), "--suite", suite(1), "--instance", "*")
    assert "all other states" not in run(*arguments, "--no-losses").stdout
    monkeypatch.setattr(losses, "QUICK_WORK", 10)
    assert "not shown. --losses shows it" in run(*arguments).stdout
    assert "all other states" in run(*arguments, "--losses").stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("--instance", "Normal30_L6_CR5"), "too large to solve"),
        (("--instance", "Poisson_L2_CR2", "--orders", "continuous"), "only for whole orders"),
        (("--demand", "a.csv", "--lead-time=1", "--holding=1", "--penalty=5"), "A history has no"),
    ],
)
def test_asking_in_vain_is_refused_before_tuning(run, rule, write, monkeypatch, arguments, message):
    monkeypatch.chdir(write("tea\n" + "3\n" * 60, "a.csv").parent)
    result = run("explain", rule("return 1 / (p - p)"), "--losses", *arguments)
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr
