"""Standard errors and intervals from paired paths."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import NormalDist, fmean

from aips_bench.simulation.layout import Floats

_Z_95 = NormalDist().inv_cdf(0.975)


@dataclass(frozen=True)
class Estimate:
    mean: float
    standard_error: float

    @property
    def interval(self) -> tuple[float, float]:
        """At 95%."""
        margin = _Z_95 * self.standard_error
        return self.mean - margin, self.mean + margin


def reduction(cost: float, baseline_cost: float) -> float | None:
    """In percent.

    >>> reduction(75, 100), reduction(75, 0)
    (25.0, None)
    """
    return 100 * (1 - cost / baseline_cost) if baseline_cost else None


def saving_error(savings: Floats, baseline_costs: Floats) -> float | None:
    """The standard error of 100 * mean(savings) / mean(baseline_costs), by the delta method.

    Both are by path, on the same paths, so the luck of a path largely cancels.
    """
    baseline = float(baseline_costs.mean())
    if not baseline:
        return None
    residuals = savings - float(savings.mean()) / baseline * baseline_costs
    return 100 * float(residuals.std(ddof=1)) / math.sqrt(len(savings)) / baseline


def mean_over_instances(pairs: Sequence[tuple[float | None, float | None]]) -> Estimate | None:
    """From each instance's value and standard error. Instances have independent paths."""
    known = [(value, error or 0.0) for value, error in pairs if value is not None]
    if not known:
        return None
    values, errors = zip(*known, strict=True)
    return Estimate(fmean(values), math.sqrt(math.fsum(e * e for e in errors)) / len(known))
