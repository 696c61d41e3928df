"""The baseline: the best whole base-stock level, or with an order cost the best (s, S) pair."""

import itertools
import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from aips_bench.policy.loading import Policy, load_policy
from aips_bench.simulation.demand import Demand
from aips_bench.simulation.simulator import Simulator
from aips_bench.simulation.system import MAX_ORDER, System

_GRID_POINTS = {1: 32, 2: 20}
"""Along each parameter, by their number."""
_VALLEYS = 8


@cache
def base_stock() -> Policy:
    return load_policy("base-stock")


@cache
def _reorder_point() -> Policy:
    return load_policy("reorder-point")


def baseline_policy(system: System) -> Policy:
    return _reorder_point() if system.order_cost else base_stock()


@dataclass(frozen=True)
class Baseline:
    simulator: Simulator
    values: tuple[int, ...]
    """The level, or the reorder point and the distance from it to the level."""
    cost: float

    @property
    def level(self) -> int:
        return sum(self.values)

    @property
    def reorder_point(self) -> int | None:
        return self.values[0] if len(self.values) > 1 else None


def best_baseline(simulator: Simulator, demand: Demand) -> Baseline:
    """`simulator` runs the `baseline_policy` of its system."""
    system = simulator.system
    if system.options.keys() <= {"observe", "orders", "history", "season"}:
        level, cost = best_base_stock(simulator, demand)
        return Baseline(simulator, (level,), cost)
    mean, periods = float(demand.paths.mean()), demand.paths.shape[1]
    # Without a capacity, a higher position would never lose less. A rare peak is left to widening.
    peak = float(np.quantile(demand.paths, 0.999, method="higher"))
    highs = [math.ceil(peak) * (system.lead_time + 1) + 1]
    if system.order_cost:
        lot = math.sqrt(2 * system.order_cost * mean / (system.holding_cost or 1e-9))
        highs.append(math.ceil(min(2 * lot, mean * (system.shelf_life or periods)) + peak) + 1)
    return Baseline(simulator, *_best_on_grids(simulator, demand, highs))


def _best_on_grids(
    simulator: Simulator, demand: Demand, highs: list[int]
) -> tuple[tuple[int, ...], float]:
    """These costs have several valleys, so a wide grid is refined around its best few points."""
    costs: dict[tuple[int, ...], float] = {}

    def ranked(*boxes: list[range]) -> list[tuple[int, ...]]:
        points = {point for box in boxes for point in itertools.product(*box)}
        if new := sorted(points - costs.keys()):
            found = simulator.mean_costs(demand, np.array(new, dtype=float))
            costs.update(zip(new, found.tolist(), strict=True))
        # One point for each cost, the lowest, or a plateau would take all the places.
        lowest = {costs[point]: point for point in sorted(costs, key=lambda p: (-sum(p), p))}
        return [lowest[cost] for cost in sorted(lowest)]

    while True:
        steps = [-(-high // _GRID_POINTS[len(highs)]) for high in highs]
        best = ranked(
            [range(0, high + step, step) for high, step in zip(highs, steps, strict=True)]
        )
        at_edge = [x > 0.9 * high for x, high in zip(best[0], highs, strict=True)]
        if not any(at_edge) or max(highs) > MAX_ORDER:
            break
        highs = [high * (1 + 3 * is_there) for high, is_there in zip(highs, at_edge, strict=True)]
    steps = [-(-step // 2) for step in steps]
    # A step is halved only when it gains nothing, or a long valley would be walked in small steps.
    # This ends: any other round finds a lower cost, or the same cost at a lower point.
    leader = best[0]
    while True:
        # The last move again, and twice as far, so that the pace can double along a valley.
        moves = list(zip(best[0], leader, strict=True))
        ahead = [tuple(max(0, x + times * (x - last)) for x, last in moves) for times in (1, 2)]
        centres = best[:_VALLEYS] + ahead
        leader, best = best[0], ranked(*(_around(point, steps) for point in centres))
        if best[0] == leader:
            if max(steps) == 1:
                return leader, costs[leader]
            steps = [-(-step // 2) for step in steps]


def _around(point: tuple[int, ...], steps: list[int]) -> list[range]:
    pairs = zip(point, steps, strict=True)
    return [range(max(x % step, x - 3 * step), x + 3 * step + 1, step) for x, step in pairs]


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
