"""The demand families, each by its distribution function and its moments.

They use scipy.special, since importing scipy.stats would double the start-up time.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from aips_bench.simulation.layout import Floats


@dataclass(frozen=True)
class Law:
    """Of the draw, before it is rounded."""

    mean: float
    variance: float
    cdf: Callable[[Floats], Floats]
    upper_quantile: Callable[[Floats], Floats] | None = None
    """The value exceeded with a given probability, for tails too long for a table."""


def _special() -> Any:
    import scipy.special

    return scipy.special


def _require(condition: bool, problem: str) -> None:
    if not condition:
        raise ValueError(problem)


def poisson(mean: float) -> Law:
    return Law(mean, mean, lambda x: _special().pdtr(np.floor(x), mean))


def exponential(mean: float) -> Law:
    return Law(mean, mean**2, lambda x: -np.expm1(-x / mean))


def normal(mean: float, sd: float = 0, cv: float = 0) -> Law:
    sd = sd or cv * mean
    return Law(mean, sd**2, lambda x: _special().ndtr((x - mean) / sd))


def beta(a: float, b: float, high: float) -> Law:
    variance = high**2 * a * b / ((a + b) ** 2 * (a + b + 1))
    return Law(
        high * a / (a + b), variance, lambda x: _special().betainc(a, b, np.minimum(x / high, 1))
    )


def uniform(low: float, high: float) -> Law:
    _require(low < high, "low must be below high")
    width = high - low
    return Law((low + high) / 2, width**2 / 12, lambda x: np.clip((x - low) / width, 0, 1))


def triangular(low: float, mode: float, high: float) -> Law:
    _require(low <= mode <= high and low < high, "low, mode and high must be in that order")

    def cdf(x: Floats) -> Floats:
        x = np.clip(x, low, high)
        rising = (x - low) ** 2 / ((high - low) * (mode - low) or 1)
        falling = (high - x) ** 2 / ((high - low) * (high - mode) or 1)
        return np.where(x <= mode, rising, 1 - falling)

    variance = ((high - low) ** 2 + (mode - low) ** 2 + (high - mode) ** 2) / 36
    return Law((low + mode + high) / 3, variance, cdf)


def binomial(n: int, q: float) -> Law:
    return Law(n * q, n * q * (1 - q), lambda x: _special().bdtr(np.minimum(np.floor(x), n), n, q))


def discrete_uniform(low: int, high: int) -> Law:
    _require(low <= high, "low must not be above high")
    count = high - low + 1
    variance = (count**2 - 1) / 12
    return Law((low + high) / 2, variance, lambda x: np.clip((np.floor(x) - low + 1) / count, 0, 1))


def gamma(shape: float, scale: float) -> Law:
    return Law(shape * scale, shape * scale**2, lambda x: _special().gammainc(shape, x / scale))


def negbin(r: float, q: float) -> Law:
    """Failures before the r-th success."""
    mean = r * (1 - q) / q
    return Law(mean, mean / q, lambda x: _special().betainc(r, np.floor(x) + 1, q))


def overdispersed(mean: float, dispersion: float) -> Law:
    """With a variance of `dispersion` times the mean: Poisson at 1, else negative binomial."""
    return poisson(mean) if dispersion == 1 else negbin(mean / (dispersion - 1), 1 / dispersion)


def geometric(q: float) -> Law:
    """Failures before the first success, so it starts at 0."""
    return negbin(1, q)


def least_variance(mean: float) -> float:
    """Of whole numbers with this mean, less a margin for rounding errors."""
    return (mean % 1) * (1 - mean % 1) - 1e-12 * mean


def two_moment(mean: float, sd: float) -> Law:
    """The whole-number law with these moments, of Adan, van Eenige and Resing (1995)."""
    a = (sd * sd - mean) / mean**2
    if abs(a) < 1e-9:
        return poisson(mean)
    if a < 0:
        least = least_variance(mean)
        _require(
            sd * sd >= least,
            f"whole numbers with that mean have an sd of {math.sqrt(max(0, least)):.4g} or more",
        )
        if a < -1 + 1e-9:
            return binomial(1, min(1, mean))
        k = math.floor(-1 / a)
        root = math.sqrt(max(0, -a * k * (1 + k) - k))
        weight = (1 + a * (1 + k) + root) / (1 + a)
        parts = [binomial(n, min(1, mean / (k + 1 - weight))) for n in (k, k + 1)]
    elif a < 1:
        k = math.floor(1 / a)
        weight = ((1 + k) * a - math.sqrt(max(0, (1 + k) * (1 - a * k)))) / (1 + a)
        parts = [negbin(r, 1 - mean / (k + 1 - weight + mean)) for r in (k, k + 1)]
    else:
        first, second = (1 + a + sign * math.sqrt(a * a - 1) for sign in (1, -1))
        weight, parts = 1 / first, [geometric(2 / (2 + b * mean)) for b in (first, second)]
    return Law(mean, sd * sd, lambda x: weight * parts[0].cdf(x) + (1 - weight) * parts[1].cdf(x))


def weibull(shape: float, scale: float) -> Law:
    mean = scale * math.gamma(1 + 1 / shape)
    variance = scale**2 * math.gamma(1 + 2 / shape) - mean**2
    return Law(mean, variance, lambda x: -np.expm1(-((x / scale) ** shape)))


def lognormal(mu: float, sigma: float) -> Law:
    mean = math.exp(mu + sigma**2 / 2)
    return Law(
        mean,
        mean**2 * math.expm1(sigma**2),
        lambda x: _special().ndtr((np.log(x) - mu) / sigma),
        lambda tail: np.exp(mu - sigma * _special().ndtri(tail)),
    )


def pareto(alpha: float, low: float) -> Law:
    mean = alpha * low / (alpha - 1)
    return Law(
        mean,
        mean**2 / (alpha * (alpha - 2)) if alpha > 2 else math.inf,
        lambda x: 1 - (low / np.maximum(x, low)) ** alpha,
        lambda tail: low * tail ** (-1 / alpha),
    )


def zinb(zero: float, r: float, q: float) -> Law:
    """Zero with probability `zero`, and otherwise negative binomial."""
    rest = negbin(r, q)
    variance = (1 - zero) * (rest.variance + zero * rest.mean**2)
    return Law((1 - zero) * rest.mean, variance, lambda x: zero + (1 - zero) * rest.cdf(x))


GROUPS: dict[str, tuple[Callable[..., Law], ...]] = {
    "bounded continuous": (beta, uniform, triangular),
    "bounded discrete": (binomial, discrete_uniform),
    "light to moderate tail": (
        exponential,
        gamma,
        geometric,
        negbin,
        normal,
        overdispersed,
        poisson,
        two_moment,
        weibull,
    ),
    "heavy tail or skewed": (lognormal, pareto, zinb),
}
FAMILIES = {
    law.__name__.replace("_", "-"): (law, group) for group, laws in GROUPS.items() for law in laws
}
