"""Detect the eleven motifs of Yang et al. docs/explain.md gives the rule for each.

The evidence is the tuned rule's values and slopes in the states that it visits, so names, layout
and algebraic form do not matter.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from aips_bench.explain import MOTIFS, signals
from aips_bench.explain.response import Response, following_motifs
from aips_bench.explain.surface import Flags, Surface, placed_order, rebuilt
from aips_bench.policy.graph import COMPARISONS, ROUNDINGS, Builder, Node
from aips_bench.policy.inputs import POSITIONAL
from aips_bench.policy.loading import PolicyLike, load_policy
from aips_bench.simulation.demand import Demand
from aips_bench.simulation.layout import Floats
from aips_bench.simulation.system import System

_JUMP = 0.5
"""In units. A smaller step is lost in rounding."""
_MAX_CONDITIONS = 24
_MAX_PLATEAUS = 6
_MAX_ORDER_SIZES = 5
_MAX_PACKS = 16
_CUTS = {"ceil": ("le", 0), "floor": ("lt", 1), "trunc": ("lt", 1), "rint": ("lt", 0.5)}
"""The result is at most k where the operand compares so with k plus this."""


def motifs_of(
    policy: PolicyLike, values: Sequence[float], system: System, paths: Floats | Demand
) -> tuple[str, ...] | None:
    """The ids of the motifs that are active on these demand paths.

    None if there is no graph, or if the tuned order depends on more than stock and open orders,
    in terms of which the motifs are defined. A capacity counts as the rule's own cap. The other
    options only change which states are visited.
    """
    order = placed_order(load_policy(policy), values, system)
    if order is None:
        return None
    surface = Surface(order)
    if not surface.inputs.issubset(POSITIONAL):
        return None
    states = surface.visited_states(system, paths if isinstance(paths, Demand) else Demand(paths))
    found = _active(surface, states[:, : 1 + system.visible_slots], system.orders == "integer")
    return tuple(motif for motif in MOTIFS if motif in found)


def _active(written: Surface, states: Floats, whole: bool) -> set[str]:
    orders = written.orders(states, whole)
    states, orders = states[np.isfinite(orders)], orders[np.isfinite(orders)]
    if not len(orders) or np.ptp(orders) < 1e-6:
        return {"constant-order"} if orders.any() else set()
    surface = _with_packs_as_branches(written, states).without_unused_branches(states, whole)
    switches = _jumps(surface, states)

    states = _without_ties(states)
    values = surface.values(states)
    slopes = surface.slopes(surface.order, states, values)
    is_ordering = values[surface.order] > 0
    is_flat = np.count_nonzero(slopes, axis=1) == 0
    found = _plateau_motifs(surface, states, is_flat, np.zeros(states.shape[1]))

    # A rule may blend its answer to a shortfall with some of the open orders. Where that answer is
    # at 0 or at a limit, the order only follows them, and its slopes say nothing about the signal.
    followed = _slopes_without_shortfall(written, states)
    is_level = np.isclose(slopes, followed, rtol=1e-3).all(axis=1) & slopes[:, 0].any()
    follows = is_ordering & ~is_flat & (slopes[:, 0] == 0) & (is_level | (slopes >= 0).all(axis=1))
    blend = _blend(followed)
    if follows.any():
        found |= following_motifs(surface, states[follows])
        found |= _plateau_motifs(surface, states, follows & is_level & blend.any(), blend)
    inertia = 0.0 if blend[:-1].any() else max(float(blend[-1]), 0.0)
    responds = is_ordering & ~is_flat & ~follows
    # A blend often takes a default in place of an order of 0, which is no part of the response.
    if (is_blended := responds & states[:, blend != 0].all(axis=1)).any():
        responds = is_blended
    found |= _threshold_motifs(switches, slopes[responds])
    if responds.any():
        found |= Response(surface, states[responds], inertia).motifs(list(switches))
    return found


def _threshold_motifs(switches: dict[Node, Floats], responses: Floats) -> set[str]:
    """A signal that is only tested, as the position is by a reorder point, counts too."""
    changes = responses - np.eye(responses.shape[1])[-1]  # From the last order.
    known = np.vstack([signals.directions(responses), signals.directions(changes)])
    found, by_open_order = set(), {}
    for tested in switches.values():
        found.add("thresholding")
        normals = signals.directions(tested)
        if not signals.is_linear_in_pipeline(tested):
            found.add("nonlinear-pipeline")
        elif len(normals) and signals.is_constant(normals):
            (columns,) = normals[0].nonzero()
            if len(columns) == 1 and columns[0]:
                by_open_order[columns[0]] = signals.weight_motifs(normals[0])
            elif not normals[0, 0] and signals.is_constant(normals[0, 1:]):
                continue  # It asks how much is on order, and weighs nothing against stock.
            elif not (np.abs(known @ normals[0]) > 1 - 1e-7).any():  # Else the response has it.
                found |= signals.weight_motifs(normals[0])
    if len(by_open_order) > 1:  # A filter on each open order.
        return found | {"nonlinear-pipeline"}
    return found.union(*by_open_order.values())


def _without_ties(states: Floats) -> Floats:
    """Whole numbers often tie in a `min`, where the order of its operands would pick the slope."""
    turns = np.arange(states.size).reshape(states.shape)
    return states * (1 + 1e-6 * np.sin(turns * turns))


def _slopes_without_shortfall(surface: Surface, states: Floats) -> Floats:
    """In each state, once stock is too high to leave any gap."""
    overstocked = states + 1e-3  # Or an empty pipeline would tie with the floor at zero.
    overstocked[:, 0] = 1e3 * max(states.max(), 1)
    return surface.slopes(surface.order, states, surface.values(overstocked))


def _blend(followed: Floats) -> Floats:
    """The share of each open order that is always repeated. Zeros if it is no such blend."""
    shares = np.median(followed, axis=0).round(8)
    is_share = signals.TOLERANCE < np.abs(shares).sum() < 1 - signals.TOLERANCE
    return shares if is_share and not shares[0] and signals.is_constant(followed) else 0 * shares


def _with_packs_as_branches(surface: Surface, states: Floats) -> Surface:
    """Where a rule orders a few large packs, the rounding is its logic and must not be ignored.

    So `600 * ceil(gap / 600)` becomes `600 if gap > 0 else 0`, if no other order occurs.
    """
    sizes = np.unique(surface.orders(states))
    if not 1 < len(sizes) <= _MAX_ORDER_SIZES or np.diff(sizes).min() < 2:
        return surface
    values = surface.exact_values(states)

    def as_branches(builder: Builder, node: Node, args: list[Node]) -> Node | None:
        is_division = node.op in ("floordiv", "mod")
        if not node.varies or not (is_division or node.op in ROUNDINGS):
            return None
        with np.errstate(all="ignore"):
            counts = values[node.args[0]] // values[node.args[1]] if is_division else values[node]
        if not np.isfinite(counts).all() or np.ptp(counts) > _MAX_PACKS:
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


def _jumps(surface: Surface, states: Floats) -> dict[Node, Floats]:
    """The conditions at whose edge the order jumps, each with the slopes there of what it tests."""

    def holds(condition: Node, points: Floats) -> Flags:
        return surface.values(points)[condition]

    found = {}
    for condition in [n for n in surface.nodes if n.op in COMPARISONS][-_MAX_CONDITIONS:]:
        inside, outside = surface.edges(states, partial(holds, condition))
        points = outside[_jump_sizes(surface, inside, outside) >= _JUMP]
        if len(points):
            like = surface.values(points)
            left, right = (surface.slopes(side, points, like) for side in condition.args)
            found[condition] = left - right
    return found


def _plateau_motifs(surface: Surface, states: Floats, is_flat: Flags, blend: Floats) -> set[str]:
    """Of the states whose order is a fixed amount, plus the `blend` of the open orders.

    A plateau that the rule climbs to is a cap. One that it falls to is a floor, which is both a
    clip and a constant order. One that it jumps to is a constant order.
    """

    def height(points: Floats) -> Floats:
        return surface.values(points)[surface.order] - points @ blend

    def is_on(level: float, points: Floats) -> Flags:
        return np.abs(height(points) - level) <= 1e-9 * max(level, 1)

    heights = height(states)[is_flat]
    heights = heights[heights > _JUMP * (1 - blend.sum())]
    _, first, counts = np.unique(heights.round(4), return_index=True, return_counts=True)
    motifs = set()
    for level in heights[first[np.argsort(-counts)[:_MAX_PLATEAUS]]]:
        inside, outside = surface.edges(states, partial(is_on, level))
        joins = _jump_sizes(surface, inside, outside) < _JUMP
        if joins.any():
            motifs.add("clipping")
        if not joins.any() or (height(outside)[joins] > level).any():
            motifs.add("constant-order")
    return motifs


def _jump_sizes(surface: Surface, inside: Floats, outside: Floats) -> Floats:
    before, after = (np.maximum(surface.values(p)[surface.order], 0) for p in (inside, outside))
    return np.abs(before - after)
