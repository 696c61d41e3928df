"""Scores against optima, bounds and published costs."""

import numpy as np
import pytest
from support import SOLVED_SUITES

from aips_bench import compare, evaluate, instances
from aips_bench.optimum.stored import published_costs
from aips_bench.registry.suites import load_suite
from aips_bench.scoring.settings import Settings
from aips_bench.simulation.demand import Demand
from aips_bench.simulation.simulator import Simulator
from aips_bench.tuning.baseline import base_stock, best_base_stock

LOOSELY_TUNED = ("Geometric_L8_CR39", "Geometric_L10_CR39")
"""Where our capped parameters beat the published cost by more than 1%."""


def assert_not_below_the_floor(evaluation):
    assert not evaluation.summary.failed
    for result in evaluation.results:
        if result.optimal_cost is None:
            assert result.optimality_gap is None
            assert result.test_cost > result.lower_bound, result
        else:
            assert result.lower_bound is None
            assert result.optimality_gap >= -4 * result.optimality_gap_se, result


@pytest.mark.parametrize("suite", SOLVED_SUITES)
def test_no_policy_beats_an_optimum_or_a_bound(suite):
    few = {"classic": ["Poisson_*_CR4"], "perishable": ["Mixed_SD2_M3_L[02]"]}
    patterns = few.get(suite, ["Poisson_*_CR2", "Exp*_CR5"])
    policies = ["capped", "base-stock", "fractional-constant-order"]
    for evaluation in compare(policies, suite, patterns, jobs=1).evaluations:
        assert_not_below_the_floor(evaluation)


@pytest.mark.slow
@pytest.mark.parametrize("suite", SOLVED_SUITES)
@pytest.mark.parametrize("policy", ["base-stock", "capped", "constant-order"])
def test_whole_suites_stay_above_the_floor(policy, suite):
    assert_not_below_the_floor(evaluate(policy, suite))


@pytest.mark.parametrize(
    "suite",
    [
        "core",
        pytest.param("steady", marks=pytest.mark.slow),
        pytest.param("classic", marks=pytest.mark.slow),
    ],
)
@pytest.mark.parametrize("policy", ["capped", "base-stock"])
def test_the_mean_gap_is_precise(policy, suite):
    low, high = evaluate(policy, suite, jobs=1).summary.optimality_gap_ci
    assert 0 < (high - low) / 2 / 1.96 <= 0.05


def test_the_gap_depends_on_neither_the_seed_nor_the_engine():
    options = [{}, {"seed": 1}, {"engine": "reference"}]
    runs = [evaluate("capped", "core", "Normal30_L2_CR2", tuner="none", **o) for o in options]
    first, reseeded, interpreted = (run.results[0] for run in runs)
    assert first.test_cost != reseeded.test_cost
    assert first.optimality_gap == reseeded.optimality_gap == interpreted.optimality_gap
    assert first.optimality_gap == pytest.approx(
        100 * (first.expected_cost / first.optimal_cost - 1)
    )
    assert first.expected_cost == pytest.approx(first.test_cost, rel=0.03)  # The latter is noisy.


@pytest.mark.parametrize(
    ("suite", "name"),
    [
        ("steady", "Poisson_L6_CR2"),
        ("steady", "Normal50_L4_CR5"),
        ("steady", "Exponential_L2_CR2"),
        ("classic", "Poisson_L10_CR4"),
        ("classic", "Geometric_L4_CR39"),
    ],
)
def test_a_warm_baseline_equals_exhaustive_search(suite, name):
    (member,) = instances(suite, name)
    train = Demand(member.paths("train"))
    levels = np.arange(train.paths.max() * (member.lead_time + 1) + 1)
    with Simulator(base_stock(), Settings().system(member)) as simulator:
        costs = simulator.mean_costs(train, levels[:, None])
        assert best_base_stock(simulator, train) == (costs.argmin(), costs.min())


@pytest.mark.parametrize("pattern", ["*_L[18]_CR9", pytest.param("*", marks=pytest.mark.slow)])
@pytest.mark.parametrize("policy", ["base-stock", "capped"])
def test_published_costs_on_classic(policy, pattern):
    for result in evaluate(policy, "classic", pattern, jobs=1).results:
        published = published_costs(load_suite("classic"))[result.instance][
            policy.replace("-", "_")
        ]
        cost = result.expected_cost or result.test_cost
        if policy == "capped" and result.instance in LOOSELY_TUNED:
            assert result.best_published_cost < cost < published
        else:
            assert cost == pytest.approx(published, rel=0.01), result.instance


@pytest.mark.slow
def test_the_capped_class_in_steady_state():
    assert 8.3 <= evaluate("capped", "steady").summary.test_reduction <= 9.5
    assert 0.5 <= evaluate("capped", "classic", "*_L[1-4]_*").summary.optimality_gap <= 1.0
