"""Which parameters make a demand distribution that can be drawn from."""

import inspect
from collections.abc import Collection

from aips_bench.errors import InputError
from aips_bench.registry.distribution import Distribution
from aips_bench.registry.families import FAMILIES
from aips_bench.registry.limits import MAX_DEMAND
from aips_bench.typed_loader import Check, between, whole

_LEAST, _MOST = 1e-6, 10**6
_POSITIVE = between(_LEAST, _MOST)
_BY_NAME = {
    "low": between(0, _MOST),
    "mode": between(0, _MOST),
    "n": whole(1, _MOST),
    "q": between(_LEAST, 1),
    "zero": between(0, 1),
    "dispersion": Check(
        "1, or a number from 1.001 to 1,000", lambda x: x == 1 or 1.001 <= x <= 1e3
    ),
    "mu": between(-10, 10),
    "sigma": between(_LEAST, 3),
    "alpha": Check("a number above 1, up to 1,000", lambda x: 1 < x <= 1000),
}
_BY_FAMILY = {
    "discrete-uniform": {"low": whole(0, _MOST), "high": whole(1, _MOST)},
    "pareto": {"low": _POSITIVE},
    "two-moment": {"sd": between(0, _MOST)},
    "weibull": {"shape": between(0.1, 50)},
}


def parameter_checks(family: str) -> dict[str, Check]:
    checks = _BY_NAME | _BY_FAMILY.get(family, {})
    names = inspect.signature(FAMILIES[family][0]).parameters
    return {name: checks.get(name, _POSITIVE) for name in names}


def require_parameters(family: str, given: Collection[str]) -> None:
    """Parameters with a default are alternatives, as `sd` and `cv` are."""
    parameters = inspect.signature(FAMILIES[family][0]).parameters
    needed = [name for name, each in parameters.items() if each.default is each.empty]
    either = [name for name in parameters if name not in needed]
    if set(needed) - set(given) or (either and sum(name in given for name in either) != 1):
        wanted = ", ".join(needed) + f" and either {' or '.join(either)}" * bool(either)
        raise InputError(f"{family} takes {wanted}, but it has {', '.join(given) or 'none'}.")


def require_drawable(demand: Distribution) -> None:
    """For parameters that are each within their range."""
    name = demand.description
    try:
        law = demand.law
    except ValueError as error:
        raise InputError(f"{name} is impossible: {error}.") from None
    if law.mean < _LEAST:
        raise InputError(f"{name} has next to no demand. Its mean must be {_LEAST:f} or more.")
    if law.mean > MAX_DEMAND or not (law.upper_quantile or demand.ends_before(MAX_DEMAND)):
        raise InputError(
            f"{name} can pass the limit of {MAX_DEMAND - 1:,} units in a period. Count demand in "
            "larger units, such as cases."
        )
