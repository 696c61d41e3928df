"""How a rule answers a shortfall, in the states where its order moves with stock."""

from collections import Counter

import numpy as np

from aips_bench.explain import signals
from aips_bench.explain.surface import Flags, NodeValues, Surface
from aips_bench.policy.graph import ROUNDINGS, Node
from aips_bench.policy.inputs import ON_HAND, Input
from aips_bench.simulation.layout import Floats

_MAX_REGIMES = 8
_MAX_PIECES = 4


class Response:
    """The order as a linear part plus features: nonlinear terms of only stock or only pipeline."""

    def __init__(self, surface: Surface, states: Floats, inertia: float) -> None:
        self._surface, self._states = surface, states
        self._values = values = surface.values(states)
        whole, direct = _slopes(surface, states, values)
        if not direct.any():
            direct = whole.copy()
        if not inertia and signals.is_constant(whole):
            inertia = signals.blended_inertia(whole[0])
        self._inertia = inertia
        self._whole, self._direct = self._unblended(whole), self._unblended(direct)
        if not self._direct.any():
            self._direct = self._whole

    def motifs(self, switches: list[Node]) -> set[str]:
        """`switches` are the conditions at which the order jumps."""
        found = {"smoothing"} if self._inertia else set()
        for regime in self._regimes(switches):
            found |= self._signal_motifs(self._whole[regime], self._direct[regime])
        return found | self._adjustment()

    def _unblended(self, slopes: Floats) -> Floats:
        slopes[:, -1] -= self._inertia
        return np.where(np.abs(slopes) > 1e-6, slopes / (1 - self._inertia), 0.0)

    def _regimes(self, switches: list[Node]) -> list[Flags]:
        sources = _sources(self._surface)
        sides = [self._values[node] for node in switches if ON_HAND in sources[node]]
        labels = np.zeros(len(self._states), dtype=int)
        for side in sides:
            labels = 2 * labels + side
        kinds, counts = np.unique(labels, return_counts=True)
        return [labels == kind for kind in kinds[np.argsort(-counts)[:_MAX_REGIMES]]]

    @staticmethod
    def _signal_motifs(whole: Floats, direct: Floats) -> set[str]:
        has_one_signal = direct.any() and signals.is_constant(signals.directions(direct))
        has_no_feature = np.allclose(whole[:, 1:], direct[:, 1:], rtol=1e-3)
        has_plain_pipeline = (
            has_one_signal
            or signals.is_constant(signals.directions(direct[:, 1:]))
            or signals.bends_with_totals(direct)
        )
        is_linear = (has_no_feature and has_plain_pipeline and whole[:, 0].any()) or (
            signals.is_linear_in_pipeline(whole)
        )
        if has_one_signal:
            pieces = direct[[np.abs(direct).sum(axis=1).argmax()]]
        else:
            pieces = np.unique(direct[(direct[:, 0] < 0) & is_linear].round(4), axis=0)
        found = set() if is_linear else {"nonlinear-pipeline"}
        for weights in pieces if len(pieces) <= _MAX_PIECES else ():
            is_position = signals.has_target_by_stock(weights) and whole[:, 0].any()
            found |= {"inventory-position"} if is_position else signals.weight_motifs(weights)
        return found

    def _adjustment(self) -> set[str]:
        whole, has_gap = self._whole, self._direct.any(axis=1)
        if whole.min() >= 0:
            return set()
        direct = self._direct[has_gap]
        if signals.is_constant(direct):
            weights = direct[0]
            if signals.has_target_by_stock(weights) and whole[:, 0].any():
                return {"state-dependent-order-up-to"}
            share = -(weights[0] or weights.min()) or -whole.min()
            counts_both = bool(weights[0]) and (weights[1:].any() or len(weights) == 1)
            targets = self._unblended_orders()[has_gap] - self._states[has_gap] @ np.median(
                direct, 0
            )
            moves = counts_both and np.ptp(targets) >= 1
        elif signals.is_constant(signals.directions(direct)):
            return {"state-dependent-partial-adjustment"}
        else:
            share, moves = self._full_share(), False
        if share <= 0:
            return set()
        kind = "partial-adjustment" if share < 1 - signals.TOLERANCE else "order-up-to"
        return {f"state-dependent-{kind}" if moves else kind}

    def _unblended_orders(self) -> Floats:
        orders = self._values[self._surface.order] - self._inertia * self._states[:, -1]
        return orders / (1 - self._inertia)

    def _full_share(self) -> float:
        """Of a nonlinear signal: what a unit takes off the order where it surely counts.

        A smooth signal gets there only in the limit, so its slopes are followed to high stock.
        """
        surface, size = self._surface, max(self._states.max(), 1)
        steepest = [
            -self._unblended(surface.slopes(surface.order, far, self._values)).min()
            for far in (self._states + 1e3 * size, self._states + 1e4 * size)
        ]
        settles = steepest[1] > 0 and signals.is_one(steepest[0] / steepest[1])
        return float(steepest[1] if settles else -self._whole.min())


def following_motifs(surface: Surface, states: Floats) -> set[str]:
    """Of states in which the order ignores stock, and follows the open orders."""
    whole, direct = _slopes(surface, states, surface.values(states))
    if not whole[:, :-1].any() and whole.min() >= 0:
        return {"smoothing"}
    found = set() if np.allclose(whole, direct, rtol=1e-3) else {"nonlinear-pipeline"}
    pieces = np.unique(signals.directions(direct).round(4), axis=0)
    if len(pieces) > _MAX_PIECES:
        return {"nonlinear-pipeline"}
    return found.union(*map(signals.weight_motifs, pieces))


def _slopes(surface: Surface, states: Floats, values: NodeValues) -> tuple[Floats, Floats]:
    """Of the order, and of its linear part, which is what moves while the features are held."""
    whole = surface.slopes(surface.order, states, values)
    settled = {n for n in surface.nodes if n.op == "select" and not np.ptp(1 * values[n.args[0]])}
    held = {node: values[node] for node in _features(surface) if node not in settled}
    return whole, surface.slopes(surface.order, states, values, held) if held else whole.copy()


def _sources(surface: Surface) -> dict[Node, frozenset[Input]]:
    sources: dict[Node, frozenset[Input]] = {}
    for node in surface.nodes:
        own = frozenset([node.entry.input] if node.entry else [])
        sources[node] = own.union(*(sources[arg] for arg in node.args))
    return sources


def _features(surface: Surface) -> list[Node]:
    def is_linear(node: Node) -> bool:
        is_staircase = node.op == "floordiv" and not node.args[1].varies
        return node.is_linear or is_staircase or node.op in ("round", *ROUNDINGS)

    sources = _sources(surface)
    uses = Counter(arg for node in surface.nodes for arg in node.args)
    products = [node for node in surface.nodes if node.op in ("mul", "div") and not is_linear(node)]
    gains = {arg for node in products for arg in node.args if uses[arg] == 1}
    partial = (node for node in surface.nodes if len(sources[node]) == 1)
    return [node for node in partial if node in gains or not is_linear(node)]
