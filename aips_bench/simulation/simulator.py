"""One policy on one system and one set of demand paths, on whichever engine can run it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from aips_bench.errors import InputError, require_choice
from aips_bench.policy.loading import Policy
from aips_bench.policy.specialise import specialise
from aips_bench.simulation import layout
from aips_bench.simulation.layout import Floats
from aips_bench.simulation.machine_code import compiled_kernel, compiled_policy
from aips_bench.simulation.sandbox import Sandbox, VectorRun
from aips_bench.simulation.system import COSTS, ENGINES, LOST, Period, System

_OPERATIONS_PER_CALL = 2e7
"""Keeps each call of the kernel short, since Ctrl-C is noticed only between calls."""


class Demand:
    """Demand paths, one a row, with the layouts that the engines want."""

    def __init__(self, paths: Floats) -> None:
        self.paths = paths

    @cached_property
    def by_period(self) -> Floats:
        return layout.by_period(self.paths)

    @cached_property
    def as_lists(self) -> list[list[float]]:
        return list(self.paths.tolist())


@dataclass(frozen=True)
class Outcome:
    """Totals over the scored periods."""

    system: System
    demand: Demand
    quantities: Floats
    """A row for each cost component, and a column for each path."""

    @cached_property
    def costs(self) -> Floats:
        return self.system.cost(self.quantities)

    @property
    def mean_costs(self) -> dict[str, float]:
        """Of a path, by the name of the component."""
        parts = zip(COSTS, self.system.prices, self.quantities, strict=True)
        return {component.name: price * float(row.mean()) for component, price, row in parts}

    @property
    def demanded(self) -> float:
        return float(self.demand.paths[:, self.system.warm_up :].sum())

    @property
    def fill_rate(self) -> float | None:
        demanded = self.demanded
        return 1 - float(self.quantities[LOST].sum()) / demanded if demanded else None


class Simulator:
    """Use it in a `with` block, which ends the child process if one was needed.

    `Simulators` makes many that share their child processes.
    """

    def __init__(
        self, policy: Policy, system: System, engine: str = "auto", sandbox: Sandbox | None = None
    ) -> None:
        require_choice("engine", engine, ENGINES)
        self.policy, self.system = policy, system
        found = specialise(policy, system.inputs)
        if found.graph is None and engine == "compiled":
            raise InputError(
                f"{policy.origin} cannot be compiled at lead time {system.lead_time} "
                f"({found.obstacle}). Use the engine auto or reference."
            )
        graph = None if engine == "reference" else found.graph
        self.engine = "reference" if graph is None else "compiled"
        self.obstacle = found.obstacle
        self._code = None if graph is None else compiled_policy(graph, system)
        self._operations = 0 if graph is None else len(graph.nodes)
        self._workspace = layout.aligned(layout.terms_start(system.lead_time) + self._operations)
        self._settings = (
            *(system.lead_time, layout.ring_size(system.lead_time), system.orders == "integer"),
            *(system.planning_periods, system.warm_up, float(system.starting_pipeline or 0)),
        )
        self._sandbox = sandbox or Sandbox(policy)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._sandbox.close()

    def mean_costs(self, demand: Demand, vectors: Floats) -> Floats:
        """The mean cost of a path for each row of parameters; infinity where it is invalid."""
        if self._code is None:
            totals = np.full((len(vectors), 1 + len(COSTS)), float(layout.UNSURE))
        else:
            totals, _ = self._run_kernel(demand, vectors)
        if totals[:, 0].any():
            open_rows = np.flatnonzero(totals[:, 0] == layout.UNSURE)
            for row, run in zip(
                open_rows, self._run_reference(demand, vectors[open_rows]), strict=True
            ):
                # Added up path by path, as in the kernel.
                totals[row] = (
                    layout.FAILED if run.error else (0, *np.cumsum(run.totals, axis=0)[-1])
                )
        costs = self.system.cost(totals.T[1:]) / len(demand.paths)
        costs[totals[:, 0] != 0] = np.inf
        return costs

    def outcome(self, demand: Demand, values: Sequence[float]) -> Outcome:
        """Raises SimulationError, with the line and the cause, if these values are invalid."""
        vectors, by_path = np.array([values], dtype=float), None
        if self._code is not None:
            totals, by_path = self._run_kernel(demand, vectors)
        if by_path is None or totals[0, 0]:
            (run,) = self._run_reference(demand, vectors)
            if run.error:
                raise run.error
            by_path = np.array(run.totals).T
        return Outcome(self.system, demand, by_path)

    def trace(self, path: Floats, values: Sequence[float]) -> tuple[Period, ...]:
        """Every period of one path, from the reference engine."""
        (run,) = self._sandbox.run(self.system, [path.tolist()], [list(values)], traced=True)
        if run.error:
            raise run.error
        return run.trace

    def _run_reference(self, demand: Demand, vectors: Floats) -> list[VectorRun]:
        return (
            self._sandbox.run(self.system, demand.as_lists, vectors.tolist())
            if len(vectors)
            else []
        )

    def _run_kernel(self, demand: Demand, vectors: Floats) -> tuple[Floats, Floats]:
        # The kernel checks nothing itself.
        vectors = np.ascontiguousarray(vectors, dtype=float)
        if vectors.ndim != 2 or vectors.shape[1] != len(self.policy.parameters):
            raise InputError(f"{self.policy.name} has {len(self.policy.parameters)} parameters.")
        assert self._code is not None
        table, paths = demand.by_period, len(demand.paths)
        totals, by_path = np.empty((len(vectors), 1 + len(COSTS))), np.empty((len(COSTS), paths))
        kernel, shared = compiled_kernel(), (table, paths, self._workspace, by_path)
        batch = max(1, int(_OPERATIONS_PER_CALL / (table.size * self._operations)))
        for first in range(0, len(vectors), batch):
            rows = slice(first, first + batch)
            kernel(
                self._code.prepare,
                self._code.decide,
                *self._settings,
                *shared,
                vectors[rows],
                totals[rows],
            )
        return totals, by_path


class Simulators:
    """Makes simulators that share a child process for each policy. Use it in a `with` block."""

    def __init__(self, engine: str = "auto") -> None:
        self._engine = engine
        self._sandboxes: dict[Policy, Sandbox] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        for sandbox in self._sandboxes.values():
            sandbox.close()

    def __call__(self, policy: Policy, system: System) -> Simulator:
        if policy not in self._sandboxes:
            self._sandboxes[policy] = Sandbox(policy)
        return Simulator(policy, system, self._engine, self._sandboxes[policy])
