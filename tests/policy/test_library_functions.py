"""Each function and construct that the compiler models, against CPython and the real libraries."""

import numpy as np
import pytest
from support import annotated, by_cpython, by_kernel, policy_of

from aips_bench.policy import vocabulary
from aips_bench.policy.inputs import InputShape
from aips_bench.policy.specialise import specialise
from aips_bench.simulation import vector_math
from aips_bench.simulation.runtime import Runtime
from aips_bench.simulation.system import System

HEADER = "import math\nimport statistics\nimport numpy as np"
PATHS = np.random.default_rng(0).integers(0, 14, (3, 14)).astype(float).tolist()

# x is stock, q the pipeline, a its array, t and k parameters, and u lies between 0 and 1.
EXACT = [
    *(f"math.{f}(u)" for f in ["acos", "asin", "asinh", "atanh", "cos", "degrees", "fabs"]),
    *(f"math.{f}(u)" for f in ["radians", "sin", "sqrt", "tan"]),
    *(f"math.{f}(x - 3.5)" for f in ["ceil", "floor", "trunc", "isfinite", "isinf", "isnan"]),
    *(f"math.{f}(x - 3, t)" for f in ["atan2", "fmod", "remainder", "isclose"]),
    *("math.acosh(1 + u)", "math.isqrt(int(x))"),
    *("math.comb(6, k)", "math.factorial(k)", "math.gcd(k, 6)", "math.prod(q[:3])", "math.tau"),
    *("math.fsum(v * 0.1 for v in q)", "math.ldexp(1.5, 2)", "min(x, math.inf)", "min(x, 10**18)"),
    *(f"statistics.{f}(q)" for f in ["mean", "fmean", "median", "median_low", "median_high"]),
    *(f"statistics.{f}(q)" for f in ["mode", "variance", "pvariance"]),
    *("statistics.mean([v * 0.1 for v in q])", "statistics.fmean(q, range(1, 11))"),
    "statistics.median([v for v in q if v > 3] + [t])",
    *(f"np.{f}(a * 0.1)" for f in ["sum", "mean", "std", "var", "min", "amax", "ptp", "median"]),
    *(f"np.{f}(a - 3)" for f in ["argmax", "argmin", "any", "all", "count_nonzero", "average"]),
    *(f"np.{f}(a - 3.5)[2]" for f in ["abs", "ceil", "floor", "rint", "round", "trunc", "square"]),
    *(
        f"np.{f}(a - 3)[2]"
        for f in ["cumsum", "cumprod", "diff", "flip", "sort", "negative", "sign"]
    ),
    *(f"np.{f}(a - 3, t)[2]" for f in ["add", "subtract", "multiply", "divide", "floor_divide"]),
    *(f"np.{f}(a - 3, t)[2]" for f in ["mod", "maximum", "minimum", "heaviside", "isclose"]),
    *("(a * 0.1)[: 6 + k].sum()", "(a * 0.1)[a > 2].sum()", "a.std(ddof=1)", "a.clip(min=4).sum()"),
    *(
        "a @ (a * 0.1)",
        "a.dot(a * 0.1)",
        "np.dot(q, np.linspace(0.1, t, len(q)))",
        "a[[0, 2]].sum()",
    ),
    *("np.average(q, weights=np.arange(1, 11) * 0.1)", "np.quantile(q, 0.85)", "np.roll(a, 3)[0]"),
    *("np.interp(x, [1, 4, 9], [3, t, 1])", "np.polyval([0.1, t, 1], x)", "a.size + a.shape[0]"),
    *(
        "np.append(a, x)[-3:].sum()",
        "np.concatenate([a, np.ones(k)]).mean()",
        "np.full(k, t).sum()",
    ),
    *("np.where((a > 2) & ~(a > 7), a, t).sum()", "np.logical_or(x > 3, q[0] > 5) * 2"),
    *("(a * 0.7).astype(int).sum()", "np.round(u, 2)", "np.float64(x) / 2", "a.max().item()"),
    *("np.nan_to_num(a / a).sum()", "min(np.sum(a) / x, 4)", "np.arange(0.5, 2, 0.3).sum()"),
    *("np.zeros_like(a).sum() + np.ones_like(a).sum()", "np.geomspace(1, 8, 4)[1]"),
    *("divmod(x, t)[1]", "round(x * 0.15, 1)", "round(x * 0.005, 2)", "round(int(x) * 5, -1)"),
    *("x // 0.1", "-x % 0.3", "sum(map(lambda v: v * t, filter(None, q)))", "pow(u, 3)"),
    *("q.count(q[0])", "q.index(max(q))", "max((v, j) for j, v in enumerate(q))[1]", "max(*q, t)"),
    *("sorted(range(10), key=lambda j: q[j], reverse=True)[3]", "{'a': x, 'b': t}['b']"),
    *("sum(v * w for v, w in zip(q, q[::-1], strict=True))", "(y := x + 1) * y", "q[int(x) % 10]"),
    *("sum(j * v for j, v in enumerate((v for v in q if v > 4), 1))", "q[:2] == q[2:4]"),
    "np.mean([(x + q[j % 10]) / (j + 3) for j in range(300)]) * 1e6",
    *(
        form.replace("D", "{'near': x - q[0], 'far': q[1] - t}")
        for form in [
            *("max(D.items(), key=lambda pair: pair[1])[1]", "sum(D.values()) + len(D.keys())"),
            *("(d := D)[min(d, key=d.get)]", "D.get('near', 1) + D.copy().get('other', t)"),
            *("sum(v for name, v in D.items() if name != 'far')", "('far' in D) + (3 not in D)"),
        ]
    ),
    "sum(j * v for j, v in {j: q[j] * t for j in range(3)}.items())",
]
# The libraries round these in their own way, so the last bit may differ.
CLOSE = [
    *(f"math.{name}(u)" for name in vector_math.FUNCTIONS if name != "pow"),
    *("math.log(x + 2, 3)", "math.pow(u, t)", "math.pow(u, 0.5)", "np.power(u, 2.0)"),
    "statistics.NormalDist(5, t).pdf(x)",
    *("u ** 2", "u ** 0.5", "math.gamma(u)", "math.lgamma(u)", "math.hypot(x, t, 1)"),
    *(
        "math.dist(q[:2], q[2:4])",
        "statistics.stdev(q)",
        "statistics.pstdev(q)",
        "np.linalg.norm(a)",
    ),
    *("statistics.geometric_mean([x + 1, t])", "statistics.harmonic_mean([x + 1, t])"),
    *("statistics.NormalDist().inv_cdf(u)", "statistics.NormalDist(5, t).cdf(x)"),
    *(f"np.{f}(u)" for f in ["exp", "log", "log1p", "sqrt", "tanh", "arctan", "cbrt", "sin"]),
    *("np.power(0.9, np.arange(10)).dot(a)", "np.logaddexp(x, t)", "np.hypot(x, t)"),
]


def both_engines(expression, values, orders="continuous"):
    policy = policy_of(
        annotated("t", 2.5, 0.1, 9),
        annotated("k", 3, 0, 4, "int"),
        "x, q, a = on_hand_inventory, pipeline_orders, np.array(pipeline_orders)",
        "u = (x + 1) / (x + 3)",
        f"return (abs(float({expression})) * 7 + x * 3 + q[1] + 1) % 11",
        header=HEADER,
    )
    system = System(10, 1.0, 2.0, orders=orders, starting_pipeline=4.0)
    return [engine(policy, system, PATHS, values) for engine in (by_kernel, by_cpython)]


@pytest.mark.parametrize("expression", EXACT)
def test_equal_to_the_bit(expression):
    for values in ([2.5, 3], [0.3, 0]):
        compiled, reference = both_engines(expression, values, "integer")
        assert compiled == reference != "failed"
    compiled, reference = both_engines(expression, [2.5, 3])
    if "variance" in expression:  # Exact on whole numbers only.
        np.testing.assert_allclose(compiled, reference, rtol=1e-6)
    else:
        assert compiled == reference


@pytest.mark.parametrize("expression", CLOSE)
def test_equal_but_for_rounding(expression):
    np.testing.assert_allclose(*both_engines(expression, [2.5, 3]), rtol=1e-6)


@pytest.mark.parametrize(
    "expression",
    [
        *("min(5, 1 / x)", "max(0, x % 0)", "0 * (1 // x)", "math.sqrt(x - 1)", "math.log(x)"),
        *("math.exp(x + 1000)", "int(math.inf)", "round(math.nan)", "q[10]", "q[-11]", "q[t]"),
        *("max(v for v in q if v > 99)", "statistics.mean(q[:0])", "sum(range(t))", "q.index(-1)"),
        *(
            "np.average(q, weights=a * 0)",
            "np.dot(a, a[1:])",
            "list(zip(q, q[1:], strict=True))[0]",
        ),
    ],
)
def test_errors_are_found_by_the_kernel_itself(expression):
    assert both_engines(expression, [2.5, 3]) == ["failed", "failed"]


@pytest.mark.parametrize(
    "expression",
    [
        "1 / x if x else 0",
        "math.exp(-math.inf * u) + math.erf(math.inf * u) + (math.exp(math.inf * u) > 0)",
        "x and 1 / x",
        "any(1 / v for v in [1, x])",
        "sum(1 / v for v in [x] if v)",
    ],
)
def test_an_error_in_a_branch_not_taken_does_not_count(expression):
    compiled, reference = both_engines(expression, [2.5, 3])
    assert compiled == reference != "failed"


@pytest.mark.parametrize("expression", ["abs((x - 5) ** t)", "(int(x) + 2**53) % 2"])
def test_numbers_that_doubles_cannot_hold_are_left_to_cpython(expression):
    compiled, reference = both_engines(expression, [2.5, 3])
    assert compiled == "unsure" and reference != "failed"


@pytest.mark.parametrize("module", vocabulary.MODULES)
def test_every_allowed_name_exists(module):
    for name in vocabulary.MODULES[module]:
        policy = policy_of(f"found = {module}.{name}", "return 1", header=f"import {module}")
        assert eval(f"{module}.{name}", {module: __import__(module)}) is not None
        assert specialise(policy, InputShape.of(2)).graph is not None


def test_sums_do_not_depend_on_the_python_release():
    policy = policy_of("return sum([0.1] * 10)")
    system = System(0, 1.0, 0.0, orders="continuous")
    assert by_cpython(policy, system, [[0.0]], []) == [[0.9999999999999999, 0.0]]


@pytest.mark.parametrize("module", vocabulary.MODULES)
def test_every_allowed_name_can_be_imported_at_the_top(module):
    names = sorted(filter(str.isidentifier, vocabulary.MODULES[module]))
    header = f"from {module} import {', '.join(names)}"
    assert Runtime(policy_of("return 7", header=header)).rule([])(0.0, []) == 7


@pytest.mark.parametrize("length", [25, 32, 33, 49])
@pytest.mark.parametrize("reverse", [False, True])
def test_a_long_sort_equals_pythons(length, reverse):
    numbers = f"((x + q[i % 10] + i) * 37 % 23 for i in range({length}))"
    weighted = f"sum(i * v for i, v in enumerate(sorted({numbers}, reverse={reverse})))"
    compiled, reference = both_engines(weighted, [2.5, 3])
    assert compiled == reference != "failed"


def test_a_policy_that_sorts_49_numbers_for_each_open_order_compiles():
    policy = policy_of(
        """
        stock = [on_hand_inventory] * 7
        for arriving in pipeline_orders:
            outcomes = sorted(max(0.0, s + arriving - d) for s in stock for d in range(7))
            stock = [sum(outcomes[7 * i : 7 * i + 7]) / 7 for i in range(7)]
        return 30 - sum(stock) / 7
        """
    )
    assert specialise(policy, InputShape.of(10)).graph is not None
