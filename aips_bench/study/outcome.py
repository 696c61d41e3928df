"""What is kept of a finished search, beside its journal."""

from dataclasses import dataclass
from typing import Any, Self

from aips_bench.search.calls import Spending
from aips_bench.search.result import Tally

PATHS = ("train", "test")


@dataclass(frozen=True)
class Measured:
    """A policy at fixed values. The test figures are None if it fails on a test path."""

    id: str
    source: str
    train_cost: float
    train_reduction: float | None
    test_cost: float | None
    test_reduction: float | None

    def cost(self, paths: str) -> float | None:
        return self.train_cost if paths == "train" else self.test_cost

    def reduction(self, paths: str) -> float | None:
        return self.train_reduction if paths == "train" else self.test_reduction


@dataclass(frozen=True)
class Outcome:
    bests: tuple[Measured, ...]
    """The starting policy, and then each new best."""
    best_by_generation: tuple[int, ...]
    """Positions in `bests`, from generation 0. A cap may have cut it short."""
    afterwards: Measured | None
    """The winner of an untuned search, tuned once."""
    tally: Tally
    spending: Spending
    stopped: str | None
    warnings: tuple[str, ...]

    def at(self, generation: int) -> Measured:
        """A search that a cap has stopped keeps its last best."""
        reached = min(generation, len(self.best_by_generation) - 1)
        return self.bests[self.best_by_generation[reached]]

    @property
    def winner(self) -> Measured:
        return self.bests[-1]

    @classmethod
    def from_json(cls, fields: dict[str, Any]) -> Self:
        return cls(
            tuple(Measured(**best) for best in fields["bests"]),
            tuple(fields["best_by_generation"]),
            fields["afterwards"] and Measured(**fields["afterwards"]),
            Tally(**fields["tally"]),
            Spending(**fields["spending"]),
            fields["stopped"],
            tuple(fields["warnings"]),
        )


@dataclass(frozen=True)
class Labelled:
    """A valid proposal."""

    id: str
    generation: int
    rank: int
    """From 1, by training cost, among the valid proposals of its generation."""
    motifs: tuple[str, ...] | None
    """None if it could not be labelled."""


@dataclass(frozen=True)
class Explained:
    formula: str | None
    latex: str | None
    motifs: tuple[str, ...] | None


@dataclass(frozen=True)
class Labels:
    bests: tuple[Explained, ...]
    """In the order of the outcome's."""
    proposals: tuple[Labelled, ...]

    @classmethod
    def from_json(cls, fields: dict[str, Any]) -> Self:
        def frozen(item: dict[str, Any]) -> dict[str, Any]:
            return item | {"motifs": None if item["motifs"] is None else tuple(item["motifs"])}

        return cls(
            tuple(Explained(**frozen(best)) for best in fields["bests"]),
            tuple(Labelled(**frozen(proposal)) for proposal in fields["proposals"]),
        )
