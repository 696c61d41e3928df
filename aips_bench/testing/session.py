"""A pytest run with --aips: collect policy files as tests, report their scores, save them."""

from collections.abc import Generator, Iterator
from pathlib import Path
from statistics import fmean
from typing import Any

import pytest

import aips_bench
from aips_bench.errors import AipsError, PolicyError
from aips_bench.policy.vocabulary import ENTRY_POINT
from aips_bench.testing.gate import Gate
from aips_bench.testing.snapshots import FOLDER, Scores, Tolerance, snapshot_path
from aips_bench.tuning import earlier_tuner_notes

_PLUGIN = pytest.StashKey["PolicyPlugin"]()
SCORES = "aips_scores"
"""The user property that carries a policy's scores, also from an xdist worker."""
FILE = "aips_file"
"""The same for its path."""
SKIPPED = "aips_skipped"
"""The same for why a policy cannot run on the suite."""
_RUNS_NO_TEST = ("collectonly", "setuponly", "showfixtures", "show_fixtures_per_test", "cacheshow")


def selection(config: pytest.Config) -> dict[str, Any]:
    return {name: config.getoption(f"aips_{name}") for name in ("suite", "instance", "sample")}


def _project(config: pytest.Config) -> Path:
    """The folder that holds `.aips`, or will. A subfolder of a project finds the project's."""
    root, here = config.rootpath, config.invocation_params.dir
    if config.inipath or config.getoption("rootdir"):
        return root
    for folder in (here, *here.parents):
        if (folder / FOLDER).is_dir():
            return folder
        if (folder / ".git").exists():
            break
    return root if (root / FOLDER).is_dir() else here


class PolicyPlugin:
    def __init__(self, config: pytest.Config) -> None:
        self._config, option = config, config.getoption
        self.is_worker = hasattr(config, "workerinput")
        self.instances = aips_bench.instances(**selection(config))
        self.suite = self.instances[0].suite
        tolerances = [Tolerance.parse(text) for text in option("aips_compare_fail") or []]
        project, compare, save = _project(config), option("aips_compare"), option("aips_save")
        source = snapshot_path(project, compare) if tolerances or compare is not None else None
        destination = snapshot_path(project, save) if save else None
        self.gate = Gate(self.suite, project, tolerances, source, destination)
        config.stash[_PLUGIN] = self
        self.names = self.gate.names([])
        self._is_gate = bool(tolerances) or option("aips_min_reduction") is not None
        self._scores: dict[str, Scores] = {}
        self._passed: dict[Path, Scores] = {}
        self._skipped: dict[str, str] = {}
        self._notes: list[str] = []
        self._failure: str | None = None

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

    def pytest_collection_finish(self, session: pytest.Session) -> None:
        self.names = self.gate.names({i.path for i in session.items if isinstance(i, PolicyTest)})

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        found: Any = dict(report.user_properties).get(SCORES)
        if found and report.when == "call":
            key, scores = found
            self._scores[key] = scores
            if report.passed:
                self._passed[Path(str(dict(report.user_properties)[FILE]))] = scores
        skipped: Any = dict(report.user_properties).get(SKIPPED)
        if skipped:
            self._skipped.update([skipped])

    def pytest_sessionfinish(self, session: pytest.Session) -> None:
        if self.is_worker or any(self._config.getoption(name, False) for name in _RUNS_NO_TEST):
            return
        if self._is_gate and self._scores:
            self._failure = self.gate.compared_nothing(self._scores)
        elif self._is_gate and not session.testsfailed:
            self._failure = (
                "No policy was scored, so none was checked. Name the policies or their folder on "
                "the command line, and see that testpaths, -k and -m leave their score tests in."
            )
        if self._failure:
            session.exitstatus = session.exitstatus or pytest.ExitCode.TESTS_FAILED
        elif self.gate.destination and self._passed:
            try:
                self._notes = self.gate.save(self._passed)
            except OSError as error:
                self._failure = f"Cannot write {self.gate.destination}: {error.strerror}."
                session.exitstatus = pytest.ExitCode.USAGE_ERROR
        elif self.gate.destination:
            self._notes = ["Nothing was saved, since no policy passed its score test."]

    def pytest_terminal_summary(self, terminalreporter: Any) -> None:
        if not (self._scores or self._skipped or self._notes or self._failure):
            return
        terminalreporter.section(f"aips-bench: mean test reduction on {self.suite.name}")
        for key, scores in sorted(self._scores.items()):
            terminalreporter.line(
                f"{fmean(scores.values()):z8.2f}  {key}{self._change(key, scores)}"
            )
        for key, reason in sorted(self._skipped.items()):
            terminalreporter.line(f" skipped  {key}: {reason}")
        saved = self.gate.saved
        if saved and (unscored := len(saved.policies.keys() - self._scores.keys())):
            terminalreporter.line(f"Saved but not scored in this run: {unscored:,}.")
        earlier = earlier_tuner_notes("The saved scores", saved and saved.method["tuner_version"])
        for note in (*self.suite.notes, *earlier, *self._notes):
            terminalreporter.line(note)
        if self._failure:
            terminalreporter.line(f"FAILED: {self._failure}", red=True, bold=True)

    def _change(self, key: str, scores: Scores) -> str:
        if self.gate.saved is None:
            return ""
        before = self.gate.before(key)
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
            key = plugin.names.of(self.path)
            if self.session.isinitpath(self.path) or plugin.gate.before(key):
                raise
            self.user_properties.append((SKIPPED, (key, f"{error.cause}. {error.fix}.")))
            pytest.skip(str(error))

    def _score(self, policy: "aips_bench.Policy", plugin: PolicyPlugin) -> None:
        key, jobs = plugin.names.of(self.path), 1 if plugin.is_worker else None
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
        self.user_properties += [(SCORES, (key, scores)), (FILE, str(self.path))]
        mean, least = fmean(scores.values()), self.config.getoption("aips_min_reduction")
        if least is not None and not mean >= least:
            worst = min(scores, key=scores.__getitem__)
            raise AipsError(
                f"{key} has a mean test reduction of {mean:z.2f}, which is {least - mean:.2f} "
                f"below --aips-min-reduction={least:g}. "
                f"Its lowest is {scores[worst]:z.2f}, on {worst}."
            )
        if failure := plugin.gate.failure(key, scores, plugin.names.lost):
            raise AipsError(failure)


def _require_none(problems: tuple[str, ...]) -> None:
    if problems:
        raise AipsError("\n".join(problems))
