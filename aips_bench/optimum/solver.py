"""The optimal cost and policy of an instance, over a finite horizon or in the long run."""

import math
from dataclasses import astuple

import numpy as np

from aips_bench.errors import AipsError
from aips_bench.optimum.dynamics import Dynamics
from aips_bench.optimum.general import GeneralSpace
from aips_bench.optimum.plain import PlainSpace
from aips_bench.optimum.solution import TOLERANCE, Solution, Space, backward_induction
from aips_bench.optimum.stored import Optimum, batch_means, gap_demand, gap_paths
from aips_bench.optimum.truncation import Truncation, is_plain, require_small, truncation
from aips_bench.registry.suites import Instance

_MAX_SWEEPS = 5000
_STEP = 0.85
"""Damps the cycles of L + 1 periods, which would slow value iteration."""
_ROUNDING = 1e-13
"""Of the values. A bracket cannot get narrower, however near 0 the cost is."""
_DIGITS = 5
_PROBE_PERIODS = 50_000
_RARELY = 1e-3
_SETTLED = 5e-5


def solve(instance: Instance, box: Truncation | None = None) -> Solution:
    """Over all policies, time-dependent ones too. Too large an instance raises InputError.

    Beyond plain systems, the first truncation is a guess. It is widened until the optimal policy
    rarely meets its limits, or the cost stops falling.
    """
    solution = _solve_within(instance, box or truncation(instance))
    if box or is_plain(instance):
        return solution
    suite = instance.suite
    probe = instance.draw("limits", 0, 1 + _PROBE_PERIODS // (suite.warm_up + suite.periods))
    while solution.share_at_limits(probe) > _RARELY:
        cost, wider = solution.cost, solution.box.widened(instance)
        del solution
        solution = _solve_within(instance, wider)
        if cost - solution.cost <= _SETTLED * cost:
            break
    return solution


def _solve_within(instance: Instance, box: Truncation) -> Solution:
    if not is_plain(instance):
        require_small(instance, box)
    space = PlainSpace(instance, box) if is_plain(instance) else GeneralSpace(instance, box)
    if instance.starting_pipeline is None:
        return _finite_horizon(instance, box, space)
    return _long_run(instance, box, space, int(instance.starting_pipeline))


def _finite_horizon(instance: Instance, box: Truncation, space: Space) -> Solution:
    tables = []
    for values, choices in backward_induction(instance, space):
        tables.append(choices)
        first = values
    # Nothing is learnt or paid in the planning periods, so they reach whichever state is best.
    start = space.best_start(first, np.zeros(0, dtype=np.int64))
    total = first.take(space.index(Dynamics(instance).start(start))).item()
    cost = instance.suite.reported(total)
    return Solution(instance, box, space, cost, tuple(start.tolist()), tuple(tables[::-1]), first)


def _long_run(instance: Instance, box: Truncation, space: Space, starting_order: int) -> Solution:
    """Relative value iteration. The least and the greatest gain of a sweep bracket the optimum."""
    step, values, suite = space.bellman(), np.zeros(space.shape), instance.suite
    for _ in range(_MAX_SWEEPS):
        gains, choices = step(values, True)
        gains -= values
        low, high = float(gains.min()), float(gains.max())
        if high - low <= max(TOLERANCE * high, _ROUNDING * values.max()):
            start, gain = (starting_order,) * instance.lead_time, max(0.0, (low + high) / 2)
            cost = gain if suite.per_period else gain * suite.periods
            return Solution(instance, box, space, cost, start, (choices,), values, gain)
        gains *= _STEP
        values += gains
    raise AipsError(
        f"The optimum of {instance.name} is between {low:g} and {high:g}, and did not settle in "
        f"{_MAX_SWEEPS:,} sweeps."
    )


def compute_optimum(instance: Instance, widen: bool = False) -> Optimum:
    """Solve an instance, and keep what scoring needs of the solution."""
    solution = solve(instance)
    cost, box, demand, batches = solution.cost, solution.box, 0, []
    digits = _DIGITS + (int(-math.log10(cost)) if 0 < cost < 1 else 0)
    if gap_paths(instance.suite):
        gap = gap_demand(instance)
        demand = int(gap.paths.sum())
        batches = batch_means(solution.path_costs(gap)).round(digits).tolist()
    del solution  # Its tables can take half a gigabyte.
    widened = round(solve(instance, box.widened(instance)).cost, digits) if widen else None
    return Optimum(round(cost, digits), [*astuple(box)], widened, demand, batches)
