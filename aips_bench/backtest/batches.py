"""Runs of periods whose costs are nearly independent, unlike those of single periods."""

from collections.abc import Sequence
from dataclasses import dataclass

from aips_bench.backtest.items import Item

MAX_BATCHES = 8
MIN_BATCH_LENGTH = 4


@dataclass(frozen=True)
class Batches:
    """`count` batches that share `periods` evenly. The pattern goes on before and after them."""

    periods: range
    count: int

    @classmethod
    def of(cls, item: Item) -> "Batches":
        return cls(item.test_periods, _count(len(item.test), item.lead_time))

    @classmethod
    def shared(cls, items: Sequence[Item]) -> "Batches":
        """One calendar for a total, so that what moves items together falls in one batch."""
        longest = max((item.test_periods for item in items), key=lambda p: (len(p), p.start))
        least = min(2, max(cls.of(item).count for item in items))
        return cls(longest, max(least, _count(len(longest), max(i.lead_time for i in items))))

    def number(self, period: int) -> int:
        return (period - self.periods.start) * self.count // len(self.periods)

    def starts_within(self, periods: range) -> list[int]:
        """The first periods of batches.

        >>> Batches(range(10, 20), 3).starts_within(range(5, 20))
        [7, 10, 14, 17]
        """
        numbers = range(self.number(periods[0]) + 1, self.number(periods[-1]) + 1)
        return [self.periods.start - (-n * len(self.periods) // self.count) for n in numbers]


def _count(periods: int, lead_time: int) -> int:
    """An order's effect lasts at least as long as its lead time, and so must a batch."""
    return max(1, min(MAX_BATCHES, periods // max(MIN_BATCH_LENGTH, lead_time + 1)))
