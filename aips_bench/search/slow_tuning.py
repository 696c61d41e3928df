"""Tune a policy that cannot be compiled. A count of evaluations ends this, and not the clock."""

import itertools

import numpy as np

from aips_bench.scoring.fitting import Fitting
from aips_bench.simulation.demand import Demand
from aips_bench.simulation.simulator import Simulator
from aips_bench.tuning.bounds import search_ranges
from aips_bench.tuning.objective import Objective

EVALUATIONS = 40
PERIODS = 1000
"""In each evaluation, or else one path."""


def tune_slowly(fitting: Fitting, simulator: Simulator, demand: Demand) -> tuple[float, ...]:
    """Step each parameter up and down in turn. A step that does not help is halved."""
    policy, fitted = simulator.policy, fitting.settings.bounds == "fitted"
    ranges = search_ranges(policy, fitting.system.inputs, fitting.scale, fitted)
    simulator.outcome(demand, policy.initial_values)  # It raises what a repair needs to know.
    objective = Objective(simulator, demand)
    objective(np.array([policy.initial_values, [each.start for each in ranges]], dtype=float))
    steps = [
        (abs(value) or (each.high - each.low) / 4) / 4 + each.is_int
        for value, each in zip(objective.best, ranges, strict=True)
    ]
    for index in itertools.islice(itertools.cycle(range(len(ranges))), (EVALUATIONS - 2) // 2):
        before, bounds = objective.best_cost, ranges[index]
        trials = np.array([objective.best] * 2)
        moved = trials[:, index] + [steps[index], -steps[index]]
        trials[:, index] = np.clip(moved, bounds.low, bounds.high)
        objective(trials)
        if objective.best_cost == before:
            steps[index] /= 2
    return tuple(objective.best.tolist())
