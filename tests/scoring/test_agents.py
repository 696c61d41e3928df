"""Agents meet the same paths and dynamics as policies."""

import itertools

import numpy as np
import pytest

from aips_bench import InputError, SimulationError, compare, evaluate, evaluate_agent, instances
from aips_bench.board.submission import submit
from aips_bench.simulation.batch import Batch
from aips_bench.simulation.demand import Demand
from aips_bench.simulation.reference import run_path
from aips_bench.simulation.system import OBSERVE, ORDERS, System

ONE = ("core", "Poisson_L2_CR2")


def capped(on_hand_inventory, pipeline_orders):
    target = 600.0  # OPT_PARAM: {"initial": 600.0, "min": 0, "max": 1200, "type": "float"}
    cap = 110.0  # OPT_PARAM: {"initial": 110.0, "min": 0, "max": 300, "type": "float"}
    position = on_hand_inventory + sum(pipeline_orders)
    return min(cap, max(0.0, target - position))


def capped_agent(tuned):
    def make_agent(instance):
        target, cap = next(r.params.values() for r in tuned.results if r.instance == instance.name)
        return lambda on_hand_inventory, pipeline_orders: np.clip(
            target - (on_hand_inventory + pipeline_orders.sum(axis=1)), 0, cap
        )

    return make_agent


def steady(instance):
    return lambda on_hand_inventory: np.full(len(on_hand_inventory), 95)


@pytest.mark.parametrize(
    "where",
    [
        ONE,
        ("perishable", "Mixed_SD3_M3_L1"),
        ("changing", "Week_V4_L4_CR19"),
        *(pytest.param((s,), marks=pytest.mark.slow) for s in ("core", "perishable", "changing")),
    ],
)
def test_a_file_a_function_and_an_agent_have_exactly_the_same_costs(where):
    file, function = (evaluate(rule, *where, jobs=1) for rule in ("capped", capped))
    agent = evaluate_agent(capped_agent(file), *where, gap=True)
    assert function.results == file.results
    tuning = dict.fromkeys(["params", "evaluations", "train_cost", "train_reduction"])
    for ours, theirs in zip(agent.results, file.results, strict=True):
        assert vars(ours) == vars(theirs) | tuning | {"engine": "agent", "fitted_bounds": {}}
    assert agent.to_json().keys() == file.to_json().keys()


@pytest.mark.parametrize("lead_time", [0, 1, 3])
@pytest.mark.parametrize(
    "options",
    [
        {"order_cost": 3.0, "capacity": 6.5},
        {"shelf_life": 1, "starting_pipeline": 4.0, "warm_up": 2},
        {"shelf_life": 3, "fifo_share": 0.5, "waste_cost": 2.0, "history": 3},
    ],
)
def test_arrays_follow_single_paths_in_every_input_and_total(lead_time, options):
    paths = np.random.default_rng(0).integers(0, 9, (3, 14)).astype(float)
    for observe, orders in itertools.product(OBSERVE, ORDERS):
        system = System(lead_time, 1.0, 4.0, observe, orders, **options)
        streams = Demand(paths).streams(system.fifo_share)
        batch, seen = Batch("shop", system, streams), []
        while not batch.is_done:
            seen.append(inputs := batch.inputs())
            batch.step(np.maximum(0, 7.5 - 0.7 * inputs["on_hand_inventory"]))
        for row in range(len(paths)):
            trace, path = [], (stream[row].tolist() for stream in streams)
            totals = run_path(lambda x, _, **more: 7.5 - 0.7 * x, system, *path, trace=trace)
            assert tuple(batch.totals[:, row]) == totals
            for period, inputs in zip(trace, seen, strict=True):
                stock, *lists = (array[row].tolist() for array in inputs.values())
                given = (period.pipeline, period.stock_by_age, period.recent_demand)
                assert stock == period.on_hand
                assert lists == [list(each) for each in given if each is not None]


def test_an_agent_is_called_once_a_period_with_arrays_of_its_own():
    calls = []

    def agent(**inputs):
        calls.append({name: np.shape(x) for name, x in inputs.items()})
        assert inputs.pop("season_length") == 7
        for array in inputs.values():
            assert array.base is None
            array[...] = np.nan
        return np.full(8, 95)

    where = ("changing", "Week_V4_L4_CR19")
    spoiling = evaluate_agent(lambda instance: agent, *where, test_paths=8)
    shapes = {"on_hand_inventory": (8,), "pipeline_orders": (8, 4), "recent_demand": (8, 28)}
    assert calls == [shapes | {"season_length": ()}] * 250
    assert spoiling.results == evaluate_agent(steady, *where, test_paths=8).results


def test_make_agent_is_handed_no_way_to_the_test_paths():
    handed, (real,) = [], instances(*ONE)
    evaluate_agent(lambda instance: handed.append(instance) or steady(instance), *ONE)
    (instance,) = handed
    assert (instance.paths() == real.paths("train")).all()
    assert not (instance.paths("fresh", 0, 1000) == real.paths("test")).all(axis=1).any()
    assert not hasattr(instance, "suite")
    for purpose in ("test", "TEST", "gap"):
        with pytest.raises(InputError, match="cannot have"):
            instance.paths(purpose)


@pytest.mark.parametrize(
    ("orders", "message"),
    [
        ([1, np.nan], "row 1 is nan"),
        ([np.inf, 1], "row 0 is inf"),
        ([1, -0.5], "row 1 is -0.5"),
        ([[1], [1]], r"shape \(2, 1\)"),
        (1, r"shape \(\)"),
        (None, "None, not numbers"),
        ([1, [1]], "no array"),
    ],
)
def test_an_invalid_order_names_the_instance_and_the_period(orders, message):
    answers = iter([[1, 1]] * 4 + [orders])  # Two planning periods come first.
    with pytest.raises(SimulationError, match=f"Poisson_L2_CR2, period 3: .*{message}"):
        evaluate_agent(lambda instance: lambda: next(answers), *ONE, test_paths=2)


def test_mistakes_in_an_agent_are_named():
    with pytest.raises(InputError, match=r"stock_by_age.*offers: on_hand_inventory"):
        evaluate_agent(lambda instance: lambda stock_by_age: 0, *ONE)
    with pytest.raises(InputError, match="returned None"):
        evaluate_agent(lambda instance: None, *ONE)
    with pytest.raises(ZeroDivisionError, match="Poisson_L2_CR2, period -1"):
        evaluate_agent(lambda instance: lambda: 1 / 0, *ONE)
    with pytest.raises(InputError, match="takes no tuner"):
        evaluate_agent(steady, *ONE, tuner="paper")


def test_an_agent_has_the_paired_intervals_of_the_same_rule_as_a_policy(tmp_path):
    where = ("core", "Poisson_L2_*")
    policies = compare(
        ["base-stock", "capped", "constant-order"], *where, seed=3, test_paths=50, jobs=1
    )
    make_agent = capped_agent(policies.evaluations[1])
    agent = evaluate_agent(make_agent, *where, name="capped", seed=3, test_paths=50)
    assert compare(["base-stock", agent, "constant-order"], jobs=1).pairs == policies.pairs
    (pair,) = compare([agent, agent]).pairs
    assert (pair.second, pair.difference_ci) == ("capped (2)", (0, 0))
    with pytest.raises(InputError, match="choice of seed"):
        compare([agent, "hybrid"], seed=0)
    with pytest.raises(InputError, match="choice of instances"):
        compare([agent, "hybrid"], "core")
    with pytest.raises(InputError, match="cannot enter the leaderboard"):
        submit(agent, board=tmp_path)
