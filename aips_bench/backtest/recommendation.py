"""Which policy to recommend for an item. The test periods play no part in it."""

import contextlib
from collections.abc import Mapping

from aips_bench.backtest.batches import Batches
from aips_bench.backtest.replay import ItemFitting, Replay, is_base_stock, replay
from aips_bench.backtest.savings import PairedReplays, saving
from aips_bench.errors import PolicyLimitError, SimulationError
from aips_bench.policy.loading import Policy
from aips_bench.tuning.tuners import Tuned

VALIDATION_SHARE = 1 / 3
MIN_LEAD = 0.02
"""On training paths. A smaller one is not worth validating."""
CONFIDENCE = 0.7


def recommend(fitting: ItemFitting, tuned: Mapping[Policy, Tuned]) -> Policy | None:
    """The simplest policy, unless another clearly beats it on a validation split.

    A flexible policy nearly always wins on the paths that it was tuned on. So the earlier part is
    split again: policies are tuned on its start, and compared on its end.
    """
    if not tuned:
        return None
    simplest, *others = sorted(
        tuned, key=lambda p: (not is_base_stock(p), len(p.parameters), tuned[p].cost, p.source)
    )
    bar = (1 - MIN_LEAD) * tuned[simplest].cost
    challengers = [policy for policy in others if tuned[policy].cost < bar]
    item = fitting.item.split(VALIDATION_SHARE)
    if not challengers or item.skip_reason or Batches.of(item).count < 2:
        return simplest
    validation = ItemFitting(item, fitting.settings, fitting.simulators)
    if (default := _validate(validation, simplest)) is None:
        return simplest
    best, best_lead = simplest, 0.0
    for policy in challengers:
        if (run := _validate(validation, policy)) is not None:
            found = saving([PairedReplays(item, run, default)], Batches.of(item))
            if (lead := found.mean - (found.margin(CONFIDENCE) or 0)) > best_lead:
                best, best_lead = policy, lead
    return best


def _validate(validation: ItemFitting, policy: Policy) -> Replay | None:
    with contextlib.suppress(SimulationError, PolicyLimitError):
        return replay(validation, policy, validation.tune_policy(policy).values)
    return None
