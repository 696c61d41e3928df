"""The expression graph: a policy at one lead time, as straight-line arithmetic on doubles.

Leaves are `const`, `param`, `input`, `true` and `false`. Every operation is total,
with its IEEE 754 meaning; what Python would raise is a separate condition in the same graph.
"""

import math
import operator
import statistics
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

from aips_bench.fingerprint import digest
from aips_bench.policy.inputs import RECENT_DEMAND, Entry

MAX_NODES = 20_000
"""LLVM crashes on some graphs that are several times as large."""
MAX_INPUT = 1e30
"""Beyond any stock or parameter that the limits on orders, demand and bounds allow."""

# The functions that CPython's `math` takes from the C library.
LIBM_FUNCTIONS = frozenset(
    {"acos", "acosh", "asin", "asinh", "atan", "atan2", "atanh", "cbrt", "cos", "cosh", "erf"}
    | {"erfc", "exp", "exp2", "expm1", "fmod", "hypot", "lgamma", "log", "log10", "log1p", "log2"}
    | {"pow", "remainder", "sin", "sinh", "tan", "tanh", "tgamma"}
)
ROUNDINGS: dict[str, Callable[[float], int]] = {
    "ceil": math.ceil,
    "floor": math.floor,
    "rint": round,
    "trunc": math.trunc,
}
COMPARISONS = {"lt": operator.lt, "le": operator.le, "eq": operator.eq}

FOLDS: dict[str, Callable[..., float]] = {
    **{name: getattr(math, name.replace("tgamma", "gamma")) for name in LIBM_FUNCTIONS},
    **ROUNDINGS,
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": operator.truediv,
    "floordiv": operator.floordiv,
    "mod": operator.mod,
    "neg": operator.neg,
    "abs": abs,
    "min": min,
    "max": max,
    "sqrt": math.sqrt,
    "copysign": math.copysign,
    "normal_quantile": statistics.NormalDist().inv_cdf,
    "round": lambda number, digits: round(number, int(digits)),
}


class NoGraph(Exception):
    """A valid policy cannot be written as a graph. The message says why."""


@dataclass(frozen=True, eq=False, slots=True, repr=False)
class Node:
    op: str
    args: tuple["Node", ...] = ()
    value: float = 0.0
    """The number of a `const`, the position of a `param`, or the column of an `input`."""
    varies: bool = False
    """Whether it depends on an input, and not only on parameters."""
    size: float = math.inf
    """Its absolute value is surely at most this. Infinite if it may be NaN."""
    entry: Entry | None = None
    """Which number an `input` is."""

    @property
    def is_linear(self) -> bool:
        """Whether its own operation is linear in the operands that vary."""
        if self.op in ("mul", "div"):
            return not self.args[1].varies or (self.op == "mul" and not self.args[0].varies)
        return not self.args or self.op in ("add", "sub", "neg")

    @property
    def signature(self) -> tuple[str, float]:
        """Its operation and value, as structure keys spell them."""
        if self.entry is None:
            return self.op, self.value
        return self.entry.input.key, float(self.entry.position)


TRUE, FALSE = Node("true"), Node("false")


def _size(op: str, args: tuple[Node, ...], value: float) -> float:
    """Lets most policies do without checks for NaN, infinity and huge integers."""
    sizes = [arg.size for arg in args[op == "select" :]]
    if op == "const":
        return math.inf if math.isnan(value) else abs(value)
    if op == "param":
        return MAX_INPUT
    if math.inf in sizes:
        return math.inf
    if op in ("min", "max", "select", "neg", "abs"):
        return max(sizes)
    if op in ("add", "sub", "mul"):
        return math.prod(sizes) if op == "mul" else sum(sizes)
    if op == "div" and args[1].op == "const" and sizes[1]:
        return sizes[0] / sizes[1]
    return sizes[0] + 1 if op in ROUNDINGS else math.inf


def reachable(roots: Iterable[Node]) -> list[Node]:
    """All nodes below `roots`, operands first."""
    ordered: dict[Node, None] = {}
    pending = [(root, False) for root in reversed(list(roots))]
    while pending:
        node, expanded = pending.pop()
        if expanded:
            ordered[node] = None
        elif node not in ordered:
            pending.append((node, True))
            pending.extend((operand, False) for operand in reversed(node.args))
    return list(ordered)


@dataclass(frozen=True)
class Graph:
    order: Node
    failed: Node
    """True where Python would raise, or the order is no finite number."""
    unsure: Node
    """True where doubles cannot stand in for Python's numbers, so CPython has to decide."""
    variables: Mapping[str, Node] = field(default_factory=dict, compare=False)
    """The number that each of the policy's variables held when it was last read."""

    @cached_property
    def nodes(self) -> list[Node]:
        return reachable([self.order, self.failed, self.unsure])

    def window(self, history: int) -> int:
        """How many periods back it reads, in a `recent_demand` of this length."""
        entries = (node.entry for node in self.nodes if node.entry)
        read = [entry.position for entry in entries if entry.input == RECENT_DEMAND]
        return history - min(read, default=history)

    @cached_property
    def structure_hash(self) -> str:
        """The same for policies that differ only in names, layout and parameter values."""
        position = {node: index for index, node in enumerate(self.nodes)}
        steps = [(*n.signature, [position[arg] for arg in n.args]) for n in self.nodes]
        return digest(steps, [position[root] for root in (self.order, self.failed, self.unsure)])


class Builder:
    """Makes nodes, sharing equal ones and folding only what keeps every bit of the result."""

    def __init__(self) -> None:
        self._nodes: dict[tuple[object, ...], Node] = {}
        self._conjuncts: dict[Node, frozenset[Node]] = {}

    def _intern(self, op: str, args: tuple[Node, ...] = (), value: float = 0.0) -> Node:
        key = (op, args, value.hex())
        if key not in self._nodes:
            if len(self._nodes) >= MAX_NODES:
                raise NoGraph(f"it unrolls to more than {MAX_NODES:,} operations")
            varies = any(arg.varies for arg in args)
            self._nodes[key] = Node(op, args, value, varies, _size(op, args, value))
        return self._nodes[key]

    def leaf(self, op: str, value: float = 0) -> Node:
        return self._intern(op, value=float(value))

    def input(self, entry: Entry) -> Node:
        node = Node("input", (), float(entry.column), True, MAX_INPUT, entry)
        return self._nodes.setdefault(("input", entry), node)

    def const(self, value: float) -> Node:
        return self.leaf("const", value)

    def apply(self, op: str, *operands: Node | float) -> Node:
        args = tuple(x if isinstance(x, Node) else self.const(x) for x in operands)
        if all(arg.op == "const" for arg in args):
            values = [arg.value for arg in args]
            if op in COMPARISONS:
                return TRUE if COMPARISONS[op](*values) else FALSE
            try:
                folded = FOLDS[op](*values)
            except (ArithmeticError, ValueError):
                return self._intern(op, args)  # The kernel gives the IEEE result.
            return self.const(math.copysign(folded, values[0]) if op in ROUNDINGS else folded)
        if op in ROUNDINGS and args[0].op in ROUNDINGS:
            return args[0]
        if op in ("mul", "div") and args[1] is self.const(1):
            return args[0]
        if op == "mul" and args[0] is self.const(1):
            return args[1]
        return self._intern(op, args)

    def select(self, condition: Node, then: Node, otherwise: Node) -> Node:
        if condition is TRUE or then is otherwise:
            return then
        if condition is FALSE:
            return otherwise
        if condition.op == "not":
            return self.select(condition.args[0], otherwise, then)
        return self._intern("select", (condition, then, otherwise))

    def indicator(self, condition: Node) -> Node:
        return self.select(condition, self.const(1), self.const(0))

    def nonzero(self, number: Node) -> Node:
        if number.op == "select" and all(arg.op == "const" for arg in number.args[1:]):
            condition, then, otherwise = number.args
            if bool(then.value) != bool(otherwise.value):
                return condition if then.value else self.negate(condition)
        return self.negate(self.apply("eq", number, 0))

    def is_finite(self, number: Node) -> Node:
        if number.size < math.inf:
            return TRUE
        while number.op in ROUNDINGS:
            number = number.args[0]
        return self.apply("lt", self.apply("abs", number), math.inf)

    def is_nan(self, number: Node) -> Node:
        if number.size < math.inf:
            return FALSE
        return self.negate(self.apply("eq", number, number))

    def negate(self, condition: Node) -> Node:
        if condition in (TRUE, FALSE):
            return FALSE if condition is TRUE else TRUE
        return condition.args[0] if condition.op == "not" else self._intern("not", (condition,))

    def both(self, *conditions: Node) -> Node:
        result = TRUE
        for condition in conditions:
            if self.implies(condition, result):
                result = condition
            elif self.excludes(result, condition):
                return FALSE
            elif not self.implies(result, condition):
                parts = self._parts(result) | self._parts(condition)
                result = self._intern("and", (result, condition))
                self._conjuncts[result] = parts
        return result

    def either(self, *conditions: Node) -> Node:
        result = FALSE
        for condition in conditions:
            if self.implies(result, condition):
                result = condition
            elif condition is self.negate(result):
                return TRUE
            elif not self.implies(condition, result) and not _is_listed(condition, result):
                result = self._intern("or", (result, condition))
        return result

    def implies(self, given: Node, condition: Node) -> bool:
        """True only where the form of the two conditions proves it."""
        return given is FALSE or self._parts(condition) <= self._parts(given)

    def excludes(self, given: Node, condition: Node) -> bool:
        known = self._parts(given)
        parts = (condition, *self._parts(condition))
        return condition is FALSE or any(self._denies(known, part) for part in parts)

    def _denies(self, known: frozenset[Node], condition: Node) -> bool:
        if condition.op == "not":
            return self._parts(condition.args[0]) <= known
        return self._nodes.get(("not", (condition,), (0.0).hex())) in known

    def _parts(self, condition: Node) -> frozenset[Node]:
        if condition is TRUE:
            return frozenset()
        return self._conjuncts.get(condition) or frozenset([condition])


def _is_listed(condition: Node, alternatives: Node) -> bool:
    return alternatives.op == "or" and condition in alternatives.args
