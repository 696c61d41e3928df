"""A policy's distance from the optimum, from paths on which the optimal policy's costs are known.

Both policies meet the same demand, so most of the luck of the paths cancels in their difference.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from aips_bench.registry.suites import Instance
from aips_bench.simulation.layout import Floats

BATCHES = 40


@dataclass(frozen=True)
class Gap:
    expected_cost: float
    percent: float
    standard_error: float


def gap_paths(instance: Instance) -> Floats:
    """The same for every seed. Nothing is tuned on them."""
    return instance.paths("gap", 0, instance.suite.gap_paths)


def batch_means(path_costs: Floats) -> Floats:
    return path_costs.reshape(BATCHES, -1).mean(axis=1)


def paired_gap(path_costs: Floats, optimum: float, optimal_batches: Sequence[float]) -> Gap:
    excess = batch_means(path_costs) - np.array(optimal_batches)
    mean, error = float(excess.mean()), float(excess.std(ddof=1)) / math.sqrt(BATCHES)
    return Gap(optimum + mean, 100 * mean / optimum, 100 * error / optimum)
