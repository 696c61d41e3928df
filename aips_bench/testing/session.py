"""A pytest run with --aips: collect policy files as tests, report their scores, save them."""

from collections.abc import Generator, Iterator
from pathlib import Path
from statistics import fmean
from typing import Any

import pytest

import aips_bench
from aips_bench.errors import AipsError, InputError, PolicyError
from aips_bench.files import require_writable_folder
from aips_bench.policy.vocabulary import ENTRY_POINT
from aips_bench.testing.snapshots import Scores, Snapshot, Tolerance, regression, snapshot_path
from aips_bench.tuning import TUNER_VERSION, earlier_tuner_notes, is_earlier_tuner

_PLUGIN = pytest.StashKey["PolicyPlugin"]()
SCORES = "aips_scores"
"""The user property that carries a policy's scores, also from an xdist worker."""
SKIPPED = "aips_skipped"
"""The same for why a policy cannot run on the suite."""


def selection(config: pytest.Config) -> dict[str, Any]:
    return {name: config.getoption(f"aips_{name}") for name in ("suite", "instance", "sample")}


class PolicyPlugin:
    def __init__(self, config: pytest.Config) -> None:
        self._config, option = config, config.getoption
        self.is_worker = hasattr(config, "workerinput")
        self.instances = aips_bench.instances(**selection(config))
        self.suite = suite = self.instances[0].suite
        self._method = {
            "suite": suite.name,
            "suite_version": suite.version,
            "tuner_version": TUNER_VERSION,
            **({"suite_digest": suite.digest} if suite.digest else {}),
        }
        self.tolerances = [Tolerance.parse(text) for text in option("aips_compare_fail") or []]
        root, compare, save = config.rootpath, option("aips_compare"), option("aips_save")
        compares = self.tolerances or compare is not None
        self.saved = self._read(snapshot_path(root, compare)) if compares else None
        config.stash[_PLUGIN] = self
        self._destination = save and snapshot_path(root, save)
        self._kept = Snapshot(self._method, {})
        if self._destination:
            require_writable_folder(self._destination.parent)
            earlier = Snapshot.read(self._destination) if self._destination.exists() else None
            self._kept = earlier if earlier and self._is_comparable(earlier) else self._kept
        self._scores: dict[str, Scores] = {}
        self._passed: dict[str, Scores] = {}
        self._skipped: dict[str, str] = {}
        self._closing_line = ""

    def _is_comparable(self, saved: Snapshot) -> bool:
        method = dict(saved.method)
        if is_earlier_tuner(method.get("tuner_version")):
            method["tuner_version"] = TUNER_VERSION
        if self.suite.digest:  # A file is known by its content, under any name.
            method["suite"] = self.suite.name
        return method == self._method

    def _read(self, path: Path) -> Snapshot:
        saved = Snapshot.read(path)
        if self.suite.digest and saved.method.get("suite_digest") not in (None, self.suite.digest):
            raise InputError(
                f"{path} was saved on a suite file with other content than {self.suite.file} has "
                "now. Restore the file, or save again."
            )
        if not self._is_comparable(saved):
            raise InputError(
                f"{path} was saved with {saved.method}, not {self._method}. Save again."
            )
        return saved

    @pytest.hookimpl(wrapper=True)
    def pytest_collect_file(
        self, file_path: Path, parent: pytest.Collector
    ) -> Generator[None, Any, Any]:
        collectors = yield
        if not self._is_policy(file_path, parent.session):
            return collectors
        return [PolicyFile.from_parent(parent, path=file_path)]

    def _is_policy(self, path: Path, session: pytest.Session) -> bool:
        """Generous, since a policy with a misspelt function must fail rather than be skipped."""
        is_test = any(path.match(pattern) for pattern in self._config.getini("python_files"))
        if path.suffix != ".py" or is_test or path.name in ("conftest.py", "__init__.py"):
            return False
        if path.parent.name == "policies" or session.isinitpath(path):
            return True
        lines = path.read_text(encoding="utf-8-sig", errors="replace").splitlines()
        return any(
            line.startswith(f"def {ENTRY_POINT}(") or "# OPT_PARAM: {" in line for line in lines
        )

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        found: Any = dict(report.user_properties).get(SCORES)
        if found and report.when == "call":
            key, scores = found
            self._scores[key] = scores
            if report.passed:
                self._passed[key] = scores
        skipped: Any = dict(report.user_properties).get(SKIPPED)
        if skipped:
            self._skipped.update([skipped])

    def pytest_sessionfinish(self, session: pytest.Session) -> None:
        """A policy that failed or did not run keeps its saved scores, so the bar never drops."""
        if self._destination and self._passed and not self.is_worker:
            scores = self._kept.policies | self._passed
            # The file names an earlier tuner for as long as it holds any of that tuner's scores.
            method = self._method if len(scores) == len(self._passed) else self._kept.method
            try:
                Snapshot(method, scores).write(self._destination)
                self._closing_line = f"Saved in {self._destination}"
            except OSError as error:
                self._closing_line = f"Cannot write {self._destination}: {error.strerror}."
                session.exitstatus = pytest.ExitCode.USAGE_ERROR

    def pytest_terminal_summary(self, terminalreporter: Any) -> None:
        if not self._scores and not self._skipped:
            return
        terminalreporter.section(f"aips-bench: mean test reduction on {self._method['suite']}")
        for key, scores in sorted(self._scores.items()):
            terminalreporter.line(
                f"{fmean(scores.values()):z8.2f}  {key}{self._change(key, scores)}"
            )
        for key, reason in sorted(self._skipped.items()):
            terminalreporter.line(f" skipped  {key}: {reason}")
        version = self.saved and self.saved.method["tuner_version"]
        for note in (*self.suite.notes, *earlier_tuner_notes("The saved scores", version)):
            terminalreporter.line(note)
        if self._closing_line:
            terminalreporter.line(self._closing_line)

    def _change(self, key: str, scores: Scores) -> str:
        if self.saved is None:
            return ""
        before = self.saved.policies.get(key, {})
        if not scores.keys() <= before.keys():
            return "  (no saved score)"
        return f"  ({fmean(value - before[name] for name, value in scores.items()):+z.2f})"


class PolicyFile(pytest.File):
    """Three tests: it is valid, the engines agree on it, and it scores well enough.

    It is never imported, since a policy is not trusted.
    """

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
            return
        plugin = self.config.stash[_PLUGIN]
        self._require_inputs(policy, plugin)
        if self.name == "engines":
            _require_none(aips_bench.check(policy, systems=plugin.instances).errors)
        else:
            self._score(policy, plugin)

    def _require_inputs(self, policy: "aips_bench.Policy", plugin: PolicyPlugin) -> None:
        """A folder may hold policies for other suites. One that is meant for this suite fails."""
        from aips_bench.scoring.evaluation import require_offered

        try:
            require_offered(policy, [plugin.instances[0].system.inputs])
        except PolicyError as error:
            key = self._key()
            if self.session.isinitpath(self.path) or (
                plugin.saved and key in plugin.saved.policies
            ):
                raise
            self.user_properties.append((SKIPPED, (key, f"{error.cause}. {error.fix}.")))
            pytest.skip(str(error))

    def _score(self, policy: "aips_bench.Policy", plugin: PolicyPlugin) -> None:
        key, jobs = self._key(), 1 if plugin.is_worker else None
        chosen: dict[str, Any] = selection(self.config) | {"suite": plugin.suite}
        results = aips_bench.evaluate(policy, jobs=jobs, **chosen).results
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
        mean, least = fmean(scores.values()), self.config.getoption("aips_min_reduction")
        if least is not None and not mean >= least:
            worst = min(scores, key=scores.__getitem__)
            raise AipsError(
                f"{key} has a mean test reduction of {mean:z.2f}, which is {least - mean:.2f} "
                f"below --aips-min-reduction={least:g}. "
                f"Its lowest is {scores[worst]:z.2f}, on {worst}."
            )
        before = plugin.saved.policies.get(key) if plugin.saved else None
        if before and (fall := regression(before, scores, plugin.tolerances)):
            raise AipsError(f"{key} {fall}")

    def _key(self) -> str:
        root, path = self.config.rootpath, self.path
        return (path.relative_to(root) if path.is_relative_to(root) else path).as_posix()


def _require_none(problems: tuple[str, ...]) -> None:
    if problems:
        raise AipsError("\n".join(problems))
