"""What the manual claims for the class that leads the board."""

import numpy as np
import pytest
import scipy.sparse
import scipy.stats

from aips_bench import evaluate, load_policy
from aips_bench.board.folder import Board
from aips_bench.board.ranking import lead
from aips_bench.registry import suite_names
from aips_bench.registry.suites import load_suite
from aips_bench.simulation.runtime import Runtime


@pytest.fixture(scope="module")
def entries():
    return {listing.entry.name: listing.entry for listing in Board.at(None).listings()}


@pytest.mark.parametrize("suite", [s for s in suite_names() if not load_suite(s).history])
def test_it_is_clearly_ahead_of_capped(entries, suite):
    ours, capped = (entries[name].suites[suite] for name in ("projected-stock", "capped"))
    assert lead(ours, capped).interval[0] > 0


def test_its_gap_is_under_the_best_published_one_of_a_simple_policy(entries):
    assert entries["projected-stock"].suites["classic"].score.optimality_gap < 0.47


def long_run_cost(rule, demand, penalty):
    """At lead time 2, from the chain of (stock after the arrival, next arrival). No sampling."""
    states, numbers, moves, costs = [(0, 0)], {(0, 0): 0}, [], []
    chances = demand.pmf(np.arange(200))
    for number, (stock, arriving) in enumerate(states):
        left = chances[:stock] @ (stock - np.arange(stock))
        costs.append(left + penalty * (demand.mean() - stock + left))
        order = round(rule(0.0, [float(stock), float(arriving)]))
        for sold, chance in enumerate([*chances[:stock], 1 - chances[:stock].sum()]):
            following = (stock - sold + arriving, order)
            if following not in numbers:
                numbers[following] = len(states)
                states.append(following)
            moves.append((chance, numbers[following], number))
    chance, to, origin = zip(*moves, strict=True)
    step, shares = scipy.sparse.csr_array((chance, (to, origin))), np.eye(1, len(states))[0]
    for _ in range(300):
        shares = (shares + step @ shares) / 2
    return shares @ costs


@pytest.mark.parametrize(
    ("name", "demand"),
    [("Poisson_L2_CR9", scipy.stats.poisson(5)), ("Geometric_L2_CR9", scipy.stats.geom(1 / 6, -1))],
)
def test_its_small_gap_is_that_of_its_markov_chain(name, demand):
    (result,) = evaluate("projected-stock", "classic", name).results
    rule = Runtime(load_policy("projected-stock")).rule([*result.params.values()])
    exact = 100 * (long_run_cost(rule, demand, 9) / result.optimal_cost - 1)
    assert 0 <= exact < 0.1
    assert result.optimality_gap == pytest.approx(exact, abs=3 * result.optimality_gap_se)
