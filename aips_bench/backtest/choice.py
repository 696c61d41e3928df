"""Which policy to recommend for an item. The test periods have no say in it."""

import contextlib
from collections.abc import Mapping

from aips_bench.backtest.batches import Batches
from aips_bench.backtest.fitting import ItemFitting, is_base_stock
from aips_bench.backtest.replay import Replay, replay
from aips_bench.backtest.savings import Match, saving
from aips_bench.errors import PolicyLimitError, SimulationError
from aips_bench.policy.loading import Policy
from aips_bench.tuning.tuners import Tuned

REHEARSAL_SHARE = 1 / 3
LEAST_LEAD = 0.02
"""On training paths. A smaller one is not worth a rehearsal."""
CONFIDENCE = 0.7


def recommend(fitting: ItemFitting, tuned: Mapping[Policy, Tuned]) -> Policy | None:
    """The simplest policy, unless another clearly beats it in a rehearsal of the backtest.

    A flexible policy nearly always wins on the paths that it was tuned on. So the earlier part is
    split again: policies are tuned on its start, and meet on its end.
    """
    if not tuned:
        return None
    simplest, *others = sorted(
        tuned, key=lambda p: (not is_base_stock(p), len(p.parameters), tuned[p].cost, p.source)
    )
    bar = (1 - LEAST_LEAD) * tuned[simplest].cost
    challengers = [policy for policy in others if tuned[policy].cost < bar]
    item = fitting.item.split(REHEARSAL_SHARE)
    if not challengers or item.obstacle or Batches.of(item).count < 2:
        return simplest
    rehearsal = ItemFitting(item, fitting.settings, fitting.simulators)
    if (holder := _rehearse(rehearsal, simplest)) is None:
        return simplest
    best, best_lead = simplest, 0.0
    for policy in challengers:
        if (run := _rehearse(rehearsal, policy)) is not None:
            found = saving([Match(item, run, holder)], Batches.of(item))
            if (lead := found.mean - (found.margin(CONFIDENCE) or 0)) > best_lead:
                best, best_lead = policy, lead
    return best


def _rehearse(rehearsal: ItemFitting, policy: Policy) -> Replay | None:
    with contextlib.suppress(SimulationError, PolicyLimitError):
        return replay(rehearsal, policy, rehearsal.tune_policy(policy).values)
    return None
