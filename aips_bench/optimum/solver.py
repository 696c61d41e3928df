"""The optimal cost and policy of an instance, over a finite horizon or in the long run."""

from dataclasses import astuple, dataclass, field

import numpy as np

from aips_bench.errors import AipsError
from aips_bench.optimum.bellman import Bellman, Choices
from aips_bench.optimum.stored import Optimum, batch_means, gap_paths
from aips_bench.optimum.truncation import Truncation, truncation
from aips_bench.registry.suites import Instance
from aips_bench.simulation.layout import Floats

TOLERANCE = 1e-5
"""The relative width of the bracket on a long-run cost."""
_MAX_SWEEPS = 5000
_STEP = 0.85
"""Damps the cycles of L + 1 periods, which would slow value iteration."""
_DIGITS = 5


@dataclass(frozen=True)
class Solution:
    instance: Instance
    box: Truncation
    cost: float
    """Expected, in the suite's unit: for a whole path, or per period in the long run."""
    start: tuple[int, ...]
    """The L orders that are on their way when selling begins, oldest first."""
    choices: tuple[Choices, ...] = field(repr=False)
    """The best order in each state: a table for each period, or one for all."""

    def path_costs(self, paths: Floats) -> Floats:
        """What the optimal policy pays on each path, in the real, untruncated system."""
        instance, box, suite = self.instance, self.box, self.instance.suite
        pipeline = [np.full(len(paths), order) for order in self.start]
        stock, costs = np.zeros(len(paths), dtype=np.int64), np.zeros(len(paths))
        for period, demand in enumerate(paths.T.astype(np.int64)):
            stock = stock + pipeline.pop(0)
            table = self.choices[period % len(self.choices)]
            state = [quantity - box.least_order for quantity in (*pipeline[::-1], stock)]
            nearest = np.ravel_multi_index(state, table.shape, mode="clip")
            pipeline.append(table.take(nearest).astype(np.int64) + box.least_order)
            lost, stock = np.maximum(demand - stock, 0), np.maximum(stock - demand, 0)
            if period >= suite.warm_up:
                costs += instance.holding_cost * stock + instance.penalty * lost
        return suite.reported(costs)


def solve(instance: Instance, box: Truncation | None = None) -> Solution:
    """Over all policies, time-dependent ones too. Too large an instance raises InputError."""
    box = box or truncation(instance)
    if instance.starting_pipeline is None:
        return _finite_horizon(instance, box)
    return _long_run(instance, box, int(instance.starting_pipeline))


def _finite_horizon(instance: Instance, box: Truncation) -> Solution:
    step = Bellman(instance, box)
    values, tables = np.zeros(step.shape), []
    for _ in range(instance.suite.periods):
        values, choices = step(values)
        tables.append(choices)
    # Nothing is learnt or paid in the planning periods, so they reach whichever state is best.
    state = np.unravel_index(values.argmin(), values.shape)
    start = tuple(int(index) + box.least_order for index in reversed(state))
    return Solution(instance, box, float(values.min()), start, tuple(reversed(tables)))


def _long_run(instance: Instance, box: Truncation, starting_order: int) -> Solution:
    """Relative value iteration. The least and the greatest gain of a sweep bracket the optimum."""
    step = Bellman(instance, box)
    values = np.zeros(step.shape)
    for _ in range(_MAX_SWEEPS):
        gains, choices = step(values)
        gains -= values
        low, high = float(gains.min()), float(gains.max())
        if high - low <= TOLERANCE * high:
            start = (starting_order,) * instance.lead_time
            return Solution(instance, box, (low + high) / 2, start, (choices,))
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
    if instance.suite.gap_paths:
        paths = gap_paths(instance)
        demand = int(paths.sum())
        batches = batch_means(solution.path_costs(paths)).round(_DIGITS).tolist()
    del solution  # Its tables can take half a gigabyte.
    widened = round(solve(instance, box.widened(instance)).cost, _DIGITS) if widen else None
    return Optimum(round(cost, _DIGITS), [*astuple(box)], widened, demand, batches)
