"""What a study returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from aips_bench.study.design import Arm, Search, Study
from aips_bench.study.outcome import Labels, Outcome


@dataclass(frozen=True)
class Run:
    """A finished search."""

    search: Search
    outcome: Outcome
    labels: Labels | None


@dataclass(frozen=True)
class StudyResult:
    study: Study
    runs: tuple[Run, ...] = field(repr=False)
    failures: Mapping[Search, str]
    """The other searches, each with the reason why it has no result."""

    @cached_property
    def by_arm(self) -> dict[Arm, list[Run]]:
        """In the study's order, without the arms that have no finished search."""
        arms: dict[Arm, list[Run]] = {arm: [] for arm in self.study.arms}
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
