"""Rules that order a few large packs, whose rounding is their logic and no detail."""

import numpy as np

from aips_bench.explain.rule import rebuilt
from aips_bench.explain.surface import Surface
from aips_bench.policy.graph import ROUNDINGS, Builder, Node
from aips_bench.simulation.layout import Floats

_MAX_SIZES = 5
_MAX_STEPS = 16
_CUTS = {"ceil": ("le", 0), "floor": ("lt", 1), "trunc": ("lt", 1), "rint": ("lt", 0.5)}
"""The result is at most k where the operand compares so with k plus this."""


def with_packs_as_branches(surface: Surface, states: Floats) -> Surface:
    """`600 * ceil(gap / 600)` becomes `600 if gap > 0 else 0`, if no other order occurs."""
    sizes = np.unique(surface.orders(states))
    if not 1 < len(sizes) <= _MAX_SIZES or np.diff(sizes).min() < 2:
        return surface
    values = surface.exact_values(states)

    def as_branches(builder: Builder, node: Node, args: list[Node]) -> Node | None:
        is_division = node.op in ("floordiv", "mod")
        if not node.varies or not (is_division or node.op in ROUNDINGS):
            return None
        with np.errstate(all="ignore"):
            counts = values[node.args[0]] // values[node.args[1]] if is_division else values[node]
        if not np.isfinite(counts).all() or np.ptp(counts) > _MAX_STEPS:
            return None
        operand = builder.apply("div", *args) if is_division else args[0]
        test, offset = _CUTS["floor" if is_division else node.op]
        count = builder.const(counts.max())
        for step in np.arange(counts.max() - 1, counts.min() - 1, -1).tolist():
            shift = 0 if node.op == "trunc" and step < 0 else offset
            count = builder.select(
                builder.apply(test, operand, step + shift), builder.const(step), count
            )
        if node.op == "mod":
            return builder.apply("sub", args[0], builder.apply("mul", args[1], count))
        return count

    return Surface(rebuilt(surface.order, rewrite=as_branches))
