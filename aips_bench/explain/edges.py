"""Where a rule jumps, and where it levels off."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from aips_bench.explain.surface import Flags, Surface
from aips_bench.policy.graph import COMPARISONS, Node
from aips_bench.simulation.layout import Floats

_JUMP = 0.5
"""In units. A smaller step is lost in rounding."""
_MAX_CONDITIONS = 24
_MAX_PLATEAUS = 6


@dataclass(frozen=True)
class Jump:
    condition: Node
    normals: Floats
    """The slopes of the signal that the condition tests, at points on its edge."""


def jumps(surface: Surface, states: Floats) -> list[Jump]:
    """The conditions at whose edge the order is not continuous."""

    def holds(condition: Node, points: Floats) -> Flags:
        return surface.values(points)[condition]

    found = []
    for condition in [n for n in surface.nodes if n.op in COMPARISONS][-_MAX_CONDITIONS:]:
        inside, outside = surface.edges(states, partial(holds, condition))
        points = outside[_steps(surface, inside, outside) >= _JUMP]
        if len(points):
            like = surface.values(points)
            left, right = (surface.slopes(side, points, like) for side in condition.args)
            found.append(Jump(condition, left - right))
    return found


def plateau_motifs(surface: Surface, states: Floats, is_flat: Flags, inertia: float) -> set[str]:
    """Of the states whose order is a fixed amount, plus `inertia` times the last order.

    A plateau that the rule climbs to is a cap. One that it falls to is a floor, which is both a
    clip and a constant order. One that it jumps to is a constant order.
    """

    def height(points: Floats) -> Floats:
        return surface.values(points)[surface.order] - inertia * points[:, -1]

    def is_on(level: float, points: Floats) -> Flags:
        return np.abs(height(points) - level) <= 1e-9 * max(level, 1)

    heights = height(states)[is_flat]
    heights = heights[heights > _JUMP * (1 - inertia)]
    _, first, counts = np.unique(heights.round(4), return_index=True, return_counts=True)
    motifs = set()
    for level in heights[first[np.argsort(-counts)[:_MAX_PLATEAUS]]]:
        inside, outside = surface.edges(states, partial(is_on, level))
        joins = _steps(surface, inside, outside) < _JUMP
        if joins.any():
            motifs.add("clipping")
        if not joins.any() or (height(outside)[joins] > level).any():
            motifs.add("constant-order")
    return motifs


def _steps(surface: Surface, inside: Floats, outside: Floats) -> Floats:
    before, after = (np.maximum(surface.values(p)[surface.order], 0) for p in (inside, outside))
    return np.abs(before - after)
