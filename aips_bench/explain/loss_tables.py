"""Add up the losses of single orders into a few rows that say what to change."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from aips_bench.explain.decisions import COLD_START, PHASES, SELLING, Decisions, Integers
from aips_bench.explain.surface import Flags
from aips_bench.simulation.layout import Floats

ROWS = 8
_BANDS = 8
_MIN_VISITS = 10
"""A state that is met less often would be listed for its luck."""
_DIRECTIONS = {1: "too much", -1: "too little"}


@dataclass(frozen=True)
class Loss:
    """A set of orders. The last of a table is all those that the others leave."""

    label: str
    where: dict[str, Any] | None
    """The label as data. None for all other states, which have no orders to compare either."""
    direction: str | None
    frequency: float
    """Its share of all orders."""
    order: float | None
    optimal_order: float | None
    """Both are means."""
    loss: float
    """Its part of the gap, in the unit of the suite's costs."""


def band_width(decisions: Decisions, signal: str, bands: int = _BANDS) -> int:
    """The smallest round number with which so many bands hold nearly all selling states."""
    span = np.ptp(np.quantile(_selling(decisions, signal), [0.005, 0.995]))
    widths = (digit * 10**power for power in itertools.count() for digit in (1, 2, 5))
    return int(next(width for width in widths if width * bands >= span))


def _selling(decisions: Decisions, signal: str) -> Floats:
    values = decisions.signals[signal]
    is_selling = decisions.phases == SELLING
    return values[is_selling] if is_selling.any() else values


def _bands(decisions: Decisions, signal: str) -> Integers:
    """The outermost bands take in the rare states beyond them."""
    ends = np.quantile(_selling(decisions, signal), [0.005, 0.995])
    values = np.clip(decisions.signals[signal], *ends)
    return (values // band_width(decisions, signal)).astype(np.int64)


def telling_signal(decisions: Decisions, given: str | None = None) -> str:
    """The one whose bands, within those of `given`, best predict by how much the order is off.

    It is a least-squares fit in which each order counts by its loss.
    """
    weights = np.maximum(decisions.losses, 0) * (decisions.phases == SELLING)
    errors = decisions.orders - decisions.optimal_orders
    known = [_bands(decisions, given)] if given else []

    def explained(signal: str) -> float:
        cells = _numbered(_bands(decisions, signal), *known)
        totals, sums = np.bincount(cells, weights), np.bincount(cells, weights * errors)
        return float((sums[totals > 0] ** 2 / totals[totals > 0]).sum())

    fits = {signal: explained(signal) for signal in decisions.signals if signal != given}
    return next(name for name, fit in fits.items() if math.isclose(fit, max(fits.values())))


def by_band(decisions: Decisions, signal: str) -> tuple[Loss, ...]:
    """Orders that are too large are kept apart from the too small, or their means would cancel."""
    phases, values = decisions.phases, decisions.signals[signal]
    places = _numbered(phases, _bands(decisions, signal) * (phases == SELLING))

    def described(first: int) -> tuple[str, dict[str, Any]]:
        where: dict[str, Any] = {"phase": PHASES[phases[first]]}
        if phases[first] != SELLING:
            return where["phase"], where
        low, high = (int(end(values[places == places[first]])) for end in (np.min, np.max))
        label = f"{signal} {low} to {high}" if high > low else f"{signal} = {low}"
        return label, where | {"signal": signal, "low": low, "high": high}

    groups = list(_costliest(decisions, places, min_visits=1))
    return _table(decisions, groups, [described(int(each.argmax())) for each in groups])


def by_state(decisions: Decisions) -> tuple[Loss, ...]:
    """Single states that recur. Each period of the cold start is a state of its own."""
    phases, periods = decisions.phases, decisions.periods
    places = _numbered(phases, periods * (phases == COLD_START), *decisions.states.T)

    def described(first: int) -> tuple[str, dict[str, Any]]:
        state = [int(x) for x in decisions.states[first]]
        parts = zip(decisions.inputs.varying, decisions.inputs.arguments(state), strict=True)
        where: dict[str, Any] = {each.name: value for each, value in parts}
        words = [
            f"{each.label.format('')} {' '.join(map(str, np.atleast_1d(where[each.name])))}"
            for each, length in decisions.inputs.lengths
            if length
        ]
        where["phase"] = PHASES[phases[first]]
        if phases[first] == COLD_START:
            where["period"] = int(periods[first])
            words.insert(0, f"period {periods[first]}")
        elif phases[first] != SELLING:
            words.insert(0, where["phase"])
        return ", ".join(words), where

    groups = list(_costliest(decisions, places, min(_MIN_VISITS, decisions.paths)))
    return _table(decisions, groups, [described(int(each.argmax())) for each in groups])


def _numbered(*columns: Floats | Integers) -> Integers:
    """One number for each combination that occurs."""
    numbers = np.zeros(len(columns[0]), dtype=np.int64)
    for column in columns:
        kinds, which = np.unique(column, return_inverse=True)
        numbers = np.unique(numbers * len(kinds) + which, return_inverse=True)[1]
    return numbers


def _costliest(decisions: Decisions, places: Integers, min_visits: int) -> Iterator[Flags]:
    groups = _numbered(places, decisions.directions)
    losses = np.bincount(groups, decisions.losses * (decisions.directions != 0))
    losses[np.bincount(groups) < min_visits] = 0
    ranked = np.argsort(-losses, kind="stable")[:ROWS]
    return (groups == group for group in ranked if losses[group] > 0)


def _table(
    decisions: Decisions, groups: list[Flags], places: list[tuple[str, dict[str, Any]]]
) -> tuple[Loss, ...]:
    rows, rest = [], np.ones(len(decisions.losses), dtype=bool)
    for members, (label, where) in zip(groups, places, strict=True):
        direction = _DIRECTIONS[decisions.directions[members.argmax()]]
        ours, best = (
            float(x[members].mean()) for x in (decisions.orders, decisions.optimal_orders)
        )
        loss = float(decisions.losses[members].sum())
        rows.append(Loss(label, where, direction, float(members.mean()), ours, best, loss))
        rest &= ~members
    loss = float(decisions.losses[rest].sum())
    return (*rows, Loss("all other states", None, None, float(rest.mean()), None, None, loss))
