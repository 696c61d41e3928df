"""The hooks of a pytest run with --aips: collect policy files, report their scores, save them."""

from collections.abc import Generator
from pathlib import Path
from statistics import fmean
from typing import Any

import pytest

import aips_bench
from aips_bench.errors import InputError
from aips_bench.files import require_writable_folder
from aips_bench.policy.vocabulary import ENTRY_POINT
from aips_bench.testing.items import REQUIREMENTS, SCORES, PolicyFile, Requirements
from aips_bench.testing.snapshots import Scores, Snapshot, Tolerance, snapshot_path
from aips_bench.tuning import TUNER_VERSION


def selection(config: pytest.Config) -> dict[str, Any]:
    return {name: config.getoption(f"aips_{name}") for name in ("suite", "instance", "sample")}


class PolicyPlugin:
    def __init__(self, config: pytest.Config) -> None:
        self._config, option = config, config.getoption
        self._is_worker = hasattr(config, "workerinput")
        suite = aips_bench.instances(**selection(config))[0].suite
        self._method = {
            "suite": suite.name,
            "suite_version": suite.version,
            "tuner_version": TUNER_VERSION,
        }
        tolerances = [Tolerance.parse(text) for text in option("aips_compare_fail") or []]
        root, compare, save = config.rootpath, option("aips_compare"), option("aips_save")
        compares = tolerances or compare is not None
        self._saved = self._read(snapshot_path(root, compare)) if compares else None
        jobs = 1 if self._is_worker else None
        config.stash[REQUIREMENTS] = Requirements(
            selection(config), option("aips_min_reduction"), self._saved, tolerances, jobs
        )
        self._destination = save and snapshot_path(root, save)
        self._kept: dict[str, Scores] = {}
        if self._destination:
            require_writable_folder(self._destination.parent)
            earlier = Snapshot.read(self._destination) if self._destination.exists() else None
            self._kept = earlier.policies if earlier and earlier.method == self._method else {}
        self._scores: dict[str, Scores] = {}
        self._passed: dict[str, Scores] = {}
        self._closing_line = ""

    def _read(self, path: Path) -> Snapshot:
        saved = Snapshot.read(path)
        if saved.method != self._method:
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

    def pytest_sessionfinish(self, session: pytest.Session) -> None:
        """A policy that failed or did not run keeps its saved scores, so the bar never drops."""
        if self._destination and self._passed and not self._is_worker:
            try:
                Snapshot(self._method, self._kept | self._passed).write(self._destination)
                self._closing_line = f"Saved in {self._destination}"
            except OSError as error:
                self._closing_line = f"Cannot write {self._destination}: {error.strerror}."
                session.exitstatus = pytest.ExitCode.USAGE_ERROR

    def pytest_terminal_summary(self, terminalreporter: Any) -> None:
        if not self._scores:
            return
        terminalreporter.section(f"aips-bench: mean test reduction on {self._method['suite']}")
        for key, scores in sorted(self._scores.items()):
            terminalreporter.line(
                f"{fmean(scores.values()):z8.2f}  {key}{self._change(key, scores)}"
            )
        if self._closing_line:
            terminalreporter.line(self._closing_line)

    def _change(self, key: str, scores: Scores) -> str:
        if self._saved is None:
            return ""
        before = self._saved.policies.get(key, {})
        if not scores.keys() <= before.keys():
            return "  (no saved score)"
        return f"  ({fmean(value - before[name] for name, value in scores.items()):+z.2f})"
