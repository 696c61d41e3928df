"""Scores, intervals and comparisons."""

import numpy as np
import pytest
from support import capped_source, policy_of

from aips_bench import compare, evaluate, parse_policy, simulate
from aips_bench.scoring.intervals import mean_over_instances, reduction, saving_error
from aips_bench.simulation.demand import Demand


def test_capped_on_core():
    summary = evaluate("capped").summary
    assert 30.7 < summary.test_reduction < 32.1 and (summary.instances, summary.failed) == (30, 0)
    low, high = summary.test_reduction_ci
    assert low < summary.test_reduction < high < low + 0.3


def test_reported_values_reproduce_the_reported_costs():
    result = evaluate("discounted-pipeline", instance="Exponential_L4_CR5")
    (instance,), (row,) = result.instances, result.results
    system = {"lead_time": 4, "holding": 1, "penalty": 5, "engine": "reference"}
    again = simulate("discounted-pipeline", instance.paths("test"), params=row.params, **system)
    baseline = simulate(
        "base-stock", instance.paths("test"), params={"target": row.baseline_level}, **system
    )
    assert (again.mean_cost, again.fill_rate) == (row.test_cost, row.fill_rate)
    assert row.test_reduction == 100 * (1 - again.mean_cost / baseline.mean_cost)


def test_both_engines_tune_to_the_same_result():
    options = {"instance": "Normal30_L4_CR5", "train_paths": 8, "test_paths": 8}
    compiled, reference = (
        evaluate("capped", engine=e, **options).results[0] for e in ("compiled", "reference")
    )
    assert vars(reference) == vars(compiled) | {"engine": "reference"}


def test_a_result_does_not_depend_on_what_else_is_run():
    alone = evaluate("capped", instance="Normal10_L6_CR5", cache=False).results[0]
    assert (
        alone
        in compare(["constant-order", "capped"], instance="Normal*", cache=False)
        .evaluations[1]
        .results
    )


def test_intervals_cover_the_truth_95_times_in_100():
    rng, covered = np.random.default_rng(0), 0
    for _ in range(1000):
        baselines = rng.gamma(4, 25, (3, 200))
        costs = 0.5 * baselines + rng.gamma(2, 10, (3, 200))  # 70 against 100 on average.
        pairs = [
            (reduction(c.mean(), b.mean()), saving_error(b - c, b))
            for c, b in zip(costs, baselines, strict=True)
        ]
        low, high = mean_over_instances(pairs).interval
        covered += low < 30 < high
    assert 930 < covered < 970


def test_the_reduction_is_null_where_the_baseline_costs_nothing(monkeypatch):
    monkeypatch.setattr(
        "aips_bench.registry.suites.Instance.draw", lambda *_: Demand(np.zeros((4, 50)))
    )
    result = evaluate("capped", instance="Poisson_L6_CR2", cache=False)
    assert (result.results[0].test_cost, result.results[0].test_reduction) == (0, None)
    assert (result.summary.test_reduction, result.summary.failed) == (None, 0)


def test_ranks_are_shared_and_pairs_are_paired():
    twin = parse_policy(capped_source(), "twin")
    comparison = compare(["base-stock", "capped", twin], instance="Poisson_*")
    assert comparison.mean_ranks() == {"base-stock": 3, "capped": 1.5, "twin": 1.5}
    against_baseline, _, twins = comparison.pairs
    low, high = comparison.evaluations[1].summary.test_reduction_ci
    assert against_baseline.difference_ci == pytest.approx((-high, -low))
    assert twins.difference_ci == (0, 0) and not twins.is_significant


def test_failures_are_marked_and_left_out():
    policy = policy_of("return 95 + 0 * pipeline_orders[2]")
    result = evaluate(policy, instance="Poisson_*_CR2")
    failed, *scored = result.results
    assert "policy:2: IndexError" in failed.error and failed.test_cost is None
    assert result.summary.failed == 1
    assert result.summary.test_reduction == pytest.approx(
        np.mean([r.test_reduction for r in scored])
    )
    assert (
        compare([policy, "base-stock"], instance="Poisson_*_CR2").ranking[0].policy == "base-stock"
    )


def test_a_failure_on_test_paths_alone_is_no_score():
    policy = policy_of("assert on_hand_inventory < 1400", "return 100")
    (row,) = evaluate(policy, instance="Exponential_L6_CR2", train_paths=2).results
    assert "on test paths" in row.error and row.test_reduction is None


@pytest.mark.slow
def test_capped_on_transfer_agrees_with_the_paper():
    document = evaluate("capped", "transfer").to_json()
    assert document["summary"]["test_reduction"] == pytest.approx(22.60, abs=0.5)
    by_lead_time = [
        group["test_reduction"] for group in document["breakdowns"]["lead_time"].values()
    ]
    assert by_lead_time == pytest.approx([9.20, 18.86, 27.43, 34.90], abs=1)
