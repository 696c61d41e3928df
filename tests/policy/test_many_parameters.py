"""Only rules that compete are held to ten parameters."""

import pytest
from support import many_parameters

from aips_bench import PolicyError, check, evaluate, parse_policy
from aips_bench.board.folder import Board
from aips_bench.search.plan import Plan
from aips_bench.search.records import Reply
from aips_bench.search.training import Training

INSTANCE = "Poisson_L2_CR2"


def test_they_are_checked_and_tuned():
    policy = parse_policy(many_parameters(17))
    assert check(policy, [2]).passed
    (result,) = evaluate(policy, instance=INSTANCE, train_paths=4, test_paths=2).results
    assert len(result.params) == 17 and result.train_cost == result.baseline_train_cost


def test_a_search_takes_ten(run, write, tmp_path):
    training = Training(Plan(instance=(INSTANCE,)))
    ten, eleven = (training.read(Reply(many_parameters(count))) for count in (10, 11))
    assert ten.status == "valid" and "p10 is parameter 11" in eleven.reason
    start = write(many_parameters(11))
    result = run("search", "--instance", INSTANCE, "--start", start, "--out", tmp_path / "run")
    assert result.exit_code == 2 and "may have 10" in result.stderr


def test_an_entry_that_was_not_submitted_is_held_to_ten_too(board):
    (board / "policies/mine.py").write_text(many_parameters(11))
    with pytest.raises(PolicyError, match="may have 10"):
        Board(board).listings()[-1].policy()
