"""A policy with its parameters filled in: a graph of stock alone, and the states that it visits."""

import math
import operator
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from aips_bench.policy.graph import COMPARISONS, FOLDS, Builder, Node, NoGraph, reachable
from aips_bench.policy.inputs import InputShape
from aips_bench.policy.loading import Policy
from aips_bench.policy.specialise import specialise
from aips_bench.simulation.layout import Floats
from aips_bench.simulation.reference import InvalidOrder, run_path
from aips_bench.simulation.system import System

MAX_STATES = 6_000
"""Enough for every training path of `core` and `transfer`."""
_MAX_OPERATIONS = 3_000_000

_SCALAR: dict[str, Callable[..., Any]] = {
    **FOLDS,
    **COMPARISONS,
    "and": operator.and_,
    "or": operator.or_,
    "not": operator.not_,
    "select": lambda condition, then, otherwise: then if condition else otherwise,
}


def tuned_order(policy: Policy, values: Sequence[float], inputs: InputShape) -> Node | None:
    """None if the policy has no graph."""
    graph = specialise(policy, inputs).graph
    try:
        return None if graph is None else rebuilt(graph.order, values=values)
    except NoGraph:
        return None


def rebuilt(
    order: Node,
    values: Sequence[float] = (),
    stand_ins: Mapping[Node, Node] | None = None,
    rewrite: Callable[[Builder, Node, list[Node]], Node | None] | None = None,
) -> Node:
    """With numbers for parameters, and some nodes replaced by an operand or by `rewrite`."""
    builder, stand_ins = Builder(), stand_ins or {}
    logic: dict[str, Callable[..., Node]] = {
        "select": builder.select,
        "and": builder.both,
        "or": builder.either,
        "not": builder.negate,
    }
    copies: dict[Node, Node] = {}
    for node in reachable([order]):
        args = [copies[arg] for arg in node.args]
        if node in stand_ins:
            copies[node] = copies[stand_ins[node]]
        elif rewrite and (other := rewrite(builder, node, args)):
            copies[node] = other
        elif node.op == "param":
            copies[node] = builder.const(values[int(node.value)])
        elif node.op in ("true", "false"):
            copies[node] = node
        elif node.entry:
            copies[node] = builder.input(node.entry)
        elif not args:
            copies[node] = builder.leaf(node.op, node.value)
        elif node.op in logic:
            copies[node] = logic[node.op](*args)
        else:
            copies[node] = builder.apply(node.op, *args)
    return copies[order]


def visited_states(order: Node, system: System, paths: Floats) -> Floats:
    """The state at each decision on the first paths, one a row.

    Left out are the warm-up, and the last orders of a path, which never arrive.
    """
    nodes, states = reachable([order]), []
    rule = _scalar_rule(nodes)
    seen: list[list[float]] = []

    def recording(*arguments: Any) -> float:
        seen.append(system.inputs.state(arguments))
        return rule(seen[-1])

    for path in paths:
        seen.clear()
        with suppress(InvalidOrder):
            run_path(recording, system, path.tolist())
        states += seen[system.warm_up : max(0, len(seen) - system.lead_time)] or seen[-1:]
        if len(states) >= min(MAX_STATES, _MAX_OPERATIONS / len(nodes)):
            break
    return np.array(states)


def _scalar_rule(nodes: list[Node]) -> Callable[[list[float]], float]:
    place = {node: index for index, node in enumerate(nodes)}
    cells: list[Any] = [node.value if node.op == "const" else node.op == "true" for node in nodes]
    inputs = [(place[node], node.entry.column) for node in nodes if node.entry]
    steps = [(place[n], _SCALAR[n.op], [place[arg] for arg in n.args]) for n in nodes if n.args]

    def rule(state: list[float]) -> float:
        for cell, column in inputs:
            cells[cell] = state[column]
        for cell, function, operands in steps:
            try:
                cells[cell] = function(*[cells[operand] for operand in operands])
            except (ArithmeticError, ValueError):
                cells[cell] = math.nan  # In a branch that is not taken.
        return float(cells[-1])

    return rule
