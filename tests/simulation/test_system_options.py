"""Properties of shelf life, issuing, order costs and capacity, on both engines."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from aips_bench import InputError, PolicyError, load_policy, parse_policy, simulate
from aips_bench.simulation.demand import Demand
from aips_bench.simulation.sandbox import Sandbox
from aips_bench.simulation.simulator import Simulator
from aips_bench.simulation.system import HELD, LOST, OBSERVE, ORDERS, WASTED, System

CAPPED, CONSTANT = load_policy("capped"), load_policy("constant-order")
BY_AGE = parse_policy("""
def compute_order_amount(stock, pipeline, stock_by_age):
    weighted = sum((age + 1) * units for age, units in enumerate(stock_by_age))
    return (weighted + 3 * sum(pipeline) + 5.25) % 13 + 100 * abs(sum(stock_by_age) - stock) - 2
""")

quick = settings(max_examples=30)
lead_times, shelf_lives = st.integers(0, 5), st.integers(1, 6) | st.just(30)
shares, quantities = st.sampled_from([1, 0, 0.5, 0.3]), st.integers(0, 12)
demands = st.integers(1, 14).flatmap(
    lambda periods: st.lists(
        st.lists(st.integers(0, 9), min_size=periods, max_size=periods), min_size=1, max_size=9
    ).map(lambda rows: np.array(rows, dtype=float))
)
capped_values = st.tuples(st.integers(0, 60), st.integers(0, 20))


@pytest.fixture(scope="module")
def sandboxes():
    made = {policy: Sandbox(policy) for policy in (CAPPED, CONSTANT, BY_AGE)}
    yield made
    for sandbox in made.values():
        sandbox.close()


@pytest.fixture(scope="module", params=["compiled", "reference"])
def totals(request, sandboxes):
    def run(policy, system, paths, values):
        simulator = Simulator(policy, system, request.param, sandboxes[policy])
        return simulator.outcome(Demand(paths), values).quantities

    return run


@quick
@given(lead_times, shelf_lives, shares, demands, quantities)
def test_units_received_are_sold_wasted_or_left(totals, lead_time, life, share, paths, quantity):
    def scored_after(warm_up):
        system = System(lead_time, 1, 1, warm_up=warm_up, shelf_life=life, fifo_share=share)
        return totals(CONSTANT, system, paths, [quantity])

    periods = paths.shape[1]
    whole, left = scored_after(0), scored_after(periods - 1)[HELD]
    sold = paths.sum(axis=1) - whole[LOST]
    assert (sold + whole[WASTED] + left == quantity * periods).all()


@quick
@given(lead_times, shelf_lives, shares, st.integers(1, 35))
def test_an_unsold_unit_goes_at_the_end_of_its_last_period(totals, lead_time, life, share, periods):
    system = System(lead_time, 1, 1, shelf_life=life, fifo_share=share)
    held, _, wasted = totals(CONSTANT, system, np.zeros((1, periods)), [1])[:, 0]
    assert wasted == max(0, periods - life + 1)
    assert held == sum(min(period, life - 1) for period in range(1, periods + 1))


@quick
@given(lead_times, shares, demands, capped_values, st.sampled_from(OBSERVE))
def test_a_shelf_life_longer_than_the_path_changes_nothing(
    totals, lead_time, share, paths, values, observe
):
    lasting = System(lead_time, 1, 1, observe, shelf_life=paths.shape[1] + 1, fifo_share=share)
    plain = totals(CAPPED, System(lead_time, 1, 1, observe), paths, values).tolist()
    assert totals(CAPPED, lasting, paths, values).tolist() == [*plain, [0] * len(paths)]


@quick
@given(lead_times, shelf_lives, demands, quantities)
def test_oldest_first_never_wastes_more(totals, lead_time, life, paths, quantity):
    oldest, mixed, newest = (
        totals(CONSTANT, System(lead_time, 1, 1, shelf_life=life, fifo_share=x), paths, [quantity])
        for x in (1, 0.5, 0)
    )
    assert (oldest[WASTED] <= mixed[WASTED]).all() and (mixed[WASTED] <= newest[WASTED]).all()


@pytest.mark.parametrize(("share", "wasted", "held"), [(1, 0, 6), (0.5, 1, 5), (0, 2, 4)])
def test_issuing_on_a_worked_example(totals, share, wasted, held):
    """Of 4 units, 2 are left for period 2. Then 4 more arrive, and demand is 2."""
    system = System(0, 1, 1, shelf_life=2, fifo_share=share)
    found = totals(CONSTANT, system, np.array([[2.0, 2.0]]), [4])[:, 0]
    assert (found[WASTED], found[HELD]) == (wasted, held)


@quick
@given(lead_times, demands, quantities, st.integers(1, 12))
def test_an_order_is_cut_to_the_capacity_and_paid_once(totals, lead_time, paths, quantity, cap):
    limited = System(lead_time, 1, 1, order_cost=7, capacity=cap + 0.7)
    *flows, orders = totals(CONSTANT, limited, paths, [quantity + 0.4]).tolist()
    assert flows == totals(CONSTANT, System(lead_time, 1, 1), paths, [min(quantity, cap)]).tolist()
    assert orders == [paths.shape[1] * (quantity > 0)] * len(paths)


@settings(max_examples=60)
@given(
    st.builds(
        System,
        lead_times,
        *(st.just(1.0), st.just(2.0), st.sampled_from(OBSERVE), st.sampled_from(ORDERS)),
        starting_pipeline=st.sampled_from([None, 3.0]),
        warm_up=st.integers(0, 2),
        shelf_life=shelf_lives,
        waste_cost=st.just(3.0),
        fifo_share=shares,
        order_cost=st.sampled_from([0.0, 5.0]),
        capacity=st.sampled_from([None, 6.5]),
    ),
    demands,
    st.sampled_from([1, 0.3]),
)
def test_the_engines_agree_to_the_bit(sandboxes, system, paths, unit):
    compiled, reference = (
        Simulator(BY_AGE, system, engine, sandboxes[BY_AGE]).outcome(Demand(unit * paths), [])
        for engine in ("compiled", "reference")
    )
    assert compiled.quantities.tolist() == reference.quantities.tolist()
    assert sum(compiled.mean_costs.values()) == pytest.approx(compiled.costs.mean())


@pytest.mark.parametrize(("observe", "seen"), [(OBSERVE[0], (3, 4)), (OBSERVE[1], (3, 4, 4))])
def test_stock_by_age_is_oldest_first_and_its_first_entry_goes_next(observe, seen):
    options = {"lead_time": 1, "holding": 0, "penalty": 1, "shelf_life": 3, "observe": observe}
    run = simulate(CONSTANT, [[1, 0, 0]], params={"quantity": 4}, trace=1, **options)
    assert (run.trace[-1].stock_by_age, run.trace[-1].wasted) == (seen, 3)
    assert run.trace[-1].on_hand == sum(seen)


@given(demands, shares)
def test_a_given_path_is_split_so_that_each_stream_keeps_its_share(paths, share):
    streams = Demand(paths).streams(share)
    assert (sum(streams) == paths).all() and np.min(streams) >= 0
    assert np.abs((streams[0] - share * paths).cumsum(axis=1)).max() <= 0.5 + 1e-9


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"shelf_life": 0}, "shelf_life=0 must be a whole number from 1 to 30"),
        ({"shelf_life": 31}, "from 1 to 30"),
        ({"waste_cost": 1}, "without a shelf life"),
        ({"fifo_share": 0}, "without a shelf life"),
        ({"shelf_life": 2, "fifo_share": 1.5}, "fifo_share=1.5 must be a number from 0 to 1"),
        ({"order_cost": float("nan")}, "order_cost=nan"),
        ({"capacity": 0.5}, "allows no order"),
    ],
)
def test_options_that_make_no_sense_are_refused(options, words):
    with pytest.raises(InputError, match=words):
        System(1, 1, 1, **options)


def test_an_input_that_is_unknown_or_not_offered_is_refused():
    with pytest.raises(PolicyError, match="choose from stock_by_age"):
        parse_policy(BY_AGE.source.replace("stock_by_age", "ages"))
    with pytest.raises(PolicyError, match="after those two"):
        parse_policy(
            BY_AGE.source.replace("stock, pipeline, stock_by_age", "stock, stock_by_age").replace(
                "pipeline", "[]"
            )
        )
    with pytest.raises(PolicyError, match="only where there is a shelf life"):
        simulate(BY_AGE, [[1]], lead_time=1, holding=1, penalty=1)
