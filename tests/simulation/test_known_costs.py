"""Cases worked by hand, closed forms and golden costs."""

import numpy as np
import pytest
from scipy import stats
from support import policy_of

from aips_bench import SimulationError, instances, load_policy, simulate
from aips_bench.simulation.demand import Demand
from aips_bench.simulation.simulator import Simulator
from aips_bench.simulation.system import System
from aips_bench.tuning.baseline import base_stock, best_base_stock

both_engines = pytest.mark.parametrize("engine", ["compiled", "reference"])


def cost(policy, paths, lead_time, holding=1, penalty=2, **options):
    return simulate(
        policy, paths, lead_time=lead_time, holding=holding, penalty=penalty, **options
    ).mean_cost


@both_engines
def test_capped_by_hand(engine):
    # period  on hand  pipeline  order  available  demand  left  lost
    #   -1       0       0 0       6
    #    0       0       0 6       4
    #    1       0       6 4       0        6         2      4     0
    #    2       4       4 0       2        8         9      0     1
    #    3       0       0 2       6        0         3      0     3
    #    4       0       2 6       2        2         1      1     0
    params = {"target": 10, "cap": 6}
    result = simulate(
        "capped",
        [[2, 9, 3, 1]],
        lead_time=2,
        holding=1,
        penalty=5,
        params=params,
        engine=engine,
        trace=1,
    )
    assert (result.mean_cost, result.mean_holding_cost, result.engine) == (25, 5, engine)
    assert result.fill_rate == pytest.approx(11 / 15)
    assert [period.order for period in result.trace] == [6, 4, 0, 2, 6, 2]
    assert [period.pipeline for period in result.trace[2:4]] == [(6, 4), (4, 0)]


@both_engines
def test_the_policy_sees_stock_before_or_after_the_arrival(engine):
    policy = policy_of("return 5 - on_hand_inventory")
    # Before: it orders 5, 5 and 0, so 5, 10 and 10 are left. After: 5, 0 and 0.
    assert cost(policy, [[0, 0, 0]], 1, engine=engine) == 25
    assert cost(policy, [[0, 0, 0]], 1, engine=engine, observe="after-arrival") == 15
    length = policy_of("return len(pipeline_orders)")
    assert cost(length, [[0]], 4, engine=engine, observe="after-arrival") == 3


@both_engines
@pytest.mark.parametrize(
    ("order", "whole", "continuous"),
    [("2.5", 2, 2.5), ("3.5", 4, 3.5), ("-7", 0, 0), ("1e12", 1e9, 1e9), ("True", 1, 1)],
)
def test_orders_are_rounded_half_to_even_and_clipped(engine, order, whole, continuous):
    policy = policy_of(f"return {order}")
    assert cost(policy, [[0]], 0, engine=engine) == whole
    assert cost(policy, [[0]], 0, engine=engine, orders="continuous") == continuous


@both_engines
@pytest.mark.parametrize("order", ["float('nan')", "-float('inf')", "None", "'5'", "[5]", "1 / 0"])
def test_an_invalid_order_is_never_scored(engine, order):
    policy = policy_of(f"return {order} if on_hand_inventory else 1")
    with Simulator(policy, System(0, 1, 1), engine) as simulator:
        assert simulator.mean_costs(Demand(np.zeros((1, 2))), np.zeros((1, 0))) == [np.inf]
    with pytest.raises(SimulationError):
        cost(policy, [[0, 0]], 0, engine=engine)


@both_engines
def test_changing_the_pipeline_list_changes_nothing(engine):
    policy = policy_of("pipeline_orders[0] = 99", "pipeline_orders.append(1)", "return 2")
    assert cost(policy, [[0, 0]], 2, engine=engine) == 2 + 4


@both_engines
def test_newsvendor(engine):
    # With no lead time every period is a newsvendor problem. Each demand occurs once a path here.
    paths = np.array([np.roll(np.arange(10.0), shift) for shift in range(10)])
    with Simulator(base_stock(), System(0, 1, 3), engine) as simulator:
        level, best = best_base_stock(simulator, Demand(paths))
    assert level == stats.randint(0, 10).ppf(3 / 4) == 7
    assert best == sum(range(8)) + 3 * (1 + 2)


def test_newsvendor_with_poisson_demand():
    paths = instances("core", "Poisson_L2_CR5")[0].paths("test")
    demand = np.arange(300)
    expected = stats.poisson(100).pmf(demand) @ np.maximum(110 - demand, 5 * (demand - 110))
    result = simulate(
        "base-stock", paths, lead_time=0, holding=1, penalty=5, params={"target": 110}
    )
    assert abs(result.mean_cost - 50 * expected) < 4 * stats.sem(result.path_costs)


@both_engines
def test_constant_order_follows_lindleys_recursion(engine):
    paths = instances("core", "Exponential_L6_CR2")[0].paths("train")
    surplus = np.cumsum(56 - paths, axis=1)
    shortfall = -np.minimum.accumulate(np.minimum(surplus, 0), axis=1)
    expected = ((surplus + shortfall).sum(axis=1) + 2 * shortfall[:, -1]).mean()
    assert cost("constant-order", paths, 6, params={"quantity": 56}, engine=engine) == expected


# At initial values, as computed by a plain loop that shares no code with either engine.
GOLDEN = {
    "base-stock": 6708.35,
    "capped": 5314.51,
    "constant-order": 4024.04,
    "discounted-pipeline": 5283.33,
    "hybrid": 4791.56,
    "reorder-point": 7148.19,
}


@both_engines
@pytest.mark.parametrize("name", GOLDEN)
def test_golden_costs(engine, name):
    paths = instances("core", "Normal30_L6_CR5")[0].paths("train")
    assert cost(load_policy(name), paths, 6, penalty=5, engine=engine) == GOLDEN[name]
