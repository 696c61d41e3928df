"""One policy on one system and one set of demand paths, on whichever engine can run it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from aips_bench.errors import InputError, require_choice
from aips_bench.policy.loading import Policy
from aips_bench.policy.specialise import specialise
from aips_bench.simulation import layout
from aips_bench.simulation.demand import Demand
from aips_bench.simulation.layout import Floats, address
from aips_bench.simulation.machine_code import compiled_kernel, compiled_policy
from aips_bench.simulation.sandbox import Sandbox
from aips_bench.simulation.system import COSTS, ENGINES, LOST, Period, System

_OPERATIONS_PER_CALL = 2e7
"""Keeps each call of the kernel short, since Ctrl-C is noticed only between calls."""


@dataclass(frozen=True)
class Outcome:
    """Totals over the scored periods."""

    system: System
    demand: Demand
    quantities: Floats
    """A row for each of the system's `components`, and a column for each path."""

    @cached_property
    def costs(self) -> Floats:
        return self.system.cost(self.quantities)

    @property
    def mean_costs(self) -> dict[str, float]:
        """Of a path, by the name of the component."""
        parts = zip(self.system.components, self.system.prices, self.quantities, strict=True)
        counted = {component.name: price * float(row.mean()) for component, price, row in parts}
        return {component.name: counted.get(component.name, 0.0) for component in COSTS}

    @property
    def demanded(self) -> float:
        return float(self.demand.paths[:, self.system.history + self.system.warm_up :].sum())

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
        self._code = graph and compiled_policy(graph, len(policy.parameters), system)
        self._operations = len(graph.nodes) if graph else 0
        if code := self._code:
            self._scratch = layout.aligned(code.workspace_size), layout.aligned(layout.BLOCK_TABLE)
            self._scratch[0][layout.PRICES :][: len(system.prices)] = system.prices
            self._kernel = partial(
                compiled_kernel(system.shelf_life is not None, bool(system.order_cost)),
                *(*code.routines, code.terms, int(system.lead_time)),
                *(layout.ring_size(system.lead_time), system.orders == "integer"),
                *(int(system.planning_periods), int(system.warm_up), int(system.shelf_life or 0)),
                *(int(system.history), code.window, code.demand_ring),
                *(float(system.starting_pipeline or 0), system.largest_order),
                *map(address, self._scratch),
            )
        self._sandbox = sandbox or Sandbox(policy)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._sandbox.close()

    def mean_costs(self, demand: Demand, vectors: Floats) -> Floats:
        """The mean cost of a path for each row of parameters; infinity where it is invalid."""
        totals, invalid = self._totals(demand, vectors, 0, len(demand.paths))
        costs = self.system.cost(totals[:-1].sum(axis=2)) / len(demand.paths)
        if invalid:
            costs[invalid] = np.inf
        return costs

    def path_costs(
        self, demand: Demand, vectors: Floats, start: int, stop: int, if_invalid: float = np.inf
    ) -> Floats:
        """For each row of parameters, a row of costs on these paths.

        `start` is a multiple of `layout.WIDTH`.
        """
        totals, invalid = self._totals(demand, vectors, start, stop)
        costs = totals[-1]
        if invalid:
            costs[invalid] = if_invalid
        return costs

    def outcome(self, demand: Demand, values: Sequence[float]) -> Outcome:
        """Raises SimulationError, with the line and the cause, if these values are invalid."""
        vectors = np.array([values], dtype=float)
        totals, status = self._run_kernel(demand, vectors, 0, len(demand.paths))
        if status[0]:
            (run,) = self._sandbox.run(
                self.system, demand.as_lists(self.system.fifo_share), vectors.tolist()
            )
            if run.error:
                raise run.error
            totals[:-1, 0] = np.transpose(run.totals)
        return Outcome(self.system, demand, totals[:-1, 0])

    def trace(self, path: Floats | Demand, values: Sequence[float]) -> tuple[Period, ...]:
        """Every period of one path, from the reference engine."""
        demand = path if isinstance(path, Demand) else Demand(path[None])
        (run,) = self._sandbox.run(
            self.system, demand.as_lists(self.system.fifo_share), [list(values)], traced=True
        )
        if run.error:
            raise run.error
        return run.trace

    def _totals(
        self, demand: Demand, vectors: Floats, start: int, stop: int
    ) -> tuple[Floats, list[int]]:
        """By component (the cost last), vector and path, and the rows of the invalid vectors."""
        totals, status = self._run_kernel(demand, vectors, start, stop)
        if not np.count_nonzero(status):
            return totals, []
        if len(unsure := np.flatnonzero(status == layout.UNSURE)):
            paths = demand.take(slice(start, stop)).as_lists(self.system.fifo_share)
            runs = self._sandbox.run(self.system, paths, vectors[unsure].tolist())
            for row, run in zip(unsure, runs, strict=True):
                status[row] = layout.FAILED if run.error else 0
                totals[:-1, row] = 0 if run.error else np.transpose(run.totals)
                totals[-1, row] = self.system.cost(totals[:-1, row])
        return totals, np.flatnonzero(status).tolist()

    def _run_kernel(
        self, demand: Demand, vectors: Floats, start: int, stop: int
    ) -> tuple[Floats, Any]:
        # The kernel checks nothing itself.
        vectors = np.array(vectors, dtype=float, order="C")
        if vectors.ndim != 2 or vectors.shape[1] != len(self.policy.parameters):
            raise InputError(f"{self.policy.name} has {len(self.policy.parameters)} parameters.")
        if demand.paths.shape[1] <= self.system.history:
            raise InputError(
                f"With a history of {self.system.history:,}, paths of {demand.paths.shape[1]:,} "
                "periods leave none to sell in. Give longer paths, or a shorter history."
            )
        assert 0 <= start < stop <= len(demand.paths) and start % layout.WIDTH == 0
        if self._code is None or not len(vectors):
            shape = (len(self.system.prices) + 1, len(vectors), stop - start)
            return np.zeros(shape), np.full(len(vectors), layout.UNSURE)
        table, paths = demand.by_period(self.system.fifo_share), layout.padded(stop - start)
        batch = int(_OPERATIONS_PER_CALL / (table.shape[1] * paths * self._operations))
        batch, parts = min(max(1, batch), layout.MAX_VECTORS), []
        status = np.zeros(len(vectors), dtype=np.int64)
        for first in range(0, len(vectors), batch):
            rows = vectors[first : first + batch]
            parts.append(np.empty((len(self.system.prices) + 1, len(rows), paths)))
            arrays = (table, rows, parts[-1], status[first:])
            self._kernel(*map(address, arrays), *table.shape, start, paths, *rows.shape)
        totals = parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1)
        return totals[:, :, : stop - start], status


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
