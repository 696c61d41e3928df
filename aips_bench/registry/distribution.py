"""One demand distribution, sampled by table look-up from raw random bits.

numpy promises that PCG64's bits stay the same from release to release. It promises no such thing
for its distributions.
"""

import hashlib
import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from aips_bench.errors import InputError
from aips_bench.registry.families import FAMILIES, Law, least_variance
from aips_bench.registry.limits import MAX_DEMAND
from aips_bench.simulation.layout import Floats

VARIABILITIES = ("low", "moderate", "high")

DRAWS = 2**32
"""Each demand, and each step of a chain, comes from one 32-bit draw."""
_CELL_BITS = 16


@dataclass(frozen=True)
class Distribution:
    """The demand process whose periods are independent. Demand is `max(0, round(draw))`."""

    family: str
    parameters: tuple[tuple[str, float], ...]

    changes = None

    @property
    def description(self) -> str:
        return f"{self.family} with {', '.join(f'{key} = {x:g}' for key, x in self.parameters)}"

    @property
    def law(self) -> Law:
        return FAMILIES[self.family][0](**dict(self.parameters))

    @property
    def mean(self) -> float:
        return self.law.mean

    @property
    def group(self) -> str:
        return FAMILIES[self.family][1]

    @cached_property
    def variation(self) -> float:
        """The coefficient of variation of the draw."""
        return math.sqrt(self.law.variance) / self.law.mean

    @property
    def variability(self) -> str:
        return variability_of(self.variation)

    def split(self, fifo_share: float) -> tuple["Distribution", ...]:
        """Itself, or where issuing is mixed, two independent streams: oldest first, newest first.

        Each has its share of the mean and of the variance.
        """
        if fifo_share in (0, 1):
            return (self,)
        mean, sd = self.mean, self.variation * self.mean
        parts = [(part * mean, math.sqrt(part) * sd) for part in (fifo_share, 1 - fifo_share)]
        for part_mean, part_sd in parts:
            if not least_variance(part_mean) <= part_sd**2 < math.inf:
                raise InputError(
                    f"{self.description} cannot be split at a share of {fifo_share:g}. One "
                    f"stream would have mean {part_mean:g} and standard deviation {part_sd:g}, "
                    "which no whole numbers have. Use a share of 0 or 1, or other demand."
                )
        return tuple(Distribution("two-moment", (("mean", m), ("sd", s))) for m, s in parts)

    def ends_before(self, demand: int) -> bool:
        """Whether no draw gives this much."""
        return bool(np.rint(self.law.cdf(np.array([demand - 0.5]))[0] * DRAWS) >= DRAWS)

    def probabilities(self) -> Floats:
        """Of demand 0, 1, 2 and so on, exactly as sampled. They omit a tail past the table."""
        return np.diff(_tables(self)[0], prepend=0) / DRAWS

    def paths(
        self, bits: np.random.BitGenerator, count: int, history: int, periods: int, share: float
    ) -> list[Floats]:
        """The history is drawn last, so that its length changes no other period's demand."""

        def streams(length: int) -> list[Floats]:
            return [s.sample(bits, length * count).reshape(-1, count).T for s in self.split(share)]

        later = streams(periods)
        return list(map(np.hstack, zip(streams(history), later, strict=True))) if history else later

    def sample(self, bits: np.random.BitGenerator, count: int) -> Floats:
        thresholds, by_cell = _tables(self)
        words = bits.random_raw((count + 1) // 2).astype("<u8", copy=False)
        demand = by_cell.take(words.view("<u2")[1 : 2 * count : 2]).astype(float)
        unsettled = np.flatnonzero(demand < 0)
        draws = words.view("<u4")[unsettled].astype(np.int64)
        settled = thresholds.searchsorted(draws, side="right").astype(float)
        if thresholds[-1] < DRAWS and (beyond := settled == len(thresholds)).any():
            upper_quantile = self.law.upper_quantile
            assert upper_quantile is not None
            tails = np.asarray(1 - (draws[beyond] + 0.5) / DRAWS, dtype=np.float64)
            settled[beyond] = np.rint(upper_quantile(tails))
        demand[unsettled] = settled
        return demand


def variability_of(variation: float) -> str:
    variation = round(variation, 9)
    return VARIABILITIES[(variation >= 0.5) + (variation > 1)]


def random_bits(*key: object) -> np.random.BitGenerator:
    """A stream that depends on the key's text alone."""
    text = "/".join(map(str, key)).lower()
    return np.random.PCG64(int.from_bytes(hashlib.sha256(text.encode()).digest()[:16], "little"))


@lru_cache(maxsize=8)
def _tables(distribution: Distribution) -> tuple[NDArray[np.int64], NDArray[np.float32]]:
    """Demand is the number of thresholds at or below a draw.

    The second table gives that number for a draw's top bits, or -1 where they do not settle it.
    """
    cdf, size = distribution.law.cdf, 64
    while size < MAX_DEMAND and not distribution.ends_before(size):
        size *= 2
    thresholds = np.rint(cdf(np.arange(0.5, size, dtype=np.float64)) * DRAWS).astype(np.int64)
    thresholds = thresholds[: thresholds.searchsorted(DRAWS) + 1]
    cells = thresholds >> _CELL_BITS
    spans = np.diff(cells, prepend=0, append=2**_CELL_BITS + 1)
    by_cell = np.repeat(np.arange(len(spans), dtype=np.float32), spans)
    by_cell[cells] = by_cell[cells[-1] :] = -1
    return thresholds, by_cell
