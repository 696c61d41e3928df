"""What is kept of each finished search beside its journal, and what a study returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from aips_bench.search.calls import Spending
from aips_bench.search.run import Tally
from aips_bench.study.design import Arm, Search, Study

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
class SearchOutcome:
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


@dataclass(frozen=True)
class FinishedSearch:
    search: Search
    outcome: SearchOutcome
    labels: Labels | None


@dataclass(frozen=True)
class StudyResult:
    study: Study
    runs: tuple[FinishedSearch, ...] = field(repr=False)
    failures: Mapping[Search, str]
    """The other searches, each with the reason why it has no result."""
    notes: tuple[str, ...] = ()

    @cached_property
    def by_arm(self) -> dict[Arm, list[FinishedSearch]]:
        """In the study's order, without the arms that have no finished search."""
        arms: dict[Arm, list[FinishedSearch]] = {arm: [] for arm in self.study.arms}
        for run in self.runs:
            arms[run.search.arm].append(run)
        return {arm: runs for arm, runs in arms.items() if runs}

    @property
    def most_calls_left(self) -> int:
        return sum(self.study.most_calls(search.arm) for search in self.failures)

    @property
    def is_whole(self) -> bool:
        flawed = (run.labels is None or run.outcome.warnings for run in self.runs)
        return not self.failures and not any(flawed)
