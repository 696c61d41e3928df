"""Hold a run's policies to their saved scores, and save the new ones."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from aips_bench.errors import InputError
from aips_bench.files import require_writable_folder
from aips_bench.registry.suites import Suite
from aips_bench.testing.snapshots import Scores, Snapshot, Tolerance, regression
from aips_bench.tuning import TUNER_VERSION, is_earlier_tuner
from aips_bench.wording import listed


@dataclass(frozen=True)
class Names:
    """What saved scores call the policy files: their paths from one folder."""

    root: Path
    lost: tuple[str, ...]
    """The saved names whose files are gone. Empty if none is left to show where they were."""

    @classmethod
    def find(cls, saved: Collection[str], policies: Collection[Path], project: Path) -> "Names":
        """The root is the folder from which most saved names lead to a file.

        pytest's own root will not do, since it moves with the working folder and with any path on
        the command line.
        """
        above = (project, *project.parents)
        usual = next((f for f in above if all(p.is_relative_to(f) for p in policies)), project)
        folders = [usual, *sorted({folder for path in policies for folder in path.parents})]
        gone = {f: tuple(name for name in saved if not (f / name).is_file()) for f in folders}
        root = min(folders, key=lambda folder: len(gone[folder]))
        return cls(root, gone[root] if len(gone[root]) < len(saved) else ())

    def of(self, path: Path) -> str:
        return (path.relative_to(self.root) if path.is_relative_to(self.root) else path).as_posix()


class Gate:
    """Compares with the scores in `source` and saves in `destination`. Either may be None."""

    def __init__(
        self,
        suite: Suite,
        project: Path,
        tolerances: list[Tolerance],
        source: Path | None,
        destination: Path | None,
    ) -> None:
        self._suite, self._project, self._tolerances = suite, project, tolerances
        self._source, self.destination = source, destination
        self._method: dict[str, Any] = {
            "suite": suite.name,
            "suite_version": suite.version,
            "tuner_version": TUNER_VERSION,
            **({"suite_digest": suite.digest} if suite.digest else {}),
        }
        self._kept = Snapshot(self._method, {})
        self.saved = self._read(source) if source else None
        self._before = self.saved.policies if self.saved else {}
        if destination:
            require_writable_folder(destination.parent)
            earlier = Snapshot.read(destination) if destination.exists() else None
            self._kept = earlier if earlier and self._is_comparable(earlier) else self._kept

    def _is_comparable(self, saved: Snapshot) -> bool:
        method = dict(saved.method)
        if is_earlier_tuner(method.get("tuner_version")):
            method["tuner_version"] = TUNER_VERSION
        if self._suite.digest:  # A file is known by its content, under any name.
            method["suite"] = self._suite.name
        return method == self._method

    def _read(self, path: Path) -> Snapshot:
        saved, suite = Snapshot.read(path), self._suite
        if suite.digest and saved.method.get("suite_digest") not in (None, suite.digest):
            raise InputError(
                f"{path} was saved on a suite file with other content than {suite.file} has "
                "now. Restore the file, or save again."
            )
        if not self._is_comparable(saved):
            raise InputError(
                f"{path} was saved with {saved.method}, not {self._method}. Save again."
            )
        return saved

    def names(self, policies: Collection[Path]) -> Names:
        return Names.find(self._before, policies, self._project)

    def before(self, name: str) -> Scores:
        return self._before.get(name, {})

    def failure(self, name: str, scores: Scores, lost: Collection[str]) -> str | None:
        """A policy with no saved score is held to the lost ones, since it may be one of them."""
        if before := self.before(name):
            fall = regression(before, scores, self._tolerances)
            return fall and f"{name} {fall}"
        for other in lost:
            if fall := regression(self.before(other), scores, self._tolerances):
                return (
                    f"{name} has no saved score, and {other} is gone. If it was renamed, it {fall}"
                    "\nIf it is another policy, save again without comparing."
                )
        return None

    def compared_nothing(self, scored: Collection[str]) -> str | None:
        """The complaint, if the run was to be held to saved scores and none of these has any."""
        if not self._tolerances or any(map(self.before, scored)):
            return None
        return (
            f"--aips-compare-fail compared nothing. This run scored {listed(sorted(scored))}, and "
            f"{self._source} holds {listed(sorted(self._before)) or 'no policy'}. If a policy was "
            "renamed or is new, save again without comparing."
        )

    def save(self, passed: dict[Path, Scores]) -> list[str]:
        """Returns what to tell the user. A policy that is not given keeps its saved scores."""
        assert self.destination
        names = Names.find(self._kept.policies, passed, self._project)
        new = {names.of(path): scores for path, scores in passed.items()}
        policies, notes = dict(self._kept.policies), [f"Saved in {self.destination}"]
        if self._source and self.destination.exists() and self._source.samefile(self.destination):
            # Otherwise each run could lower the bar by as much as is tolerated.
            strict = [
                replace(each, points=0) for each in self._tolerances or [Tolerance("mean", 0)]
            ]
            for name in sorted(new.keys() & policies.keys()):
                if regression(policies[name], new[name], strict):
                    del new[name]
                    notes.append(f"{name} keeps its saved scores. To replace them, do not compare.")
        else:
            for name in names.lost:
                del policies[name]
                notes.append(f"{name} is gone, so its scores were dropped.")
        # The file names an earlier tuner for as long as it holds any of that tuner's scores.
        method = self._method if policies.keys() <= new.keys() else self._kept.method
        Snapshot(method, policies | new).write(self.destination)
        return notes
