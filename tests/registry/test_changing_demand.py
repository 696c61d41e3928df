"""Demand that changes: the laws of the suite `changing`, and such processes in users' files."""

import json
import re

import numpy as np
import pytest
from changing_processes import PROCESSES, described

from aips_bench import InputError, evaluate, instances
from aips_bench.registry.distribution import random_bits

DEMANDS = [f"{process}_V{dispersion}" for process in PROCESSES for dispersion in (1, 4)]
POISSON = 'family = "poisson"\ngrid = { mean = [10] }'


@pytest.fixture
def first_of(write):
    def load(block, top="", family=POISSON):
        return instances(write(f"schema = 1\n{top}\n[[demand]]\n{family}\n{block}", "my.toml"))[0]

    return load


def assert_frequencies(counts, expected):
    """Nothing impossible happened, and no count is five deviations off."""
    assert not counts[expected == 0].any()
    assert (np.abs(counts - expected) <= 5 * np.sqrt(expected) + 3).all()


def test_names_and_protocol():
    members = instances("changing")
    assert [each.name for each in members] == [
        f"{demand}_L{lead_time}_CR{penalty}"
        for demand in DEMANDS
        for lead_time in (1, 4)
        for penalty in (4, 19)
    ]
    for each in members:
        season = {"season": 7} if each.name.startswith("Week") else {}
        assert each.system.options == {"history": 28, **season} and each.system.warm_up == 50
    assert members[0].paths("train").shape == (100, 28 + 50 + 200)
    assert members[0].starting_pipeline == 28


@pytest.mark.parametrize("name", DEMANDS)
def test_the_sampled_states_and_demands_follow_their_laws(name):
    transitions, stationary, emissions = described(name)
    demand, count, size = instances("changing", f"{name}_*")[0].demand, 4000, len(stationary)
    states = demand.states(random_bits(name), count, 60).astype(int)
    (paths,) = demand.paths(random_bits(name), count, 10, 50, 1)

    assert_frequencies(np.bincount(states[0], minlength=size), count * stationary)
    steps = np.bincount((size * states[:-1] + states[1:]).ravel(), minlength=size**2)
    steps = steps.reshape(size, size)
    assert_frequencies(steps, steps.sum(axis=1, keepdims=True) * transitions)
    drawn = np.bincount((size * paths.T.astype(int) + states).ravel(), minlength=400 * size)
    drawn, chances = drawn.reshape(400, size), emissions.pmf(np.arange(400)[:, None])
    assert_frequencies(drawn, drawn.sum(axis=0) * chances)

    # Sampling would miss a small error in a chance.
    season = demand.shape[1]
    exact = np.kron(demand.chain.transitions, np.roll(np.eye(season), 1, axis=1))
    np.testing.assert_allclose(exact, transitions, atol=1e-15)
    np.testing.assert_allclose(demand.stationary, stationary, rtol=1e-9)
    np.testing.assert_allclose([each.mean for each in demand.emissions], emissions.mean())
    mean = stationary @ emissions.mean()
    variance = stationary @ (emissions.var() + emissions.mean() ** 2) - mean**2
    assert (demand.mean, demand.variation) == pytest.approx((mean, variance**0.5 / mean))


def test_a_season_alone_starts_anywhere_and_is_told_to_policies(first_of):
    member = first_of("seasonal_factors = [0.001, 10, 10]")
    is_quiet = member.paths("test") < 20
    assert member.system.season == 3 and (is_quiet[:, 3:] == is_quiet[:, :-3]).all()
    assert_frequencies(is_quiet[:, :3].sum(axis=0), np.full(3, 1000 / 3))
    assert first_of("", "season = 12\nhistory = 24").system.options == {"season": 12, "history": 24}


def test_mixed_streams_share_their_hidden_states(first_of):
    top = "shelf_lives = [3]\nfifo_shares = [0.25]"
    member = first_of("levels = [0.001, 40]\nshift = 0.5", top)
    oldest, newest = (each.ravel() for each in member.draw("train").streams(0.25))
    is_busy = oldest > 20
    assert (is_busy == (newest > 20)).all()
    assert (oldest[is_busy].mean(), newest[is_busy].var()) == pytest.approx((100, 300), rel=0.05)
    assert abs(np.corrcoef(oldest[is_busy], newest[is_busy])[0, 1]) < 0.04


def test_a_history_leaves_the_later_independent_demand_as_it_was(first_of):
    mixed = "shelf_lives = [3]\nfifo_shares = [0.5]\n"
    plain, longer = (first_of("", mixed + top).draw("train") for top in ("", "history = 9"))
    for before, after in zip(plain.streams(0.5), longer.streams(0.5), strict=True):
        assert (after[:, 9:] == before).all() and after[:, :9].mean() == pytest.approx(5, abs=0.3)


def test_the_digest_follows_the_process(first_of):
    suites = [first_of(f"levels = [1, 2]\n{move}").suite for move in ("drift = 0.1", "drift = 0.2")]
    assert suites[0].digest != suites[1].digest


@pytest.mark.parametrize(
    ("block", "message"),
    [
        ("drift = 0.1", "6: demand[1].drift: a changing level needs either levels or ladder"),
        ("levels = [1, 2]", "exactly one of drift, shift, trend, transitions. This block has lev"),
        ("levels = [1, 2]\ndrift = 0.1\nshift = 0.1", "This block has levels, drift, shift"),
        ("levels = [1]\ndrift = 0.1", "6: demand[1].levels must be a list of 2 to 50 values"),
        ("levels = [0, 1]\ndrift = 0.1", "levels[1] must be a number from 0.000001"),
        (
            "levels = [1, 2]\ndrift = 0.6",
            "7: demand[1].drift must be 0 or a number from 0.000001 t",
        ),
        ("levels = [1, 2]\nshift = 0", "can never get from the level 1 to the level 2"),
        ("levels = [1, 2]\ntrend = { step = 0.8, turn = 0.3 }", "so at most 1 together"),
        ("levels = [1, 2]\ntrend = { step = 0.8 }", "demand[1].trend lacks 'turn'"),
        ("levels = [1, 2]\ntransitions = [[1], [0, 1]]", "it must have 2 rows of 2 chances"),
        ("levels = [1, 2]\ntransitions = [[0, 1], [0.5, 0.4]]", "row 2 adds up to 0.9, and not"),
        ("levels = [1, 2]\ntransitions = [[0, 1], [0, 1]]", "from the level 2 to the level 1"),
        ("ladder = { lowest = 1, highest = 2, count = 51 }", "count must be a whole number from 2"),
        ("levels = [1, 5000]\ndrift = 0.1", "poisson with mean = 50000 can pass the limit"),
        ("seasonal_factors = [1, -1]", "6: demand[1].seasonal_factors[2] must be a number from"),
        (
            f"levels = {[*range(1, 7)]}\ndrift = 0.1\nseasonal_factors = {[1] * 365}",
            "8: demand[1].seasonal_factors: the levels times the season make 2,190 hidden states",
        ),
    ],
    ids=lambda text: text[:40],
)
def test_a_wrong_process_is_refused_with_its_place(block, message, first_of):
    with pytest.raises(InputError, match=re.escape(message)):
        first_of(block)


def test_further_refusals(first_of):
    season = f"seasonal_factors = {[1] * 365}"
    with pytest.raises(InputError, match=r"which geometric lacks\. Use one of: exponential, no"):
        first_of(season, family='family = "geometric"\ngrid = { q = [0.5] }')
    with pytest.raises(InputError, match="21,900 hidden states in all, and the limit is 20,000"):
        first_of(season, family=f'family = "poisson"\ngrid.mean = {[*range(1, 61)]}')
    with pytest.raises(InputError, match="2: history must be a whole number from 0 to 1,100"):
        first_of("", "history = -1")
    with pytest.raises(InputError, match="20,100 periods, history and warm-up included"):
        first_of("", "history = 1000\nperiods = 19000")


def test_the_listing_gives_the_process(run):
    args = ("instances", "--suite", "changing", "--instance", "Burst_V4_L1_CR4")
    assert re.search(r"overdispersed +yes +28\.57 +0\.82 +1 +1 +4 +28 +1\n", run(*args).stdout)
    (listed,) = json.loads(run(*args, "--json", "-").stdout)["instances"]
    assert (listed["history"], listed["season"], listed["changes"]["levels"]) == (28, 1, [1, 4])
    np.testing.assert_allclose(listed["changes"]["transitions"], [[0.95, 0.05], [0.3, 0.7]])


@pytest.mark.slow
@pytest.mark.parametrize(("name", "expected"), [("moving-average", 40.35), ("bayes-filter", 46.6)])
def test_reductions_agree_with_a_separate_prototype(name, expected):
    assert evaluate(name, "changing").summary.test_reduction == pytest.approx(expected, abs=1)
