"""With options on, the baseline's cost is not convex. Exhaustive search checks it."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from aips_bench import instances
from aips_bench.simulation.demand import Demand
from aips_bench.simulation.simulator import Simulator
from aips_bench.simulation.system import System
from aips_bench.tuning.baseline import baseline_policy, best_baseline


def excess(instance, periods=120, **options):
    """Of the baseline's cost over the best in a box of three times its size, in percent."""
    system = replace(instance.system, warm_up=20, **options)
    shorter = replace(instance, suite=replace(instance.suite, warm_up=0, periods=periods))
    simulator, demand = Simulator(baseline_policy(system), system), shorter.draw("train", count=16)
    found = best_baseline(simulator, demand)
    box = tuple(slice(min(3 * x, x + 300) + 20) for x in found.values)
    every = simulator.mean_costs(demand, np.mgrid[box].reshape(len(box), -1).T)
    assert found.cost == simulator.mean_costs(demand, np.array([found.values]))[0]
    return 100 * (found.cost / every.min() - 1)


def test_the_level_is_the_best_on_perishable_stock():
    assert max(map(excess, instances("perishable"))) == 0


@pytest.mark.parametrize(
    "options",
    [
        {"order_cost": 5},
        {"order_cost": 100},
        {"capacity": 5},
        {"capacity": 4},
        {"order_cost": 25, "capacity": 8},
        {"order_cost": 10, "shelf_life": 3, "waste_cost": 4, "fifo_share": 0.5},
    ],
    ids=str,
)
def test_the_pair_is_the_best_with_small_demand(options):
    assert max(excess(each, **options) for each in instances("classic", "*_L[26]_CR19")) == 0


@pytest.mark.slow
@pytest.mark.parametrize("order_cost", [100, 1000])
def test_the_pair_is_nearly_the_best_with_large_demand(order_cost):
    found = [excess(each, order_cost=order_cost) for each in instances("steady", "*_L2_CR5")]
    print(found)
    assert max(found) < 0.5


def test_large_demand_takes_few_evaluations(monkeypatch):
    system = System(2, 1, 5, starting_pipeline=30_000, order_cost=500)
    demand = Demand(np.random.default_rng(0).poisson(30_000, (8, 40)).astype(float))
    simulator, tried = Simulator(baseline_policy(system), system), []
    run = simulator.mean_costs
    monkeypatch.setattr(simulator, "mean_costs", lambda d, rows: tried.extend(rows) or run(d, rows))
    assert best_baseline(simulator, demand).level == pytest.approx(90_000, rel=0.02)
    assert len(tried) < 15_000


def test_a_long_narrow_valley_is_followed_to_its_end():
    def mean_costs(demand, rows):
        """Falls along the diagonal, beyond the first grid, for hundreds of rounds."""
        low, span = rows.T
        return np.where(low == span, abs(span - 400), 1000 + low + span)

    simulator = SimpleNamespace(system=System(1, 1, 5, order_cost=1), mean_costs=mean_costs)
    assert best_baseline(simulator, Demand(np.ones((1, 4)))).values == (400, 400)
