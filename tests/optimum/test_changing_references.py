"""The Bayes filter, and what the optimum and the other references make of changing demand."""

import math
from dataclasses import replace
from itertools import accumulate

import numpy as np
import pytest
from changing_processes import described

from aips_bench import InputError, compare, evaluate, instances
from aips_bench.optimum import bayes_filter
from aips_bench.optimum.bayes_filter import Filter, FilterSimulator
from aips_bench.optimum.solver import solve
from aips_bench.simulation.reference import run_path

SMALL = """schema = 1
lead_times = [2]
penalties = [9]
periods = 40
warm_up = {warm_up}
start = "{start}"
test_paths = 80
{more}
[[demand]]
family = "poisson"
grid = {{ mean = [3] }}
"""


def forecasts_by_definition(name, path, lead_time):
    """For each period, the mean and deviation of demand in it and in the next ones."""
    transitions, belief, emissions = described(name)
    means, squares = emissions.mean(), emissions.var() + emissions.mean() ** 2
    for chances in emissions.pmf(path[:, None]):
        ahead = accumulate([transitions] * lead_time, np.matmul, initial=belief)
        yield [(b @ means, math.sqrt(b @ squares - (b @ means) ** 2)) for b in ahead]
        belief = (belief * chances / (belief @ chances)) @ transitions


@pytest.mark.parametrize("name", ["Trend_V1", "Week_V4", "Burst_V4", "Sparse_V1"])
def test_the_filter_is_exact(name):
    (member,) = instances("changing", f"{name}_L4_CR4")
    paths = member.paths("train", count=2)[:, :40]
    expected = [list(forecasts_by_definition(name, path, 4)) for path in paths]
    found = Filter(member).forecasts(paths)
    np.testing.assert_allclose(found.transpose(3, 0, 2, 1), expected, rtol=1e-4)


@pytest.mark.parametrize(("lead_time", "start"), [(0, "mean"), (1, "mean"), (3, "empty")])
def test_its_rule_costs_what_the_reference_engine_says(lead_time, start, monkeypatch):
    monkeypatch.setattr(bayes_filter, "_NUMBERS_AT_ONCE", 1)
    (like,) = instances("changing", "Trend_V4_L1_CR4")
    suite = replace(like.suite, start=start, warm_up=2 * (start == "mean"), periods=30)
    member = replace(like, suite=suite, lead_time=lead_time)
    system, demand = member.system, member.draw("train", count=3)

    def totals(path):
        selling = list(forecasts_by_definition(like.name, path, lead_time))[28:]
        planning = [[(0, 0)] * n + selling[0][:-n] for n in range(system.planning_periods, 0, -1)]
        forecasts = iter(planning + selling)

        def rule(left, pipeline, recent_demand):
            *before, (mean, deviation) = next(forecasts)
            for arriving, (expected, spread) in zip(pipeline, before, strict=True):
                surplus = left + arriving - 1.1 * expected
                left = (surplus + math.hypot(surplus, 0.7 * spread)) / 2
            return mean + 0.4 * deviation - left

        return run_path(rule, system, path.tolist())

    outcome = FilterSimulator(member, system).outcome(demand, [1.1, 0.7, 0.4])
    assert outcome.quantities.T.tolist() == [list(totals(path)) for path in demand.paths]


def test_it_beats_a_moving_average_on_a_season():
    options = {"train_paths": 16, "test_paths": 40, "jobs": 1}
    both = compare(["bayes-filter", "moving-average"], "changing", "Week_V1_L1_CR4", **options)
    filtered, averaged = (each.results[0] for each in both.evaluations)
    assert filtered.test_cost < 0.6 * averaged.test_cost


@pytest.mark.parametrize("name", ["myopic", "pil", "fractional-constant-order"])
def test_other_references_refuse_changing_demand(name):
    with pytest.raises(InputError, match="Drift_V1_L1_CR4 changes over time"):
        evaluate(name, "changing")


def test_the_optimum_refuses_changing_demand_even_without_a_history(run, write):
    text = SMALL.format(start="mean", warm_up=9, more="") + "seasonal_factors = [1, 2]"
    for suite in ("changing", write(text, "own.toml")):
        result = run("optimum", "--suite", suite)
        assert result.exit_code and "changes over time" in result.stderr


def test_the_filter_refuses_options_that_it_has_no_model_of():
    with pytest.raises(InputError, match="bayes-filter cannot take shelf_life=3"):
        evaluate("bayes-filter", "perishable")


@pytest.mark.parametrize(
    ("start", "warm_up", "option"), [("empty", 0, ""), ("mean", 20, "shelf_lives = [2]")]
)
def test_a_history_changes_no_optimum_or_gap(start, warm_up, option, run, write):
    def results(name, more):
        suite = write(SMALL.format(start=start, warm_up=warm_up, more=more), name)
        assert run("optimum", "--suite", suite, "--write").exit_code == 0
        names = ["base-stock", *["myopic", "bayes-filter"] * (not option)]
        found = [each.results[0] for each in compare(names, suite, jobs=1).evaluations]
        (member,) = instances(suite)
        state = [1] * len(member.system.inputs.entries)
        advice = np.ravel(solve(member).advise([state], [0], [25])).tolist()
        return [(each.test_cost, each.optimality_gap, *advice) for each in found]

    plain = results("plain.toml", option)
    assert results("history.toml", f"{option}\nhistory = 5\nseason = 4") == plain
    assert all(cost and -1 < gap < 15 and order and loss for cost, gap, order, loss in plain)
