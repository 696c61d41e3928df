"""Optima under the system's options, against brute force, the simulator and published figures."""

import itertools
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from aips_bench import InputError, evaluate, instances
from aips_bench.optimum import general, stored
from aips_bench.optimum.references import ReferenceSimulator, load_policy_or_reference
from aips_bench.optimum.solver import solve
from aips_bench.optimum.truncation import Truncation, truncation
from aips_bench.simulation.reference import run_path

POISSON, GEOMETRIC = ("poisson", "mean = [5]"), ("geometric", f"q = [{1 / 6}]")
COINS = ("binomial", "n = [2], q = [0.5]")
SHORT = {"start": '"empty"', "warm_up": 0, "periods": 4, "per_period": "false"}


@pytest.fixture
def suite(tmp_path):
    def write(demand=POISSON, **keys):
        lines = [f"{key} = {x}" for key, x in {"schema": 1, "penalties": [4], **keys}.items()]
        block = ["[[demand]]", f'family = "{demand[0]}"', f"grid = {{ {demand[1]} }}"]
        (tmp_path / "own.toml").write_text("\n".join(lines + block))
        return tmp_path / "own.toml"

    return write


def brute_force(member, largest):
    """Recursion on the state before the arrival. The queue holds each unit's remaining life."""
    system, last = member.system, member.suite.warm_up + member.suite.periods
    streams = member.demand.split(member.system.fifo_share)
    laws = [list(enumerate(stream.probabilities())) for stream in streams]
    oldest, newest = [*laws, [(0, 1)]][:2] if system.fifo_share else ([(0, 1)], *laws)

    @cache
    def to_go(period, queue, pipeline):
        if period > last:
            return 0.0
        return min(value(period, queue, (*pipeline, order)) for order in range(largest + 1))

    def value(period, queue, orders):
        if period < 1:
            return to_go(period + 1, queue, orders[1:])
        shelf, total = queue + (system.shelf_life or last + 1,) * orders[0], 0.0
        for (old, p), (new, q) in itertools.product(oldest, newest):
            left = shelf[old : max(0, len(shelf) - new)]
            kept = tuple(life - bool(system.shelf_life) for life in left if life > 1)
            cost = system.holding_cost * len(kept) + system.waste_cost * (len(left) - len(kept))
            cost += system.penalty * max(0, old + new - len(shelf))
            cost += system.order_cost * (orders[-1] > 0)
            total += (
                p * q * (cost * (period > system.warm_up) + to_go(period + 1, kept, orders[1:]))
            )
        return total

    return to_go(1 - member.lead_time, (), (0,) * member.lead_time)


@pytest.mark.parametrize(
    "keys",
    [
        {"capacities": [2], "warm_up": 1},
        {"capacities": [3], "order_costs": [1.5]},
        {"capacities": [2], "shelf_lives": [1, 2, 3], "waste_cost": 2, "fifo_shares": [1, 0]},
        {"capacities": [2], "shelf_lives": [3], "fifo_shares": [0.3], "order_costs": [1]},
    ],
)
def test_a_short_horizon_equals_brute_force(suite, keys):
    demand = ("poisson", "mean = [0.8]") if keys.get("fifo_shares") == [0.3] else COINS
    for member in instances(suite(demand, lead_times=[0, 1, 2], **SHORT | keys)):
        largest = keys["capacities"][0]
        exact = solve(member, Truncation(0, largest, 16)).cost
        assert exact == pytest.approx(brute_force(member, largest), rel=1e-7), member.name


@pytest.mark.parametrize("name", ["FIFO_SD3_M3_L0", "Mixed_SD4_M3_L2", "LIFO_SD2_M3_L1"])
def test_the_optimal_policy_pays_the_same_on_the_reference_engine(name):
    (member,) = instances("perishable", name)
    options = (*member.options, ("order_cost", 20), ("capacity", 6))
    member = replace(member, holding_cost=2.0, options=options)
    solution, demand = solve(member), member.draw("train", count=1)

    def rule(on_hand, pipeline, stock_by_age):
        state = solution.space.nearest(np.array([[*stock_by_age, *pipeline]], dtype=int).T)
        return solution.choices[0][solution.space.index(state)].item()

    totals = run_path(rule, member.system, *demand.as_lists(member.system.fifo_share)[0])
    assert min(totals) > 0
    assert solution.path_costs(demand) == pytest.approx([member.system.cost(totals) / 800])


@pytest.mark.parametrize(
    ("demand", "lead_time", "penalty", "keys", "figure"),
    [
        (POISSON, 2, 14, {"order_costs": [5]}, "11.46"),  # Bijvank, Bhulai and Huh (2015).
        # The rest are from an independent implementation.
        (POISSON, 2, 4, {"order_costs": [5]}, "8.487"),
        (POISSON, 2, 19, {"order_costs": [25], "capacities": [8]}, "24.397"),
        (GEOMETRIC, 3, 4, {"order_costs": [5], "capacities": [8]}, "13.455"),
    ],
)
def test_order_costs_and_capacity(suite, demand, lead_time, penalty, keys, figure):
    (member,) = instances(suite(demand, lead_times=[lead_time], penalties=[penalty], **keys))
    last_digit = 10.0 ** -len(figure.split(".")[1])
    assert solve(member).cost == pytest.approx(float(figure), abs=last_digit)


@pytest.mark.parametrize(
    "keys", [{}, SHORT, {**SHORT, "per_period": "true"}, {"per_period": "false"}]
)
def test_both_solvers_agree_in_the_suites_unit(suite, keys):
    (plain,) = instances(suite(lead_times=[2], **keys))
    solution = solve(plain)
    assert solve(replace(plain, options=(("capacity", 99),))).cost == pytest.approx(
        solution.cost, rel=2e-5
    )
    costs = solution.path_costs(plain.draw("test", count=400))
    assert abs(costs.mean() - solution.cost) < 4 * costs.std() / 20


def test_a_first_guess_that_is_too_tight_is_widened(suite):
    (member,) = instances(suite(lead_times=[1], penalties=[99], capacities=[5]))
    roomy = solve(member, Truncation(0, 5, 120)).cost
    assert solve(member, truncation(member)).cost > 1.01 * roomy
    assert solve(member).cost == pytest.approx(roomy, rel=1e-4)


def test_an_order_that_pays_only_at_the_end_of_the_horizon_is_found(suite):
    keys = {"shelf_lives": [2], "waste_cost": 30, "order_costs": [10], "penalties": [9]}
    (member,) = instances(suite(("geometric", f"q = [{1 / 3}]"), lead_times=[0], **SHORT, **keys))
    roomy = solve(member, Truncation(0, 20, 30)).cost
    assert solve(member).cost == pytest.approx(roomy) and roomy < 4 * 9 * 2 - 1


def test_with_no_penalty_nothing_is_ordered(suite):
    for keys in ({}, {"shelf_lives": [2]}, {"order_costs": [3]}):
        for member in instances(suite(lead_times=[0, 2], penalties=[0], **keys)):
            assert solve(member).cost == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"shelf_lives": [30], "lead_times": [52]}, "limit is 60,000,000 pairs"),
        ({"shelf_lives": [8], "lead_times": [0], "waste_cost": 4, "holding_cost": 0}, "too large"),
        ({"demand": ("poisson", "mean = [9000]"), "lead_times": [1]}, "limit is 5,000 units"),
        ({"demand": ("poisson", "mean = [3000]"), "lead_times": [0]}, "steps"),
        ({"shelf_lives": [5], "lead_times": [2], **SHORT, "periods": 9000}, "fewer periods"),
        ({"holding_cost": 0, "lead_times": [1]}, "unsold stock costs nothing"),
    ],
)
def test_refusals_come_before_any_table(suite, monkeypatch, keys, words):
    monkeypatch.setattr(general.Simplex, "columns", lambda self: pytest.fail("It began to solve."))
    with pytest.raises(InputError, match=words):
        solve(instances(suite(**keys))[0])


@pytest.mark.parametrize(
    ("keys", "is_bound"),
    [
        ({"order_costs": [9], "capacities": [3], "shelf_lives": [2], "waste_cost": 1}, True),
        ({"shelf_lives": [2], "waste_cost": 1, **SHORT}, True),
        ({"order_costs": [9], **SHORT}, False),
    ],
)
def test_when_a_shorter_lead_time_gives_a_bound(suite, monkeypatch, keys, is_bound):
    short, long = instances(suite(COINS, lead_times=[1, 3], **keys))
    known = {short.name: stored.Optimum(solve(short).cost, [], None, 0, [])}
    monkeypatch.setattr(stored, "optima", lambda suite: known)
    assert (known[short.name].cost <= solve(long).cost * 1.0001) == is_bound
    assert (stored.lower_bound(long) is not None) == is_bound


@pytest.mark.parametrize("name", ["myopic", "pil"])
@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"shelf_lives": [3]}, "shelf_life=3"),
        ({"order_costs": [5]}, "order_cost=5"),
        ({"capacities": [8]}, "capacity=8"),
        ({"lead_times": [0]}, "a lead time"),
        ({"holding_cost": 0}, "a holding cost"),
    ],
)
def test_projecting_references_refuse_what_they_cannot_model(suite, name, keys, words):
    with pytest.raises(InputError, match=words):
        evaluate(name, suite(**keys), jobs=1)


@pytest.mark.parametrize(("keys", "best"), [({"order_costs": [99]}, 0), ({"capacities": [2]}, 2)])
def test_the_fractional_order_is_tuned_to_the_ends_of_its_range(suite, keys, best):
    (member,) = instances(suite(lead_times=[1], **keys))
    reference = load_policy_or_reference("fractional-constant-order")
    params, _, _ = ReferenceSimulator.of(reference, member, member.system).tune(
        member.draw("train")
    )
    assert params == {"quantity": best}
