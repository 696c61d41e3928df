"""A formula is short, and gives the policy's own orders."""

import math
import re
import statistics
from pathlib import Path

import numpy as np
import pytest
from support import policy_of

from aips_bench import load_policy
from aips_bench.explain import notation
from aips_bench.explain.formula import formula_of
from aips_bench.policy.loading import bundled_policies
from aips_bench.simulation.runtime import Runtime

FILES = [*bundled_policies().values(), *sorted(Path(__file__).parents[1].glob("corpus/*.py"))]
FILES = [path for path in FILES if not path.name.startswith(("open_loop", "bsp_low_ew"))]
FUNCTIONS = {**vars(math), "normal_quantile": statistics.NormalDist().inv_cdf}


def formula(code, slots=3, **options):
    names = "s, q = on_hand_inventory, pipeline_orders; p = s + sum(q)"
    return formula_of(policy_of(names, code, header="import math"), (), slots, **options)


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_the_text_is_python_that_gives_the_policys_orders(path, monkeypatch):
    monkeypatch.setattr(notation, "DIGITS", 17)
    policy = load_policy(path)
    found, rule = (
        formula_of(policy, policy.initial_values, 4),
        Runtime(policy).rule(policy.initial_values),
    )
    code = compile(found.text, "formula", "exec")
    for stock, *pipeline in np.random.default_rng(1).uniform(1, 190, (40, 5)).tolist():
        names = {f"q{slot}": order for slot, order in enumerate(pipeline, 1)} | FUNCTIONS
        names |= {"stock": stock, "on_order": sum(pipeline), "position": stock + sum(pipeline)}
        exec(code, names)
        assert round(names["order"]) == round(max(0, rule(stock, pipeline)))
    assert found.latex.count("{") == found.latex.count("}")
    assert len(re.findall(r"\\left\b", found.latex)) == len(re.findall(r"\\right\b", found.latex))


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
