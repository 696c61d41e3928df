"""Choose a rule for each item, from its earlier part alone.

A flexible rule nearly always wins on the periods that it was tuned on. So the earlier part is split
again: rules are tuned on its start, and compared on its end.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from math import fsum
from typing import NamedTuple

from aips_bench.backtest.items import Item
from aips_bench.backtest.pools import pools_of
from aips_bench.backtest.replay import Batches, Replay
from aips_bench.backtest.savings import PairedReplays, saving

MIN_LEAD = 0.02
"""In tuning. A smaller one is not worth validating."""
CONFIDENCE = 0.7
EXCEPTION_CONFIDENCE = 0.99
"""That one item must give to depart from its pool, which has much more data."""


class Candidate(NamedTuple):
    """A rule on an item. Costs are per period."""

    follows_demand: bool
    train_cost: float
    train_saving: float
    """Against the baseline, on the same periods."""
    validation: Replay | None = None


@dataclass(frozen=True)
class Evidence:
    """All that the choice for an item may depend on."""

    candidates: Mapping[str, Candidate]
    """By name, the simplest first."""
    validation_item: Item | None


def leads(pairs: Iterable[tuple[Candidate, Candidate]]) -> bool:
    """Whether the first of each pair did clearly better in tuning than the second, in total."""
    pairs = list(pairs)
    lead = fsum(rule.train_saving - rival.train_saving for rule, rival in pairs)
    return lead > MIN_LEAD * fsum(rival.train_cost for _, rival in pairs)


def recommend(items: Sequence[Item], evidence: Sequence[Evidence]) -> list[str | None]:
    """For each item, the simplest rule unless another wins the validation.

    A rule with fixed targets is tuned for one item, and must win there. One that follows demand
    is tuned for a pool of items, and must win in their total.
    """
    chosen = [_best_fixed(each) for each in evidence]
    for pool in pools_of(items):
        rivals = {at: name for at in pool if (name := chosen[at]) is not None}
        members = [(evidence[at], name) for at, name in rivals.items()]
        names = {n for each, _ in members for n, c in each.candidates.items() if c.follows_demand}
        winners = _winners(members, [n for n in sorted(names) if _leads(members, n)], CONFIDENCE)
        for at, rival in rivals.items():
            own = evidence[at]
            usual = next((name for name in winners if name in own.candidates), rival)
            others = [n for n in own.candidates if winners or n in names]
            chosen[at] = [*_winners([(own, usual)], others, EXCEPTION_CONFIDENCE), usual][0]
    return chosen


_Members = Sequence[tuple[Evidence, str]]
"""Items, each with the rule to beat."""


def _best_fixed(evidence: Evidence) -> str | None:
    if not evidence.candidates:
        return None
    simplest = next(iter(evidence.candidates))
    members = [(evidence, simplest)]
    fixed = (name for name, each in evidence.candidates.items() if not each.follows_demand)
    return [*_winners(members, [n for n in fixed if _leads(members, n)], CONFIDENCE), simplest][0]


def _leads(members: _Members, name: str) -> bool:
    tried = [(each.candidates, rival) for each, rival in members if name in each.candidates]
    return leads((candidates[name], candidates[rival]) for candidates, rival in tried)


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
