"""The terms of a formula. Making one collects linear terms, and folds what its numbers settle."""

import math
from contextlib import suppress
from dataclasses import dataclass
from typing import cast

from aips_bench.policy.graph import COMPARISONS, FOLDS, ROUNDINGS, Node, reachable
from aips_bench.policy.inputs import InputShape

_NEVER_NEGATIVE = ("abs", "sqrt", "exp", "square", "indicator", "lagged", "index")
WINDOWS = ("window_sum", "window_mean", "window_min", "window_max")
"""Each takes its operand for `value` values of `index`, from 0 on. See `windows.py`."""
_WRAPPERS = ("group", *WINDOWS)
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

    @property
    def is_total(self) -> bool:
        """Whether it only adds up numbers of the state."""
        is_plain = self.op == "sum" and not self.value and set(self.weights) == {1}
        return is_plain and all(arg.entry for arg in self.args)


Parts = dict[Term | None, float]
"""Weights by operand. The key None holds the constant."""


def terms_of(root: Term) -> list[Term]:
    """`root` and the terms below it, operands first."""
    return cast(list[Term], reachable([root]))


class Algebra:
    """Makes terms, sharing equal ones. A condition that is settled becomes the number 0 or 1."""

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
        if not args:
            return self.number(node.value if op == "const" else op == "true")
        if op in FOLDS and all(arg.is_number for arg in args):
            with suppress(ArithmeticError, ValueError):
                return self.number(FOLDS[op](*(arg.value for arg in args)))
        if op in ("add", "sub", "neg"):
            signs = {"add": (1, 1), "sub": (1, -1), "neg": (-1,)}[op]
            return self.combination(*zip(signs, args, strict=True))
        if op == "mul":
            return self.product(*args)
        if op == "div":
            return self._quotient(*args)
        if op == "pow" and args[1].is_number and args[1].value in (0, 1, 2):
            return (self.number(1), args[0], self.make("square", args[0]))[int(args[1].value)]
        if op == "abs" and args[0].never_negative:
            return args[0]
        if op in ("min", "max"):
            return self.extreme(op, args)
        if op == "select":
            return self._choice(*args)
        if op in COMPARISONS:
            return self._comparison(op, *args)
        if op in ("and", "or"):
            return self._connective(op, args)
        if op == "not" and args[0].is_number:
            return self.number(not args[0].value)
        if op == "not" and args[0].op in _OPPOSITES:
            return self.make(_OPPOSITES[args[0].op], *args[0].args[::-1])
        return self.make(op, *args)

    def number(self, value: float) -> Term:
        return self.make("sum", value=value + 0.0)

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
        return self.make(op, *rest) if len(rest) > 1 else rest[0] if rest else self.number(bound)

    def product(self, *factors: Term) -> Term:
        (scale, first), (other, second) = sorted(map(self._split, factors), key=_constants_first)
        if not first.is_number:
            is_square = first is second
            second = self.make("square", first) if is_square else self.make("mul", first, second)
        return self.combination((scale * other, second))

    def _quotient(self, top: Term, bottom: Term) -> Term:
        if bottom.is_number and bottom.value:
            return self.combination((1 / bottom.value, top))
        return top if top is self.number(0) else self.make("div", top, bottom)

    def _split(self, term: Term) -> tuple[float, Term]:
        """A numerical factor, and the rest."""
        if term.is_number:
            return term.value, self.number(1)
        is_multiple = term.op == "sum" and len(term.args) == 1 and not term.value
        return (term.weights[0], term.args[0]) if is_multiple else (1.0, term)

    def _comparison(self, op: str, left: Term, right: Term) -> Term:
        if left.is_number and right.is_number:
            return self.number(COMPARISONS[op](left.value, right.value))
        if op == "le" and left.is_number and left.value <= 0 and right.never_negative:
            return self.number(1)
        if op == "lt" and right.is_number and right.value <= 0 and left.never_negative:
            return self.number(0)
        return self.make(op, left, right)

    def _connective(self, op: str, operands: list[Term]) -> Term:
        """Their order is kept, since one may guard the next."""
        decisive = self.number(op == "or")
        if decisive in operands:
            return decisive
        flat = [part for term in operands for part in (term.args if term.op == op else [term])]
        rest = list(dict.fromkeys(term for term in flat if not term.is_number))
        if len(rest) < 2:
            return rest[0] if rest else self.number(op == "and")
        positive = [t.args[1] for t in rest if t.op == "lt" and t.args[0] is self.number(0)]
        if op == "or" and sum(bool(term.entry or term.is_total) for term in positive) == len(rest):
            return self.make("lt", self.number(0), self.combination(*((1, t) for t in positive)))
        return self.make(op, *rest)

    def _choice(self, condition: Term, then: Term, otherwise: Term) -> Term:
        if then is otherwise or condition.is_number:
            return then if condition.value else otherwise
        # A conditional `total += x` adds a conditional term, so that a filtered sum stays a sum.
        ours, theirs = _parts(then), _parts(otherwise)
        common = [(w, x) for x, w in ours.items() if x and theirs.get(x) == w]
        if ours.get(None) == theirs.get(None):
            common.append((ours.get(None, 0.0), self.number(1)))
        shared = self.combination(*common)
        rests = [self.combination((1, side), (-1, shared)) for side in (then, otherwise)]
        is_addition = self.number(0) in rests or all(rest.is_number for rest in rests)
        if is_addition and not shared.is_number:
            return self.combination((1, shared), (1, self._choice(condition, *rests)))
        # `a if a < b else b` is a `min`, however its two sides are written.
        if condition.op in _OPPOSITES:
            tested = self.combination((1, condition.args[0]), (-1, condition.args[1]))
            chosen = self.combination((1, then), (-1, otherwise))
            if ratio := _ratio(_expanded(chosen), _expanded(tested)):
                return self.extreme("min" if ratio > 0 else "max", [then, otherwise])
        if (then, otherwise) == (self.number(1), self.number(0)):
            return self.make("indicator", condition)
        return self.make("select", condition, then, otherwise)

    def combination(self, *parts: tuple[float, Term]) -> Term:
        weights: Parts = {}
        for factor, term in parts:
            for key, weight in _parts(term).items() if factor else ():
                before = weights.get(key, 0.0)
                total = before + factor * weight
                weights[key] = 0.0 if abs(total) < 1e-12 * abs(before) else total
        value = weights.pop(None, 0.0)
        args = sorted((key for key in weights if key and weights[key]), key=lambda t: t.serial)
        if not value and [weights[arg] for arg in args] == [1]:
            return args[0]
        return self.make("sum", *args, weights=tuple(weights[arg] for arg in args), value=value)

    def make(
        self, op: str, *args: Term, weights: tuple[float, ...] = (), value: float = 0.0
    ) -> Term:
        """As it is, with nothing simplified."""
        key = (op, args, weights, value)
        if key not in self._terms:
            signs = [arg.never_negative for arg in args[op == "select" :]]
            if op == "sum":
                never_negative = all(signs) and min((value, *weights)) >= 0
            elif op in ("min", "mul", "div", "floordiv", "select", *_WRAPPERS, *ROUNDINGS):
                never_negative = all(signs)
            else:
                never_negative = any(signs) if op == "max" else op in _NEVER_NEGATIVE
            serial = len(self._inputs) + len(self._terms)
            self._terms[key] = Term(
                op, args, value, weights=weights, never_negative=never_negative, serial=serial
            )
        return self._terms[key]


def _constants_first(factor: tuple[float, Term]) -> tuple[bool, int]:
    return not factor[1].is_number, factor[1].serial


def _parts(term: Term) -> Parts:
    if term.op != "sum":
        return {term: 1.0}
    return {None: term.value, **dict(zip(term.args, term.weights, strict=True))}


def _expanded(term: Term) -> Parts:
    """As `_parts`, with groups multiplied out one level deep."""
    total: Parts = {}
    for key, weight in _parts(term).items():
        inner = _parts(key.args[0]) if key and key.op == "group" else {key: 1.0}
        for part, factor in inner.items():
            total[part] = total.get(part, 0.0) + weight * factor
    return {key: weight for key, weight in total.items() if abs(weight) > 1e-12}


def _ratio(first: Parts, second: Parts) -> float:
    """The one factor that turns the second into the first, or 0."""
    if not first or first.keys() != second.keys():
        return 0.0
    ratios = [first[key] / second[key] for key in first]
    return ratios[0] if all(math.isclose(ratio, ratios[0]) for ratio in ratios) else 0.0
