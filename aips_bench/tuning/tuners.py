"""The three tuners."""

import math
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from aips_bench.errors import SimulationError
from aips_bench.simulation.demand import Demand
from aips_bench.simulation.simulator import Simulator
from aips_bench.tuning.bounds import Range, Scale, search_ranges
from aips_bench.tuning.global_search import search_globally
from aips_bench.tuning.objective import Objective
from aips_bench.tuning.space import Space


@dataclass(frozen=True)
class Tuned:
    values: tuple[float, ...]
    cost: float
    """The mean cost of a training path."""
    evaluations: int
    """The work done, in runs on all the training paths."""
    ranges: tuple[Range, ...]

    def fitted_bounds(self, names: Iterable[str]) -> dict[str, list[float]]:
        """The ranges that were searched in place of the declared ones."""
        return {
            name: [r.low, r.high] for name, r in zip(names, self.ranges, strict=True) if r.fitted
        }


def tune(
    simulator: Simulator,
    demand: Demand,
    scale: Scale,
    baseline: Sequence[int],
    tuner: str,
    fit_bounds: bool,
    bits: np.random.BitGenerator,
    effort: int = 1,
) -> Tuned:
    """The default tuner makes `effort` independent searches, and keeps the best result.

    `baseline` holds the values of the baseline policy on the same paths.
    Raises SimulationError if no parameter values that were tried are valid.
    """
    policy, inputs = simulator.policy, simulator.system.inputs
    ranges = search_ranges(policy, inputs, scale, fit_bounds and tuner == "default")
    objective = _started(simulator, demand)
    first_error = _explain(simulator, demand) if math.isinf(objective.best_cost) else None
    searches = [objective]
    if ranges and tuner == "default":
        start = np.array([bounds.start for bounds in ranges], dtype=float)
        space, rng = Space(ranges, scale), np.random.Generator(bits)
        search_globally(objective, space, start, baseline, rng)
        for _ in range(effort - 1):
            searches.append(_started(simulator, demand))
            search_globally(searches[-1], space, start, baseline, rng)
    elif ranges and tuner == "paper":
        _descend(objective, ranges)
    best = min(searches, key=lambda search: search.best_cost)
    evaluations = sum(search.paths_run for search in searches) // objective.paths
    if math.isinf(best.best_cost):
        others = ", and no other values that were tried are valid" * (evaluations > 1)
        raise SimulationError(f"{first_error} (at the initial values{others})")
    return Tuned(tuple(best.best.tolist()), best.best_cost, evaluations, ranges)


def _started(simulator: Simulator, demand: Demand) -> Objective:
    objective = Objective(simulator, demand)
    objective(np.array([simulator.policy.initial_values], dtype=float))
    return objective


def _explain(simulator: Simulator, demand: Demand) -> SimulationError | None:
    """Why the initial values are invalid. A policy that runs away on them is not tuned at all."""
    try:
        simulator.outcome(demand, simulator.policy.initial_values)
    except SimulationError as error:
        return error
    return None


def _descend(objective: Objective, ranges: tuple[Range, ...]) -> None:
    """The paper's method. Gradients cannot cope with infinity, so invalid points cost a lot."""
    from scipy.optimize import minimize

    with warnings.catch_warnings(action="ignore"):
        minimize(
            lambda vector: min(float(objective(vector[None])[0]), 1e30),
            objective.best,
            method="L-BFGS-B",
            bounds=[(bounds.low, bounds.high) for bounds in ranges],
            options={"maxiter": 15, "eps": 0.1},
        )
