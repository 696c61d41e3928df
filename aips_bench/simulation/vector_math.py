"""exp, log, erf and their relatives as vector code, in place of a C library call for each path.

They use only operations that IEEE 754 defines to the last bit, so every processor gives the same
result. Infinities, NaN and signed zeros are as in C. docs/performance.md states their accuracy.
A `Pair` holds a number to twice the precision, as a double and its remainder.
"""

import math
from collections.abc import Callable, Sequence
from decimal import Decimal, localcontext
from fractions import Fraction
from functools import cache
from typing import Any

from llvmlite import ir

from aips_bench.simulation.layout import WIDTH
from aips_bench.simulation.vectors import (
    DOUBLE,
    INT32,
    INT64,
    WORDS,
    Operand,
    Vector,
)

Pair = tuple[Vector, Vector]

_ROUNDER = 1.5 * 2**52
"""Adding it rounds a small number to a whole one, which then stands in the lowest bits."""
_EXP_BITS = 8
_EXP_STEPS = 2**_EXP_BITS
"""Rows of the table of exp for each doubling."""


def _split(number: Decimal) -> tuple[float, float]:
    return float(number), float(number - Decimal(float(number)))


_PI = Decimal("3.14159265358979323846264338327950288")
with localcontext(prec=50):
    _QUARTER_PI = _split(_PI / 4)
    _LN2, _THIRD = _split(Decimal(2).ln()), _split(Decimal(1) / 3)
    _LOG2_E, _LOG10_E = (_split(1 / Decimal(base).ln()) for base in (2, 10))


def _shortened(series: list[Fraction], low: float, high: float, terms: int) -> list[float]:
    """A shorter polynomial that does as well on an interval, by Chebyshev economisation."""
    scale = 2 / (Fraction(high) - Fraction(low))
    shift = -1 - scale * Fraction(low)
    zero, chebyshev = Fraction(0), [[Fraction(1)], [shift, scale]]
    while len(chebyshev) < len(series):
        earlier, last = chebyshev[-2:]
        rows = zip([zero, *last], [*last, zero], [*earlier, zero, zero], strict=True)
        chebyshev.append([2 * (scale * a + shift * b) - c for a, b, c in rows])
    for top in reversed(chebyshev[terms:]):
        series = [a - series[-1] / top[-1] * b for a, b in zip(series, top, strict=True)][:-1]
    return [*map(float, series)]


@cache
def _series(name: str) -> list[float]:
    """What is left of a function's Taylor series after its first terms."""
    if name == "log":  # (2 atanh(s) - 2s - 2s³/3) / s⁵, in s².
        return _shortened([Fraction(2, n) for n in range(5, 31, 2)], 0, 0.03, 8)
    # (atan(t) - t) / t³, in t².
    return _shortened([Fraction((-1) ** n, 2 * n + 1) for n in range(1, 26)], 0, 0.192, 11)


def _polynomial(x: Vector, coefficients: Sequence[Operand]) -> Vector:
    """Lowest power first. Estrin's scheme, whose steps need not wait for each other."""
    terms = list(coefficients)
    while True:
        paired = [x.fma(high, low) for low, high in zip(terms[::2], terms[1::2], strict=False)]
        if len(terms) == 2:
            return paired[0]
        terms, x = [*paired, *terms[2 * len(paired) :]], x * x


def _sum(large: Operand, small: Vector) -> Pair:
    """Exact if `large` is zero, or has no lower exponent than `small` (Dekker)."""
    total = small + large
    return total, (large - total) + small


def _product(pair: Pair, high: Operand, low: float = 0.0) -> Pair:
    product = pair[0] * high
    error = pair[1].fma(high, pair[0].fma(high, -product))
    return product, pair[0].fma(low, error) if low else error


def _look_up(name: str, numbers: list[float], rounded: Vector, bits: int) -> tuple[Vector, Vector]:
    """From a table with two numbers in a row, the row that the lowest `bits` of each lane give."""
    builder = rounded.builder
    if name not in builder.module.globals:
        table = ir.GlobalVariable(builder.module, ir.ArrayType(DOUBLE, len(numbers)), name)
        table.initializer, table.global_constant = table.value_type(numbers), True
        table.linkage = "private"
    offsets = builder.bitcast(rounded.on_bits(("and_", 2**bits - 1), ("shl", 1)).value, WORDS)
    pairs = []
    for lane in map(INT32, range(WIDTH)):
        row = builder.gep(
            builder.module.globals[name], [INT64(0), builder.extract_element(offsets, lane)]
        )
        pairs.append(
            builder.load(builder.bitcast(row, ir.VectorType(DOUBLE, 2).as_pointer()), align=8)
        )

    def shuffled(first: Any, second: Any, places: range) -> Any:
        return builder.shuffle_vector(first, second, ir.VectorType(INT32, len(places))([*places]))

    while len(pairs) > 2:
        places = range(2 * pairs[0].type.count)
        pairs = [shuffled(a, b, places) for a, b in zip(pairs[::2], pairs[1::2], strict=True)]
    first, second = (shuffled(pairs[0], pairs[1], range(at, 2 * WIDTH, 2)) for at in (0, 1))
    return Vector(builder, first), Vector(builder, second)


@cache
def _exp_table() -> list[float]:
    """2 to the power of each step from 0 to below 1, as pairs."""
    with localcontext(prec=50):
        step = Decimal(2) ** (Decimal(1) / _EXP_STEPS)
        return [part for row in range(_EXP_STEPS) for part in _split(step**row)]


def _exp_parts(x: Vector, tail: Vector | None = None) -> tuple[Vector, Pair]:
    """exp(x + tail) is 2 ** k times the pair. k stands in the lowest bits of the first result."""
    rounded = x.fma(_LOG2_E[0] * _EXP_STEPS, _ROUNDER)
    steps = rounded - _ROUNDER
    r = steps.fma(-_LN2[0] / _EXP_STEPS, x)  # Exact.
    r = steps.fma(-_LN2[1] / _EXP_STEPS, r if tail is None else r + tail)
    grown = (r * r).fma(_polynomial(r, [1 / math.factorial(n) for n in range(2, 6)]), r)
    high, low = _look_up("exp_steps", _exp_table(), rounded, _EXP_BITS)
    return rounded.on_bits(("lshr", _EXP_BITS)), (high, high.fma(grown, low))


def exp(x: Vector, tail: Vector | None = None, doublings: int = 0) -> Vector:
    k, (high, low) = _exp_parts(x.at_most(750).at_least(-750), tail)
    # In two steps, since 2 ** k itself may overflow or be subnormal.
    biased = k.on_bits(("add", 2046 + doublings))
    half = biased.on_bits(("lshr", 1), ("shl", 52))
    rest = biased.on_bits(("shl", 52), ("sub", half))
    # A subnormal result takes some processors a hundred cycles, and so does rounding one to zero.
    return (high + low) * half * (x < -746).select(0.0, rest)


def exp2(x: Vector) -> Vector:
    x = x.at_most(1100).at_least(-1100)
    product = x * _LN2[0]
    return exp(product, x.fma(_LN2[1], x.fma(_LN2[0], -product)))


def _small_expm1(x: Vector) -> Vector:
    """For x from -40 to 40."""
    k, (high, low) = _exp_parts(x)
    scale = k.on_bits(("add", 1023), ("shl", 52))
    scaled = high * scale
    # Knuth's two-sum, since either term may be the larger.
    total = scaled - 1.0
    taken = total - scaled
    return total + low.fma(scale, (scaled - (total - taken)) - (taken + 1.0))


def expm1(x: Vector) -> Vector:
    return (x > 40).select(exp(x), _small_expm1(x.at_least(-40))).call("copysign", x)


def tanh(x: Vector) -> Vector:
    grown = _small_expm1(abs(x).at_most(20) * 2)
    return (grown / (grown + 2)).call("copysign", x)


def sinh(x: Vector) -> Vector:
    grown = _small_expm1(abs(x))
    small = (grown + grown / (grown + 1)) * 0.5
    return (abs(x) < 40).select(small, exp(abs(x), doublings=-1)).call("copysign", x)


def cosh(x: Vector) -> Vector:
    half = exp(abs(x), doublings=-1)
    return half + 0.25 / half


def _log_pair(x: Vector) -> Pair:
    """For finite x above 0. With x = 2 ** k * m, log m is 2 atanh(s) for s = (m - 1) / (m + 1)."""
    is_subnormal = x < 2.0**-1022
    x = is_subnormal.select(x * 2.0**54, x)
    shifted = x.on_bits(("add", _ONE_BITS - _ROOT_HALF_BITS))
    m = shifted.on_bits(("and_", 2**52 - 1), ("add", _ROOT_HALF_BITS))
    biased = shifted.on_bits(("lshr", 52), ("or_", _TWO_TO_52_BITS))
    k = biased - is_subnormal.select(2.0**52 + 1023 + 54, 2.0**52 + 1023)

    above, (below, below_low) = m - 1, _sum(1.0, m)
    inverse = 1 / below
    s = above * inverse
    s_low = (-s).fma(below_low, (-s).fma(below, above)) * inverse
    square = s * s
    cube = _product((square, s.fma(s, -square)), s)
    third, third_low = _product(cube, 2 * _THIRD[0], 2 * _THIRD[1])
    series = _polynomial(square, _series("log"))
    small = (cube[0] * square).fma(series, s_low.fma(square.fma(2, 2), third_low))

    octaves = k * _LN2[0]
    high, first_low = _sum(octaves, s * 2)
    high, second_low = _sum(high, third)
    octaves_low = k.fma(_LN2[1], k.fma(_LN2[0], -octaves))
    return _sum(high, small + (octaves_low + first_low + second_low))


_ONE_BITS, _ROOT_HALF_BITS, _TWO_TO_52_BITS = 0x3FF << 52, 0x3FE6A09E667F3BCD, 0x433 << 52


def _or_special_log(x: Vector, result: Vector) -> Vector:
    special = x.equals(0).select(-math.inf, (x < 0).select(math.nan, x))
    return ((x > 0) & (x < math.inf)).select(result, special)


def log(x: Vector, factor: tuple[float, float] | None = None) -> Vector:
    if factor is None:
        return _or_special_log(x, _log_pair(x)[0])
    high, low = _product(_log_pair(x), *factor)
    return _or_special_log(x, high + low)


def log1p(x: Vector) -> Vector:
    total = x + 1
    lost = (x < 1).select(x - (total - 1), 1 - (total - x))
    high, low = _log_pair(total)
    return _or_special_log(total, high + (low + lost / total)).call("copysign", x)


def _positive_power(base: Vector, exponent: Operand, exponent_low: float = 0.0) -> Vector:
    high, low = _log_pair(base)
    high, low = _product((_or_special_log(base, high), low), exponent, exponent_low)
    return exp(high, (abs(high) < 750).select(low, 0.0))


def power(x: Vector, y: Vector) -> Vector:
    size = (abs(x).equals(1) & abs(y).equals(math.inf)).select(1.0, _positive_power(abs(x), y))
    is_whole, half = y.call("trunc").equals(y), y * 0.5
    signed = (is_whole & ~half.call("trunc").equals(half)).select(size.call("copysign", x), size)
    has_no_value = (x < 0) & (x > -math.inf) & ~is_whole
    return (x.equals(1) | y.equals(0)).select(1.0, has_no_value.select(math.nan, signed))


def cbrt(x: Vector) -> Vector:
    return _positive_power(abs(x), *_THIRD).call("copysign", x)


def atan(x: Vector) -> Vector:
    """atan(x) = atan(c) + atan((x - c) / (1 + cx)), with c as 0, 1 or infinity."""
    size = abs(x)
    is_small, is_large = size < 0.4375, size > 2.4
    above = is_small.select(size, is_large.select(-1.0, size - 1))
    t = above / is_small.select(1.0, is_large.select(size, size + 1))
    eighths = is_small.select(0.0, is_large.select(2.0, 1.0))
    square = t * t
    small = (t * square).fma(_polynomial(square, _series("atan")), eighths * _QUARTER_PI[1])
    return eighths.fma(_QUARTER_PI[0], t + small).call("copysign", x)


_STEPS = 128
"""Rows of an error function's table for each unit of x."""
_ERF_END, _ERFC_END = 6, 28
_ERFC_SCALE = 2**128
"""Keeps the end of the table of erfc from being subnormal."""


@cache
def _erf_table(end: int, complement: bool) -> list[float]:
    """The function and its slope at each step from 0 to `end`.

    y = exp(x²) erfc(x) obeys y' = 2xy - 2/√π. Followed downwards by Taylor series, that forgets
    its starting value as fast as exp(x²) falls.
    """
    with localcontext(prec=32):
        slope_at_zero = 2 / _PI.sqrt()
        y, step, rows = Decimal(0), Decimal(-1) / _STEPS, []
        for row in range(math.ceil(math.sqrt(end**2 + 50) * _STEPS), -1, -1):
            x = Decimal(row) / _STEPS
            if row <= end * _STEPS:
                bell = (-x * x).exp() * (_ERFC_SCALE if complement else -1)
                value = bell * y if complement else (1 + bell * y) * (row > 0)
                rows.append((float(value), float(-bell * slope_at_zero)))
            earlier, term = y, (2 * x * y - slope_at_zero) * step
            for order in range(2, 20):
                y += term
                earlier, term = term, 2 * step * (x * term + step * earlier) / order
    return [number for row in reversed(rows) for number in row]


def _from_table(x: Vector, end: int, complement: bool, terms: Sequence[int]) -> Vector:
    """The nearest row, plus the integral of the slope from there.

    That is a series in u and d², with this many `terms` in u for each power of d².
    """
    size = abs(x)
    rounded = (size < end).select(size, end).fma(_STEPS, _ROUNDER)  # Never NaN, nor past the end.
    value, slope = _look_up(f"erf_{end}", _erf_table(end, complement), rounded, bits=16)
    nearest = rounded.fma(1 / _STEPS, -_ROUNDER / _STEPS)
    d = size.at_most(end) - nearest
    u = nearest * d

    def coefficient(i: int, j: int) -> float:
        return (-2) ** i * (-1) ** j / (math.factorial(i) * math.factorial(j) * (i + 2 * j + 1))

    rows = [[coefficient(i, j) for i in range(count)] for j, count in enumerate(terms)]
    in_u = [_polynomial(u, row) if len(row) > 1 else row[0] for row in rows]
    return (slope * d).fma(_polynomial(d * d, in_u), value)


def erf(x: Vector) -> Vector:
    return _from_table(x, _ERF_END, complement=False, terms=(6, 4, 2, 1)).call("copysign", x)


def erfc(x: Vector) -> Vector:
    upper = _from_table(x, _ERFC_END, complement=True, terms=(12, 9, 6, 3)) * (1 / _ERFC_SCALE)
    return (x < 0).select(2 - upper, upper)


FUNCTIONS: dict[str, Callable[..., Vector]] = {
    **{f.__name__: f for f in (exp, exp2, expm1, tanh, sinh, cosh, log, log1p, cbrt, erf, erfc)},
    "log2": lambda x: log(x, _LOG2_E),
    "log10": lambda x: log(x, _LOG10_E),
    "pow": power,
    "atan": atan,
}
