import errno
import json

import pytest
from boards import SOURCE, contents, damped, edit_entry
from support import annotated, capped_source, many_parameters, source_of, start

from aips_bench import evaluate, load_policy, parse_policy
from aips_bench.board import entry_format, submission
from aips_bench.board.folder import Board
from aips_bench.registry import suite_names


def test_from_an_empty_folder(run, write, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = run("submit", write(SOURCE, "My_Rule.py"), "--suite", "core", "--author", "Us")
    assert result.exit_code == 0 and "Entered my-rule" in result.stdout
    assert (tmp_path / "aips-board/policies/my_rule.py").read_text() == SOURCE
    entries = json.loads(run("leaderboard", "show", "--json", "-").stdout)["entries"]
    assert {"my-rule", "capped", "base-stock"} <= {entry["name"] for entry in entries}
    assert run("leaderboard", "build", "--check").exit_code == 0


def test_an_entry_holds_what_evaluate_gives(board):
    text = (board / "leaderboard/mine.json").read_text()
    entry, evaluation = entry_format.loads(text, "mine"), evaluate(parse_policy(SOURCE))
    record, summary = entry.suites["core"], evaluation.summary
    assert entry_format.dumps(entry) == text and entry.source_sha256 == evaluation.source_sha256
    for key, value in vars(record.score).items():
        assert value == pytest.approx(getattr(summary, key), abs=1e-6)
    for result in evaluation.results:
        row = record.rows[result.instance]
        assert (row.values, row.test_cost) == (tuple(result.params.values()), result.test_cost)
    assert (entry.parameters, entry.size) == (("target", "cap"), 7)


def test_the_same_file_can_add_a_suite(run, write, board):
    before = Board(board).listings()[-1].entry
    assert (
        run("submit", write(SOURCE, "mine.py"), "--board", board, "--suite", "steady").exit_code
        == 0
    )
    after = Board(board).listings()[-1].entry
    assert list(after.suites) == ["core", "steady"]
    assert (after.author, after.suites["core"]) == (before.author, before.suites["core"])


RENAMED = SOURCE.replace("target", "level").replace("cap", "most").replace("600", "500")
REFUSALS = {
    "taken": (damped(0.5), "mine", 2, "is taken"),
    "bundled name": (damped(0.5), "capped", 2, "is taken"),
    "reference's name": (damped(0.5), "myopic", 2, "is taken"),
    "again": (SOURCE, "mine", 2, "already on core"),
    "leaves the folder": (damped(0.5), "../evil", 2, "cannot name an entry"),
    "markup": (damped(0.5), "<b>", 2, "cannot name an entry"),
    "device": (damped(0.5), "nul", 2, "cannot name an entry"),
    "renamed": (RENAMED, "new", 2, "duplicate of the entry mine"),
    "bundled class": (capped_source(), "new", 2, "duplicate of the entry capped"),
    "eleven parameters": (many_parameters(11), "new", 2, "leaderboard may have 10"),
    "refused": ("import os", "new", 2, "import of os"),
    "warning": (damped(0.5).replace("cap = 100", "cap = 101"), "new", 1, "101 is used"),
    "short lead time": (source_of("return pipeline_orders[2]"), "new", 1, "IndexError"),
    "some instances": (
        source_of("assert on_hand_inventory < 1500", "return 100"),
        "new",
        1,
        "fails on",
    ),
}


@pytest.mark.parametrize("case", REFUSALS)
def test_a_refusal_leaves_the_board_as_it_was(run, write, board, case):
    source, name, status, cause = REFUSALS[case]
    path, before = write(source), contents(board)
    result = run("submit", path, "--name", name, "--board", board, "--suite", "core")
    assert result.exit_code == status and cause in result.stderr
    assert contents(board) == before


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda entry: entry.update(schema=2), "has format 2"),
        (lambda entry: entry.pop("author"), "lacks 'author'"),
        (lambda entry: entry.update(name="../x"), "is damaged"),
        (lambda entry: entry.update(name="other"), "holds the entry other"),
        (lambda entry: entry["suites"]["core"]["score"].update(test_reduction="9"), "is damaged"),
        (lambda entry: entry["suites"]["core"]["rows"].update(Poisson_L2="2: 1"), "is damaged"),
    ],
)
def test_a_damaged_or_newer_entry(run, write, board, change, cause):
    edit_entry(board, change)
    before = contents(board)
    for command in (
        ("submit", write(damped(0.5))),
        ("leaderboard", "show"),
        ("leaderboard", "build"),
    ):
        result = run(*command, "--board", board)
        assert result.exit_code == 2 and "mine.json" in result.stderr and cause in result.stderr
    assert run("leaderboard", "verify", "--board", board).exit_code == 1
    assert contents(board) == before


def test_simultaneous_submissions(run, write, board):
    rivals = [(0.5, "rival"), (0.6, "rival"), (0.7, "third")]
    processes = [
        start(
            "submit",
            write(damped(share), f"{share}.py"),
            "--name",
            name,
            "--suite",
            "core",
            "--board",
            board,
        )
        for share, name in rivals
    ]
    for process in processes:
        process.communicate()
    assert sorted(process.returncode for process in processes) == [0, 0, 2]
    assert run("leaderboard", "verify", "rival", "third", "--board", board).exit_code == 0
    assert run("leaderboard", "build", "--check", "--board", board).exit_code == 0


@pytest.mark.parametrize("error", [OSError(errno.ENOSPC, "No space left"), KeyboardInterrupt()])
def test_a_submission_cut_short_between_its_files(run, write, board, monkeypatch, error):
    arguments = ("submit", write(damped(0.5), "late.py"), "--suite", "core", "--board", board)
    write_atomically, before = (
        submission.write_atomically,
        run("leaderboard", "show", "--board", board),
    )

    def cut_short(path, content):
        if path.suffix == ".json":
            raise error
        write_atomically(path, content)

    with monkeypatch.context() as patch:
        patch.setattr(submission, "write_atomically", cut_short)
        assert run(*arguments).exit_code in (2, 130)
    assert run("leaderboard", "show", "--board", board).stdout == before.stdout
    assert run(*arguments).exit_code == 0


def test_a_class_without_parameters_or_a_graph_has_an_entry(run, write, board):
    assert (
        run(
            "submit", write(source_of("return 91"), "flat.py"), "--suite", "core", "--board", board
        ).exit_code
        == 0
    )
    assert run("leaderboard", "verify", "flat", "--board", board).exit_code == 0
    looping = source_of(
        annotated("pack", 9, 1, 20),
        "while on_hand_inventory > 0: on_hand_inventory -= pack",
        "return 1",
    )
    assert submission.formula_size(parse_policy(looping)) is None


@pytest.mark.parametrize(
    ("policy", "expected"),
    [
        ("capped", [*suite_names()]),
        ("bsp-low-ew", ["perishable"]),
        (parse_policy(source_of("return pipeline_orders[0]")), [*suite_names()[:4], "changing"]),
    ],
)
def test_by_default_an_entry_covers_the_suites_that_it_can_run_on(policy, expected):
    assert submission._default_suites(load_policy(policy)) == expected
