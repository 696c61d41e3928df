"""Every name that a policy may use. Whatever is not listed is refused."""

from aips_bench.policy.inputs import POSITIONAL

ENTRY_POINT = "compute_order_amount"
ARGUMENTS = tuple(each.name for each in POSITIONAL)


def _names(text: str) -> frozenset[str]:
    return frozenset(text.split())


BUILTINS = _names(
    """abs all any bool divmod enumerate filter float int len list map max min pow range reversed
    round sorted sum tuple zip"""
)
EXCEPTIONS = _names("ArithmeticError Exception IndexError RuntimeError TypeError ValueError")

MODULES = {
    "math": _names(
        """acos acosh asin asinh atan atan2 atanh cbrt ceil comb copysign cos cosh degrees dist e
        erf erfc exp exp2 expm1 fabs factorial floor fmod frexp fsum gamma gcd hypot inf isclose
        isfinite isinf isnan isqrt lcm ldexp lgamma log log10 log1p log2 modf nan perm pi pow prod
        radians remainder sin sinh sqrt tan tanh tau trunc"""
    ),
    "statistics": _names(
        """NormalDist correlation covariance fmean geometric_mean harmonic_mean linear_regression
        mean median median_high median_low mode multimode pstdev pvariance quantiles stdev
        variance"""
    ),
    "numpy": _names(
        """abs absolute add all amax amin any append arange arccos arcsin arctan arctan2 argmax
        argmin argsort around array asarray average cbrt ceil clip concatenate convolve copy
        corrcoef cos cosh count_nonzero cumprod cumsum diff divide dot e exp exp2 expm1 fabs flip
        float64 floor floor_divide full full_like geomspace heaviside hstack hypot inf inner int64
        interp isclose isfinite isinf isnan linalg.norm linspace log log10 log1p log2 logaddexp
        logical_and logical_not logical_or logspace max maximum mean median min minimum mod
        multiply nan nan_to_num negative ones ones_like percentile pi polyfit polyval power prod
        ptp quantile rint roll round searchsorted sign sin sinh sort sqrt square std subtract sum
        tan tanh trunc var where zeros zeros_like"""
    ),
}
# Imports for type hints, which are dropped before anything runs.
TYPE_HINT_MODULES = _names("__future__ collections.abc numpy.typing typing")
UNREPEATABLE_MODULES = _names("datetime numpy.random random secrets time uuid")

MUTATING_METHODS = _names("append extend insert pop reverse setdefault sort update")
ARRAY_METHODS = _names(
    "all any argmax argmin astype clip cumprod cumsum dot item max mean min prod round std sum "
    "tolist var"
)
DICT_METHODS = _names("copy get items keys values")
METHODS = (
    MUTATING_METHODS | ARRAY_METHODS | DICT_METHODS | _names("cdf copy count index inv_cdf pdf")
)
PROPERTIES = _names("get shape size")
"""What may be read without a call. `get` is for `max(table, key=table.get)`."""
