"""Choose a rule for each item, from its earlier part alone.

A flexible rule nearly always wins on the periods that it was tuned on. So the earlier part is split
again: rules are tuned on its start, and compared on its end.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from math import fsum, inf
from typing import NamedTuple

from aips_bench.backtest.items import Item
from aips_bench.backtest.patterns import is_predictable
from aips_bench.backtest.pools import pools_of
from aips_bench.backtest.replay import Batches, Replay
from aips_bench.backtest.savings import PairedReplays, Saving, saving

CONFIDENCE = 0.7
HIGH_CONFIDENCE = 0.99
"""For what goes against other evidence: that an item differs from its pool, or that a rule should
follow demand which shows no pattern."""


class Candidate(NamedTuple):
    """A rule on an item."""

    follows_demand: bool
    train_saving: float
    """Per period, against the baseline."""
    validation: Replay | None
    """None if it was not validated, or failed there."""


@dataclass(frozen=True)
class Evidence:
    """All that the choice for an item may depend on."""

    candidates: Mapping[str, Candidate]
    """By name, the simplest first."""
    validation_item: Item | None


_Contests = Sequence[tuple[Evidence, str]]
"""Items, each with the rule to beat."""


def recommend(items: Sequence[Item], evidence: Sequence[Evidence], season: int) -> list[str | None]:
    """For each item, the simplest rule unless another wins the validation.

    A rule with fixed targets is tuned for one item, and must win there. One that follows demand
    is tuned for a pool of items, and must win in their total.
    """
    chosen = [_best_fixed(each) for each in evidence]
    for pool in pools_of(items):
        rivals = {at: name for at in pool if (name := chosen[at]) is not None}
        contests = [(evidence[at], name) for at, name in rivals.items()]
        names = sorted({name for each, _ in contests for name in _names(each, following=True)})
        if names and is_predictable((items[at].train for at in pool), season):
            winners = _best_first({name: _lead_on_pattern(contests, name) for name in names})
        else:
            winners = _winners(contests, names, HIGH_CONFIDENCE)
        for at, rival in rivals.items() if names else ():
            own = evidence[at]
            usual = next((name for name in winners if name in own.candidates), rival)
            chosen[at] = [*_winners([(own, usual)], own.candidates, HIGH_CONFIDENCE), usual][0]
    return chosen


def _names(evidence: Evidence, following: bool) -> list[str]:
    return [name for name, each in evidence.candidates.items() if each.follows_demand == following]


def _best_fixed(evidence: Evidence) -> str | None:
    if not evidence.candidates:
        return None
    simplest, fixed = next(iter(evidence.candidates)), _names(evidence, following=False)
    return [*_winners([(evidence, simplest)], fixed, CONFIDENCE), simplest][0]


def _winners(contests: _Contests, names: Iterable[str], confidence: float) -> list[str]:
    """Those that save something in the validation, with this confidence."""

    def lower_bound(found: Saving) -> float:
        margin = found.margin(confidence)
        return -inf if margin is None else found.mean - margin

    return _best_first({name: lower_bound(_validated(contests, name)) for name in names})


def _lead_on_pattern(contests: _Contests, name: str) -> float:
    """A short validation may miss the peak of a season, so a larger lead in tuning counts half."""
    tried = [(each.candidates, rival) for each, rival in contests if name in each.candidates]
    in_tuning = fsum(rules[name].train_saving - rules[rival].train_saving for rules, rival in tried)
    found = _validated(contests, name)
    return max(found.mean, (found.mean + in_tuning) / 2) - (found.margin(CONFIDENCE) or 0)


def _validated(contests: _Contests, name: str) -> Saving:
    pairs = [
        PairedReplays(each.validation_item, run, rival_run)
        for each, rival in contests
        if each.validation_item and name in each.candidates and name != rival
        if (run := each.candidates[name].validation)
        if (rival_run := each.candidates[rival].validation)
    ]
    return saving(pairs, Batches.shared([p.item for p in pairs])) if pairs else Saving(0.0, None)


def _best_first(leads: Mapping[str, float]) -> list[str]:
    return sorted((name for name in leads if leads[name] > 0), key=lambda name: -leads[name])
