"""What one rule saves against another on the same periods."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from aips_bench.backtest.items import Item
from aips_bench.backtest.replay import Batches, Replay


class PairedReplays(NamedTuple):
    """Two rules on the same periods of an item."""

    item: Item
    rule: Replay
    rival: Replay
    identical: bool = False
    """Whether the two are known to be one rule, and did not merely happen to cost the same."""


@dataclass(frozen=True)
class Saving:
    """Per period, summed over items."""

    mean: float
    standard_error: float | None
    """None if the periods make fewer than two batches."""
    degrees_of_freedom: float = 1

    def margin(self, quantile: float = 0.975) -> float | None:
        from scipy.special import stdtrit

        if self.standard_error is None:
            return None
        return float(stdtrit(self.degrees_of_freedom, quantile)) * self.standard_error

    def interval(self, baseline_cost: float) -> tuple[float, float] | None:
        """At 95%, in percent of a cost."""
        if (margin := self.margin()) is None or not baseline_cost:
            return None
        low, high = self.mean - margin, self.mean + margin
        return 100 * low / baseline_cost, 100 * high / baseline_cost


def saving(pairs: Iterable[PairedReplays], batches: Batches) -> Saving:
    """By batch means. Items are added within each batch first, since they move together."""
    means, unseen, sizes, shares = [], [], [], []
    by_batch: defaultdict[int, list[float]] = defaultdict(list)
    for pair in pairs:
        means.append(pair.rival.cost - pair.rule.cost)
        unseen.append(_unseen_stock_out(pair) ** 2)
        residuals, freedom = _residuals(pair, batches)
        for number, residual in residuals.items():
            by_batch[number].append(residual)
        sizes.append(math.sqrt(math.fsum(r * r for r in residuals.values()) + unseen[-1]))
        shares.append(sizes[-1] / freedom)
    # fsum, so that the order of the items changes no digit.
    mean = math.fsum(means)
    if batches.count < 2:
        return Saving(mean, None)
    variance = math.fsum([*(math.fsum(batch) ** 2 for batch in by_batch.values()), *unseen])
    freedom = math.fsum(sizes) / math.fsum(shares) if variance else 1
    return Saving(mean, math.sqrt(variance), freedom)


def _residuals(pair: PairedReplays, batches: Batches) -> tuple[dict[int, float], float]:
    """Each batch's part in the error of the item's mean saving, and the degrees of freedom."""
    periods, mean = len(pair.item.test), pair.rival.cost - pair.rule.cost
    parts: defaultdict[int, float] = defaultdict(float)
    lengths: defaultdict[int, int] = defaultdict(int)
    stretches = zip(pairwise(pair.rule.edges), pair.rule.costs, pair.rival.costs, strict=True)
    for (first, end), own, rival in stretches:
        parts[batches.number(first)] += (rival - own) / periods
        lengths[batches.number(first)] += end - first
    if len(parts) == 1:  # Nothing shows its spread, so all of its saving counts as error.
        return parts, 1
    # Residuals about an estimated mean are too small, by this share of the variance.
    shrinkage = sum((length / periods) ** 2 for length in lengths.values())
    scale = math.sqrt(1 - shrinkage)
    residuals = {n: (part - mean * lengths[n] / periods) / scale for n, part in parts.items()}
    return residuals, max(1, 1 / shrinkage - 1)


def _unseen_stock_out(pair: PairedReplays) -> float:
    """How far one more stock-out would move the mean saving.

    A short test often has none. The rule with less stock then saves the same in every batch, and
    would seem to do so for certain. The other rule then sells units that it may have had to
    discard, and may need one more order to replace them.
    """
    if pair.identical:
        return 0.0
    item, gap = pair.item, abs(pair.rule.stock - pair.rival.stock)
    units = max(gap, min(1.0, max(item.train)))
    system = item.system
    per_unit = system.penalty + system.holding_cost + system.waste_cost
    return (per_unit * units + system.order_cost) / len(item.test)
