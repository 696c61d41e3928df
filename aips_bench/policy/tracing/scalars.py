"""Python's arithmetic on symbolic numbers, with the errors that Python would raise."""

from __future__ import annotations

import operator
from dataclasses import dataclass, replace
from typing import Literal

from aips_bench.policy.graph import FALSE, Node, NoGraph
from aips_bench.policy.tracing.flow import Flow

EXACT_INTEGERS = 2.0**53
Kind = Literal["bool", "int", "float", "mixed"]
"""`mixed` is an int on some branches and a float on others, as in `max(0, gap)`."""


@dataclass(frozen=True, eq=False, slots=True)
class Number:
    flow: Flow
    node: Node
    kind: Kind = "float"
    numpy: bool | None = False
    """numpy's scalars give inf and NaN where Python's raise. None: it depends on the branch."""

    @property
    def is_integer(self) -> bool:
        return self.kind in ("bool", "int")

    @property
    def constant(self) -> float | None:
        if self.node.op != "const":
            return None
        return int(self.node.value) if self.is_integer else self.node.value

    def as_float(self, numpy: bool = False) -> Number:
        return Number(self.flow, self.node, "float", numpy)

    def __add__(self, other: Number | float) -> Number:
        return arithmetic("add", self, literal(self.flow, other))

    def __sub__(self, other: Number | float) -> Number:
        return arithmetic("sub", self, literal(self.flow, other))

    def __mul__(self, other: Number | float) -> Number:
        return arithmetic("mul", self, literal(self.flow, other))

    def __truediv__(self, other: Number | float) -> Number:
        return arithmetic("div", self, literal(self.flow, other))

    def __floordiv__(self, other: Number | float) -> Number:
        return arithmetic("floordiv", self, literal(self.flow, other))

    def below(self, other: Number | float) -> Node:
        return self.flow.apply("lt", self.node, literal(self.flow, other).node)

    def at_most(self, other: Number | float) -> Node:
        return self.flow.apply("le", self.node, literal(self.flow, other).node)

    def equals(self, other: Number | float) -> Node:
        return self.flow.apply("eq", self.node, literal(self.flow, other).node)


def literal(flow: Flow, value: Number | float) -> Number:
    if isinstance(value, Number):
        return value
    if isinstance(value, float):
        return Number(flow, flow.const(value))
    if value.bit_length() > 1000 or float(value) != value:
        raise NoGraph("it uses an integer that a double cannot hold")
    return Number(flow, flow.const(value), "bool" if isinstance(value, bool) else "int")


def boolean(flow: Flow, condition: Node, numpy: bool | None = False) -> Number:
    return Number(flow, flow.indicator(condition), "bool", numpy)


def either_numpy(a: Number, b: Number) -> bool | None:
    """Whether the result of an operation on the two is numpy's."""
    return a.numpy or b.numpy or (None if None in (a.numpy, b.numpy) else False)


def one_of(node: Node, a: Number, b: Number) -> Number:
    """`node`, which has the value of `a` or of `b`, with a type that covers both."""
    kind: Kind = a.kind if a.kind == b.kind else "int" if a.is_integer and b.is_integer else "mixed"
    if kind != "bool" and any(x.kind == "bool" and x.numpy is not False for x in (a, b)):
        raise NoGraph("it mixes numpy's booleans with numbers")
    return Number(a.flow, node, kind, a.numpy if a.numpy == b.numpy else None)


def select(condition: Node, a: Number, b: Number) -> Number:
    node = a.flow.select(condition, a.node, b.node)
    if condition.op in ("true", "false"):
        return b if condition is FALSE else a
    return one_of(node, a, b)


def extreme(op: str, a: Number, b: Number) -> Number:
    """Python's `min` or `max` of two: `b` only if it is strictly better."""
    if a.constant is not None and b.constant is not None:
        return select(b.below(a) if op == "min" else a.below(b), b, a)
    return one_of(a.flow.apply(op, a.node, b.node), a, b)


def arithmetic(op: str, a: Number, b: Number) -> Number:
    flow, numpy = a.flow, either_numpy(a, b)
    if numpy is not False and a.kind == b.kind == "bool":
        raise NoGraph("it does arithmetic on two of numpy's booleans")
    kind: Kind = "int" if a.is_integer and b.is_integer else "mixed"
    if op == "div" or "float" in (a.kind, b.kind):
        kind = "float"
    if kind == "int" and numpy is False and (exact := _fold_integers(op, a, b)) is not None:
        return literal(flow, exact)
    if op == "pow":
        node, kind = _power(a, b, kind)
    else:
        if op in ("div", "floordiv", "mod"):
            _check_division(op, a, b)
        node = flow.apply(op, a.node, b.node)
    if kind == "float":
        return Number(flow, node, kind, numpy)
    if node.size >= EXACT_INTEGERS:
        flow.unsure_if(flow.apply("le", EXACT_INTEGERS, flow.apply("abs", node)))
    return _integer_result(Number(flow, node, kind, numpy), op not in ("add", "sub"))


def _integer_result(number: Number, may_be_negative_zero: bool = True) -> Number:
    if number.is_integer and number.node.op == "const":
        return replace(number, node=number.flow.const(number.node.value + 0.0))
    if number.kind != "float" and may_be_negative_zero:
        number.flow.zero_signs_differ = True
    return number


def _fold_integers(op: str, a: Number, b: Number) -> int | None:
    if op not in ("add", "sub", "mul", "pow") or a.constant is None or b.constant is None:
        return None
    if op == "pow" and not 0 <= b.constant <= 1000:
        return None
    return getattr(operator, op)(int(a.constant), int(b.constant))


def _check_division(op: str, a: Number, b: Number) -> None:
    flow, numpy = a.flow, either_numpy(a, b)
    if numpy is False:
        flow.fail_if(b.equals(0))
    elif numpy and op == "div":
        flow.depends_on_sign_of_zero(b.node)
    else:
        flow.unsure_if(b.equals(0))
    if op != "div":
        # The kernel's remainder is exact only while the quotient is.
        quotient = flow.apply("abs", flow.apply("div", a.node, b.node))
        exact = flow.both(flow.apply("lt", quotient, 2.0**50), flow.is_finite(b.node))
        if b.constant != 0:
            flow.unsure_if(flow.both(flow.nonzero(b.node), flow.negate(exact)))


def _power(base: Number, exponent: Number, kind: Kind) -> tuple[Node, Kind]:
    flow = base.flow
    if exponent.constant == 2:
        node = flow.apply("mul", base.node, base.node)
    elif exponent.constant == 1:
        node = base.node
    elif exponent.constant == 0.5:
        node = flow.apply("sqrt", flow.apply("add", base.node, 0))
    else:
        node = flow.apply("pow", base.node, exponent.node)
    # A complex result, an overflow and 0 ** -1 each have rules of their own.
    flow.unsure_unless(flow.is_finite(node))
    if kind != "float":
        if either_numpy(base, exponent) is not False:
            flow.unsure_if(exponent.below(0))
        elif exponent.constant is not None:
            kind = "float" if exponent.constant < 0 else kind
        else:
            kind = "mixed"
    return node, kind


def unary(op: str, number: Number) -> Number:
    """`neg`, `pos` or `abs`."""
    if number.kind == "bool" and number.numpy is not False:
        raise NoGraph("it does arithmetic on one of numpy's booleans")
    node = number.node if op == "pos" else number.flow.apply(op, number.node)
    kind = "int" if number.is_integer else number.kind
    return _integer_result(Number(number.flow, node, kind, number.numpy), op == "neg")


def distance(a: Number, b: Number) -> Number:
    """`abs(a - b)` as a float. Infinities and NaN are left to CPython."""
    result = unary("abs", a.as_float() - b)
    a.flow.unsure_unless(a.flow.is_finite(result.node))
    return result


def to_integer(rounding: str, number: Number) -> Number:
    flow = number.flow
    if number.is_integer:
        return Number(flow, number.node, "int")
    flow.fail_unless(flow.is_finite(number.node))
    return _integer_result(Number(flow, flow.apply(rounding, number.node), "int"))


def round_to_digits(number: Number, digits: int) -> Number:
    flow = number.flow
    if abs(digits) > 15:
        raise NoGraph("it rounds to more than 15 digits")
    if number.is_integer and digits >= 0:
        return number
    scale = 10.0 ** abs(digits)
    forth, back = ("mul", "div") if digits >= 0 else ("div", "mul")
    scaled = flow.apply(forth, number.node, scale)
    largest = scaled if digits >= 0 else number.node
    flow.unsure_unless(flow.apply("lt", flow.apply("abs", largest), 2.0**51))
    # numpy scales, rounds and scales back; Python rounds the exact decimal value.
    by_numpy = flow.apply(back, flow.apply("rint", scaled), scale)
    by_python = flow.apply("round", number.node, digits)
    if number.numpy is None:
        flow.unsure_unless(flow.apply("eq", by_numpy, by_python))
    node = by_numpy if number.numpy else by_python
    kind = "int" if number.is_integer else number.kind
    return _integer_result(Number(flow, node, kind, number.numpy))
