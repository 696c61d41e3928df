"""Solve an instance, and keep what scoring needs of the solution."""

import dataclasses

from aips_bench.optimum.gaps import batch_means, gap_paths
from aips_bench.optimum.solver import solve
from aips_bench.optimum.stored import Optimum
from aips_bench.registry.suites import Instance

_DIGITS = 5


def compute_optimum(instance: Instance, widen: bool = False) -> Optimum:
    solution = solve(instance)
    cost, box, demand, batches = solution.cost, solution.box, 0, []
    if instance.suite.gap_paths:
        paths = gap_paths(instance)
        demand = int(paths.sum())
        batches = batch_means(solution.path_costs(paths)).round(_DIGITS).tolist()
    del solution  # Its tables can take half a gigabyte.
    widened = round(solve(instance, box.widened(instance)).cost, _DIGITS) if widen else None
    return Optimum(round(cost, _DIGITS), [*dataclasses.astuple(box)], widened, demand, batches)
