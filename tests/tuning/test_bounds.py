"""Fitted bounds where a quantity is written as a product."""

import pytest
from support import annotated, policy_of

from aips_bench.explain.explanation import explain
from aips_bench.policy.inputs import InputShape
from aips_bench.tuning.bounds import Scale, search_ranges

SCALE, REACH = Scale(100, 10, 300, 2), 3204
DECLARED = {"level": (500, 10, 900), "a": (0.5, 0, 2), "b": (1.5, 1, 3)}


def policy_with(target, **changes):
    lines = (annotated(name, *fields) for name, fields in (DECLARED | changes).items())
    return policy_of(*lines, f"return {target} - on_hand_inventory - sum(pipeline_orders)")


@pytest.mark.parametrize(
    ("target", "changes", "held", "reach"),
    [
        ("level * a * b", {}, "ab", 2 * REACH),
        ("b * (a * 1.01 * level)", {}, "ab", 2 * REACH),
        ("level * a / b", {}, "ab", 3 * REACH),
        ("level * b + a * on_hand_inventory", {}, "b", REACH),
        ("level * a * b + a * on_hand_inventory", {}, "b", REACH),
        ("min(level * a * b, level + 9)", {}, "", REACH),
        ("(level - on_hand_inventory) * a * b", {}, "", REACH),
        ("level * a * b", {"a": (0, 0, 2)}, "b", REACH),
        ("level * a * b", {"a": (0.01, 0, 2)}, "b", REACH),
        ("level * a * b", {"a": (0.5, -1, 2)}, "b", REACH),
        ("level * a * b", {"level": (500, 10, 900, "int")}, "", REACH),
    ],
)
def test_a_factor_is_held_only_if_the_quantity_can_do_its_work(target, changes, held, reach):
    policy, inputs = policy_with(target, **changes), InputShape.of(2)
    level, *factors = search_ranges(policy, inputs, SCALE, fitted=True)
    assert (level.low, level.high) == (0, reach)
    for parameter, found in zip(policy.parameters[1:], factors, strict=True):
        ends = (
            (parameter.initial,) * 2 if parameter.name in held else (parameter.low, parameter.high)
        )
        assert (found.low, found.high) == ends
    assert not any(each.fitted for each in search_ranges(policy, inputs, SCALE, fitted=False))


def test_the_product_is_tuned_as_well_as_the_plain_level_and_its_factors_still_matter(run, write):
    policy = policy_with("level * a * b")
    found = explain(policy, "Poisson_L2_CR2", losses=False)
    assert found.setting.result.train_reduction == 0 and found.values[1:] == (0.5, 1.5)
    assert [each.effect for each in found.parameters] == ["matters"] * 3
    report = run("evaluate", write(policy.source), "--instance", "Poisson_L2_CR2").stdout
    assert "a held at 0.5" in " ".join(report.split())
