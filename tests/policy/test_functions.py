"""A plain function stands wherever a policy does."""

import functools
import linecache
import math
import runpy
from math import sqrt as root

import numpy as np
import pytest

from aips_bench import InputError, PolicyError, api, load_policy, simulate

SYSTEM = {"lead_time": 1, "holding": 1, "penalty": 2}
RULE = "def rule(stock, pipeline):\n    return 5 + stock\n"
LEVEL, MODEL = 5, np.random.default_rng(0)


def shortfall(target, position):
    return np.maximum(0, target - position)


def with_helpers(stock: np.ndarray, pipeline: list[float]) -> float:
    target = 49.0  # OPT_PARAM: {"min": 0, "max": 100}
    return math.floor(shortfall(root(target), sum([stock, *pipeline])))


def test_a_function_brings_its_annotations_imports_and_helpers():
    run = simulate(with_helpers, [[3, 9]], trace=1, **SYSTEM)
    assert (run.policy, run.params) == ("with_helpers", {"target": 49.0})
    assert [period.order for period in run.trace] == [7, 0, 3]


def test_a_function_in_a_notebook_cell(monkeypatch):
    monkeypatch.setitem(linecache.cache, "<cell>", (0, None, RULE.splitlines(True), "<cell>"))
    cell = {"__name__": "__main__"}
    exec(compile(RULE, "<cell>", "exec"), cell)
    assert load_policy(cell["rule"]).source == RULE.replace("rule", "compute_order_amount")


def test_every_taker_of_a_policy_takes_a_function():
    def rule(stock, pipeline):
        level = 9.0  # OPT_PARAM: {"min": 0, "max": 20}
        return max(0, level - stock - sum(pipeline))

    system = api.System(1, 1, 2)
    assert "7 - position" in api.formula_of(rule, [7], 1).text
    assert "order-up-to" in api.motifs_of(rule, [7], system, np.arange(40.0).reshape(4, 10) % 6)
    assert api.TunedRule("tea", rule, (7.0,), system).policy == load_policy(rule)
    assert api.Plan(start=rule).start == load_policy(rule).source
    assert api.check(rule, [1]).passed


def refused():
    cap, typed = 3, {}
    exec(RULE, typed)

    def reads_global(stock, pipeline):
        return LEVEL

    def reads_closure(stock, pipeline):
        return cap

    def reads_object(stock, pipeline):
        return MODEL.random()

    @functools.wraps(with_helpers)
    def doubled(stock, pipeline):
        return 2 * with_helpers(stock, pipeline)

    def prints(stock, pipeline):
        print(stock)

    return [
        (reads_global, "reads LEVEL from outside.*Assign LEVEL inside"),
        (reads_closure, "reads cap from outside"),
        (reads_object, "reads MODEL.*evaluate_agent"),
        (typed["rule"], "source cannot be found.*parse_policy"),
        (lambda stock, pipeline: 1, "a lambda.*`def`"),
        (doubled, "decorators are not allowed"),
        (prints, "prints:2: the builtin print"),
        (functools.partial(with_helpers), "not a partial.*evaluate_agent"),
    ]


@pytest.mark.parametrize(("function", "message"), refused())
def test_a_refusal_says_what_to_do(function, message):
    with pytest.raises(InputError, match=message):
        load_policy(function)


@pytest.mark.parametrize(
    "edited", [RULE.replace("5", "60"), RULE.replace("+", "**"), f"def other(a, b): pass\n{RULE}"]
)
def test_a_file_that_was_edited_since_is_not_scored_in_its_place(write, edited):
    function = runpy.run_path(str(write(RULE)))["rule"]
    assert load_policy(function).name == "rule"
    write(edited)
    with pytest.raises(PolicyError, match="has changed"):
        load_policy(function)
