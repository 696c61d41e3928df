"""An optimal policy: what it pays on given paths, and what other orders lose against it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain, pairwise
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from aips_bench.errors import InputError
from aips_bench.optimum.dynamics import Choices, Dynamics, Ints
from aips_bench.optimum.truncation import Truncation
from aips_bench.registry.suites import Instance
from aips_bench.simulation.demand import Demand
from aips_bench.simulation.layout import Floats

TOLERANCE = 1e-5
"""The relative width of the bracket on a long-run cost."""


class Space(Protocol):
    """The states within a truncation. `dynamics.py` says what a state is."""

    @property
    def shape(self) -> tuple[int, ...]:
        """Of a table with a number for each state."""

    def bellman(self) -> Callable[[Floats, bool], tuple[Floats, Choices]]:
        """From the next period's values and whether this one is scored, its values and orders."""

    def nearest(self, states: Ints) -> Ints: ...

    def index(self, states: Ints) -> Ints:
        """Their places in a flattened table."""

    def best_start(self, values: Floats, placed: Ints) -> Ints:
        """The orders of all planning periods, given the first few and the values of period 1."""


def backward_induction(instance: Instance, space: Space) -> Iterator[tuple[Floats, Choices]]:
    """The values and best orders of each selling period, from the last to the first."""
    step, values, suite = space.bellman(), np.zeros(space.shape), instance.suite
    for period in range(suite.warm_up + suite.periods, 0, -1):
        values, choices = step(values, period > suite.warm_up)
        yield values, choices


@dataclass(frozen=True)
class Solution:
    instance: Instance
    box: Truncation
    space: Space = field(repr=False)
    cost: float
    """Expected, in the suite's unit: for a whole path, or per period."""
    start: tuple[int, ...]
    """The L orders that are on their way when selling begins, oldest first."""
    choices: tuple[Choices, ...] = field(repr=False)
    """The best order in each state, less the least: a table for each period, or one for all."""
    values: Floats = field(repr=False)
    """The cost to go from each state in period 1. In the long run, only differences matter."""
    gain: float | None = None
    """The long-run cost per period. None for a finite horizon."""

    @cached_property
    def _dynamics(self) -> Dynamics:
        return Dynamics(self.instance)

    def path_costs(self, demand: Demand | Floats) -> Floats:
        """What the optimal policy pays on each path, in the real, untruncated system."""
        demand = demand if isinstance(demand, Demand) else Demand(demand)
        costs = sum((cost for _, cost in self._run(demand)), np.zeros(len(demand.paths)))
        return self.instance.suite.reported(costs)

    def share_at_limits(self, demand: Demand) -> float:
        """The share of periods in which the truncation allowed no larger order."""
        box, largest = self.box, self._dynamics.system.largest_order
        shares = [
            ((pairs[-1] >= box.most_order) | (pairs.sum(axis=0) >= box.most_stock))
            & (pairs[-1] < largest)
            for pairs, _ in self._run(demand)
        ]
        return float(np.mean(shares))

    def _run(self, demand: Demand) -> Iterator[tuple[Ints, Floats]]:
        """For each period, every path's state and order, and its scored cost."""
        dynamics, system = self._dynamics, self._dynamics.system
        streams = [
            x.T[system.history :].astype(np.int64) for x in demand.streams(system.fifo_share)
        ]
        periods = dynamics.run(
            np.array(self.start),
            zip(*streams, strict=True),
            lambda states, index: self._best_orders(states, index + 1),
        )
        for period, (pairs, left, lost) in enumerate(periods, start=1):
            cost = dynamics.leftover_cost(left) + system.penalty * lost
            yield pairs, (cost + system.order_cost * (pairs[-1] > 0)) * (period > system.warm_up)

    def _best_orders(self, states: Ints, period: int) -> Ints:
        table = self.choices[(period - 1) % len(self.choices)]
        places = self.space.index(self.space.nearest(states))
        return table.take(places).astype(np.int64) + self.box.least_order

    def advise(
        self, states: ArrayLike, orders: ArrayLike, periods: ArrayLike
    ) -> tuple[Floats, Floats]:
        """The optimal order in each state, and what the given order loses: Q(state, order) - V.

        `states` has a row of `System.inputs` for each order, as seen before the arrival, and
        `periods` the number of its period. Recent demand may be left out. Along a rule's paths, the
        losses add up in expectation to its cost above the optimum: that of a whole path, with its
        planning periods and any warm-up, or in the long run, period for period.

        Q always takes one period of the real system. Outside the truncation, the optimal order is
        that of the nearest state inside, and V goes on in a straight line from there. The sum holds
        whatever V is, but single losses there are estimates, and can be negative.

        A finite horizon is solved again in each call, so give all rows at once.
        """
        rows = self._rows(states, orders, periods)
        if not len(rows):
            return np.zeros(0), np.zeros(0)
        order = np.lexsort(rows.T)
        is_new = np.append(True, np.diff(rows[order], axis=0).any(axis=1))
        distinct, place = rows[order[is_new]].T, np.empty(len(rows), dtype=np.int64)
        place[order] = is_new.cumsum() - 1
        inputs, placed, when = distinct[:-2], distinct[-2], distinct[-1]
        pairs = np.vstack([self._dynamics.states(inputs), placed])

        best, losses = np.zeros((2, len(when)))
        for period, now, after in self._stages(int(when[when > 0].min(initial=when.max() + 1))):
            if (chosen := when == period).any():
                best[chosen] = self._best_orders(pairs[:-1, chosen], period)
                losses[chosen] = self._losses(pairs[:, chosen], period, now, after)
        for row in np.flatnonzero(when <= 0):
            so_far = pairs[len(pairs) - self.instance.lead_time - when[row] :, row]
            (plan, before), (_, then) = self._plan(so_far[:-1]), self._plan(so_far)
            best[row], losses[row] = plan[len(so_far) - 1], then - before
        losses[np.abs(losses) <= (TOLERANCE * self.gain if self.gain else 1e-9 * self.cost)] = 0
        return best[place], losses[place]

    def _rows(self, states: ArrayLike, orders: ArrayLike, periods: ArrayLike) -> Ints:
        system, suite = self._dynamics.system, self.instance.suite
        placed = np.asarray(orders, dtype=float)
        width = -1 if len(placed) else self._dynamics.inputs
        seen = np.asarray(states, float).reshape(len(placed), width)[:, : self._dynamics.inputs]
        when = np.ones(len(placed)) if self.gain is not None else np.asarray(periods)
        rows = np.column_stack([seen, placed, when])
        if (rows != np.rint(rows)).any() or (rows[:, :-1] < 0).any():
            raise InputError("The optimum is known only for whole states and orders of 0 or more.")
        first, last = 1 - system.planning_periods, suite.warm_up + suite.periods
        if ((when < first) | (when > last)).any():
            raise InputError(f"The periods of {self.instance.name} run from {first} to {last}.")
        return rows.astype(np.int64)

    def _stages(self, earliest: int) -> Iterator[tuple[int, Floats, Floats]]:
        """Periods with their values and the next period's. Keeping all would take gigabytes."""
        if self.gain is not None:
            yield 1, self.values, self.values
            return
        tables = (values for values, _ in backward_induction(self.instance, self.space))
        stages = pairwise(chain([np.zeros(self.space.shape)], tables))
        for period, (after, now) in zip(
            range(len(self.choices), earliest - 1, -1), stages, strict=False
        ):
            yield period, now, after

    def _losses(self, pairs: Ints, period: int, now: Floats, after: Floats) -> Floats:
        dynamics, system = self._dynamics, self._dynamics.system
        scored = self.gain is not None or period > system.warm_up

        def outcome(left: Ints) -> Floats:
            to_go = self._value(after, dynamics.following(left))
            return to_go + scored * dynamics.leftover_cost(left)

        paid = dynamics.shortage_cost(pairs) + system.order_cost * (pairs[-1] > 0)
        expected = scored * paid + dynamics.expected(outcome, pairs)
        return np.asarray(expected - self._value(now, pairs[:-1]) - (self.gain or 0))

    def _plan(self, placed: Ints) -> tuple[Ints, float]:
        plan = self.space.best_start(self.values, placed)
        return plan, float(self._value(self.values, self._dynamics.start(plan))[0])

    def _value(self, table: Floats, states: Ints) -> Floats:
        """Outside the truncation, each entry's excess counts at the slope of the table's edge."""
        space = self.space
        inside = space.nearest(states)
        edge = table.take(space.index(inside))
        values = edge.copy()
        for entry, excess in enumerate(states - inside):
            if len(outside := np.flatnonzero(excess)):
                inner = inside[:, outside]
                inner[entry] = np.maximum(inner[entry] - np.sign(excess[outside]), 0)
                slope = edge[outside] - table.take(space.index(space.nearest(inner)))
                values[outside] += slope * np.abs(excess[outside])
        return values
