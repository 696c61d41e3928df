"""The training cost of a policy, with a record of the best parameters seen."""

import math
from functools import cached_property

import numpy as np

from aips_bench.policy.graph import LIBM_FUNCTIONS, Node
from aips_bench.policy.specialise import specialise
from aips_bench.simulation.demand import Demand
from aips_bench.simulation.layout import Floats
from aips_bench.simulation.simulator import Simulator

INVALID = 1e100
"""Stands for an infinite cost where costs are subtracted."""
_SCREENING_PATHS = 24
_SLOW_CALLS = 4
_GOLDEN_RATIO = (math.sqrt(5) - 1) / 2


class Objective:
    """Tuners only call this. Its record is the result, so none can end worse than it began."""

    def __init__(self, simulator: Simulator, demand: Demand) -> None:
        is_int = [parameter.is_int for parameter in simulator.policy.parameters]
        self._simulator, self._demand = simulator, demand
        self._whole = np.flatnonzero(is_int)
        self.paths, self.paths_run = len(demand.paths), 0
        self.best_cost = math.inf
        self.best = np.zeros(len(is_int))

    def __call__(self, vectors: Floats, prefer: bool = False) -> Floats:
        """The cost of each row; infinity where it is invalid. Ties go to `prefer`red vectors."""
        vectors = self._rounded(vectors + 0.0)  # Adding zero turns -0.0 into 0.0.
        costs = self._simulator.mean_costs(self._demand, vectors)
        winner = costs.argmin()
        first = self.paths_run == 0
        if first or costs[winner] < self.best_cost or (prefer and costs[winner] == self.best_cost):
            self.best, self.best_cost = vectors[winner], float(costs[winner])
        self.paths_run += len(vectors) * self.paths
        return costs

    def by_path(self, vectors: Floats, start: int, stop: int) -> Floats:
        """Each row's costs on some of the training paths. They are not recorded."""
        costs = self._simulator.path_costs(
            self._interleaved, self._rounded(vectors), start, min(stop, self.paths), INVALID
        )
        self.paths_run += costs.size
        return costs

    def screened(self, vectors: Floats) -> Floats:
        """As a call, but rows that a few paths show to be worse than the best get an estimate."""
        costs = self.by_path(np.vstack([self.best, vectors]), 0, _SCREENING_PATHS)
        excess = costs[1:] - costs[0]
        estimates, totals = self.best_cost + excess.mean(axis=1), excess.sum(axis=1)
        # Less than about one standard error behind.
        promising = totals * np.abs(totals) <= (excess * excess).sum(axis=1)
        if promising.any():
            estimates[promising] = self(vectors[promising])
        return estimates

    @property
    def is_slow(self) -> bool:
        """Whether a step calls several functions such as `exp`, or cannot be compiled.

        This asks the policy and not the engine, so that both engines tune alike.
        """
        graph = specialise(self._simulator.policy, self._simulator.system.inputs).graph
        return graph is None or sum(map(_is_slow_call, graph.nodes)) >= _SLOW_CALLS

    @cached_property
    def _interleaved(self) -> Demand:
        """The paths in such an order that any first few have low, middle and high demand."""
        paths = self._demand.paths
        quantiles = (np.arange(self.paths) * _GOLDEN_RATIO + 0.5) % 1
        ranks = quantiles.argsort(kind="stable").argsort(kind="stable")
        return self._demand.take(paths.sum(axis=1).argsort(kind="stable")[ranks])

    def _rounded(self, vectors: Floats) -> Floats:
        if len(self._whole):
            vectors = vectors.copy()
            vectors[:, self._whole] = np.rint(vectors[:, self._whole]) + 0.0
        return vectors


def _is_slow_call(node: Node) -> bool:
    if node.op == "pow" and node.args[1].op == "const" and node.args[1].value in (2, 0.5):
        return False
    return node.varies and node.op in LIBM_FUNCTIONS
