"""Detect the eleven motifs of Yang et al. docs/explain.md gives the rule for each.

The evidence is the tuned rule's values and slopes in the states that it visits, so names, layout
and algebraic form do not matter.
"""

from collections.abc import Sequence

import numpy as np

from aips_bench.explain import MOTIFS, signals
from aips_bench.explain.edges import Jump, jumps, plateau_motifs
from aips_bench.explain.packs import with_packs_as_branches
from aips_bench.explain.response import Response
from aips_bench.explain.rule import tuned_order, visited_states
from aips_bench.explain.surface import Surface
from aips_bench.policy.loading import Policy
from aips_bench.simulation.layout import Floats
from aips_bench.simulation.system import System


def motifs_of(
    policy: Policy, values: Sequence[float], system: System, paths: Floats
) -> tuple[str, ...] | None:
    """The ids of the motifs that are active on these demand paths. None if there is no graph."""
    system.require_only("observe", "orders", user="The detection of motifs")
    order = tuned_order(policy, values, system.inputs)
    if order is None:
        return None
    states = visited_states(order, system, paths)
    found = _active(Surface(order), states, system.orders == "integer")
    return tuple(motif for motif in MOTIFS if motif in found)


def _active(written: Surface, states: Floats, whole: bool) -> set[str]:
    orders = written.orders(states, whole)
    states, orders = states[np.isfinite(orders)], orders[np.isfinite(orders)]
    if not len(orders) or np.ptp(orders) < 1e-6:
        return {"constant-order"} if orders.any() else set()
    surface = with_packs_as_branches(written, states).without_idle_branches(states, whole)
    switches = jumps(surface, states)

    states = _off_the_kinks(states)
    values = surface.values(states)
    slopes = surface.slopes(surface.order, states, values)
    is_ordering = values[surface.order] > 0
    is_flat = np.count_nonzero(slopes, axis=1) == 0
    follows_last = ~slopes[:, :-1].any(axis=1) & (slopes[:, -1] > 0) & (slopes.shape[1] > 1)
    found = plateau_motifs(surface, states, is_flat, 0)

    inertia = _inertia(written, states)
    if (follows_last & is_ordering).any():
        found.add("smoothing")
        is_blend = follows_last & np.isclose(slopes[:, -1], inertia)
        found |= plateau_motifs(surface, states, is_blend, inertia)
    responds = is_ordering & ~is_flat & ~follows_last
    found |= _threshold_motifs(switches, slopes[responds])
    if responds.any():
        found |= Response(surface, states[responds], inertia).motifs(
            [j.condition for j in switches]
        )
    return found


def _threshold_motifs(switches: list[Jump], responses: Floats) -> set[str]:
    """A signal that is only tested, as the position is by a reorder point, counts too."""
    changes = responses - np.eye(responses.shape[1])[-1]  # From the last order.
    known = np.vstack([signals.directions(responses), signals.directions(changes)])
    found, single_slots = set(), {}
    for jump in switches:
        found.add("thresholding")
        normals = signals.directions(jump.normals)
        if not signals.is_linear_in_pipeline(jump.normals):
            found.add("nonlinear-pipeline")
        elif len(normals) and signals.is_constant(normals):
            (columns,) = normals[0].nonzero()
            if len(columns) == 1 and columns[0]:
                single_slots[columns[0]] = signals.weight_motifs(normals[0])
            elif not (np.abs(known @ normals[0]) > 1 - 1e-7).any():  # Else the response has it.
                found |= signals.weight_motifs(normals[0])
    if len(single_slots) > 1:  # A filter on each open order.
        return found | {"nonlinear-pipeline"}
    return found.union(*single_slots.values())


def _off_the_kinks(states: Floats) -> Floats:
    """Whole numbers often tie in a `min`, where the order of its operands would pick the slope."""
    turns = np.arange(states.size).reshape(states.shape)
    return states * (1 + 1e-6 * np.sin(turns * turns))


def _inertia(surface: Surface, states: Floats) -> float:
    """The share of the last order that is repeated when stock is too high to leave any gap."""
    if states.shape[1] == 1:
        return 0.0
    glut = states.mean(axis=0, keepdims=True)
    glut[0, 0] = 1e3 * max(states.max(), 1)
    *others, last = surface.slopes(surface.order, glut, surface.values(glut))[0]
    is_share = signals.TOLERANCE < last < 1 - signals.TOLERANCE
    return round(float(last), 8) if is_share and not any(others) else 0.0
