"""A formula is short, and gives the policy's own orders."""

import itertools
import warnings
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from formulas import FUNCTIONS, is_balanced, order_by
from hypothesis import assume, given, settings
from programs import parameter_values, programs
from support import policy_of

from aips_bench import load_policy, parse_policy
from aips_bench.explain import notation
from aips_bench.explain.formula import formula_of
from aips_bench.policy.inputs import POSITIONAL
from aips_bench.policy.loading import bundled_policies
from aips_bench.simulation.runtime import Runtime

FILES = [*bundled_policies().values(), *sorted(Path(__file__).parents[1].glob("corpus/*.py"))]
FILES = [path for path in FILES if not path.name.startswith("open_loop")]
FILES = [path for path in FILES if load_policy(path).inputs == POSITIONAL]
NAMES = "s, q = on_hand_inventory, pipeline_orders; p = s + sum(q)"


def formula(code, slots=3, **options):
    return formula_of(policy_of(NAMES, code, header="import math"), (), slots, **options)


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_the_text_is_python_that_gives_the_policys_orders(path, monkeypatch):
    monkeypatch.setattr(notation, "DIGITS", 17)
    policy = load_policy(path)
    found, rule = (
        formula_of(policy, policy.initial_values, 4),
        Runtime(policy).rule(policy.initial_values),
    )
    for stock, *pipeline in np.random.default_rng(1).uniform(1, 190, (40, 5)).tolist():
        assert round(order_by(found, stock, pipeline)) == round(max(0, rule(stock, pipeline)))
    assert is_balanced(found.latex)


@pytest.mark.parametrize(
    "code",
    [
        "r = s / q[0] if q[0] > 0 else 0\nreturn r * r + r",
        "a = b = 1\nif q[0] > 0: r = s / q[0]; a, b = r + 2, min(r, 3)\nreturn a * b",
        "if s <= 2: return 7\nr = math.log(s - 2)\nreturn r * (r + 1) if q[0] > 1 else r",
        "if q[0] and s / q[0] > 2 and s / q[0] < 9: return 1\nreturn 5",
        "if not q[0] or math.sqrt(q[0] - 1) * (math.sqrt(q[0] - 1) + s) > 2: return 1\nreturn 5",
        "return (s / p if s > 0 else 1) * (2 + s / p if q[0] > 0 else 3)",
        "if s > 0:\n    for _ in range(40): p = abs(p / s - 3)\nreturn p",
        "return 1 / (1 + math.exp(900 - 300 * s)) + math.exp(900 - 300 * s) if s > 1 else 4",
    ],
)
def test_a_step_on_a_line_of_its_own_keeps_its_guard(code):
    policy = policy_of(NAMES, code, header="import math")
    found, rule = formula_of(policy, (), 2, whole=False), Runtime(policy).rule(())
    for stock, *pipeline in itertools.product([0.0, 1.0, 3.0], repeat=3):
        assert order_by(found, stock, pipeline) == pytest.approx(max(0, rule(stock, pipeline)))
    assert "lambda" not in found.latex and is_balanced(found.latex)


def test_how_a_guard_is_written():
    code = "a = b = 1\nif q[0] > 0: r = s / q[0]; a, b = r + 2, min(r, 3)\nreturn a * b"
    assert "x2 = stock / q1 if x1 else 0" in formula(code).text.splitlines()


@settings(max_examples=25)
@given(programs(), parameter_values)
def test_any_formula_gives_the_order_wherever_its_policy_gives_one(source, values):
    policy = parse_policy(source.removesuffix(" % 9\n"))
    with mock.patch.object(notation, "DIGITS", 17):
        found = formula_of(policy, values, 2, whole=False)
    assume(found and "1e308" not in source)
    for stock, *pipeline in (
        [0.0, 0.0, 0.0],
        [0.0, 2.137, 0.0],
        [4.713, 0.0, 1.291],
        [3.3, 5.9, 2.2],
    ):
        try:
            with warnings.catch_warnings(action="error"):  # numpy only warns of a division by 0.
                order = Runtime(policy).rule(values)(stock, list(pipeline))
        except Exception:
            continue
        assert order_by(found, stock, pipeline) == pytest.approx(order, abs=1e-7)


@pytest.mark.parametrize(
    ("code", "text"),
    [
        ("return int(round(max(0.0, 500 - p)))", "max(0, 500 - position)"),
        ("return 500 - p if p < 500 else 0", "max(0, 500 - position)"),
        ("return 250 - p / 2", "max(0, 0.5 * (500 - position))"),
        ("return min(math.inf, 1 * max(0, 90 - s - 0 * max(q)))", "max(0, 90 - stock)"),
        ("return 500 - s - 0.5 * sum(q)", "max(0, 500 - stock - 0.5 * on_order)"),
        ("return 530 - p - 0.3 * (q[0] + q[1])", "max(0, 530 - stock - 1.3 * (q1 + q2) - q3)"),
        ("return min(120, min(100, max(0, 9 - s)))", "min(100, max(0, 9 - stock))"),
        ("return 40 + 50 + p - s - sum(q)", "90"),
        ("return -5", "0"),
        ("g = 540 - p; return g - 20 if g > 20 else 0", "max(0, 520 - position)"),
        ("return 200 if 450 > p else 0", "200 if position < 450 else 0"),
        ("return s / (2 * q[0])", "stock / (2 * q1)"),
        ("return 0 * s / 3 + 12 / (6 + 0 * s) + math.sqrt(s - s)", "2"),
        ("return 9 if 0 * s > 1 or q[0] < 0 else abs(s)", "stock"),
        ("return s / 3 + s / 6 + sum(q) / 3", "0.5 * stock + on_order / 3"),
        ("return int(90 + sum(q) / 5 - p)", "max(0, trunc(90 - stock - 0.8 * on_order))"),
        ("return (2 * s) * (q[0] / 4)", "0.5 * stock * q1"),
        ("return sum(x for x in q if x > 0)", "on_order"),
        ("return sum(x for x in q[1:] if x > 9)", "(q2 if q2 > 9 else 0) + (q3 if q3 > 9 else 0)"),
        ("return len([x for x in q if x > 9])", "(q1 > 9) + (q2 > 9) + (q3 > 9)"),
        ("return 1 + 6 * any(x > 0 for x in q)", "1 + 6 * (on_order > 0)"),
        ("return 7 if all(x < 5 for x in q) else 1", "1 if q1 >= 5 or q2 >= 5 or q3 >= 5 else 7"),
        ("return (s - q[0]) ** 2", "(stock - q1)**2"),
    ],
)
def test_what_is_simplified(code, text):
    assert formula(code).text == f"order = {text}"


@pytest.mark.parametrize("pack", [3, 6, 7, 100])
@pytest.mark.parametrize("rounding", ["ceil", "floor"])
def test_whole_packs_are_exact(rounding, pack):
    text = formula(f"return {pack} * math.{rounding}(max(0, 900 - p) / {pack})").text
    for position in range(900):
        expected = pack * FUNCTIONS[rounding]((900 - position) / pack)
        assert eval(text.removeprefix("order = "), FUNCTIONS | {"position": position}) == expected


def test_a_rounding_stays_where_orders_are_continuous():
    assert formula("return round(s / 3)", whole=False).text == "order = round(stock / 3)"


def test_latex():
    assert formula("return min(110, 2e7 - p)").latex == (
        r"a = \max\left(0, \min\left(110, 2 \cdot 10^{7} - I^{\mathrm{pos}}\right)\right)"
    )


def test_a_long_chain_neither_recurses_nor_explodes():
    lines = formula("for _ in range(1500): s = abs(s - 3) * s\nreturn s").text.splitlines()
    assert len(lines) <= 1500
    assert max(map(len, lines)) < 100
