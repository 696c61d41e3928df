"""Under which condition the traced code is running, and under which it has gone wrong."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NoReturn

from aips_bench.policy.graph import FALSE, TRUE, Builder, Node, NoGraph
from aips_bench.policy.tracing.ranges import Range, Ranges

MAX_STEPS = 300_000
MAX_OPEN_ROUNDS = 128
"""Rounds of one loop whose length is not a constant."""
SKETCH_ROUNDS = 2


class PathEnds(Exception):
    """The branch being traced goes no further: it failed, returned or left a loop."""


class Flow(Builder):
    def __init__(self, parameter_ranges: list[Range], sketch: bool) -> None:
        super().__init__()
        self.ranges = Ranges(parameter_ranges)
        self.sketch = sketch
        """Cut open-ended loops short: good enough to see how parameters are used."""
        self.guard = TRUE
        self.failed = FALSE
        self.unsure = FALSE
        self.line = 1
        self.variables: dict[str, object] = {}
        """What each variable held when it was last read."""
        self.zero_signs_differ = False
        """Set once an integer may be held as -0.0, which Python's integers never are."""
        self._steps = 0

    def step(self, count: int = 1) -> None:
        self._steps += count
        if self._steps > MAX_STEPS:
            raise NoGraph(f"it takes more than {MAX_STEPS:,} steps to unroll")

    def simplify(self, condition: Node) -> Node:
        """`condition`, or TRUE or FALSE where the branch we are in settles it."""
        if self.implies(self.guard, condition):
            return TRUE
        return FALSE if self.excludes(self.guard, condition) else condition

    def fail_if(self, condition: Node) -> None:
        """Python raises here. Later values may be nonsense then, which does no harm."""
        self.failed = self.either(self.failed, self.both(self.guard, condition))
        if condition is TRUE:
            raise PathEnds

    def fail_unless(self, condition: Node) -> None:
        self.fail_if(self.negate(condition))

    def fail(self) -> NoReturn:
        self.failed = self.either(self.failed, self.guard)
        raise PathEnds

    def unsure_if(self, condition: Node) -> None:
        """Doubles may differ from Python's numbers here, which is moot after a failure."""
        doubt = self.both(self.guard, condition)
        if doubt is TRUE and self.failed is FALSE:
            raise NoGraph("it computes a number that a double cannot hold")
        self.unsure = self.either(self.unsure, self.both(doubt, self.negate(self.failed)))

    def unsure_unless(self, condition: Node) -> None:
        self.unsure_if(self.negate(condition))

    def depends_on_sign_of_zero(self, number: Node) -> None:
        if self.zero_signs_differ:
            self.unsure_if(self.apply("eq", number, 0))

    def open_ended(self, length: Node) -> NoGraph:
        if length.varies:
            return NoGraph("the length of a loop depends on stock")
        return NoGraph(f"a loop may run more than {MAX_OPEN_ROUNDS} times")

    @contextmanager
    def only_if(self, condition: Node) -> Iterator[None]:
        """Trace a block that runs where `condition` holds. It may end early."""
        outer = self.guard
        self.guard = self.both(outer, condition)
        try:
            yield
        except PathEnds:
            if condition is TRUE:
                raise
        finally:
            self.guard = outer
