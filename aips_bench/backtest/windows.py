"""How much of an item's past a rule is shown, and which season it is told."""

from dataclasses import replace
from functools import lru_cache

from aips_bench.backtest.items import Item
from aips_bench.policy.inputs import RECENT_DEMAND, SEASON_LENGTH
from aips_bench.policy.loading import Policy
from aips_bench.policy.specialise import specialise
from aips_bench.simulation.system import MAX_HISTORY, System

WINDOW, MIN_CYCLES = 84, 3
"""A rule that reads all it is shown gets whole seasons: at least so many periods and seasons."""


def follows_demand(policy: Policy) -> bool:
    return RECENT_DEMAND in policy.inputs


def as_seen_by(policy: Policy, item: Item, season: int, history: int | None) -> Item | None:
    """The item with the inputs that the policy asks for. None if it is shorter than the window.

    `history` is the user's own choice. The result depends on how long the later part is, and never
    on its quantities.
    """
    periods = len(item.train) + len(item.test)
    item = item.offering(0, season if SEASON_LENGTH in policy.inputs else 1)
    if not follows_demand(policy):
        return item
    season = item.season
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
    window = system.history if graph is None else graph.window(system.history)
    return max(1, window) if window < system.history else None
