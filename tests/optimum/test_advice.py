"""The losses of a rule's orders add up to its cost above the optimum."""

from dataclasses import replace

import numpy as np
import pytest

from aips_bench import instances
from aips_bench.errors import InputError
from aips_bench.optimum.solver import solve
from aips_bench.registry.distribution import Distribution
from aips_bench.simulation.reference import run_path

PERISHES = {"shelf_life": 2, "waste_cost": 3}
SYSTEMS = [
    (1, {}),
    (3, {}),
    (0, {"order_cost": 4}),
    (2, {"order_cost": 4, "capacity": 3}),
    (0, {**PERISHES, "shelf_life": 1}),
    (2, {**PERISHES, "fifo_share": 0.5, "order_cost": 2}),
]


def small(lead_time, options, **protocol):
    (member,) = instances("classic", "Poisson_L1_CR4")
    return replace(
        member,
        suite=replace(member.suite, **protocol),
        demand=Distribution("binomial", (("n", 2), ("q", 0.5))),
        lead_time=lead_time,
        options=tuple(options.items()),
    )


def seen(periods):
    states = [[each.on_hand, *each.pipeline, *(each.stock_by_age or ())] for each in periods]
    return states, [each.order for each in periods], [each.period for each in periods]


def erratic(on_hand, pipeline, **_):
    """Goes far outside any truncation."""
    return (7 + 3 * on_hand + 5 * sum(pipeline)) % 11


@pytest.mark.parametrize("warm_up", [0, 1])
@pytest.mark.parametrize(("lead_time", "options"), [*SYSTEMS[:-1], (2, PERISHES)])
def test_over_every_path_of_a_horizon_the_sum_is_exact(lead_time, options, warm_up):
    member = small(
        lead_time, options, start="empty", warm_up=warm_up, periods=5 - warm_up, per_period=False
    )
    solution, chances = solve(member), member.demand.probabilities()
    trace, weights = [], []
    for path in np.ndindex(*[3] * 5):
        run_path(erratic, member.system, path, trace=trace)
        weights += [chances[list(path)].prod()] * (len(trace) - len(weights))
    _, losses = solution.advise(*seen(trace))
    cost = np.dot(weights, [period.cost for period in trace])
    assert cost > 1.1 * solution.cost
    assert np.dot(weights, losses) == pytest.approx(cost - solution.cost)


@pytest.mark.parametrize(("lead_time", "options"), SYSTEMS)
def test_in_the_long_run_the_mean_loss_is_the_gap(lead_time, options):
    member = small(lead_time, options, warm_up=0, periods=400)
    member = replace(member, demand=Distribution("poisson", (("mean", 2),)))
    solution, trace = solve(member), []

    def rule(on_hand, pipeline, **_):
        return 3 * lead_time + 6 - on_hand - sum(pipeline)

    for streams in member.draw("test", count=20).as_lists(member.system.fifo_share):
        run_path(rule, member.system, *streams, trace=trace)
    states, orders, periods = seen(trace)
    best, losses = solution.advise(states, orders, periods)
    rest = (np.array([period.cost for period in trace]) - losses).reshape(20, -1)[:, 20:].mean(1)
    error = rest.std(ddof=1) / 20**0.5
    assert abs(rest.mean() - solution.cost) < 4 * error < losses.mean() / 2
    empty = [[0] * len(states[0])]
    best, _ = solution.advise(empty, [0], [1])
    assert best > 0 and solution.advise(empty, best, [1])[1] == 0


def test_fractions_and_periods_past_the_horizon_are_refused():
    solution = solve(small(1, {}, start="empty", warm_up=0, periods=3))
    with pytest.raises(InputError, match="whole states and orders"):
        solution.advise([[0, 1]], [1.5], [1])
    with pytest.raises(InputError, match="run from 0 to 3"):
        solution.advise([[0, 1]], [1], [4])
    assert [len(each) for each in solution.advise([], [], [])] == [0, 0]
