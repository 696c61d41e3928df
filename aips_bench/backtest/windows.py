"""How much of an item's past a rule is shown, and which season it is told."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

from aips_bench.backtest.items import Item
from aips_bench.policy.graph import Graph
from aips_bench.policy.inputs import RECENT_DEMAND, SEASON_LENGTH
from aips_bench.policy.loading import Policy
from aips_bench.policy.specialise import specialise
from aips_bench.simulation.system import MAX_HISTORY, System

WINDOW, MIN_CYCLES = 84, 3
"""A rule that reads all it is shown gets whole seasons: at least so many periods and seasons."""


def follows_demand(policy: Policy) -> bool:
    return RECENT_DEMAND in policy.inputs


def views_of(
    policy: Policy, items: Sequence[Item], season: int, history: int | None
) -> dict[int, Item]:
    """The items by position, as a policy that follows demand sees them. Those that are shorter than
    its window are left out.

    `history` is the user's own choice. The result depends on how long the later part is, and never
    on its quantities.
    """
    season = season if SEASON_LENGTH in policy.inputs else 1
    views = (_with_window(policy, item.offering(0, season), history) for item in items)
    return {position: view for position, view in enumerate(views) if view}


def _with_window(policy: Policy, item: Item, history: int | None) -> Item | None:
    periods, season = len(item.train) + len(item.test), item.season
    cycles = max(MIN_CYCLES, -(-WINDOW // season))
    if history is None:
        plenty = min(2 * cycles * season, MAX_HISTORY)
        options = dict(item.options)
        probe = System(item.lead_time, 1, 1, history=plenty, season=season, **options)
        history = _fixed_window(policy, probe)
    if history is None:
        while cycles * season > periods:
            cycles = -(-cycles // 2)
        history = cycles * season
    return replace(item, history=history) if history <= periods else None


@lru_cache(maxsize=256)
def _fixed_window(policy: Policy, system: System) -> int | None:
    """How far back the policy reads, unless that is as far as it can or cannot be told."""
    graph = specialise(policy, system.inputs).graph
    if graph is None or (window := max(1, graph.window(system.history))) == system.history:
        return None
    # A rule may count on more than it reads, as `recent_demand[-14:][7:]` does.
    shorter = specialise(policy, replace(system, history=window).inputs).graph
    is_same = shorter is not None and _steps(shorter, window) == _steps(graph, system.history)
    return window if is_same else None


def _steps(graph: Graph, history: int) -> list[tuple[str, float]]:
    """With recent demands numbered from the newest."""
    signatures = (node.signature for node in graph.nodes)
    return [(op, x - history if op == RECENT_DEMAND.key else x) for op, x in signatures]
