"""The baseline: the best whole-number base-stock level."""

from functools import cache

import numpy as np

from aips_bench.policy.loading import Policy, load_policy
from aips_bench.simulation.simulator import Demand, Simulator


@cache
def base_stock() -> Policy:
    return load_policy("base-stock")


def best_base_stock(simulator: Simulator, demand: Demand) -> tuple[int, float]:
    """The lowest of the best levels, and its cost. `simulator` runs `base_stock()`.

    From an empty start the cost of any set of paths is convex in the level, so narrowing a grid
    around its best point is exact. After a warm-up it is only nearly convex, and the grid is finer.
    """
    system = simulator.system
    points = 6 if system.starting_pipeline is None else 24
    # At this level nothing is ever lost, and more would only be held.
    low, high = 0, int(np.ceil(demand.paths.max())) * (system.lead_time + 1)
    costs: dict[int, float] = {}
    while True:
        grid = sorted({low + (high - low) * step // points for step in range(points + 1)})
        new = [level for level in grid if level not in costs]
        found = simulator.mean_costs(demand, np.array(new, dtype=float).reshape(-1, 1))
        costs.update(zip(new, found.tolist(), strict=True))
        best = min(grid, key=costs.__getitem__)
        if high - low <= points:
            return best, costs[best]
        position, margin = grid.index(best), 1 + points // 8
        low, high = grid[max(position - margin, 0)], grid[min(position + margin, len(grid) - 1)]
