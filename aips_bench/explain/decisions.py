"""The orders that a rule places on some paths, each priced against the optimal order."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from aips_bench.explain.surface import Flags
from aips_bench.optimum.dynamics import Dynamics
from aips_bench.optimum.solution import Solution
from aips_bench.policy.inputs import InputShape
from aips_bench.registry.suites import Suite
from aips_bench.simulation.demand import Demand
from aips_bench.simulation.layout import Floats
from aips_bench.simulation.simulator import Simulator
from aips_bench.simulation.system import Period, System

Integers = NDArray[np.int64]

PHASES = ("cold start", "selling", "too late to arrive", "charged earlier")
"""Of an order. The cold start is before selling begins. For the last, see `priced_decisions`."""
COLD_START, SELLING, TOO_LATE, CHARGED_EARLIER = range(4)
_DECISIONS = 20_000
_MIN_PATHS = 10


@dataclass(frozen=True, eq=False)
class Decisions:
    """An entry for each order, path after path."""

    inputs: InputShape
    paths: int
    states: Floats
    """As the policy saw them."""
    periods: Integers
    phases: Integers
    orders: Floats
    optimal_orders: Floats
    losses: Floats
    """Scaled so that they add up to the gap, in the unit of the suite's costs."""
    unsolved_share: float
    """Of the orders, those placed in states outside the solver's truncation."""

    @cached_property
    def directions(self) -> Integers:
        """1 where the rule orders too much, -1 where too little, and 0 where it loses nothing."""
        return (np.sign(self.orders - self.optimal_orders) * (self.losses != 0)).astype(np.int64)

    @cached_property
    def names(self) -> list[str]:
        """Of the columns of `states`, as in a formula."""
        return [entry.input.label.format(entry.position + 1) for entry in self.inputs.entries]

    @cached_property
    def signals(self) -> dict[str, Floats]:
        """What a rule could respond to, by its name in a formula. The plainest come first."""
        stock, slots = self.states[:, 0], self.inputs.open_orders
        on_order = self.states[:, 1 : 1 + slots].sum(axis=1)
        totals = {"position": stock + on_order, "stock": stock}
        totals |= {"on_order": on_order} if slots > 1 else {}
        return totals | dict(zip(self.names, self.states.T, strict=True))


def traces_of(
    simulator: Simulator, values: Sequence[float], demand: Demand, suite: Suite
) -> list[tuple[Period, ...]]:
    """The periods whose orders count, on the first paths. Long runs are cut short."""
    first, end = 0, suite.warm_up + suite.periods
    if suite.start != "empty":
        first, end = suite.warm_up, min(end, suite.warm_up + _DECISIONS // _MIN_PATHS)
    count = min(len(demand.paths), max(_MIN_PATHS, _DECISIONS // end))
    paths = (
        demand.take(np.s_[row : row + 1, : simulator.system.history + end]) for row in range(count)
    )
    return [simulator.trace(path, values)[first:] for path in paths]


def priced_decisions(traces: list[tuple[Period, ...]], system: System, best: Solution) -> Decisions:
    """An order's loss is what it adds to the expected cost if all later orders are optimal.

    Over a path these telescope to the rule's expected cost less the optimum. Outside the solver's
    truncation single losses are guesses, though their sum holds. So a stay there is charged to
    the order before it, if the path has one.
    """
    suite, count, end = best.instance.suite, len(traces), traces[0][-1].period
    seen = [each for trace in traces for each in trace]
    states = np.array([_state(each) for each in seen])
    periods = np.array([each.period for each in seen])
    orders = np.array([each.order for each in seen])
    before = np.array([_before_arrival(each) for each in seen]) if system.sees_arrival else states
    optimal, losses = best.advise(before, orders, periods)
    is_late = (suite.start == "empty") & (periods > end - system.lead_time)
    is_solved = _is_solved(best, before, periods)
    payers = _last_true(is_solved.reshape(count, -1))
    is_moved = payers != np.arange(len(payers))
    phases = np.select(
        [is_moved, periods < 1, is_late], [CHARGED_EARLIER, COLD_START, TOO_LATE], SELLING
    )
    scale = suite.reported(suite.periods / (end - suite.warm_up) / count)
    charged = np.bincount(payers, losses * scale, minlength=len(losses)).astype(float)
    priced = (orders, optimal, charged, 1 - float(is_solved.mean()))
    inputs = replace(system, history=0).inputs  # Where there is an optimum, the past tells nothing.
    return Decisions(inputs, count, states, periods, phases, *priced)


def _is_solved(best: Solution, states: Floats, periods: Integers) -> Flags:
    """Whether each state lies within the truncation. In the cold start, the orders so far must."""
    columns = Dynamics(best.instance).states(states.T.astype(np.int64))
    lead_time, box = best.instance.lead_time, best.box
    pipeline = states[:, 1 : 1 + lead_time]
    is_placed = np.arange(lead_time) > -periods[:, None]
    is_outside = is_placed & ((pipeline < box.least_order) | (pipeline > box.most_order))
    is_inside = (best.space.nearest(columns) == columns).all(axis=0)
    return np.where(periods < 1, ~is_outside.any(axis=1), is_inside)


def _last_true(flags: Flags) -> Integers:
    """For each place, counted through all rows, the latest true one in its row, or else itself.

    >>> _last_true(np.array([[True, False, False], [False, True, False]])).tolist()
    [0, 0, 0, 3, 4, 4]
    """
    places = np.arange(flags.size).reshape(flags.shape)
    latest = np.maximum.accumulate(np.where(flags, places, -1), axis=1)
    return np.where(latest < 0, places, latest).ravel()


def _state(period: Period) -> list[float]:
    return [period.on_hand, *period.pipeline, *(period.stock_by_age or ())]


def _before_arrival(period: Period) -> list[float]:
    """The state of a period in which the policy saw the arrival as stock."""
    older = (period.stock_by_age or ())[:-1]
    return [period.on_hand - period.arrival, period.arrival, *period.pipeline, *older]
