"""Estimate the range of a node, to choose how far a loop is unrolled.

An estimate never changes a result: a loop that would run further makes the kernel unsure.
"""

import math
from collections.abc import Sequence

from aips_bench.policy.graph import ROUNDINGS, Node

Range = tuple[float, float]
ANYTHING: Range = (-math.inf, math.inf)


class Ranges:
    """A condition's range is (0, 0) for never, (1, 1) for always, and otherwise (0, 1)."""

    def __init__(self, parameters: Sequence[Range]) -> None:
        self._parameters = parameters
        self._known: dict[Node, Range] = {}

    def of(self, root: Node) -> Range:
        pending = [root]
        while pending:
            node = pending[-1]
            if missing := [arg for arg in node.args if arg not in self._known]:
                pending.extend(missing)
                continue
            low, high = self._estimate(node, [self._known[arg] for arg in node.args])
            self._known[pending.pop()] = (low, high) if low <= high else ANYTHING
        return self._known[root]

    def _estimate(self, node: Node, operands: list[Range]) -> Range:
        match node.op, operands:
            case "const", _:
                return node.value, node.value
            case "param", _:
                return self._parameters[int(node.value)]
            case "input", _:
                return 0, math.inf
            case "true" | "false", _:
                return (1, 1) if node.op == "true" else (0, 0)
            case "select", [(always, ever), then, otherwise]:
                taken = [then] * bool(ever) + [otherwise] * (not always)
                return min(low for low, _ in taken), max(high for _, high in taken)
            case op, [(low, high)]:
                return _unary(op, low, high)
            case op, [left, right]:
                return _binary(op, *left, *right)
        return ANYTHING


def _unary(op: str, low: float, high: float) -> Range:
    if op in ROUNDINGS:
        low, high = (ROUNDINGS[op](end) if math.isfinite(end) else end for end in (low, high))
        return low, high
    match op:
        case "not":
            return 1 - high, 1 - low
        case "neg":
            return -high, -low
        case "abs":
            return max(0, low, -high), max(-low, high)
        case "sqrt" if low >= 0:
            return math.sqrt(low), math.sqrt(high)
    return ANYTHING


def _binary(op: str, a: float, b: float, c: float, d: float) -> Range:
    """The range of `x op y` for x in [a, b] and y in [c, d]."""
    match op:
        case "add":
            return a + c, b + d
        case "sub":
            return a - d, b - c
        case "mul":
            corners = [x * y if x and y else 0 for x in (a, b) for y in (c, d)]
            return min(corners), max(corners)
        case "div" | "floordiv" if c > 0 or d < 0:
            low, high = _binary("mul", a, b, 1 / d, 1 / c)
            return (low, high) if op == "div" else _unary("floor", low, high + 1e-9)
        case "mod" if c > 0:
            return 0, d
        case "min" | "and":
            return min(a, c), min(b, d)
        case "max" | "or":
            return max(a, c), max(b, d)
        case "lt":
            return b < c, a < d
        case "le":
            return b <= c, a <= d
        case "eq":
            return a == b == c == d, a <= d and c <= b
    return ANYTHING
