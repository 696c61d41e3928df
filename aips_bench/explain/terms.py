"""Simplify a tuned graph: collect linear terms, and drop what its numbers switch off."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import cast

from aips_bench.policy.graph import ROUNDINGS, Node, reachable
from aips_bench.policy.inputs import InputShape

_NEVER_NEGATIVE = ("abs", "sqrt", "exp", "square")
_OPPOSITES = {"lt": "le", "le": "lt"}


@dataclass(frozen=True, eq=False, repr=False)
class Term(Node):
    """A node that may also be a `sum`: its `value` plus each operand times its weight."""

    args: tuple["Term", ...] = ()
    weights: tuple[float, ...] = ()
    never_negative: bool = False
    serial: int = 0
    """Gives operands a fixed order, with the inputs first."""

    @property
    def is_number(self) -> bool:
        return self.op == "sum" and not self.args


def simplified(order: Node, inputs: InputShape, whole: bool) -> Term:
    """The order after its floor at zero, and before it is made whole."""
    algebra, nodes = _Algebra(inputs), reachable([order])

    def attempt(shared: set[Node]) -> dict[Node, Term]:
        terms: dict[Node, Term] = {}
        for node in nodes:
            term = algebra.of(node, [terms[arg] for arg in node.args])
            terms[node] = algebra.grouped(term) if node in shared else term
        return terms

    uses = Counter(arg for node in nodes for arg in set(node.args))
    terms = attempt({node for node in nodes if uses[node] > 1})
    # Simplifying may have left a shared sum with one use.
    left = Counter(arg for term in in_order(terms[order]) for arg in term.args)
    result = attempt({node for node in nodes if uses[node] > 1 and left[terms[node]] > 1})[order]
    parts = result.args if result.op == "max" else [result]
    unrounded = [part.args[0] if whole and part.op == "rint" else part for part in parts]
    return algebra.extreme("max", [algebra.number(0), *unrounded])


def in_order(root: Term) -> list[Term]:
    """`root` and the terms below it, in the order in which they were made."""
    return sorted(cast(list[Term], reachable([root])), key=lambda term: term.serial)


class _Algebra:
    def __init__(self, inputs: InputShape) -> None:
        self._inputs = {
            entry: Term("input", entry=entry, never_negative=True, serial=entry.column)
            for entry in inputs.entries
        }
        self._terms: dict[tuple[object, ...], Term] = {}

    def of(self, node: Node, args: list[Term]) -> Term:
        op = node.op
        if node.entry:
            return self._inputs[node.entry]
        if op == "const":
            return self.number(node.value)
        if op in ("add", "sub", "neg"):
            signs = {"add": (1, 1), "sub": (1, -1), "neg": (-1,)}[op]
            return self._combination(*zip(signs, args, strict=True))
        if op == "mul":
            return self._product(*sorted(args, key=lambda arg: (not arg.is_number, arg.serial)))
        # Only a power of two has an exact reciprocal. With any other, `ceil` could add a pack.
        if op == "div" and args[1].is_number and abs(math.frexp(args[1].value)[0]) == 0.5:
            return self._combination((1 / args[1].value, args[0]))
        if op == "pow" and args[1].is_number and args[1].value in (0, 1, 2):
            return (self.number(1), args[0], self._make("square", args[0]))[int(args[1].value)]
        if op in ("min", "max"):
            return self.extreme(op, args)
        if op == "select":
            return self._choice(*args)
        if op == "not" and args[0].op in _OPPOSITES:
            return self._make(_OPPOSITES[args[0].op], *args[0].args[::-1])
        return self._make(op, *args)

    def number(self, value: float) -> Term:
        return self._make("sum", value=value + 0.0)

    def grouped(self, term: Term) -> Term:
        """A sum that is used twice is not multiplied out, unless it only adds up the state."""
        is_total = not term.value and all(x.entry for x in term.args) and set(term.weights) == {1}
        is_short = len(term.args) + bool(term.value) < 2
        return term if term.op != "sum" or is_total or is_short else self._make("group", term)

    def extreme(self, op: str, operands: list[Term]) -> Term:
        flat = [part for term in operands for part in (term.args if term.op == op else [term])]
        rest = list(dict.fromkeys(term for term in flat if not term.is_number))
        neutral = math.inf if op == "min" else -math.inf
        bound = (min if op == "min" else max)(
            (t.value for t in flat if t.is_number), default=neutral
        )
        if bound <= 0 and op == "min" and all(term.never_negative for term in rest):
            return self.number(bound)
        is_implied = op == "max" and bound <= 0 and any(term.never_negative for term in rest)
        if bound != neutral and not is_implied:
            rest.insert(0, self.number(bound))
        return self._make(op, *rest) if len(rest) > 1 else rest[0] if rest else self.number(bound)

    def _product(self, first: Term, second: Term) -> Term:
        if first.is_number:
            return self._combination((first.value, second))
        return self._make("square", first) if first is second else self._make("mul", first, second)

    def _choice(self, condition: Term, then: Term, otherwise: Term) -> Term:
        """`a if a < b else b` is a `min`, however its two sides are written."""
        if then is otherwise:
            return then
        if condition.op in _OPPOSITES:
            tested = self._combination((1, condition.args[0]), (-1, condition.args[1]))
            chosen = self._combination((1, then), (-1, otherwise))
            if ratio := _ratio(_expanded(chosen), _expanded(tested)):
                return self.extreme("min" if ratio > 0 else "max", [then, otherwise])
        return self._make("select", condition, then, otherwise)

    def _combination(self, *parts: tuple[float, Term]) -> Term:
        weights: dict[Term | None, float] = {}
        for factor, term in parts:
            for key, weight in _parts(term).items() if factor else ():
                before = weights.get(key, 0.0)
                total = before + factor * weight
                weights[key] = 0.0 if abs(total) < 1e-12 * abs(before) else total
        value = weights.pop(None, 0.0)
        args = sorted((key for key in weights if key and weights[key]), key=lambda t: t.serial)
        if not value and [weights[arg] for arg in args] == [1]:
            return args[0]
        return self._make("sum", *args, weights=tuple(weights[arg] for arg in args), value=value)

    def _make(
        self, op: str, *args: Term, weights: tuple[float, ...] = (), value: float = 0.0
    ) -> Term:
        key = (op, args, weights, value)
        if key not in self._terms:
            signs = [arg.never_negative for arg in args[op == "select" :]]
            if op == "sum":
                never_negative = all(signs) and min((value, *weights)) >= 0
            elif op in ("min", "mul", "div", "floordiv", "select", "group", *ROUNDINGS):
                never_negative = all(signs)
            else:
                never_negative = any(signs) if op == "max" else op in _NEVER_NEGATIVE
            serial = len(self._inputs) + len(self._terms)
            self._terms[key] = Term(
                op, args, value, weights=weights, never_negative=never_negative, serial=serial
            )
        return self._terms[key]


def _parts(term: Term) -> dict[Term | None, float]:
    """Weights by operand. The key None holds the constant."""
    if term.op != "sum":
        return {term: 1.0}
    return {None: term.value, **dict(zip(term.args, term.weights, strict=True))}


def _expanded(term: Term) -> dict[Term | None, float]:
    """As `_parts`, with groups multiplied out one level deep."""
    total: dict[Term | None, float] = {}
    for key, weight in _parts(term).items():
        inner = _parts(key.args[0]) if key and key.op == "group" else {key: 1.0}
        for part, factor in inner.items():
            total[part] = total.get(part, 0.0) + weight * factor
    return {key: weight for key, weight in total.items() if abs(weight) > 1e-12}


def _ratio(first: Mapping[Term | None, float], second: Mapping[Term | None, float]) -> float:
    """The one factor that turns the second into the first, or 0."""
    if not first or first.keys() != second.keys():
        return 0.0
    ratios = [first[key] / second[key] for key in first]
    return ratios[0] if all(math.isclose(ratio, ratios[0]) for ratio in ratios) else 0.0
