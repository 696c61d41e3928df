"""The training cost of a policy, with a record of the best parameters seen."""

import math

import numpy as np

from aips_bench.simulation.layout import Floats
from aips_bench.simulation.simulator import Demand, Simulator

ROUGH_PATHS = 8


class Objective:
    """Tuners only call this. Its record is the result, so none can end worse than it began."""

    def __init__(self, simulator: Simulator, demand: Demand) -> None:
        is_int = [parameter.is_int for parameter in simulator.policy.parameters]
        self._simulator, self._demand = simulator, demand
        self._few_paths = Demand(demand.paths[:ROUGH_PATHS])
        self._whole = np.flatnonzero(is_int)
        self.evaluations = 0
        self.best_cost = math.inf
        self.best = np.zeros(len(is_int))

    def __call__(self, vectors: Floats, prefer: bool = False) -> Floats:
        """The cost of each row; infinity where it is invalid. Ties go to `prefer`red vectors."""
        vectors = self._rounded(vectors)
        costs = self._simulator.mean_costs(self._demand, vectors)
        winner = costs.argmin()
        first = self.evaluations == 0
        if first or costs[winner] < self.best_cost or (prefer and costs[winner] == self.best_cost):
            self.best, self.best_cost = vectors[winner], float(costs[winner])
        self.evaluations += len(vectors)
        return costs

    def rough(self, vectors: Floats) -> Floats:
        """The cost on a few of the training paths. It is not recorded."""
        return self._simulator.mean_costs(self._few_paths, self._rounded(vectors))

    def _rounded(self, vectors: Floats) -> Floats:
        vectors = vectors + 0.0
        if len(self._whole):
            vectors[:, self._whole] = np.rint(vectors[:, self._whole]) + 0.0
        return vectors
