"""Properties of the inventory system, on both engines."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import annotated, policy_of

from aips_bench import load_policy
from aips_bench.simulation.demand import Demand
from aips_bench.simulation.sandbox import Sandbox
from aips_bench.simulation.simulator import Simulator
from aips_bench.simulation.system import OBSERVE, ORDERS, System

CAPPED, CONSTANT = load_policy("capped"), load_policy("constant-order")
# Orders `size` whenever nothing is in stock or on its way.
PULSE = policy_of(
    annotated("size", 5, 0, 100), "return 0 if on_hand_inventory + sum(pipeline_orders) else size"
)

quick = settings(max_examples=40)
lead_times = st.integers(0, 12) | st.just(52)
demands = st.integers(1, 12).flatmap(
    lambda periods: st.lists(
        st.lists(st.integers(0, 30), min_size=periods, max_size=periods), min_size=1, max_size=11
    ).map(lambda rows: np.array(rows, dtype=float))
)
capped_values = st.tuples(st.integers(-20, 400), st.integers(-8, 160)).map(
    lambda v: np.divide(v, 4)
)
switches = st.fixed_dictionaries(
    {"observe": st.sampled_from(OBSERVE), "orders": st.sampled_from(ORDERS)}
)


@pytest.fixture(scope="module", params=["compiled", "reference"])
def simulator(request):
    sandboxes = {policy: Sandbox(policy) for policy in (CAPPED, CONSTANT, PULSE)}
    yield lambda policy, system: Simulator(policy, system, request.param, sandboxes[policy])
    for sandbox in sandboxes.values():
        sandbox.close()


def by_period(simulator, paths, values):
    """Units left and lost in each period, from the totals of ever longer paths."""
    ends = range(1, paths.shape[1] + 1)
    outcomes = [simulator.outcome(Demand(paths[:, :end]), values) for end in ends]
    totals = np.array([outcome.quantities for outcome in outcomes])
    return np.diff(totals, axis=0, prepend=0).transpose(1, 2, 0)


@quick
@given(lead_times, demands, st.integers(0, 40))
def test_units_are_conserved(simulator, lead_time, paths, quantity):
    left, lost = by_period(simulator(CONSTANT, System(lead_time, 1, 1)), paths, [quantity])
    arrived = quantity * np.arange(1, paths.shape[1] + 1)
    assert (np.cumsum(paths - lost, axis=1) + left == arrived).all()


@quick
@given(lead_times, demands, capped_values, switches)
def test_stock_is_never_negative_nor_kept_from_demand(simulator, lead_time, paths, values, options):
    left, lost = by_period(simulator(CAPPED, System(lead_time, 1, 1, **options)), paths, values)
    assert (left >= 0).all() and (lost >= 0).all() and (lost <= paths).all()
    assert not (left * lost).any()


@quick
@given(lead_times, st.integers(1, 50), st.sampled_from(OBSERVE))
def test_an_order_arrives_exactly_lead_time_periods_later(simulator, lead_time, size, observe):
    # Period 1 sells the first order out. The next is placed in period 2.
    paths = np.array([[size] + [0] * (lead_time + 2)], dtype=float)
    pulse = simulator(PULSE, System(lead_time, 1, 1, observe))
    left, lost = by_period(pulse, paths, [size])
    assert left[0].tolist() == [0] * (lead_time + 1) + [size, size] and not lost.any()


@quick
@given(lead_times, demands, capped_values, switches, st.integers(0, 9), st.integers(0, 40))
def test_costs_add_up_and_are_linear(simulator, lead_time, paths, values, options, h, p):
    def costs(holding, penalty):
        system = System(lead_time, holding, penalty, **options)
        return simulator(CAPPED, system).outcome(Demand(paths), values).costs

    assert (costs(h, p) == h * costs(1, 0) + p * costs(0, 1)).all()
    capped = simulator(CAPPED, System(lead_time, h, p, **options))
    assert costs(h, p)[0] == sum(period.cost for period in capped.trace(paths[0], values.tolist()))
    assert capped.mean_costs(Demand(paths), values[None])[0] == costs(h, p).mean()


@quick
@given(lead_times, demands, capped_values, st.integers(0, 230))
def test_a_path_does_not_depend_on_the_others(simulator, lead_time, paths, values, position):
    capped = simulator(CAPPED, System(lead_time, 1, 3))
    crowd = np.insert(np.resize(paths[::-1] + 1, (230, paths.shape[1])), position, paths[0], axis=0)
    alone = capped.outcome(Demand(paths[:1]), values).costs[0]
    assert capped.outcome(Demand(crowd), values).costs[position] == alone


@quick
@given(lead_times, demands, st.lists(capped_values, min_size=2, max_size=4))
def test_a_vector_does_not_depend_on_the_others(simulator, lead_time, paths, vectors):
    capped, demand = simulator(CAPPED, System(lead_time, 1, 3)), Demand(paths)
    alone = [capped.mean_costs(demand, vector[None])[0] for vector in vectors]
    assert capped.mean_costs(demand, np.array(vectors)).tolist() == alone


@quick
@given(lead_times, demands, capped_values, st.integers(0, 12))
def test_a_warm_up_only_hides_its_own_periods(simulator, lead_time, paths, values, warm_up):
    whole, warm = (System(lead_time, 1, 1, starting_pipeline=7, warm_up=n) for n in (0, warm_up))
    left, lost = by_period(simulator(CAPPED, whole), paths, values)
    costs = simulator(CAPPED, warm).outcome(Demand(paths), values).costs
    assert (costs == (left + lost)[:, warm_up:].sum(axis=1)).all()
