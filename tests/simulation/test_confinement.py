"""The system stops a policy that gets past our checks, and reports say where it cannot."""

import json
import socket
from contextlib import closing

import pytest
from support import annotated, policy_of, source_of

from aips_bench import SimulationError, simulate
from aips_bench.board import verification
from aips_bench.parallel.launching import child_launch
from aips_bench.scoring import checking
from aips_bench.simulation import confinement, sandbox
from aips_bench.simulation.system import System

VERSION = confinement.landlock_version()
needs_landlock = pytest.mark.skipif(not VERSION, reason="this system offers no Landlock")

# The child as it would be if our checks had a flaw: a policy's `pow(n)` makes the nth attempt.
FLAWED_CHILD = """
import builtins, os, socket, sys
from aips_bench.scoring import checking
from aips_bench.simulation import child, confinement

def main():
    os.chdir({folder!r})
    builtins.pow = lambda n: exec({attempts!r}[n]) or 0
    {change}
    child.main()
"""


@pytest.fixture
def attempt(tmp_path, monkeypatch):
    """Returns the error of each statement, or None. They run in a folder on `sys.path`."""

    def errors_of(attempts, change=""):
        source = FLAWED_CHILD.format(folder=str(tmp_path), attempts=attempts, change=change)
        (tmp_path / "flawed_child.py").write_text(source)
        policy = policy_of(annotated("n", 0, 0, 99, "int"), "return pow(n)")
        with closing(sandbox.Sandbox(policy)) as child:
            runs = child.run(System(0, 1, 1), [[[0.0]]], [[n] for n in range(len(attempts))])
        return [run.error and str(run.error) for run in runs]

    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sandbox, "child_launch", lambda *_: child_launch("flawed_child", "main"))
    return errors_of


@needs_landlock
@pytest.mark.parametrize("confined", [True, False])
def test_files_and_tcp_are_out_of_reach(attempt, tmp_path, confined):
    """Without confinement every attempt succeeds, which shows that nothing else stops it."""
    (tmp_path / "lib").mkdir()
    for name in ("mine.txt", "old.txt", "lib/module.py"):
        (tmp_path / name).write_text("private")
    with socket.create_server(("127.0.0.1", 0)) as server:
        first_versions = {
            "open('mine.txt').read()": 1,
            "os.listdir('.')": 1,
            "open('mine.txt', 'a').write('more')": 1,
            "open('new.txt', 'w')": 1,
            "os.mkdir('folder')": 1,
            "os.symlink('mine.txt', 'link')": 1,
            "os.rename('old.txt', 'moved.txt')": 1,
            "os.truncate('mine.txt', 0)": 3,
            "os.remove('mine.txt')": 1,
            "open('lib/module.py', 'a')": 1,
            f"socket.socket().connect({server.getsockname()})": 4,
            "socket.socket().bind(('127.0.0.1', 0))": 4,
            "os.kill(os.getppid(), 0)": 6,
        }
        attempts = [code for code, since in first_versions.items() if since <= VERSION]
        change = "sys.prefix = '.'" if confined else "child.confine = lambda: None"
        reading_a_library, *errors = attempt(["open('lib/module.py').read()", *attempts], change)
    assert reading_a_library is None
    if confined:
        assert all("PermissionError" in str(error) for error in errors), errors
        assert (tmp_path / "mine.txt").read_text() == "private"
    else:
        assert not any(errors), errors


@needs_landlock
def test_no_policy_runs_if_landlock_is_offered_but_fails(attempt):
    with pytest.raises(SimulationError, match="Landlock could not confine"):
        attempt(["pass"], "confinement._PATH_BENEATH = 99")


def test_libraries_still_load_their_parts_on_first_use():
    policy = policy_of(
        "xs = np.array([1.0, 2.0, 6.0])",
        "slope = np.polyfit(xs, xs, 1)[0] + np.corrcoef(xs, xs)[0][1]",
        "return slope + np.median(xs) + np.quantile(xs, 0.5) + statistics.stdev([1, 2, 3])",
        header="import statistics\nimport numpy as np",
    )
    run = simulate(policy, [[0]], lead_time=0, holding=1, penalty=1, engine="reference")
    assert run.mean_cost == 7


@pytest.mark.parametrize(
    ("version", "level", "words"),
    [(0, "none", "not confined"), (3, "partial", "cannot stop them using TCP"), (4, "full", None)],
)
def test_reports_say_what_the_system_cannot_do(run, write, monkeypatch, version, level, words):
    monkeypatch.setattr(confinement, "landlock_version", lambda: version)
    monkeypatch.setattr(verification, "verify", lambda **_: verification.Verification(()))
    monkeypatch.setattr(checking, "suites_for", lambda _: [])  # Trying each takes a second.
    policy, file = write(source_of("return 1")), write("", "report.json")
    small = "--instance Poisson_L6_CR2 --train-paths 2 --test-paths 2 --engine reference"
    for command in (
        ["evaluate", policy, *small.split()],
        ["check", policy, "--lead-time", 2],
        ["leaderboard", "verify"],
    ):
        report = " ".join(run(*command, "--json", file).stdout.split())
        assert words in report if words else "confined" not in report
        assert command[0] == "evaluate" or json.loads(file.read_text())["confinement"] == level
