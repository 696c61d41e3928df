"""numpy's element-by-element functions on traced values. They give inf or NaN, and never raise."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from aips_bench.policy.graph import NoGraph
from aips_bench.policy.tracing import operators, scalars
from aips_bench.policy.tracing.flow import Flow
from aips_bench.policy.tracing.math_functions import classify
from aips_bench.policy.tracing.scalars import Number
from aips_bench.policy.tracing.values import Value

_SAME_NAME = "cbrt cos cosh exp exp2 expm1 log log10 log1p log2 rint sin sinh sqrt tan tanh"
_RENAMED = {"arccos": "acos", "arcsin": "asin", "arctan": "atan", "fabs": "abs"}
_ARITHMETIC = {
    "add": "add",
    "divide": "div",
    "floor_divide": "floordiv",
    "mod": "mod",
    "multiply": "mul",
    "power": "pow",
    "subtract": "sub",
}


def as_numpy(number: Number) -> Number:
    return replace(number, numpy=True)


def _real(op: str, *numbers: Number) -> Number:
    flow = numbers[0].flow
    if any(number.kind == "bool" for number in numbers):
        raise NoGraph("numpy would compute on booleans in half precision")
    if op == "atan2":
        for number in numbers:
            flow.depends_on_sign_of_zero(number.node)
    return Number(flow, flow.apply(op, *(number.node for number in numbers)), numpy=True)


def _rounded(rounding: str, number: Number) -> Number:
    # Whether integers stay integers here depends on the numpy release.
    result = _real(rounding, number)
    return result if number.kind == "float" else replace(result, kind="mixed")


def _common_type(result: Number, a: Number, b: Number) -> Number:
    kind = "float" if "float" in (a.kind, b.kind) else result.kind
    return replace(result, kind=kind, numpy=True)


def extreme(op: str, a: Number, b: Number) -> Number:
    """Unlike Python's `min` and `max`, these pass a NaN on from either side."""
    flow = a.flow
    flow.zero_signs_differ = True
    best = scalars.extreme(op, replace(a, numpy=False), replace(b, numpy=False))
    return _common_type(
        replace(best, node=flow.select(flow.is_nan(b.node), b.node, best.node)), a, b
    )


def _where(condition: Number, a: Number, b: Number) -> Number:
    plain = (replace(side, numpy=False) for side in (a, b))
    either = scalars.one_of(a.flow.select(a.flow.nonzero(condition.node), a.node, b.node), *plain)
    return _common_type(either, a, b)


def _sign(number: Number) -> Number:
    flow = number.flow
    if number.kind == "bool":
        flow.fail()
    node = flow.select(number.below(0), flow.const(-1), flow.apply("abs", number.node))
    return as_numpy(
        replace(number, node=flow.select(flow.apply("lt", 0, node), flow.const(1), node))
    )


def _logical(op: str, *numbers: Number) -> Number:
    flow = numbers[0].flow
    conditions = [flow.nonzero(number.node) for number in numbers]
    if op == "not":
        return scalars.boolean(flow, flow.negate(*conditions), numpy=True)
    return scalars.boolean(flow, (flow.both if op == "and" else flow.either)(*conditions), True)


def _is_close(a: Number, b: Number) -> Number:
    distance = scalars.distance(a, b)
    return scalars.boolean(a.flow, distance.at_most(scalars.unary("abs", b) * 1e-5 + 1e-8), True)


def _nan_to_num(number: Number) -> Number:
    flow, largest = number.flow, math.nextafter(math.inf, 0)
    bounded = flow.apply("max", flow.apply("min", number.node, largest), -largest)
    return as_numpy(replace(number, node=flow.select(flow.is_nan(bounded), flow.const(0), bounded)))


def _log_add_exp(a: Number, b: Number) -> Number:
    distance = scalars.distance(a, b)
    return extreme("max", a, b) + _real("log1p", _real("exp", scalars.unary("neg", distance)))


def _heaviside(x: Number, at_zero: Number) -> Number:
    step = _real("abs", extreme("max", _sign(x), scalars.literal(x.flow, 0.0)))
    return scalars.select(x.equals(0), at_zero.as_float(numpy=True), step)


def _arithmetic(op: str, a: Number, b: Number) -> Number:
    return scalars.arithmetic(op, as_numpy(a), b)


def _classify(test: str, number: Number) -> Number:
    return scalars.boolean(number.flow, classify(number.flow, test, number), numpy=True)


# Name: (number of arguments, function on numbers).
_FUNCTIONS: dict[str, tuple[int, Callable[..., Number]]] = {
    **{name: (1, partial(_real, name)) for name in _SAME_NAME.split()},
    **{name: (1, partial(_real, op)) for name, op in _RENAMED.items()},
    **{name: (2, partial(_arithmetic, op)) for name, op in _ARITHMETIC.items()},
    **{name: (1, partial(_rounded, name)) for name in ("ceil", "floor", "trunc")},
    **{name: (1, partial(_classify, name)) for name in ("isfinite", "isinf", "isnan")},
    "abs": (1, lambda x: scalars.unary("abs", as_numpy(x))),
    "absolute": (1, lambda x: scalars.unary("abs", as_numpy(x))),
    "arctan2": (2, partial(_real, "atan2")),
    "heaviside": (2, _heaviside),
    "hypot": (2, partial(_real, "hypot")),
    "isclose": (2, _is_close),
    "logaddexp": (2, _log_add_exp),
    "logical_and": (2, partial(_logical, "and")),
    "logical_not": (1, partial(_logical, "not")),
    "logical_or": (2, partial(_logical, "or")),
    "maximum": (2, partial(extreme, "max")),
    "minimum": (2, partial(extreme, "min")),
    "nan_to_num": (1, _nan_to_num),
    "negative": (1, lambda x: scalars.unary("neg", as_numpy(x))),
    "sign": (1, _sign),
    "square": (1, lambda x: as_numpy(x) * x),
    "where": (3, _where),
}


def find(flow: Flow, name: str) -> Callable[..., Value] | None:
    if name not in _FUNCTIONS:
        return None
    arity, function = _FUNCTIONS[name]

    def call(*operands: Value) -> Value:
        if len(operands) != arity:
            raise NoGraph(f"it calls numpy.{name} with {len(operands)} arguments")
        return operators.elementwise(flow, function, *operands)

    return call
