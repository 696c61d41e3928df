"""What a policy sees of earlier demand and of the season, on both engines."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from aips_bench import InputError, PolicyError, load_policy, parse_policy, simulate
from aips_bench.simulation.demand import Demand
from aips_bench.simulation.simulator import Simulators
from aips_bench.simulation.system import OBSERVE, System

READS_ALL = parse_policy("""
def compute_order_amount(stock, pipeline, season_length, recent_demand):
    modulus = 17  # OPT_PARAM: {"initial": 17, "min": 5, "max": 30, "type": "int"}
    weighted = sum((2 * at + 1) * units for at, units in enumerate(recent_demand))
    return (weighted + stock + 3 * sum(pipeline) + season_length) % modulus
""")
SECOND_LAST = parse_policy("""
def compute_order_amount(stock, pipeline, recent_demand):
    return recent_demand[-2]
""")
SEASON = parse_policy("""
def compute_order_amount(stock, pipeline, season_length):
    return len(range(season_length))
""")
COSTS = {"lead_time": 1, "holding": 1, "penalty": 2}
ENGINES = ("compiled", "reference")

systems = st.builds(
    lambda shape, perishing, **others: System(shape[0], 1, 3, shape[1], **others, **perishing),
    st.sampled_from([(0, OBSERVE[0]), (3, OBSERVE[0]), (2, OBSERVE[1])]),
    st.sampled_from([{}, {"shelf_life": 3, "fifo_share": 0.5}]),
    history=st.sampled_from([1, 5]),
    starting_pipeline=st.sampled_from([None, 4.0]),
    warm_up=st.integers(0, 2),
    season=st.just(4),
)
quick = settings(max_examples=30)


def random_paths(seed, count, periods):
    return np.random.default_rng(seed).integers(0, 10, (count, periods)).astype(float)


@pytest.fixture(scope="module")
def simulators():
    with Simulators("compiled") as compiled, Simulators("reference") as reference:
        yield {"compiled": compiled, "reference": reference}


@quick
@given(systems, st.integers(0, 99), st.sampled_from([1, 9, 110]), st.integers(3, 14))
def test_the_engines_agree(simulators, system, seed, count, periods):
    demand = Demand(random_paths(seed, count, system.history + periods))
    vectors = np.array([[17.0], [7.0]])
    compiled, reference = (
        simulators[engine](READS_ALL, system).path_costs(demand, vectors, 0, count)
        for engine in ENGINES
    )
    assert (compiled == reference).all()


@quick
@given(systems, st.integers(0, 99), st.integers(0, 7))
def test_no_order_depends_on_its_own_or_a_later_demand(simulators, system, seed, known):
    """The engines agree, so what the reference's trace shows holds for the kernel too."""
    (path,) = random_paths(seed, 1, system.history + 8)
    changed = path + (np.arange(len(path)) >= system.history + known)
    simulator = simulators["reference"](READS_ALL, system)
    first, second = (simulator.trace(each, [17]) for each in (path, changed))
    decided = system.planning_periods + known + 1
    assert [p.order for p in first[:decided]] == [p.order for p in second[:decided]]
    assert first[decided - 1].recent_demand == tuple(path[known:][: system.history])
    assert first[decided - 1].demand == path[system.history + known]


@pytest.mark.parametrize("engine", ENGINES)
def test_a_rule_may_read_part_of_the_history(engine):
    # It orders 5 in planning, then 5 and 7. So 5 meet a demand of 9, 5 one of 1, and 11 one of 2.
    result = simulate(SECOND_LAST, [[80, 90, 5, 7, 9, 1, 2]], history=4, engine=engine, **COSTS)
    assert (result.mean_penalty_cost, result.mean_holding_cost) == (2 * 4, 4 + 9)
    assert (result.periods, result.fill_rate) == (3, 1 - 4 / 12)


@pytest.mark.parametrize("engine", ENGINES)
def test_history_changes_nothing_for_a_rule_that_does_not_read_it(engine):
    paths, options = random_paths(0, 3, 12), {"params": {"target": 9}, "engine": engine, **COSTS}
    with_history = simulate("capped", paths, history=5, season=3, **options)
    assert with_history == simulate("capped", paths[:, 5:], **options)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("season", [1, 7])
def test_the_season_is_a_whole_number_on_offer_everywhere(engine, season):
    assert simulate(SEASON, [[0]], season=season, engine=engine, **COSTS).mean_cost == season


def test_bad_histories_are_refused():
    with pytest.raises(PolicyError, match="recent_demand, which is offered only where there is a"):
        simulate(load_policy("moving-average"), [[1, 2]], **COSTS)
    with pytest.raises(InputError, match="history of 2, paths of 2 periods leave none"):
        simulate("capped", [[1, 2]], history=2, **COSTS)
    with pytest.raises(InputError, match="history=5000"):
        simulate("capped", [[1, 2]], history=5000, **COSTS)


def test_the_command_takes_the_flags(run, write):
    paths = write("80,90,5,7,9,1,2\n", "paths.csv")
    command = ("simulate", write(SECOND_LAST.source), "--paths", paths, "--lead-time", 1)
    command += ("--holding", 1, "--penalty", 2)
    assert "Give --history" in run(*command).output
    report = run(*command, "--history", 4, "--season", 2).output
    assert "mean cost 21.00" in report and "history 4, season 2" in report
