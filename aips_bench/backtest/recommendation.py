"""Choose a rule for each item, from its earlier part alone.

A flexible rule nearly always wins on the periods that it was tuned on. So the earlier part is split
again: rules are tuned on its start, and compared on its end.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from aips_bench.backtest.items import Item
from aips_bench.backtest.patterns import is_predictable
from aips_bench.backtest.pools import pools_of
from aips_bench.backtest.replay import Batches, Replay
from aips_bench.backtest.savings import PairedReplays, saving

CONFIDENCE = 0.7
HIGH_CONFIDENCE = 0.99
"""For what goes against other evidence: that an item differs from its pool, or that a rule should
follow demand which shows no pattern."""


class Candidate(NamedTuple):
    """A rule on an item."""

    follows_demand: bool
    validation: Replay | None
    """None if it was not validated, or failed there."""


@dataclass(frozen=True)
class Evidence:
    """All that the choice for an item may depend on."""

    candidates: Mapping[str, Candidate]
    """By name, the simplest first."""
    validation_item: Item | None


def recommend(items: Sequence[Item], evidence: Sequence[Evidence], season: int) -> list[str | None]:
    """For each item, the simplest rule unless another wins the validation.

    A rule with fixed targets is tuned for one item, and must win there. One that follows demand
    is tuned for a pool of items, and must win in their total.
    """
    chosen = [_best_fixed(each) for each in evidence]
    for pool in pools_of(items):
        rivals = {at: name for at in pool if (name := chosen[at]) is not None}
        members = [(evidence[at], name) for at, name in rivals.items()]
        names = {n for each, _ in members for n, c in each.candidates.items() if c.follows_demand}
        has_pattern = bool(names) and is_predictable((items[at].train for at in pool), season)
        winners = _winners(members, sorted(names), CONFIDENCE if has_pattern else HIGH_CONFIDENCE)
        for at, rival in rivals.items():
            own = evidence[at]
            usual = next((name for name in winners if name in own.candidates), rival)
            others = [n for n in own.candidates if winners or n in names]
            chosen[at] = [*_winners([(own, usual)], others, HIGH_CONFIDENCE), usual][0]
    return chosen


_Members = Sequence[tuple[Evidence, str]]
"""Items, each with the rule to beat."""


def _best_fixed(evidence: Evidence) -> str | None:
    if not evidence.candidates:
        return None
    simplest = next(iter(evidence.candidates))
    members = [(evidence, simplest)]
    fixed = (name for name, each in evidence.candidates.items() if not each.follows_demand)
    return [*_winners(members, fixed, CONFIDENCE), simplest][0]


def _winners(members: _Members, names: Iterable[str], confidence: float) -> list[str]:
    """Those that save something with this confidence. The highest lower bound comes first."""
    bounds = {}
    for name in names:
        pairs = [
            PairedReplays(each.validation_item, run, rival_run, name == rival)
            for each, rival in members
            if each.validation_item and name in each.candidates
            if (run := each.candidates[name].validation)
            if (rival_run := each.candidates[rival].validation)
        ]
        if pairs:
            found = saving(pairs, Batches.shared([pair.item for pair in pairs]))
            if (margin := found.margin(confidence)) is not None and found.mean > margin:
                bounds[name] = found.mean - margin
    return sorted(bounds, key=lambda name: -bounds[name])
