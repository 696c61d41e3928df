"""Fitted bounds, the baseline and the tuners."""

import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from numpy._core import _multiarray_umath
from support import annotated, capped_source, command, policy_of

from aips_bench import InputError, compare, evaluate, instances, load_policy, parse_policy
from aips_bench.policy.inputs import InputShape
from aips_bench.policy.loading import bundled_policies
from aips_bench.registry.suites import Instance
from aips_bench.scoring.evaluation import suites_for
from aips_bench.scoring.fitting import Fitting
from aips_bench.scoring.settings import Settings
from aips_bench.simulation.demand import Demand
from aips_bench.simulation.simulator import Simulator
from aips_bench.simulation.system import System
from aips_bench.tuning.baseline import base_stock, best_base_stock
from aips_bench.tuning.bounds import item_parameters
from aips_bench.tuning.objective import Objective

POSITION = "position = on_hand_inventory + sum(pipeline_orders)"
EXTREMES = [
    "geometric_q0.8_L2_CR10",
    "binomial_n800_q0.95_L8_CR6",
    "zinb_zero0.85_r40_q0.1_L4_CR10",
    "pareto_alpha1.3_min100_L6_CR4",
]


def training(instance):
    system = System(instance.lead_time, instance.holding_cost, instance.penalty)
    return system, Demand(instance.paths("train"))


@pytest.mark.parametrize(
    ("order", "expected"),
    [
        ("a * (b - position)", "b"),
        ("b - on_hand_inventory - a * sum(pipeline_orders)", "b"),
        ("5 * b + a * 30 - position", "b"),
        ("a * b - position", "b"),
        ("b if position < a else 0", "ab"),
        ("b if on_hand_inventory / (position + 1) < a else 0", "b"),
        ("b * math.exp(-on_hand_inventory / a)", "ab"),
        ("b * math.exp(-a * on_hand_inventory)", "b"),
        ("math.ceil((b - position) / a) * a", "ab"),
        ("b - position + a * math.sqrt(position)", "b"),
        ("b - sum(pipeline_orders[: int(a)])", "b"),
        ("b - position + a * sum(pipeline_orders[9:])", "b"),
        ("b - position + a * np.polyfit(pipeline_orders, pipeline_orders, 1)[0]", "b"),
    ],
)
def test_use_decides_what_counts_items(order, expected):
    header = "import math\nimport numpy as np"
    policy = policy_of(
        annotated("a", 1, 0.1, 3),
        annotated("b", 100, 0, 900),
        POSITION,
        f"return {order}",
        header=header,
    )
    assert item_parameters(policy, InputShape.of(4)) == ("a" in expected, "b" in expected)


def test_a_stated_unit_overrides_use():
    marks = annotated("a", 1, 0, 3, unit="items"), annotated("b", 9, 0, 90, unit="none")
    assert item_parameters(
        policy_of(*marks, "return b - a * on_hand_inventory"), InputShape.of(2)
    ) == (
        True,
        False,
    )


def test_the_baseline_is_the_best_whole_level():
    for instance in (*instances("transfer", sample=12), *instances("transfer", EXTREMES)):
        system, demand = training(instance)
        simulator = Simulator(base_stock(), system)
        level, cost = best_base_stock(simulator, demand)
        every = simulator.mean_costs(demand, np.arange(2.0 * level + 20)[:, None])
        assert (level, cost) == (every.argmin(), every.min())


def best_whole_capped_cost(instance):
    """Over every whole cap up to twice the base-stock level, and every whole target."""
    system, demand = training(instance)
    capped, best = Simulator(load_policy("capped"), system), np.inf
    level, _ = best_base_stock(Simulator(base_stock(), system), demand)
    for cap in range(2 * level + 2):
        best = min(best, _best_over_targets(capped, demand, cap, best))
    return best


def _best_over_targets(capped, demand, cap, best):
    """Raising the target never loses more, and never holds less. So bisect, with those bounds."""
    system, paths = capped.system, len(demand.paths)

    def parts(target):
        outcome = capped.outcome(demand, [target, cap])
        return (
            system.holding_cost * outcome.quantities[0].sum() / paths,
            system.penalty * outcome.quantities[1].sum() / paths,
        )

    never_reached = cap * (system.lead_time + demand.paths.shape[1])
    spans = [(0, parts(0), never_reached, parts(never_reached))]
    while spans:
        low, at_low, high, at_high = spans.pop()
        best = min(best, sum(at_low), sum(at_high))
        if high - low > 1 and at_low[0] + at_high[1] < best:
            middle = (low + high) // 2
            at_middle = parts(middle)
            spans += [(middle, at_middle, high, at_high), (low, at_low, middle, at_middle)]
    return best


def test_bisection_skips_no_better_target():
    for instance in instances("transfer", ["negbin_r5_q0.6_L4_*", "zinb_zero0.5_r2_q0.3_L2_*"]):
        system, demand = training(instance)
        grid = np.mgrid[:200, :30].reshape(2, -1).T
        every = Simulator(load_policy("capped"), system).mean_costs(demand, grid)
        assert best_whole_capped_cost(instance) == pytest.approx(every.min(), rel=1e-12)


def excess_over_exhaustive(**selection):
    result = evaluate("capped", "transfer", jobs=1, **selection)
    best = [best_whole_capped_cost(instance) for instance in result.instances]
    return np.array(
        [
            100 * (r.train_cost / b - 1) if b else r.train_cost
            for r, b in zip(result.results, best, strict=True)
        ]
    )


def test_the_default_tuner_matches_exhaustive_search_on_small_demands():
    names = [
        "geometric_q0.[68]_L2_*",
        "zinb_zero0.85_r10_q0.4_L4_CR10",
        "pareto_alpha1.3_min1_L6_*",
    ]
    assert excess_over_exhaustive(instance=names).max() < 0.5


@pytest.mark.slow
def test_the_default_tuner_matches_exhaustive_search_on_200_instances():
    excess = excess_over_exhaustive(sample=200)
    print(f"mean {excess.mean():.4f}%, worst {excess.max():.3f}%")
    assert excess.clip(0).mean() < 0.05 and excess.max() < 1


@pytest.mark.parametrize(
    ("name", "best"),
    [("binomial_n800_q0.9_L8_CR2", [6476, 716]), ("beta_a2_b1_max100_L8_CR10", [655, 68])],
)
def test_a_dip_beside_the_plateau_of_a_target_that_never_binds_is_found(name, best):
    fitting = Fitting(instances("transfer", name)[0], Settings(seed=1), Simulator)
    capped = fitting.simulator(load_policy("capped"))
    cost = capped.mean_costs(fitting.train, np.array([best]))[0]
    assert max(fitting.tune(capped, seed=seed).cost for seed in range(1, 500, 100)) < 1.001 * cost


@pytest.mark.parametrize("name", ["base-stock", "reorder-point", "capped"])
def test_a_rule_that_contains_the_baseline_never_loses_to_it_in_training(name):
    results = evaluate(name, instance="*_L6_*", jobs=1).results
    assert min(result.train_reduction for result in results) > -1e-9


def test_the_reorder_point_rule_never_loses_to_its_own_baseline():
    for instance in instances("core", "*_L4_CR5"):
        costly = replace(instance, options=(("order_cost", 300),))
        fitting = Fitting(costly, Settings(), Simulator)
        assert fitting.tune(fitting.baseline.simulator).cost <= fitting.baseline_cost


@pytest.mark.parametrize(
    ("term", "is_slow"),
    [("q * q", False), ("q**2", False), ("q**1.5", True), ("math.exp(-q)", True)],
)
def test_a_step_is_slow_on_either_engine_if_it_calls_several_functions(term, is_slow):
    policy = policy_of(f"return sum({term} for q in pipeline_orders)", header="import math")
    for engine in ("compiled", "reference"):
        simulator = Simulator(policy, System(4, 1, 2), engine)
        assert Objective(simulator, Demand(np.ones((1, 1)))).is_slow == is_slow


def test_tuning_with_cached_code_does_not_import_numba():
    options = {"instance": "Poisson_L2_CR2", "cache": False}
    evaluate("hybrid", **options)
    code = f"import sys, aips_bench as a; a.evaluate('hybrid', **{options}); print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "aips_bench.tuning.islands" in modules and "numba" not in modules


def test_bounds_travel():
    narrow = parse_policy(capped_source(target=(700, 600, 750), cap=(100, 90, 110)))
    for suite, names in (("core", ()), ("transfer", EXTREMES)):
        found, wide = (evaluate(policy, suite, names, jobs=1) for policy in (narrow, "capped"))
        assert found.summary.train_reduction == pytest.approx(wide.summary.train_reduction, abs=0.1)
        assert set(found.results[0].fitted_bounds) == {"target", "cap"}


@pytest.mark.parametrize("options", [{"bounds": "declared"}, {"tuner": "paper"}])
def test_declared_bounds_are_literal(options):
    narrow = parse_policy(capped_source(target=(700, 600, 750), cap=(100, 97, 110)))
    (result,) = evaluate(narrow, instance="Exponential_L2_CR2", **options).results
    assert 600 <= result.params["target"] <= 750 and 97 <= result.params["cap"] <= 110
    assert not result.fitted_bounds


def test_no_tuner_is_worse_than_the_initial_values():
    def result(tuner):
        return evaluate("hybrid", instance="Normal30_L6_CR2", tuner=tuner).results[0]

    untuned, policy = result("none"), load_policy("hybrid")
    assert (untuned.params, untuned.evaluations) == (policy.named(policy.initial_values), 1)
    assert result("default").train_cost < result("paper").train_cost <= untuned.train_cost


def test_a_needle_at_the_initial_values_is_kept():
    policy = policy_of(
        annotated("key", 0.123456789, 0, 1, unit="none"), "return 95 if key == 0.123456789 else 0"
    )
    assert evaluate(policy, instance="Poisson_L2_CR2").results[0].params == {"key": 0.123456789}


def test_ints_and_invalid_regions():
    policy = policy_of(
        annotated("slots", 0, 0, 6, "int"),
        annotated("rate", 0.1, 0, 2, unit="none"),
        "return 50 * math.sqrt(rate - 1) + 95 / slots + 0 * pipeline_orders[slots]",
        header="import math",
    )
    (result,) = evaluate(policy, instance="Poisson_L4_CR2").results
    (best,) = evaluate("constant-order", instance="Poisson_L4_CR2").results
    assert result.train_cost == best.train_cost
    assert type(result.params["slots"]) is int and 1 <= result.params["slots"] <= 3


def test_a_fixed_parameter_stays_fixed():
    (result,) = evaluate(
        parse_policy(capped_source(cap=(99, 99, 99))), instance="Poisson_L2_CR2"
    ).results
    assert result.params["cap"] == 99 and result.params["target"] < 400


def test_tuning_never_sees_test_paths(monkeypatch):
    def tuned():
        (result,) = evaluate("discounted-pipeline", instance="Normal50_L4_CR5", cache=False).results
        return result.params, result.train_cost, result.baseline_level, result.test_cost

    usual, draw = tuned(), Instance.draw
    monkeypatch.setattr(
        Instance,
        "draw",
        lambda self, use, *a: Demand(draw(self, use, *a).paths * (1 + (use == "test"))),
    )
    changed = tuned()
    assert changed[:3] == usual[:3] and changed[3] != usual[3]


def test_more_effort_is_never_worse_and_sometimes_better():
    usual, thorough = (
        evaluate("hybrid", instance="Normal[35]0_L6_*", effort=n).results for n in (1, 3)
    )
    gains = [a.train_cost - b.train_cost for a, b in zip(usual, thorough, strict=True)]
    assert min(gains) >= 0 and max(gains) > 0


@pytest.mark.parametrize("options", [{"effort": 0}, {"effort": 2, "tuner": "paper"}])
def test_an_effort_that_cannot_be_used_is_refused(options):
    with pytest.raises(InputError, match="effort"):
        evaluate("capped", **options)


@pytest.mark.parametrize("paths", [2, 8, 9, 25, 300])
def test_any_number_of_training_paths(paths):
    for name in ("projected-stock", "discounted-pipeline"):
        (result,) = evaluate(name, instance="Normal30_L4_CR5", train_paths=paths).results
        assert result.train_reduction > 20


SAME_BITS = ("capped", "projected-stock", "hybrid"), "Normal30_L4_CR5"


def tuned_values():
    found = compare(SAME_BITS[0], instance=SAME_BITS[1], cache=False, jobs=1)
    return [evaluation.results[0].params for evaluation in found.evaluations]


def test_tuning_calls_nothing_that_processors_round_differently(monkeypatch):
    expected = tuned_values()  # This also fills the tables of demand, which do use them.
    for name in [
        "exp",
        "expm1",
        "exp2",
        "log",
        "log1p",
        "log2",
        "log10",
        "sinh",
        "tanh",
        "arcsinh",
        "power",
        "cbrt",
        "dot",
    ]:
        monkeypatch.setitem(vars(np), name, None)
    assert tuned_values() == expected


def test_numpys_vector_instructions_change_no_tuned_value(monkeypatch):
    monkeypatch.setenv("NPY_DISABLE_CPU_FEATURES", " ".join(_multiarray_umath.__cpu_dispatch__))
    plain = command("evaluate", *SAME_BITS[0], "--instance", SAME_BITS[1], "--no-cache", "--json=-")
    documents = json.loads(plain.stdout)["policies"]
    assert [document["results"][0]["params"] for document in documents] == tuned_values()


@pytest.mark.slow
def test_the_default_effort_comes_close_to_twenty_times_as_much():
    excess = []
    for name in (n for n in bundled_policies() if "core" in suites_for(load_policy(n))):
        usual, thorough = (evaluate(name, effort=n, seed=7).results for n in (1, 20))
        pairs = zip(usual, thorough, strict=True)
        excess.append(np.mean([100 * (a.train_cost / b.train_cost - 1) for a, b in pairs]))
        print(f"{name}: {excess[-1]:.3f}%")
    assert np.mean(excess) < 0.05
