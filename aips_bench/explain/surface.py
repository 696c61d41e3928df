"""A policy's graph with its parameters filled in, as a function of the state.

A state is a row of numbers, in the order of `InputShape.entries`.
"""

import math
import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from aips_bench.policy.graph import COMPARISONS, FOLDS, ROUNDINGS, Builder, Node, NoGraph, reachable
from aips_bench.policy.inputs import InputShape
from aips_bench.policy.loading import Policy
from aips_bench.policy.specialise import specialise
from aips_bench.simulation.demand import Demand
from aips_bench.simulation.layout import Floats
from aips_bench.simulation.reference import InvalidOrder, run_path
from aips_bench.simulation.system import MAX_ORDER, System

Flags = NDArray[np.bool_]
NodeValues = dict[Node, Any]
Functions = Mapping[str, Callable[..., Any]]
Rewrite = Callable[[Builder, Node, list[Node]], Node | None]

_MAX_STATES = 6_000
"""Enough for every training path of `core` and `transfer`."""
_MAX_OPERATIONS = 3_000_000
_BISECTIONS = 26
_PAIRS = 48
_MAX_TRIAL_NODES = 40_000
_CHOICES = ("min", "max", "select")
_BRANCHING = (*_CHOICES, "abs")


def tuned_order(policy: Policy, values: Sequence[float], inputs: InputShape) -> Node | None:
    """None if the policy has no graph."""
    return named_order(policy, values, inputs)[0]


def named_order(
    policy: Policy, values: Sequence[float], inputs: InputShape
) -> tuple[Node | None, dict[Node, str]]:
    """The `tuned_order`, and the policy's names for some of its nodes."""
    if graph := specialise(policy, inputs).graph:
        with suppress(NoGraph):
            copies = _copies(graph.order, values, {}, None)
            names = {copies[node]: name for name, node in graph.variables.items() if node in copies}
            return copies[graph.order], names
    return None, {}


def placed_order(policy: Policy, values: Sequence[float], system: System) -> Node | None:
    """The `tuned_order`, cut to the system's capacity."""
    order = tuned_order(policy, values, system.inputs)
    if order is None or system.capacity is None:
        return order
    return rebuilt(Node("min", (order, Node("const", value=system.largest_order))))


def rebuilt(
    order: Node,
    values: Sequence[float] = (),
    replacements: Mapping[Node, Node] | None = None,
    rewrite: Rewrite | None = None,
) -> Node:
    """With numbers for parameters, and some nodes replaced by an operand or by `rewrite`."""
    return _copies(order, values, replacements or {}, rewrite)[order]


def _copies(
    order: Node, values: Sequence[float], replacements: Mapping[Node, Node], rewrite: Rewrite | None
) -> dict[Node, Node]:
    builder = Builder()
    logic: dict[str, Callable[..., Node]] = {
        "select": builder.select,
        "and": builder.both,
        "or": builder.either,
        "not": builder.negate,
    }
    copies: dict[Node, Node] = {}
    for node in reachable([order]):
        args = [copies[arg] for arg in node.args]
        if node in replacements:
            copies[node] = copies[replacements[node]]
        elif rewrite and (other := rewrite(builder, node, args)):
            copies[node] = other
        elif node.op == "param":
            copies[node] = builder.const(values[int(node.value)])
        elif node.op in ("true", "false"):
            copies[node] = node
        elif node.entry:
            copies[node] = builder.input(node.entry)
        elif node.op == "const":
            copies[node] = builder.const(node.value)
        elif node.op in logic:
            copies[node] = logic[node.op](*args)
        else:
            copies[node] = builder.apply(node.op, *args)
    return copies


def _evaluate(steps: Iterable[tuple[Node, Callable[..., Any]]], values: NodeValues) -> NodeValues:
    """Add each step's result to `values`, which starts with the leaves, as numbers or arrays."""
    value_of = values.__getitem__
    for node, function in steps:
        try:
            values[node] = function(*map(value_of, node.args))
        except (ArithmeticError, ValueError):
            values[node] = math.nan  # In a branch that is not taken.
    return values


def _branch(op: str, guides: Sequence[Any] | None, *args: Any) -> Any:
    """It goes the way that it would go with `guides` as its operands, if those are given."""
    first, *others = guides or args
    if op == "select":
        return np.where(first, args[1], args[2])
    if op == "abs":
        return np.where(first < 0, -args[0], args[0])
    return np.where(others[0] < first if op == "min" else others[0] > first, args[1], args[0])


def _elementwise(op: str) -> Callable[..., Any]:
    def total(*operands: float) -> float:
        try:
            return float(FOLDS[op](*operands))
        except (ArithmeticError, ValueError):
            return math.nan

    return np.vectorize(total, otypes=[float])


_ON_NUMBERS: Functions = {
    **FOLDS,
    **COMPARISONS,
    "and": operator.and_,
    "or": operator.or_,
    "not": operator.not_,
    "select": lambda condition, then, otherwise: then if condition else otherwise,
}
_ON_ARRAYS: Functions = {
    **{op: _elementwise(op) for op in FOLDS},
    **{op: getattr(np, op) for op in (*ROUNDINGS, "sqrt", "exp", "log", "tanh", "pow", "mod")},
    **{op: partial(_branch, op, None) for op in _BRANCHING},
    **COMPARISONS,
    **{op: FOLDS[op] for op in ("add", "sub", "mul", "div", "floordiv", "neg")},
    "and": np.logical_and,
    "or": np.logical_or,
    "not": np.logical_not,
}
# Rounding, to units or to packs, makes a staircase. Its trend is what shows a rule's logic.
_UNROUNDED: Functions = {
    **_ON_ARRAYS,
    **dict.fromkeys((*ROUNDINGS, "round"), lambda number, *digits: number),
    "floordiv": np.divide,
    "mod": lambda number, pack: 0 * number,
}


class Surface:
    """A tuned order in many states at once: its values, its slopes and its edges."""

    def __init__(self, order: Node) -> None:
        self.order, self.nodes = order, reachable([order])
        self._columns = [(node, node.entry.column) for node in self.nodes if node.entry]
        self.inputs = {node.entry.input for node in self.nodes if node.entry}
        """Those on which the order depends."""
        leaves = (node for node in self.nodes if not node.args and not node.entry)
        self._constants = {n: n.value if n.op == "const" else n.op == "true" for n in leaves}

    def visited_states(self, system: System, demand: Demand) -> Floats:
        """The state at each decision on the first paths.

        Left out are the warm-up, and the last orders of a path, which never arrive.
        """
        steps = [(node, _ON_NUMBERS[node.op]) for node in self.nodes if node.args]
        values, states = dict(self._constants), []
        seen: list[list[float]] = []

        def recording(*arguments: Any, **by_name: Any) -> float:
            further = (by_name[each.name] for each in system.inputs.varying[len(arguments) :])
            seen.append(state := system.inputs.state([*arguments, *further]))
            for node, column in self._columns:
                values[node] = state[column]
            return float(_evaluate(steps, values)[self.order])

        for streams in zip(*demand.streams(system.fifo_share), strict=True):
            seen.clear()
            with suppress(InvalidOrder):
                run_path(recording, system, *(stream.tolist() for stream in streams))
            states += seen[system.warm_up : max(0, len(seen) - system.lead_time)] or seen[-1:]
            if len(states) >= min(_MAX_STATES, _MAX_OPERATIONS / len(self.nodes)):
                break
        return np.array(states)

    def orders(self, states: Floats, whole: bool = True) -> Floats:
        """What is ordered."""
        orders = np.clip(self.exact_values(states)[self.order], 0, MAX_ORDER)
        return np.rint(orders) if whole else orders

    def exact_values(self, states: Floats) -> NodeValues:
        return self._run(states, _ON_ARRAYS)

    def values(
        self, states: Floats, like: NodeValues | None = None, held: NodeValues | None = None
    ) -> NodeValues:
        """Of every node, unrounded. Branches go as in `like`, and nodes in `held` are fixed."""
        return self._run(states, _UNROUNDED, like, held)

    def slopes(
        self, node: Node, states: Floats, like: NodeValues, held: NodeValues | None = None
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

    def without_unused_branches(self, states: Floats, whole: bool) -> "Surface":
        """Drops each side of a `min`, `max` or `if` that changes no order in these states."""
        orders, values = self.orders(states, whole), self.exact_values(states)
        replacements: dict[Node, Node] = {}
        trials = _MAX_TRIAL_NODES // len(self.nodes)
        for node in reversed([node for node in self.nodes if node.op in _CHOICES]):
            sides = node.args[-2:]
            always = [side for side in sides if np.array_equal(values[side], values[node])]
            if always:
                replacements[node] = always[0]
                continue
            for side in sides if (trials := trials - 2) > 0 else ():
                trial = Surface(rebuilt(self.order, replacements={**replacements, node: side}))
                if np.allclose(trial.orders(states, whole), orders, rtol=0, atol=1e-6):
                    replacements[node] = side
                    break
        return Surface(rebuilt(self.order, replacements=replacements))

    def _run(
        self,
        states: Floats,
        functions: Functions,
        like: NodeValues | None = None,
        held: NodeValues | None = None,
    ) -> NodeValues:
        def function(node: Node) -> Callable[..., Any]:
            if like and node.op in _BRANCHING:
                return partial(_branch, node.op, [like[arg] for arg in node.args])
            return functions[node.op]

        values = {node: np.full(len(states), value) for node, value in self._constants.items()}
        values |= {node: states[:, column] for node, column in self._columns} | (held or {})
        with np.errstate(all="ignore"):
            return _evaluate([(n, function(n)) for n in self.nodes if n not in values], values)
