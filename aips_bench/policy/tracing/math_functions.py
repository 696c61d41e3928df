"""The `math` module on traced values."""

import math
from collections.abc import Callable
from functools import partial

from aips_bench.policy.graph import LIBM_FUNCTIONS, Node, NoGraph
from aips_bench.policy.tracing import operators, scalars, sequences
from aips_bench.policy.tracing.flow import Flow
from aips_bench.policy.tracing.scalars import Number, literal
from aips_bench.policy.tracing.values import UNBOUND, Guarded, Value, as_integer, as_number, merge

_NEVER_FAIL = ("abs", "atan", "copysign", "erf", "erfc", "tanh")
_LARGEST_EXPONENT = 709.782712893384
"""`exp` overflows on the next double."""


def real_function(flow: Flow, op: str, *values: Value) -> Number:
    """As in CPython, it is an error to get NaN from numbers, or infinity from finite ones."""
    operands = [as_number(flow, value).node for value in values]
    arity = 2 if op in ("atan2", "copysign", "fmod", "hypot", "pow", "remainder") else 1
    if len(operands) != arity:
        flow.fail()
    if op in ("atan2", "copysign"):
        for operand in operands[op == "copysign" :]:
            flow.depends_on_sign_of_zero(operand)
    result = flow.apply(op, *operands)
    if op == "sqrt":
        flow.fail_if(flow.apply("lt", operands[0], 0))
    elif op == "exp":
        is_finite = flow.apply("lt", operands[0], math.inf)
        flow.fail_if(flow.both(flow.apply("lt", _LARGEST_EXPONENT, operands[0]), is_finite))
    elif op not in _NEVER_FAIL:
        finite = flow.both(*map(flow.is_finite, operands))
        flow.fail_if(flow.both(finite, flow.negate(flow.is_finite(result))))
        flow.unsure_unless(finite)
    return Number(flow, result)


def classify(flow: Flow, test: str, number: Number) -> Node:
    """`isfinite`, `isinf` or `isnan`."""
    if test == "isinf":
        return flow.apply("eq", flow.apply("abs", number.node), math.inf)
    return flow.is_finite(number.node) if test == "isfinite" else flow.is_nan(number.node)


def exact_sum(flow: Flow, entries: list[Guarded]) -> Number:
    """A sum that carries its rounding errors along (Knuth's two-sum), so it rounds only once."""
    total = error = literal(flow, 0.0)
    for present, value in entries:
        term = merge(flow, present, as_number(flow, value).as_float(), literal(flow, 0.0))
        rounded = total + term
        taken = rounded - total
        error += (total - (rounded - taken)) + (term - taken)
        total = rounded
    flow.unsure_unless(flow.is_finite((total + error).node))
    return total + error


class Math:
    """`call_<name>` stands for `math.<name>`."""

    def __init__(self, flow: Flow) -> None:
        self.flow = flow

    def find(self, name: str) -> Value:
        flow = self.flow
        if isinstance(constant := getattr(math, name), float):
            return literal(flow, constant)
        if method := getattr(self, f"call_{name}", None):
            return method
        if name in ("ceil", "floor", "trunc"):
            return lambda value: self._to_integer(name, as_number(flow, value))
        if name in ("isfinite", "isinf", "isnan"):
            return lambda value: scalars.boolean(flow, classify(flow, name, as_number(flow, value)))
        if name in ("comb", "factorial", "gcd", "lcm", "perm"):
            return partial(self._tabulate, constant)
        op = {"fabs": "abs", "gamma": "tgamma"}.get(name, name)
        known = op in LIBM_FUNCTIONS or op in ("abs", "copysign", "sqrt")
        return partial(real_function, flow, op) if known else None

    def _to_integer(self, rounding: str, number: Number) -> Number:
        if rounding == "trunc" and number.numpy is not False and number.kind != "float":
            raise NoGraph("it calls math.trunc on one of numpy's integers")
        return scalars.to_integer(rounding, number)

    def _tabulate(self, function: Callable[..., int], *values: Value) -> Number:
        """An integer function of small arguments, as a table."""
        flow = self.flow
        numbers = [as_integer(flow, value) for value in values]
        open_position = next((i for i, n in enumerate(numbers) if n.constant is None), None)
        if open_position is None:
            arguments = [int(number.node.value) for number in numbers]
            if any(abs(argument) > 1000 for argument in arguments):
                raise NoGraph(f"it calls math.{function.__name__} on a large number")
            try:
                return literal(flow, function(*arguments))
            except (ValueError, TypeError):
                flow.fail()
        unknown, result = numbers[open_position], literal(flow, 0)
        low, high = flow.ranges.of(unknown.node)
        if high - low > 64:
            raise NoGraph(f"it calls math.{function.__name__} on a number of wide range")
        flow.unsure_if(flow.either(unknown.below(float(low)), flow.negate(unknown.at_most(high))))
        for candidate in range(int(low), int(high) + 1):
            flow.step(10)
            numbers[open_position] = literal(flow, candidate)
            with flow.only_if(hit := unknown.equals(candidate)):
                result = scalars.select(hit, self._tabulate(function, *numbers), result)
        return result

    def call_log(self, value: Value, base: Value = UNBOUND, /) -> Number:
        logarithm = real_function(self.flow, "log", value)
        return logarithm if base is UNBOUND else logarithm / real_function(self.flow, "log", base)

    def call_pow(self, base: Value, exponent: Value, /) -> Number:
        x, y = (as_number(self.flow, value).as_float() for value in (base, exponent))
        if y.constant == 2:
            return scalars.arithmetic("pow", x, y)
        return real_function(self.flow, "pow", x, y)

    def call_hypot(self, *values: Value) -> Number:
        length = literal(self.flow, 0.0)
        for value in values:
            length = real_function(self.flow, "hypot", length, value)
        return length

    def call_dist(self, a: Value, b: Value, /) -> Number:
        xs, ys = (sequences.collect(self.flow, "tuple", point).values for point in (a, b))
        return self.call_hypot(*(x.as_float() - y for x, y in zip(xs, ys, strict=True)))

    def call_degrees(self, value: Value, /) -> Number:
        return as_number(self.flow, value).as_float() * (180 / math.pi)

    def call_radians(self, value: Value, /) -> Number:
        return as_number(self.flow, value).as_float() * (math.pi / 180)

    def call_isqrt(self, value: Value, /) -> Number:
        number = as_integer(self.flow, value)
        self.flow.unsure_unless(number.below(2**50))
        return scalars.to_integer("floor", real_function(self.flow, "sqrt", number))

    def call_fsum(self, values: Value, /) -> Number:
        return exact_sum(self.flow, sequences.elements(self.flow, values))

    def call_prod(self, values: Value, /, *, start: Value = UNBOUND) -> Value:
        start = literal(self.flow, 1) if start is UNBOUND else start
        return operators.accumulate(self.flow, "mul", sequences.elements(self.flow, values), start)

    def call_isclose(
        self, a: Value, b: Value, *, rel_tol: Value = 1e-9, abs_tol: Value = 0.0
    ) -> Number:
        flow = self.flow
        x, y, relative, absolute = (literal(flow, v).as_float() for v in (a, b, rel_tol, abs_tol))
        flow.fail_if(flow.either(relative.below(0), absolute.below(0)))
        distance = scalars.distance(x, y)
        limits = [scalars.unary("abs", relative * x), scalars.unary("abs", relative * y), absolute]
        return scalars.boolean(flow, flow.either(*map(distance.at_most, limits)))
