"""The Markov chains that move the level of demand, as a [[demand]] block describes them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Context, Decimal
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from aips_bench.registry.distribution import DRAWS
from aips_bench.simulation.layout import Floats

LEVEL_KEYS = ("levels", "ladder")
MOVE_KEYS = ("drift", "shift", "trend", "transitions")
"""A block has one key of each kind, or none of either."""


@dataclass(frozen=True)
class Chain:
    """Each state can be reached from every other."""

    levels: tuple[float, ...] = (1.0,)
    """What each state multiplies mean demand by."""
    transitions: tuple[tuple[float, ...], ...] = ((1.0,),)
    """Row i has the chances of the states that follow state i."""

    @classmethod
    def of(cls, block: Mapping[str, Any]) -> "Chain":
        if "levels" not in block and "ladder" not in block:
            return cls()
        levels = block.get("levels") or _ladder(**block["ladder"])
        stay = np.eye(size := len(levels))
        up = np.eye(size, k=1)
        if "drift" in block:
            moves = block["drift"] * (up + up.T)
        elif "shift" in block:
            moves = np.full((size, size), block["shift"] / size)
        elif "trend" in block:
            # The states on the way up come first, and then those on the way down.
            step, turn = block["trend"]["step"], block["trend"]["turn"]
            at_top, at_bottom = (turn * stay + step * np.diag(stay[end]) for end in (-1, 0))
            moves, levels = np.block([[step * up, at_top], [at_bottom, step * up.T]]), levels * 2
        else:
            moves = np.array(block["transitions"], dtype=float)
        np.fill_diagonal(moves, 0)
        np.fill_diagonal(moves, [max(0, 1 - math.fsum(row)) for row in moves])
        return cls(tuple(map(float, levels)), tuple(map(tuple, moves.tolist())))

    @cached_property
    def stationary(self) -> Floats:
        """By the state reduction of Grassmann, Taksar and Heyman (1985).

        Unlike a linear solver's, its last bits are the same on every processor.
        """
        reduced, weights = np.array(self.transitions), np.ones(len(self.levels))
        for last in range(len(weights) - 1, 0, -1):
            reduced[:last, last] /= math.fsum(reduced[last, :last])
            reduced[:last, :last] += np.outer(reduced[:last, last], reduced[last, :last])
        for state in range(1, len(weights)):
            weights[state] = math.fsum(weights[:state] * reduced[:state, state])
        return weights / math.fsum(weights)

    def walk(self, bits: np.random.BitGenerator, count: int, periods: int) -> NDArray[np.int16]:
        """States, as periods x paths. The first period's have the stationary distribution."""
        size = len(self.levels)
        chances = np.vstack([self.transitions, self.stationary]).cumsum(axis=1)
        # One sorted table holds every row's thresholds, each row in a range of its own.
        thresholds = np.rint(chances / chances[:, -1:] * DRAWS).astype(np.int64)
        thresholds = (thresholds + DRAWS * np.arange(size + 1, dtype=np.int64)[:, None]).ravel()
        states, now = np.empty((periods, count), np.int16), np.full(count, size, dtype=np.int64)
        for period in range(periods):
            draws = (bits.random_raw(count) >> 32).astype(np.int64)
            states[period] = now = thresholds.searchsorted(DRAWS * now + draws, "right") % size
        return states


def _ladder(lowest: float, highest: float, count: int) -> list[float]:
    """Levels in a constant ratio. Decimal powers are the same on every processor.

    >>> _ladder(0.25, 4, 5)
    [0.25, 0.5, 1.0, 2.0, 4.0]
    """
    exact = Context(prec=30)
    ratio = exact.power(exact.divide(Decimal(highest), Decimal(lowest)), exact.divide(1, count - 1))
    return [lowest * float(exact.power(ratio, rung)) for rung in range(count)]
