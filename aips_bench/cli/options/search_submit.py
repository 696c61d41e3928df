"""`search --submit`: enter the winner in the leaderboard, with its provenance."""

import contextlib
import sys
from typing import Any

from aips_bench.board.entry import Origin, check_name, check_text
from aips_bench.board.folder import Board
from aips_bench.board.submission import submit
from aips_bench.cli import output
from aips_bench.cli.commands.submit import announce
from aips_bench.errors import InputError
from aips_bench.search.result import SearchResult
from aips_bench.search.secrets import keys_hidden


def check_options(typed: dict[str, Any]) -> None:
    """Before the search, so that a slip does not show only after a night's work."""
    if typed.get("submit"):
        if "name" not in typed:
            raise InputError("--submit needs a --name for the entry.")
        check_name(typed["name"])
        check_text("author", typed.get("author", ""))
        Board.at(typed.get("board"))
    elif stray := [name for name in ("name", "author", "board", "submit_suite") if name in typed]:
        raise InputError(f"--{stray[0].replace('_', '-')} applies only with --submit.")


def enter(result: SearchResult, choices: dict[str, Any]) -> None:
    if result.best.id == "start":
        raise InputError("Nothing is entered, since no proposal beat the starting policy.")
    with keys_hidden(), output.progress_bar() as progress:
        entry = submit(
            result.policy,
            name=choices["name"],
            author=choices["author"],
            origin=_origin(result),
            suites=choices["submit_suite"],
            board=choices["board"],
            jobs=choices["jobs"],
            progress=progress,
        )
    with contextlib.redirect_stdout(sys.stderr if choices["json_file"] == "-" else sys.stdout):
        announce(entry, choices["board"])


def _origin(result: SearchResult) -> Origin:
    spent, plan = result.spending, result.plan
    budget: dict[str, float | None] = {
        "generations": len(result.best_by_generation) - 1,
        "proposals": result.tally.proposals,
    }
    if result.model:
        budget |= {"calls": spent.calls, "tokens": spent.tokens, "dollars": spent.dollars}
    start = "base-stock" if plan.start is None else "a given policy"
    note = (
        f"Proposal {result.best.id} of a search on the training paths of {result.scope}, "
        f"from {start}, with seed {plan.seed} and the tuner {plan.tuner}."
    )
    return Origin("search", result.model, result.proposer, budget, note)
