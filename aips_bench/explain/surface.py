"""A tuned rule as a function of many states at once: its values, its slopes and its edges."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from aips_bench.explain.rule import rebuilt
from aips_bench.policy.graph import FOLDS, ROUNDINGS, Node, reachable
from aips_bench.simulation.layout import Floats
from aips_bench.simulation.system import MAX_ORDER

Flags = NDArray[np.bool_]
Values = dict[Node, Any]

CHOICES = ("min", "max", "select")
_BISECTIONS = 26
_PAIRS = 48
_MAX_TRIAL_NODES = 40_000


def _each(op: str) -> Callable[..., Any]:
    def total(*operands: float) -> float:
        try:
            return float(FOLDS[op](*operands))
        except (ArithmeticError, ValueError):
            return math.nan

    return np.vectorize(total, otypes=[float])


_EXACT: dict[str, Callable[..., Any]] = {
    **{op: _each(op) for op in FOLDS},
    **{op: getattr(np, op) for op in (*ROUNDINGS, "sqrt", "exp", "log", "tanh", "pow", "mod")},
    "add": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "div": np.divide,
    "floordiv": np.floor_divide,
    "neg": np.negative,
    "lt": np.less,
    "le": np.less_equal,
    "eq": np.equal,
    "and": np.logical_and,
    "or": np.logical_or,
    "not": np.logical_not,
}
# Rounding, to units or to packs, makes a staircase. Its trend is what shows a rule's logic.
_UNROUNDED: dict[str, Callable[..., Any]] = {
    **_EXACT,
    **dict.fromkeys((*ROUNDINGS, "round"), lambda number, *digits: number),
    "floordiv": np.divide,
    "mod": lambda number, pack: 0 * number,
}


class Surface:
    """States are rows: stock, then the pipeline."""

    def __init__(self, order: Node) -> None:
        self.order, self.nodes = order, reachable([order])

    def orders(self, states: Floats, whole: bool = True) -> Floats:
        """What is ordered."""
        orders = np.clip(self.exact_values(states)[self.order], 0, MAX_ORDER)
        return np.rint(orders) if whole else orders

    def exact_values(self, states: Floats) -> Values:
        return self._run(states, _EXACT)

    def values(
        self, states: Floats, like: Values | None = None, held: Mapping[Node, Any] | None = None
    ) -> Values:
        """Of every node, with no rounding. Branches go as they did in `like`, if that is given."""
        return self._run(states, _UNROUNDED, like, held)

    def slopes(
        self, node: Node, states: Floats, like: Values, held: Mapping[Node, Any] | None = None
    ) -> Floats:
        """For each state, what one more unit in each place adds to `node`, on fixed branches."""
        step = 1e-5 * np.maximum(states.max(axis=1), 1)
        here = self.values(states, like, held)[node]
        slopes = np.empty(states.shape)
        with np.errstate(all="ignore"):
            for column in range(states.shape[1]):
                moved = states.copy()
                moved[:, column] += step
                slopes[:, column] = (self.values(moved, like, held)[node] - here) / step
        return np.where(np.isfinite(slopes) & (np.abs(slopes) > 1e-7), slopes, 0.0)

    def edges(self, states: Floats, is_inside: Callable[[Floats], Flags]) -> tuple[Floats, Floats]:
        """Points just inside and just outside a region, where consecutive states cross its edge."""
        flags = is_inside(states)
        crossings = np.flatnonzero(flags[1:] != flags[:-1])
        crossings = crossings[:: max(1, len(crossings) // _PAIRS)]
        leaves = flags[crossings]
        inside, outside = states[crossings + ~leaves], states[crossings + leaves]
        for _ in range(_BISECTIONS if len(crossings) else 0):
            middle = (inside + outside) / 2
            is_in = is_inside(middle)[:, None]
            inside, outside = np.where(is_in, middle, inside), np.where(is_in, outside, middle)
        return inside, outside

    def without_idle_branches(self, states: Floats, whole: bool) -> "Surface":
        """Drops each side of a `min`, `max` or `if` that changes no order in these states."""
        orders, values = self.orders(states, whole), self.exact_values(states)
        stand_ins: dict[Node, Node] = {}
        trials = _MAX_TRIAL_NODES // len(self.nodes)
        for node in reversed([node for node in self.nodes if node.op in CHOICES]):
            sides = node.args[-2:]
            always = [side for side in sides if np.array_equal(values[side], values[node])]
            if always:
                stand_ins[node] = always[0]
                continue
            for side in sides if (trials := trials - 2) > 0 else ():
                trial = Surface(rebuilt(self.order, stand_ins={**stand_ins, node: side}))
                if np.allclose(trial.orders(states, whole), orders, rtol=0, atol=1e-6):
                    stand_ins[node] = side
                    break
        return Surface(rebuilt(self.order, stand_ins=stand_ins))

    def _run(
        self,
        states: Floats,
        functions: Mapping[str, Callable[..., Any]],
        like: Values | None = None,
        held: Mapping[Node, Any] | None = None,
    ) -> Values:
        values: Values = {}
        guide = values if like is None else like
        with np.errstate(all="ignore"):
            for node in self.nodes:
                op, args = node.op, [values[arg] for arg in node.args]
                if held and node in held:
                    values[node] = held[node]
                elif node.entry:
                    values[node] = states[:, node.entry.column]
                elif not args:
                    values[node] = np.full(
                        len(states), node.value if op == "const" else op == "true"
                    )
                elif op == "select":
                    values[node] = np.where(guide[node.args[0]], args[1], args[2])
                elif op in ("min", "max"):
                    first, second = (guide[arg] for arg in node.args)
                    swap = second < first if op == "min" else second > first
                    values[node] = np.where(swap, args[1], args[0])
                elif op == "abs":
                    values[node] = np.where(guide[node.args[0]] < 0, -args[0], args[0])
                else:
                    values[node] = functions[op](*args)
        return values
