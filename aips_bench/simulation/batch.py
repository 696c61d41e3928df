"""Many paths side by side, a period at a time, for a caller that chooses the orders."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from aips_bench.errors import SimulationError
from aips_bench.policy.inputs import ON_HAND, PIPELINE
from aips_bench.simulation.layout import Floats
from aips_bench.simulation.reference import run_periods
from aips_bench.simulation.system import System
from aips_bench.wording import counted


class Batch:
    """The reference engine on arrays. `streams` are those of `Demand.streams`.

    >>> batch = Batch("shop", System(0, 1.0, 2.0), [np.array([[3.0], [9.0]])])
    >>> batch.step([5, 5]).tolist(), batch.is_done
    ([2.0, 8.0], True)
    """

    def __init__(self, name: str, system: System, streams: Sequence[Floats]) -> None:
        self.name, self.system = name, system
        self.paths, columns = streams[0].shape
        self.period, self._last = 1 - system.planning_periods, columns - system.history
        by_period = (list(np.ascontiguousarray(stream.T)) for stream in streams)
        self._run = run_periods(system, *by_period, lesser=np.minimum)
        self._state = next(self._run)

    @property
    def is_done(self) -> bool:
        return self.period > self._last

    @property
    def totals(self) -> Floats:
        """A row for each of the system's `components`, and a column for each path."""
        return np.ascontiguousarray(self._columns(self._state[-1]).T)

    def inputs(self) -> dict[str, Floats]:
        """The inputs that vary, by name, in new arrays: a view could lead to later demand."""
        on_hand, pipeline, by_name, *_ = self._state
        lists = {PIPELINE.name: pipeline, **by_name}
        return {
            each.name: self._columns(lists[each.name])
            if each is not ON_HAND
            else np.full(self.paths, on_hand)
            for each in self.system.inputs.varying
        }

    def step(self, orders: Any) -> Floats:
        """Place an order on each path. Returns what the period cost, even if it is not scored."""
        placed = np.minimum(self._checked(orders), self.system.largest_order)
        self._state = self._run.send(np.rint(placed) if self.system.orders == "integer" else placed)
        self.period += 1
        return np.full(self.paths, self.system.cost(self._state[-2]))

    @property
    def place(self) -> str:
        planning = " (a planning period)" * (self.period <= 0)
        return f"{self.name}, period {self.period}{planning}"

    def _columns(self, values: Sequence[Any]) -> Floats:
        """A value is still one number for all paths until an order or demand has reached it."""
        table = np.empty((self.paths, len(values)))
        for column, value in enumerate(values):
            table[:, column] = value
        return table

    def _checked(self, given: Any) -> Floats:
        try:
            orders = np.asarray(given)
        except (TypeError, ValueError, RuntimeError) as error:
            raise SimulationError(f"{self.place}: the orders are no array ({error}).") from None
        if orders.dtype.kind not in "biuf":
            raise SimulationError(f"{self.place}: the orders are {given!r:.60}, not numbers.")
        if orders.shape != (self.paths,):
            raise SimulationError(
                f"{self.place}: the orders have the shape {orders.shape}. Give one order for each "
                f"of {counted(self.paths, 'path')}, in the shape {(self.paths,)}."
            )
        if not (is_valid := (orders >= 0) & (orders < np.inf)).all():
            row = int(is_valid.argmin())
            raise SimulationError(
                f"{self.place}: the order in row {row} is {orders[row]}. An order must be a "
                "finite number of 0 or more."
            )
        return orders.astype(float)
