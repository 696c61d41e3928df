"""No way of running pytest lets a ruined policy through. Scores are made up, to be quick."""

import json
import shutil
from pathlib import Path
from types import SimpleNamespace

import pytest
from support import source_of

import aips_bench

FAILED = pytest.ExitCode.TESTS_FAILED
GATE = "--aips-compare-fail 0.1"


def score(path, *reductions):
    """Write a policy that will get these reductions."""
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(source_of("return 1", header=f'"{json.dumps(reductions)}"'))


def saved(path=".aips/main.json"):
    policies = json.loads(Path(path).read_text())["policies"]
    return {name: list(scores.values()) for name, scores in policies.items()}


@pytest.fixture
def gate(tmp_path, monkeypatch, capsys):
    """Runs pytest in a project with no configuration file. Returns its status and output."""

    def evaluate(policy, **options):
        results = [
            SimpleNamespace(instance=f"i{index}", test_reduction=reduction, error=None)
            for index, reduction in enumerate(json.loads(policy.description))
        ]
        return SimpleNamespace(results=results)

    def run(line):
        quick = "-p no:cacheprovider -p no:unraisableexception --assert=plain --capture=no"
        status = pytest.main(f"{quick} -p aips_bench.pytest_plugin --aips -k score {line}".split())
        return status, capsys.readouterr().out

    monkeypatch.setattr(aips_bench, "evaluate", evaluate)
    monkeypatch.setenv("PYTEST_DISABLE_PLUGIN_AUTOLOAD", "1")
    monkeypatch.delenv("PYTEST_ADDOPTS", raising=False)
    score(tmp_path / "project/policies/rule.py", 27.5)
    monkeypatch.chdir(tmp_path / "project")
    return run


@pytest.mark.parametrize("saved_in", [".", "policies", ".."])
@pytest.mark.parametrize("run_in", [".", "policies", ".."])
def test_a_policy_is_known_from_any_folder(gate, tmp_path, monkeypatch, saved_in, run_in):
    project, file = Path.cwd(), tmp_path / "ci/base.json"
    monkeypatch.chdir(project / saved_in)
    assert gate(f"--aips-save {file}")[0] == 0
    monkeypatch.chdir(project / run_in)
    assert gate(f"--aips-compare {file} {GATE}")[0] == 0
    score(project / "policies/rule.py", -636)
    status, output = gate(f"--aips-compare {file} {GATE}")
    assert status == FAILED and "27.50 -> -636.00" in output


def test_saving_again_keeps_the_names_so_that_another_checkout_compares(gate, monkeypatch):
    for _ in range(2):  # The second time the file exists, which moves pytest's root.
        gate("--aips-save ../ci/base.json")
    assert saved("../ci/base.json") == {"policies/rule.py": [27.5]}
    monkeypatch.chdir(shutil.copytree(".", "../other"))
    score("policies/rule.py", 20)
    assert "27.50 -> 20.00" in gate(f"--aips-compare ../ci/base.json {GATE}")[1]


def test_a_subfolder_finds_the_scores_of_its_project(gate, monkeypatch):
    gate("--aips-save main")
    monkeypatch.chdir("policies")
    score("rule.py", 20)
    assert "27.50 -> 20.00" in gate(GATE)[1]


def test_a_new_policy_passes_beside_a_known_one_but_not_alone(gate):
    gate("--aips-save main")
    score("policies/new/rule.py", 3)
    assert gate(GATE)[0] == 0
    status, output = gate(f"{GATE} policies/new --aips-save main")
    assert status == FAILED and "compared nothing" in output
    assert saved() == {"policies/rule.py": [27.5]}


@pytest.mark.parametrize("beside_another", [False, True])
def test_a_new_name_hides_no_fall(gate, beside_another):
    if beside_another:
        score("policies/other.py", 10)
    gate("--aips-save main")
    Path("policies/rule.py").rename("policies/renamed.py")
    assert gate(GATE)[0] == (0 if beside_another else FAILED)
    score("policies/renamed.py", -636)
    for _ in range(2):
        status, output = gate(f"{GATE} --aips-save main")
        assert status == FAILED and "save again without comparing" in output
    gate("--aips-save main")
    assert gate(GATE)[0] == 0


def test_saving_drops_a_deleted_policy_and_keeps_one_that_did_not_run(gate):
    score("policies/old.py", 30)
    score("policies/other.py", 10)
    gate("--aips-save main")
    Path("policies/old.py").unlink()
    assert "policies/old.py is gone" in gate("policies/rule.py --aips-save main")[1]
    assert saved() == {"policies/other.py": [10], "policies/rule.py": [27.5]}


@pytest.mark.parametrize("bar", ["--aips-min-reduction 25", GATE])
def test_a_gate_that_scored_no_policy_fails(gate, bar):
    gate("--aips-save main")
    Path("pytest.ini").write_text("[pytest]\ntestpaths = tests\n")
    Path("tests").mkdir()
    Path("tests/test_score.txt").write_text(">>> 1\n1\n")
    for leaves_them_out in ("", "policies -k valid"):
        status, output = gate(f"{bar} {leaves_them_out}")
        assert status == FAILED and "1 passed" in output and "No policy was scored" in output
    assert gate("")[0] == gate(f"{bar} --collect-only")[0] == gate(f"{bar} policies")[0] == 0


@pytest.mark.parametrize(
    ("tolerance", "steps"),
    [("0.1", [(27.42, 9), (27.34, 8.92)]), ("instance:0.1", [(27.42, 10), (27.34, 11)])],
)
def test_tolerated_falls_do_not_add_up(gate, tolerance, steps):
    both = f"--aips-compare-fail {tolerance} --aips-save .aips/main.json"
    score("policies/rule.py", 27, 9)
    gate("--aips-save main")
    statuses = []
    for reductions in [(27.5, 9), *steps]:
        score("policies/rule.py", *reductions)
        statuses.append(gate(both)[0])
    assert statuses == [0, 0, FAILED] and saved() == {"policies/rule.py": [27.5, 9]}
