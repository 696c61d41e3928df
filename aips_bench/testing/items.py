"""A policy file as three tests: it is valid, the engines agree on it, and it scores well enough."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean
from typing import Any

import pytest

import aips_bench
from aips_bench.errors import AipsError
from aips_bench.testing.snapshots import Scores, Snapshot, Tolerance, regression

SCORES = "aips_scores"
"""The user property that carries a policy's scores, also from an xdist worker."""


@dataclass(frozen=True)
class Requirements:
    """What a policy must meet to pass."""

    selection: dict[str, Any]
    min_reduction: float | None
    saved: Snapshot | None
    tolerances: list[Tolerance]
    jobs: int | None


REQUIREMENTS = pytest.StashKey[Requirements]()


class PolicyFile(pytest.File):
    """Never imported, since a policy is not trusted."""

    def collect(self) -> Iterator[pytest.Item]:
        for name in ("valid", "engines", "score"):
            yield PolicyTest.from_parent(self, name=name)


class PolicyTest(pytest.Item):
    def reportinfo(self) -> tuple[Path, int, str]:
        return self.path, 0, f"{self.path.name}: {self.name}"

    def repr_failure(self, excinfo: pytest.ExceptionInfo[BaseException], style: Any = None) -> Any:
        if isinstance(excinfo.value, AipsError):
            return str(excinfo.value)
        return super().repr_failure(excinfo, style)

    def runtest(self) -> None:
        try:
            policy = aips_bench.load_policy(self.path)
        except AipsError:
            if self.name == "valid":
                raise
            # Still a failure if `valid` was deselected.
            raise AipsError(f"{self.path.name} is not a valid policy.") from None
        if self.name == "valid":
            _require_none(policy.warnings)
        elif self.name == "engines":
            instances = aips_bench.instances(**self.config.stash[REQUIREMENTS].selection)
            lead_times = {each.lead_time for each in instances}
            _require_none(aips_bench.check(policy, sorted(lead_times)).errors)
        else:
            self._score(policy)

    def _score(self, policy: "aips_bench.Policy") -> None:
        required, key = self.config.stash[REQUIREMENTS], self._key()
        results = aips_bench.evaluate(policy, jobs=required.jobs, **required.selection).results
        if failed := [result for result in results if result.error]:
            raise AipsError(
                f"{key} fails on {len(failed):,} instances. {failed[0].instance}: {failed[0].error}"
            )
        scores: Scores = {
            r.instance: r.test_reduction for r in results if r.test_reduction is not None
        }
        if not scores:
            pytest.skip("the baseline costs nothing on these instances")
        self.user_properties.append((SCORES, (key, scores)))
        mean, least = fmean(scores.values()), required.min_reduction
        if least is not None and not mean >= least:
            worst = min(scores, key=scores.__getitem__)
            raise AipsError(
                f"{key} has a mean test reduction of {mean:z.2f}, which is {least - mean:.2f} "
                f"below --aips-min-reduction={least:g}. "
                f"Its lowest is {scores[worst]:z.2f}, on {worst}."
            )
        before = required.saved.policies.get(key) if required.saved else None
        if before and (fall := regression(before, scores, required.tolerances)):
            raise AipsError(f"{key} {fall}")

    def _key(self) -> str:
        root, path = self.config.rootpath, self.path
        return (path.relative_to(root) if path.is_relative_to(root) else path).as_posix()


def _require_none(problems: tuple[str, ...]) -> None:
    if problems:
        raise AipsError("\n".join(problems))
