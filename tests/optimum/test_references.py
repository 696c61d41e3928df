"""The built-in references against their definitions and their published costs."""

import json
import pickle
from collections import Counter
from functools import cache

import numpy as np
import pytest
from scipy.stats import poisson

from aips_bench import InputError, compare, evaluate, instances
from aips_bench.optimum.references import REFERENCES, ReferenceSimulator, load_policy_or_reference
from aips_bench.optimum.stored import published_costs
from aips_bench.registry.distribution import Distribution
from aips_bench.registry.suites import load_suite
from aips_bench.scoring.settings import Settings
from aips_bench.simulation.demand import Demand
from aips_bench.simulation.reference import run_path

MISPRINTED_PIL = ("Geometric_L3_CR19", "Geometric_L4_CR19")
"""They repeat the base-stock row."""


def by_definition(name, member, level):
    chances = list(enumerate(member.demand.probabilities()))

    @cache
    def order(on_hand, pipeline):
        stocks = {on_hand: 1.0}
        for arrival in pipeline:
            before, stocks = stocks, Counter()
            for stock, weight in before.items():
                for demand, chance in chances:
                    stocks[max(stock + arrival - demand, 0)] += weight * chance
        if name == "pil":
            return level - sum(stock * weight for stock, weight in stocks.items())
        return min(
            range(15),
            key=lambda quantity: sum(
                weight
                * chance
                * max(surplus := stock + quantity - demand, -member.penalty * surplus)
                for stock, weight in stocks.items()
                for demand, chance in chances
            ),
        )

    return lambda on_hand, pipeline: order(on_hand, tuple(pipeline))


@pytest.mark.parametrize("name", ["myopic", "pil"])
@pytest.mark.parametrize("suite", ["core", "steady"])
@pytest.mark.parametrize("lead_time", [1, 2, 4])
def test_projections_follow_their_definitions(name, suite, lead_time):
    like, demand = instances(suite)[0], Distribution("poisson", (("mean", 3),))
    member = type(like)("small", like.suite, demand, lead_time, 1.0, 9.0)
    system, paths = Settings().system(member), member.paths("train", count=2)
    rule = by_definition(name, member, 5.7)
    expected = np.array([run_path(rule, system, path.tolist()) for path in paths])
    simulator = ReferenceSimulator.of(load_policy_or_reference(name), member, system)
    simulator.outcome(Demand(paths), [4.0])  # What it remembers must not depend on the level.
    outcome = simulator.outcome(Demand(paths), [5.7])
    assert outcome.quantities.tolist() == expected.T.tolist()


@pytest.mark.parametrize(("name", "column"), [("myopic", "myopic"), ("pil", "pil")])
@pytest.mark.parametrize(
    "pattern", ["Poisson_L[14]_CR39", pytest.param("*_L[1-4]_*", marks=pytest.mark.slow)]
)
def test_published_costs(name, column, pattern):
    for result in evaluate(name, "classic", pattern, jobs=1).results:
        published = published_costs(load_suite("classic"))[result.instance][column]
        if name == "pil" and result.instance in MISPRINTED_PIL:
            assert result.expected_cost < 0.99 * published
        else:
            assert result.expected_cost == pytest.approx(published, rel=0.01), result.instance
        assert result.optimality_gap >= -4 * result.optimality_gap_se


def test_a_fractional_order_costs_what_spitzers_formula_says():
    (result,) = evaluate("fractional-constant-order", "classic", "Poisson_L2_CR9").results
    quantity, periods = result.params["quantity"], np.arange(1, 3000)
    supply = quantity * periods
    left = supply * poisson.cdf(supply, 5 * periods) - 5 * periods * poisson.cdf(
        supply - 1, 5 * periods
    )
    assert 4 < quantity < 5
    assert result.expected_cost == pytest.approx((left / periods).sum() + 9 * (5 - quantity), 0.01)


def test_references_are_marked_and_share_the_paths(run):
    args = ("evaluate", "capped", "PIL", "--instance", "Poisson_L2_CR2")
    capped, projected = json.loads(run(*args, "--json", "-").stdout)["policies"]
    assert (capped["reference"], projected["reference"]) == (False, True)
    assert projected["policy"] == "projected-inventory-level"
    assert len({e["results"][0]["baseline_test_cost"] for e in (capped, projected)}) == 1
    assert "not a submission" in run(*args).stdout


def test_a_stored_reference_result_can_be_paired(own_cache):
    where = ("classic", "Poisson_L1_CR4")
    evaluate("pil", *where)
    assert compare(["pil", "myopic"], *where) == compare(["pil", "myopic"], *where, cache=False)


@pytest.mark.parametrize("name", REFERENCES)
def test_a_reference_reaches_a_worker_intact(name):
    reference = load_policy_or_reference(name)
    assert pickle.loads(pickle.dumps(reference)) == reference


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("myopic", {"suite": "transfer"}, "10,064 instances are more than the limit of 100"),
        ("pil", {"suite": "transfer", "sample": 100}, "limit"),
        ("pil", {"tuner": "none"}, "its own tuner"),
        ("myopc", {}, "Did you mean the reference myopic"),
    ],
)
def test_refusals(name, options, words):
    with pytest.raises(InputError, match=words):
        evaluate(name, **options)
