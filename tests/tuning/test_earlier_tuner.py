"""Files from version 1 of the tuner stay in use, and say where their numbers come from."""

import json
import shutil
import sys
from pathlib import Path

import pytest

NOTE = "used version 1 of the tuner"


@pytest.fixture(autouse=True)
def released_files(tmp_path, monkeypatch):
    source = Path(__file__).parents[1] / "release" / "v1"
    monkeypatch.chdir(shutil.copytree(source, tmp_path / "v1"))


def document(run, line):
    return json.loads(run(*line.split(), "--json", "-").stdout)


def test_an_entry_is_ranked_and_verified_with_a_note_until_it_is_submitted_again(run):
    shown = document(run, "leaderboard show --board board")
    assert "first-release" in [entry["name"] for entry in shown["entries"]]
    assert [note.split()[0] for note in shown["notes"] if NOTE in note] == ["first-release"]
    (report,) = document(run, "leaderboard verify --board board")["entries"]
    assert not report["problems"] and report["retuned"] and NOTE in report["notes"][-1]

    again = ("submit", "board/policies/first_release.py", "--suite", "core", "--board", "board")
    assert run(*again).exit_code == 0
    assert document(run, "leaderboard show --board board")["notes"] == []


@pytest.mark.parametrize(
    "line", ["--out search --resume", "--journal search-model/journal.jsonl --out again"]
)
def test_a_journal_resumes_and_replays_with_a_note(run, line):
    (note,) = document(run, f"search {line} --jobs 1")["notes"]
    assert NOTE in note


def test_a_later_tuners_journal_is_still_refused(run):
    journal = Path("search/journal.jsonl")
    journal.write_bytes(journal.read_bytes().replace(b'"tuner_version": 1', b'"tuner_version": 99'))
    result = run("search", "--out", "search", "--resume")
    assert result.exit_code == 2 and "tuner_version=99" in result.stderr


def test_a_study_keeps_its_note_after_a_new_run(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)  # Drawing takes seconds.
    for _ in range(2):
        assert NOTE in json.dumps(document(run, "study small.toml --out study"))


def test_saved_scores_compare_with_a_note_and_none_is_dropped(pytester, tmp_path):
    shutil.copytree(tmp_path / "v1" / "policies", pytester.path / "policies")
    saved = json.loads((tmp_path / "v1" / ".aips" / "main.json").read_text())
    saved["policies"]["policies/gone.py"] = {"Poisson_L2_CR2": 5.0}
    file = pytester.makefile(".json", saved=json.dumps(saved))
    options = ("--aips", "policies", "--aips-instance=Poisson_L2_CR2", "-k", "score")
    result = pytester.runpytest_subprocess(
        *options, f"--aips-compare={file}", f"--aips-save={file}"
    )
    assert result.ret == 0 and NOTE in result.stdout.str()
    after = json.loads(file.read_text())
    assert after["method"]["tuner_version"] == 1 and "policies/gone.py" in after["policies"]
