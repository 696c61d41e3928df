"""The reference `bayes-filter`: `projected-stock` on the forecast of one who knows the process."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from aips_bench.optimum.demand_tables import sampled_probabilities
from aips_bench.optimum.dynamics import Dynamics, Ints
from aips_bench.registry.distribution import Distribution
from aips_bench.registry.hidden_markov import HiddenMarkov
from aips_bench.registry.suites import Instance
from aips_bench.simulation.demand import Demand
from aips_bench.simulation.layout import Floats
from aips_bench.simulation.simulator import Outcome
from aips_bench.simulation.system import System

_STEPS = {"rate": 0.02, "spread": 0.08, "safety": 0.08}
"""The parameters, which all start at 1, and the finest steps of their search."""
_FIRST_STRIDE = 8
_MOST_ROUNDS = 40
_NUMBERS_AT_ONCE = 2**21


class Filter:
    """The exact distribution of the hidden state, given all earlier demand."""

    def __init__(self, instance: Instance) -> None:
        process = instance.demand
        if isinstance(process, Distribution):
            process = HiddenMarkov(process)
        assert isinstance(process, HiddenMarkov)
        tables = [sampled_probabilities(each, instance) for each in process.emissions]
        self._likelihoods = np.zeros((max(map(len, tables)), len(tables)))
        for state, table in enumerate(tables):
            self._likelihoods[: len(table), state] = table
        self.states = len(tables)
        self._process, self._transitions = process, np.array(process.chain.transitions)

        # From each state, the mean of demand and of its square, 0 to L periods ahead.
        units = np.arange(len(self._likelihoods), dtype=float)
        moments = [(np.array([units, units**2]) @ self._likelihoods).reshape(2, *process.shape)]
        for _ in range(instance.lead_time):
            moments.append(self._transitions @ np.roll(moments[-1], -1, axis=2))
        self._moments = np.stack(moments, axis=1).reshape(-1, len(tables))

    def forecasts(self, paths: Floats) -> Floats:
        """Periods x (mean, standard deviation) x periods ahead x paths, from earlier demand."""
        levels, season = self._process.shape
        belief = self._process.stationary[:, None].repeat(len(paths), axis=1)
        found = np.empty((paths.shape[1], len(self._moments), len(paths)))
        for period, demands in enumerate(paths.T.astype(np.int64)):
            found[period] = self._moments @ belief
            belief *= self._likelihoods[demands].T
            belief /= belief.sum(axis=0)
            moved = (self._transitions.T @ belief.reshape(levels, -1)).reshape(levels, season, -1)
            belief = np.roll(moved, 1, axis=1).reshape(belief.shape)
        means, squares = np.split(found, 2, axis=1)
        return np.stack([means, np.sqrt(np.maximum(0, squares - means**2))], axis=1)


class FilterSimulator:
    """Each period of the lead time takes `rate` times its forecast from the projected stock.

    What it leaves is smoothed by `spread` standard deviations of that forecast. The target is the
    forecast for the period of the order's arrival, plus `safety` standard deviations.
    """

    engine = "compiled"

    def __init__(self, instance: Instance, system: System) -> None:
        self._system, self._filter, self._dynamics = system, Filter(instance), Dynamics(instance)

    def outcome(self, demand: Demand, values: Sequence[float]) -> Outcome:
        parts = [self._totals(*part, np.array([values]))[:, 0] for part in self._parts(demand)]
        return Outcome(self._system, demand, np.hstack(parts))

    def tune(self, train: Demand) -> tuple[dict[str, float], float, int]:
        """A pattern search: move to the best point around, or else halve the stride."""
        parts = list(self._parts(train))
        around = np.array([*itertools.product(*((0, -step, step) for step in _STEPS.values()))])
        best, stride, rounds = np.ones(len(_STEPS)), _FIRST_STRIDE, 0
        while stride and rounds < _MOST_ROUNDS:
            vectors = (best + stride * around).round(2).clip([0, 0, -np.inf])
            totals = np.concatenate([self._totals(*part, vectors) for part in parts], axis=2)
            costs = self._system.cost(totals).mean(axis=1)
            best, rounds = vectors[costs.argmin()], rounds + 1
            stride //= 1 if costs.argmin() else 2
        params = dict(zip(_STEPS, (best + 0.0).tolist(), strict=True))
        return params, float(costs.min()), rounds * len(around)

    def _parts(self, demand: Demand) -> Iterator[tuple[Ints, Floats]]:
        """Some paths at a time, by period from the first planning period, with their forecasts."""
        system, planning = self._system, self._system.planning_periods
        per_path = demand.paths.shape[1] * (system.lead_time + 1) + self._filter.states
        size = max(1, _NUMBERS_AT_ONCE // per_path)
        for first in range(0, len(demand.paths), size):
            paths = demand.paths[first : first + size]
            forecasts = self._filter.forecasts(paths)[system.history :]
            early = np.zeros((planning, *forecasts.shape[1:]))
            for wait in range(1, planning + 1):
                early[-wait, :, wait:] = forecasts[0, :, :-wait]
            selling = np.pad(paths.T[system.history :], ((planning, 0), (0, 0)))
            yield selling.astype(np.int64), np.concatenate([early, forecasts])

    def _totals(self, demands: Ints, forecasts: Floats, vectors: Floats) -> Floats:
        """Units held and lost x parameter vectors x paths."""
        system, shape = self._system, (len(vectors), demands.shape[1])
        rate, spread, safety = vectors.T[:, :, None]

        def orders(states: Ints, period: int) -> Ints:
            means, deviations = forecasts[period]
            arrivals = states.reshape(-1, *shape)
            left = 0 if system.lead_time else arrivals[0]
            for arriving, mean, deviation in zip(arrivals, means[:-1], deviations, strict=False):
                surplus = left + arriving - rate * mean
                left = (surplus + np.sqrt(surplus**2 + (spread * deviation) ** 2)) / 2
            wanted = np.maximum(0, means[-1] + safety * deviations[-1] - left)
            return np.rint(wanted).astype(np.int64).ravel()

        totals = np.zeros((2, shape[0] * shape[1]))
        start = np.full(system.lead_time, int(system.starting_pipeline or 0))
        streams = ([np.tile(each, len(vectors))] for each in demands)
        for period, (_, left, lost) in enumerate(self._dynamics.run(start, streams, orders)):
            if period >= system.planning_periods + system.warm_up:
                totals[0] += self._dynamics.held(left)
                totals[1] += lost
        return totals.reshape(2, *shape)
