"""A formula over recent demand stays short, however long the window."""

import numpy as np
import pytest
from formulas import is_balanced, order_by
from support import source_of

from aips_bench import parse_policy
from aips_bench.explain.formula import formula_of
from aips_bench.policy.inputs import InputShape
from aips_bench.simulation.runtime import Runtime

MEAN = "m = sum(d) / len(d)\n"
WRITTEN_OUT = {
    "f = sum(d[-7:]) / 7": "x1 = sum(demand[-7:]) / 7",
    "f = np.mean(d[:-2])": ":-2]) / ",
    "f = (sum(d[-5:]) / 5 + sum(d) / len(d)) / 2": "0.5 * (x1 + x2)",
    "f = sum(d[-22::7]) / 4": "x1 = sum(demand[-22::7]) / 4",
    "f = max(d[-14:]) - min(d[-9:-1])": "min(demand[-9:-1])",
    "f = d[-1] - d[-2]": "demand[-1] - position - demand[-2]",
    "f = d[0]\nfor x in d[1:]: f += 0.2 * (x - f)": "sum(0.2 * 0.8**k * demand[-1 - k] for k in",
    "f = sum(x * 1.01**j for j, x in enumerate(d[::-3])) / 9": "1.01**k * demand[-1 - 3 * k]",
    MEAN + "f = m + math.sqrt(sum((x - m) ** 2 for x in d))": "(demand[-1 - k] - x1)**2 for",
    "f = sum(abs(a - b) for a, b in zip(d, d[1:])) / 9": "abs(demand[-2 - k] - demand[-1 - k])",
    "f = sum(max(0, x - s) for x in d) / len(d)": "max(0, demand[-1 - k] - stock) for k",
    "live = [x for x in d if x > 0]\nf = sum(live) / len(live) if live else 9": "k] > 0) for k",
    "f = sum(s / x for x in d if x > 0)": "if demand[-1 - k] > 0 else 0",
    MEAN + "f = sum(x * (s / m + 1) * (s / m) for x in d if x > 0) / 99": "lambda",
}
SUMMARISED = {
    "f = sorted(d[-20:])[15]": "from the last 20",
    "f = sum(j * x for j, x in enumerate(d[-20:], 1)) / 210": "as a weighted sum of the last 20",
    "f = t = 0\nfor x in d: f, t = 0.3 * x + 0.7 * (f + t), 0.1 * (x - f) + 0.8 * t": (
        "as a weighted sum of the last 28"
    ),
    "f = 1\nfor x in d:\n    if x > 0: f += 0.1 * (x - f)": "from the last 28",
}


def policy_with(code):
    lines = (
        "s, d = on_hand_inventory, recent_demand",
        code,
        "return 50 + f - s - sum(pipeline_orders)",
    )
    source = source_of(*lines, header="import math\nimport numpy as np")
    return parse_policy(source.replace("pipeline_orders):", "pipeline_orders, recent_demand):"))


def short_formula(policy, history):
    found = formula_of(policy, (), InputShape.of(2, history=history), whole=False)
    assert len(found.text) < 250 and len(found.latex) < 500 and is_balanced(found.latex)
    return found


@pytest.mark.parametrize("history", [28, 156])
@pytest.mark.parametrize("code", WRITTEN_OUT)
def test_like_terms_are_rolled_into_a_loop_that_gives_the_same_order(code, history):
    policy, rng = policy_with(code), np.random.default_rng(5)
    found, rule = short_formula(policy, history), Runtime(policy).rule(())
    assert WRITTEN_OUT[code] in found.text and "#" not in found.text
    for share in (0, 0.5, 1):
        demand = (rng.uniform(1, 30, history) * (rng.random(history) < share)).tolist()
        expected = rule(9.0, [4.0, 2.0], recent_demand=demand)
        assert order_by(found, 9.0, [4.0, 2.0], demand=demand) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("code", SUMMARISED)
def test_what_cannot_be_rolled_is_named_after_the_policys_variable(code):
    comment, order = short_formula(policy_with(code), 28).text.splitlines()
    assert comment == f"# Computed {SUMMARISED[code]} demands: f"
    assert order == "order = max(0, 50 + f - position)"


def test_steps_that_would_double_at_each_use_stay_out_of_a_loop():
    code = "f = 0\nfor x in d:\n    for _ in range(40): x = abs(x - s) * x\n    f += x"
    text = formula_of(policy_with(code), (), InputShape.of(2, history=5)).text
    assert max(map(len, text.splitlines())) < 200


def test_only_the_long_part_is_left_out():
    code = "m = sum(d[-7:]) / 7\nin_order = sorted(d)\nf = 2 * m + 0.5 * in_order[-3]"
    found = short_formula(policy_with(code), 28)
    assert found.text.splitlines() == [
        "# Computed from the last 28 demands: in_order",
        "x1 = sum(demand[-7:]) / 7",
        "order = max(0, 50 + 2 * x1 + 0.5 * in_order[25] - position)",
    ]
    assert r"\mathrm{in\_order[25]}" in found.latex


@pytest.mark.parametrize(
    "code", ["f = s / 2 + sorted(d)[9]", "stock = sorted(d)[9]; f = s + stock"]
)
def test_a_long_part_without_a_usable_name_is_numbered(code):
    found = short_formula(policy_with(code), 28)
    assert found.text.startswith("# Computed from the last 28 demands: f1\n")
