"""The spreadsheet, recalculated, gives the reference engine's orders. None stands for an error."""

import shutil

import pytest
from exported import BUNDLED, CORPUS, by_engine, by_library, by_libreoffice, cases_for, rule_of
from operations import EXACT, FUNCTIONS, STATES, cases_of, long_parameter_cases

from aips_bench import load_policy
from aips_bench.policy.inputs import InputShape
from aips_bench.policy.specialise import specialise

COMPILED = [policy for policy in CORPUS if not policy.name.startswith("open_loop")]
LAST_BIT_VARIES = {"atan", "erf", "exp", "log1p", "normal_quantile", "pow", "tanh"}


def corpus_cases(policy, draws, states):
    graph = specialise(policy, InputShape.of(3)).graph
    exact = not any(node.varies and node.op in LAST_BIT_VARIES for node in graph.nodes)
    return cases_for(policy, draws, states, jumps=exact)


@pytest.mark.parametrize("policy", BUNDLED, ids=lambda policy: policy.name)
def test_bundled_policies(policy):
    cases = cases_for(policy, draws=7, states=6)
    assert by_library(cases) == by_engine(cases)


@pytest.mark.parametrize("policy", COMPILED, ids=lambda policy: policy.name)
def test_corpus(policy):
    cases = corpus_cases(policy, draws=1, states=4)
    assert by_library(cases) == by_engine(cases)


@pytest.mark.parametrize("expression", EXACT)
def test_operations_at_near_ties(expression):
    cases = cases_of(expression)
    assert by_library(cases) == by_engine(cases)


def test_functions():
    cases = [case for expression in FUNCTIONS for case in cases_of(expression, STATES[::4])]
    assert by_library(cases) == by_engine(cases)


def test_parameters_keep_every_digit():
    cases = long_parameter_cases()
    assert by_library(cases) == by_engine(cases) == [10, 0, 0] * 4


def test_halves_go_to_the_even_number():
    states = [[x, 0] for x in (0.5, 1.5, 2.5, 2.5000000000000004, 3.4999999999999996)]
    assert by_library(cases_of("x", states)) == [0, 2, 2, 3, 3]


def test_an_error_counts_only_in_the_branch_taken_and_no_min_hides_it():
    assert by_library(cases_of("x / y if y else 4", [[1, 0]])) == [4]
    assert by_library(cases_of("max(3, min(2, x / y))", [[1, 0], [1, 1]])) == [None, 3]


def test_continuous_orders_are_not_rounded():
    rule = rule_of(load_policy("capped"), (10.25, 8), orders="continuous")
    assert by_library([(rule, [1, 2, 3]), (rule, [0, 0, 0]), (rule, [11, 0, 0])]) == [4.25, 8, 0]


@pytest.mark.parametrize("expression", ["y", "min(x, y)", "min(9, y if x else 5)", "x * y"])
def test_an_empty_open_order_is_zero(expression):
    assert by_library(cases_of(expression, [[3, None]])) == [0]


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("soffice"), reason="needs LibreOffice Calc")
@pytest.mark.parametrize("group", ["bundled", "corpus", "operations"])
def test_in_libreoffice(group, tmp_path):
    if group == "bundled":
        cases = [case for policy in BUNDLED for case in cases_for(policy, draws=35, states=16)]
    elif group == "corpus":
        cases = [case for policy in COMPILED for case in corpus_cases(policy, draws=5, states=6)]
    else:
        cases = [case for expression in (*EXACT, *FUNCTIONS) for case in cases_of(expression)]
        cases += long_parameter_cases()
    found = zip(cases, by_libreoffice(cases, tmp_path), by_engine(cases), strict=True)
    wrong = [(rule.policy.source, state, a, b) for (rule, state), a, b in found if a != b]
    print(f"{group}: {len(cases)} states, {len(wrong)} wrong")
    assert not wrong
