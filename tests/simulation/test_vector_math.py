"""The kernel's elementary functions, against mpmath and against C's special values."""

import ctypes
import hashlib
import itertools
import math
from functools import cache

import mpmath
import numpy as np
import pytest
from llvmlite import binding as llvm
from llvmlite import ir
from scipy import special

from aips_bench.simulation import machine_code
from aips_bench.simulation.layout import WIDTH, padded
from aips_bench.simulation.vector_math import FUNCTIONS
from aips_bench.simulation.vectors import VECTOR, Vector

# The largest error in ulps, as docs/performance.md states it, and where the function is finite.
ACCURACY = {
    "exp": (1, -746, 709.78),
    "exp2": (1, -1076, 1023.99),
    "expm1": (1.5, -50, 709.78),
    "log": (0.51, 0, math.inf),
    "log2": (0.51, 0, math.inf),
    "log10": (0.51, 0, math.inf),
    "log1p": (1, -1, math.inf),
    "pow": (1, 0, math.inf),
    "cbrt": (1, -math.inf, math.inf),
    "tanh": (3, -25, 25),
    "sinh": (3, -710.4, 710.4),
    "cosh": (2, -710.4, 710.4),
    "atan": (2, -math.inf, math.inf),
    "erf": (3, -7, 7),
    "erfc": (2, -7, 28.5),
}
EXACT = {
    "exp2": lambda x: 2**x,
    "log2": lambda x: mpmath.log(x, 2),
    "pow": mpmath.power,
    "cbrt": lambda x: mpmath.sign(x) * mpmath.cbrt(abs(x)),
}
IN_C = {"pow": np.float_power, "erf": special.erf, "erfc": special.erfc}
SPECIAL = [0.0, 1.0, 0.5, 2.0, 3.0, 2.5, 800.0, 1e19, 5e-324, 1.7e308, math.inf]
SPECIAL += [-x for x in SPECIAL] + [math.nan]


@cache
def compiled(name, arity, generic=False):
    """`generic` is for the oldest processor of this architecture, which has no FMA on x86-64."""
    module = ir.Module()
    signature = ir.FunctionType(ir.VoidType(), [VECTOR.as_pointer()] * arity)
    function = ir.Function(module, signature, "apply")
    builder = ir.IRBuilder(function.append_basic_block())
    operands = [Vector(builder, builder.load(place, align=8)) for place in function.args]
    builder.store(FUNCTIONS[name](*operands).value, function.args[0], align=8)
    builder.ret_void()
    machine = machine_code.target_machine(("", "") if generic else None)
    engine = llvm.create_mcjit_compiler(machine_code.parsed(str(module), machine), machine)
    engine.finalize_object()
    prototype = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * arity)
    return prototype(engine.get_function_address("apply")), engine


def apply(name, *columns, generic=False):
    count, (function, _) = len(columns[0]), compiled(name, len(columns), generic)
    arrays = [np.resize(np.array(column, dtype=float), padded(count)) for column in columns]
    for start in range(0, count, WIDTH):
        function(*(array[start:].ctypes.data for array in arrays))
    return arrays[0][:count]


def arguments(name, count):
    """Spread evenly, over all magnitudes, over moderate ones, and around 1. From raw bits."""
    _, low, high = ACCURACY[name]
    draws = (np.random.PCG64(1).random_raw((4, count)) >> 11) / 2**53
    even, signed = draws[0], np.copysign(0.5 + draws[0] / 2, draws[1] - 0.5)
    x = np.concatenate(
        [
            max(low, -1e3) + even * (min(high, 1e3) - max(low, -1e3)),
            np.ldexp(signed, (draws[2] * 2098).astype(int) - 1074),
            np.ldexp(signed, (draws[2] * 16).astype(int) - 10),
            1 + np.ldexp(signed, -(draws[2] * 12).astype(int)),
        ]
    )
    x = x[(low < x) & (x < high) & (x != 1)]
    if name != "pow":
        return (x,)
    # Exponents that take the result over its whole range, and moderate ones.
    size = np.where(np.abs(x - 1) < 0.5, 2 * np.abs(x - 1), np.abs(np.frexp(x)[1]) + 1)
    return x, np.resize(np.concatenate([2 * draws[3] - 1, draws[1] / 100]), len(x)) * 700 / size


def worst_error(name, count):
    columns, exact = arguments(name, count), EXACT.get(name) or getattr(mpmath, name)
    errors = []
    with mpmath.workprec(100):
        for found, *operands in zip(apply(name, *columns).tolist(), *columns, strict=True):
            truth = exact(*map(mpmath.mpf, operands))
            if abs(truth) < 1.7e308:
                errors.append(float(abs(found - truth) / math.ulp(float(truth))))
    assert len(errors) > count
    return np.max(errors)


def test_every_function_has_a_stated_accuracy():
    assert ACCURACY.keys() == FUNCTIONS.keys()


@pytest.mark.parametrize("count", [200, pytest.param(10_000, marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", ACCURACY)
def test_accuracy_over_the_whole_range(name, count):
    worst = worst_error(name, count)
    print(f"{name}: {worst:.3f} ulps")
    assert worst <= ACCURACY[name][0]


@pytest.mark.parametrize("name", ACCURACY)
def test_special_values_are_as_in_c(name):
    columns = np.transpose([*itertools.product(SPECIAL, repeat=1 + (name == "pow"))])
    with np.errstate(all="ignore"):
        expected = (IN_C.get(name) or getattr(np, name))(*columns)
    found, is_number = apply(name, *columns), ~np.isnan(expected)
    np.testing.assert_allclose(found, expected, rtol=1e-14, atol=1e-323)
    assert np.signbit(found[is_number]).tolist() == np.signbit(expected[is_number]).tolist()


def test_exp_overflows_exactly_where_python_raises():
    last = 709.782712893384
    beyond = math.nextafter(last, math.inf)
    assert np.isfinite(apply("exp", [last, beyond])).tolist() == [True, False]
    with pytest.raises(OverflowError):
        math.exp(beyond)


def test_results_that_a_double_can_hold_are_exact():
    """A policy may take the floor or the ceiling of one."""
    bases, exponents = np.transpose([*itertools.product(range(1, 200), range(7))])
    assert apply("pow", bases, exponents).tolist() == (bases**exponents).tolist()
    assert apply("pow", bases**4, bases * 0 + 0.25).tolist() == bases.tolist()
    assert apply("cbrt", bases**3).tolist() == bases.tolist()
    assert apply("log10", [10**n for n in range(23)]).tolist() == [*range(23)]
    doublings = np.arange(-1074, 1024)
    assert apply("exp2", doublings).tolist() == np.ldexp(1.0, doublings).tolist()
    assert apply("log2", np.ldexp(1.0, doublings)).tolist() == doublings.tolist()


@pytest.mark.parametrize("generic", [False, True])
def test_every_processor_gives_the_same_bits(generic):
    results = (apply(name, *arguments(name, 200), generic=generic) for name in ACCURACY)
    digest = hashlib.sha256(np.concatenate([*results]).astype("<f8").tobytes()).hexdigest()
    assert digest[:16] == "e709406ef06c4fd1"
