"""Dynamic programming against brute force, published optima and the stored records."""

import itertools
import re
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from support import SOLVED_SUITES

from aips_bench import instances
from aips_bench.optimum.solver import compute_optimum, solve
from aips_bench.optimum.stored import (
    BATCHES,
    best_published_cost,
    gap_demand,
    lower_bound,
    optima,
    published_costs,
)
from aips_bench.optimum.truncation import Truncation
from aips_bench.registry.distribution import Distribution
from aips_bench.registry.suites import load_suite
from aips_bench.simulation.reference import run_path
from aips_bench.simulation.system import System

SOLVED = [m for suite in SOLVED_SUITES for m in instances(suite) if m.name in optima(m.suite)]
CORE_AT_L2 = {  # From an independent implementation, at p = 2 and 5.
    "Poisson": (698.3, 1068.4),
    "Normal10": (700.8, 1065.1),
    "Normal30": (2101.3, 3194.0),
    "Normal50": (3444.3, 5262.6),
    "Exponential": (6028.6, 10534.5),
}


def one(suite, name):
    (member,) = instances(suite, name)
    return member


def stored(member):
    return optima(member.suite)[member.name]


def case(member):
    quick = {"classic": "_L[1-3]_", "perishable": "SD3_M3"}.get(member.suite.name, "n_L2")
    is_quick = re.search(quick, member.name)
    marks = () if is_quick else pytest.mark.slow
    return pytest.param(member, id=f"{member.suite.name}-{member.name}", marks=marks)


def brute_force(member, orders):
    """Recursion on the state before the arrival, with no bound on stock."""
    chances = member.demand.probabilities()

    @cache
    def to_go(period, stock, pipeline):
        if period > member.suite.periods:
            return 0.0
        available, outcomes = stock + pipeline[0], enumerate(chances if period > 0 else [1.0])
        lefts = [(chance, demand, max(available - demand, 0)) for demand, chance in outcomes]
        now = sum(c * (left + member.penalty * max(d - available, 0)) for c, d, left in lefts)
        return now * (period > 0) + min(
            sum(c * to_go(period + 1, left, (*pipeline[1:], order)) for c, _, left in lefts)
            for order in orders
        )

    return to_go(1 - member.lead_time, 0, (0,) * member.lead_time)


@pytest.mark.parametrize(("lead_time", "least"), [*itertools.product([1, 2, 3], [0, 2])])
def test_a_short_horizon_equals_brute_force(lead_time, least):
    core = one("core", "Poisson_L2_CR5")
    member = replace(
        core,
        suite=replace(core.suite, periods=5),
        demand=Distribution("poisson", (("mean", 2),)),
        lead_time=lead_time,
    )
    expected = brute_force(member, range(least, 5))
    assert solve(member, Truncation(least, 4, 24)).cost == pytest.approx(expected, rel=1e-9)


def test_the_optimal_policy_pays_the_same_on_the_reference_engine():
    member = one("classic", "Geometric_L3_CR9")
    solution, paths = solve(member), member.paths("train", count=3)

    def rule(on_hand, pipeline):
        stock = min(int(on_hand + pipeline[0]), solution.box.most_stock)
        return int(solution.choices[0][int(pipeline[2]), int(pipeline[1]), stock])

    system = System(3, 1.0, 9.0, starting_pipeline=5.0, warm_up=member.suite.warm_up)
    totals = np.array([run_path(rule, system, path.tolist()) for path in paths])
    assert solution.path_costs(paths) == pytest.approx(totals @ [1, 9] / member.suite.periods)


@pytest.mark.parametrize("member", [case(member) for member in SOLVED])
def test_a_stored_record_is_reproduced(member):
    found, kept = compute_optimum(member), stored(member)
    assert found.cost == pytest.approx(kept.cost, rel=2e-5)
    assert found.gap_demand == kept.gap_demand
    assert found.truncation == kept.truncation
    assert found.gap_costs == pytest.approx(kept.gap_costs, rel=1e-4)


def test_widening_mends_a_truncation_that_is_too_tight():
    member, tight = one("classic", "Poisson_L2_CR19"), Truncation(0, 5, 22)
    assert solve(member, tight.widened(member)).cost < 0.95 * solve(member, tight).cost


def test_widening_moves_no_stored_optimum():
    unchecked = instances("perishable", ["*_M4_L2", "*_M5_L[12]"])
    for member in (each for each in SOLVED if each not in unchecked):
        assert stored(member).widened_cost == pytest.approx(stored(member).cost, rel=5e-5), member


def test_every_instance_has_an_optimum_or_a_bound():
    for suite in SOLVED_SUITES:
        for member in instances(suite):
            assert (member in SOLVED) != (lower_bound(member) is not None), member.name


def test_zipkins_32_optima():
    members = instances("classic", "*_L[1-4]_*")
    assert len(members) == 32
    for member in members:
        published = published_costs(load_suite("classic"))[member.name]["optimal"]
        assert stored(member).cost == pytest.approx(published, abs=0.01), member.name


def test_the_published_figures_for_perishable_stock():
    published, solved = published_costs(load_suite("perishable")), 0
    for member in instances("perishable"):
        row, cost = published[member.name], stored(member).cost
        if "optimal" in row:
            solved += 1
            assert cost == pytest.approx(row["optimal"], abs=0.01), member.name
        else:
            assert 0.97 * row["neural"] < cost < row["neural"] + 3 * row["base_stock_se"], (
                member.name
            )
    assert (solved, len(published)) == (45, 81)


def test_core_optima_at_lead_time_2():
    for demand, costs in CORE_AT_L2.items():
        found = [stored(member).cost for member in instances("core", f"{demand}_L2_*")]
        assert found == pytest.approx(costs, rel=1e-3)


def test_the_gap_paths_are_those_that_the_records_were_made_on():
    for member in (m for m in SOLVED if m.suite.name != "perishable" or "M4_L1" in m.name):
        assert gap_demand(member).paths.sum() == stored(member).gap_demand, member.name


def test_the_optimal_policy_costs_the_optimum_when_simulated():
    for member in SOLVED:
        batches = np.array(stored(member).gap_costs)
        error = batches.std(ddof=1) / BATCHES**0.5
        assert abs(batches.mean() - stored(member).cost) < 4 * error, member.name


def test_optima_rise_with_the_lead_time():
    for a, b in itertools.combinations(SOLVED, 2):
        if (a.suite, a.demand, a.penalty, a.options) == (b.suite, b.demand, b.penalty, b.options):
            assert (stored(a).cost < stored(b).cost) == (a.lead_time < b.lead_time)


def test_an_unsolved_instance_has_a_labelled_bound():
    member, shorter = one("classic", "Geometric_L10_CR39"), one("classic", "Geometric_L4_CR39")
    bound = lower_bound(member)
    assert (bound.cost, bound.source) == (stored(shorter).cost, "optimum at L=4")
    assert best_published_cost(member) == 34.29
    assert lower_bound(shorter) is None and best_published_cost(shorter) is None


def test_no_published_cost_is_below_an_optimum_or_a_bound():
    for member in instances("classic"):
        floor = (lower_bound(member) or stored(member)).cost
        assert min(published_costs(load_suite("classic"))[member.name].values()) > floor - 0.011, (
            member.name
        )
