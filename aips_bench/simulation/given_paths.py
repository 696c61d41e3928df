"""Run a policy, untuned, on demand paths that the user gives."""

import dataclasses
import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Any

from aips_bench.errors import InputError, require_choice, require_whole
from aips_bench.policy.annotations import MAX_MAGNITUDE
from aips_bench.policy.loading import Policy, PolicyLike, load_policy
from aips_bench.simulation.demand import Demand
from aips_bench.simulation.paths_file import as_paths, read_paths
from aips_bench.simulation.simulator import Simulator
from aips_bench.simulation.system import Period, System
from aips_bench.tables import Row, Table, Tabular
from aips_bench.wording import assignments, percent


@dataclass(frozen=True)
class Simulation(Tabular):
    policy: str
    engine: str
    params: dict[str, float]
    paths: int
    periods: int
    mean_cost: float
    mean_holding_cost: float
    mean_penalty_cost: float
    mean_waste_cost: float
    mean_ordering_cost: float
    """There is one such field for each cost component."""
    fill_rate: float | None
    """The share of demand that was served; None if there was no demand."""
    path_costs: tuple[float, ...]
    trace: tuple[Period, ...] | None

    def tables(self) -> list[Table]:
        row = {"Paths": self.paths, "Periods": self.periods, "Mean cost": self.mean_cost}
        shown = {"Fill %": percent(self.fill_rate), "Parameters": assignments(self.params)}
        return [Table([row | shown], title=f"Simulation of {self.policy}.", left=["Parameters"])]

    def records(self) -> list[Row]:
        """The traced periods, or else the cost of each path."""
        if self.trace:
            return [dict(vars(period)) for period in self.trace]
        return [{"path": path, "cost": cost} for path, cost in enumerate(self.path_costs, 1)]

    def to_json(self) -> dict[str, Any]:
        return {"schema": 1, **dataclasses.asdict(self)}


def simulate(
    policy: PolicyLike,
    paths: Any,
    *,
    lead_time: int,
    holding: float,
    penalty: float,
    params: Mapping[str, float] | None = None,
    engine: str = "auto",
    observe: str = "before-arrival",
    orders: str = "integer",
    trace: int | None = None,
    shelf_life: int | None = None,
    waste_cost: float = 0.0,
    fifo_share: float = 1.0,
    order_cost: float = 0.0,
    capacity: float | None = None,
    history: int = 0,
    season: int = 1,
) -> Simulation:
    """`paths` is a CSV file or an array, one path a row: `history` periods, then selling periods.

    `params` replaces initial values by name. `trace` is the number of a path, from 1, to be
    returned period by period.

    >>> system = {"lead_time": 1, "holding": 1, "penalty": 2}
    >>> simulate("constant-order", [[3, 9]], params={"quantity": 5}, **system).mean_cost
    6.0
    """
    policy = load_policy(policy)
    system = System(
        lead_time,
        holding,
        penalty,
        observe,
        orders,
        shelf_life=shelf_life,
        waste_cost=waste_cost,
        fifo_share=fifo_share,
        order_cost=order_cost,
        capacity=capacity,
        history=history,
        season=season,
    )
    values = _values(policy, params or {})
    table = read_paths(Path(paths)) if isinstance(paths, str | os.PathLike) else as_paths(paths)
    if trace is not None:
        require_whole("trace", trace, 1, len(table))
    with Simulator(policy, system, engine) as simulator:
        outcome = simulator.outcome(Demand(table), values)
        periods = None if trace is None else simulator.trace(table[trace - 1], values)
    return Simulation(
        policy=policy.name,
        engine=simulator.engine,
        params=policy.named(values),
        paths=table.shape[0],
        periods=table.shape[1] - history,
        mean_cost=float(outcome.costs.mean()),
        **{f"mean_{name}_cost": cost for name, cost in outcome.mean_costs.items()},
        fill_rate=outcome.fill_rate,
        path_costs=tuple(outcome.costs.tolist()),
        trace=periods,
    )


def _values(policy: Policy, params: Mapping[str, float]) -> list[float]:
    known = {parameter.name: parameter for parameter in policy.parameters}
    for name, value in params.items():
        require_choice("parameter", name, known)
        if not isinstance(value, Real) or not math.fabs(value) <= MAX_MAGNITUDE:
            raise InputError(f"{name}={value!r} must be a number within ±{MAX_MAGNITUDE:g}.")
        if known[name].is_int and value != round(value):
            raise InputError(f'{name}={value!r} must be whole, since its type is "int".')
    return [float(params.get(name, parameter.initial)) for name, parameter in known.items()]
