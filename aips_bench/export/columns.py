"""Which column of the sheet holds what."""

from collections.abc import Sequence

from aips_bench.export.row import cell
from aips_bench.export.rules import TunedRule
from aips_bench.simulation.system import System

ITEM, ORDER, ON_HAND = 0, 1, 2


class Columns:
    """An item's whole calculation is in its own row, so that rows can be sorted and deleted."""

    def __init__(self, rules: Sequence[TunedRule]) -> None:
        systems = {rule.system for rule in rules}
        waits = sorted({wait for system in systems for wait in _waits(system)})
        self.due = {wait: ON_HAND + 1 + index for index, wait in enumerate(waits)}
        self.note = ON_HAND + 1 + len(waits)
        self.rule, self.lead_time = self.note + 1, self.note + 2
        names = dict.fromkeys(p.name for rule in rules for p in rule.policy.parameters)
        self.parameters = {name: self.lead_time + 1 + index for index, name in enumerate(names)}
        self.typed_well = self.lead_time + 1 + len(names)
        self.first_step = self.typed_well + 1

    def headers(self, steps: int) -> list[str]:
        words = {0: "Due this period", 1: "Due next period"}
        due = [words.get(wait, f"Due in {wait} periods") for wait in self.due]
        shown = ["Item", "Order now", "Stock on hand", *due, "Note", "Rule", "Lead time"]
        return [*shown, *self.parameters, "Input valid", *(f"Step {n + 1}" for n in range(steps))]

    def stock(self, system: System) -> list[int]:
        """What the policy sees: stock on hand, then the pipeline."""
        return [ON_HAND, *(self.due[wait] for wait in _waits(system))]

    def unused(self, system: System) -> list[int]:
        return [column for wait, column in self.due.items() if wait not in _waits(system)]

    def input_check(self, system: System) -> str:
        """Pasting gets past a cell's validation, and must not give an order silently."""
        span = f"{cell(ON_HAND)}:{cell(self.note - 1)}"
        tests = [f"ISNUMBER({cell(ON_HAND)})", f"COUNT({span})=COUNTA({span})", f"MIN({span})>=0"]
        if unused := self.unused(system):
            tests.append(f"SUM({','.join(map(cell, unused))})=0")
        return f"IFERROR(AND({','.join(tests)}),FALSE)"


def _waits(system: System) -> range:
    """In how many periods each order that the policy sees is due."""
    return range(system.sees_arrival, system.lead_time)
