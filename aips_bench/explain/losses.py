"""Where a rule loses: its gap to the optimum, split among the states that it visits."""

import dataclasses
import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from aips_bench.errors import InputError
from aips_bench.explain.decisions import Decisions, priced_decisions, traces_of
from aips_bench.explain.loss_tables import Loss, by_band, by_state, telling_signal
from aips_bench.optimum.simplex import Simplex
from aips_bench.optimum.solver import solve
from aips_bench.optimum.truncation import (
    Truncation,
    entry_bounds,
    is_plain,
    require_small,
    truncation,
)
from aips_bench.registry.suites import Instance
from aips_bench.scoring.results import InstanceResult
from aips_bench.simulation.demand import Demand
from aips_bench.simulation.layout import Floats
from aips_bench.simulation.simulator import Simulator
from aips_bench.simulation.system import Period

QUICK_WORK = 5_000_000
"""Up to here an instance is solved unasked. See `_work`."""
_COVERING_WORK = 2 * QUICK_WORK
_SWEEPS = 50
"""About as many as the long run takes to settle."""


@dataclass(frozen=True)
class Losses:
    """Costs are in the unit of the suite. The rows of each table add up to `total`."""

    optimal_cost: float
    total: float
    total_se: float
    measured_gap: float
    """The rule's simulated cost less the optimum, which `total` estimates in another way."""
    measured_gap_se: float
    signal: str
    """What `bands` are bands of."""
    bands: tuple[Loss, ...]
    states: tuple[Loss, ...]
    decisions: Decisions = field(repr=False, compare=False)

    def to_json(self) -> dict[str, Any]:
        tables = {"bands": self.bands, "states": self.states}
        rows = {name: list(map(dataclasses.asdict, table)) for name, table in tables.items()}
        sample = self.decisions
        counts = {"decisions": len(sample.losses), "unsolved_share": sample.unsolved_share}
        return vars(self) | rows | counts


def why_no_losses(instance: Instance | None, orders: str, wanted: bool | None) -> str | None:
    """None if they are to be found. That is so if they are `wanted`, or for None if it is quick.

    Raises InputError if they are wanted and cannot be found.
    """
    if wanted is False:
        return "It was not asked for."
    try:
        if instance is None:
            raise InputError("A history has no known optimum.")
        if orders != "integer":
            raise InputError("The optimum is known only for whole orders.")
        work = _work(instance, truncation(instance))
    except InputError as obstacle:
        if wanted:
            raise InputError(f"Where it loses cannot be shown. {obstacle}") from None
        return str(obstacle)
    if wanted or work <= QUICK_WORK:
        return None
    return "--losses shows it, after solving the instance, which can take a minute."


def _work(instance: Instance, box: Truncation) -> float:
    """The steps of one sweep over all states and orders, and more for a long horizon."""
    suite = instance.suite
    if is_plain(instance):
        steps = box.pairs(instance.lead_time)
    else:
        steps = Simplex(entry_bounds(instance, box), box.most_stock).size * box.most_stock
    periods = suite.warm_up + suite.periods if instance.starting_pipeline is None else 0
    return steps * max(1, periods / _SWEEPS)


def losses_of(
    simulator: Simulator,
    values: Sequence[float],
    instance: Instance,
    test: Demand,
    result: InstanceResult,
) -> Losses:
    """`result` is that of these values on the `test` paths."""
    suite = instance.suite
    traces = traces_of(simulator, values, test, suite)
    best = solve(instance, _covering(instance, traces))
    decisions = priced_decisions(traces, simulator.system, best)
    by_path = decisions.paths * decisions.losses.reshape(decisions.paths, -1).sum(axis=1)
    if result.optimality_gap is None or result.optimality_gap_se is None:
        measured = _mean_and_error(
            suite.reported(simulator.outcome(test, values).costs) - best.cost
        )
    else:
        measured = (
            result.optimality_gap * best.cost / 100,
            result.optimality_gap_se * best.cost / 100,
        )
    signal = telling_signal(decisions)
    tables = by_band(decisions, signal), by_state(decisions)
    return Losses(best.cost, *_mean_and_error(by_path), *measured, signal, *tables, decisions)


def _covering(instance: Instance, traces: list[tuple[Period, ...]]) -> Truncation | None:
    """A truncation that holds the rule's states too, or nearly all, if that is still quick.

    That of a plain system is tight around the optimal policy, so most other rules leave it.
    """
    if not is_plain(instance):
        return None
    box, seen = truncation(instance), [each for trace in traces for each in trace]
    for share in (1, 0.999, 0.97):
        order, stock = np.quantile([(x.order, x.left + x.sold) for x in seen], share, axis=0)
        most = max(box.most_order, math.ceil(order))
        wider = Truncation(box.least_order, most, max(box.most_stock, most, math.ceil(stock)))
        if _work(instance, wider) <= _COVERING_WORK:
            with suppress(InputError):
                require_small(instance, wider)
                return wider
    return None


def _mean_and_error(sample: Floats) -> tuple[float, float]:
    return float(sample.mean()), float(sample.std(ddof=1)) / math.sqrt(len(sample))
