"""`aips-bench submit`."""

from typing import TYPE_CHECKING, Any

import click

from aips_bench.cli import options, output
from aips_bench.registry import suite_names
from aips_bench.tables import Table

if TYPE_CHECKING:
    from aips_bench.policy.loading import PolicyLike


@click.command("submit")
@click.argument("policy")
@click.option("--name", help="The entry's name.  [default: the file's]")
@options.author
@options.one_of("--origin", ("person", "literature", "model"), "Where the policy comes from.")
@click.option("--model", help="The language model that wrote it, if one did.")
@click.option("--note", default="", help="A citation or an explanation, for the entry's page.")
@options.entry_suites("--suite")
@options.board
@options.jobs
@options.json_file
def command(
    policy: str, origin: str, model: str | None, note: str, suite: tuple[str, ...], **choices: Any
) -> None:
    """Score POLICY and enter it on the leaderboard.

    Submitting the same file again adds the suites that its entry does not have yet, and scores
    again those from an earlier version of the tuner.
    """
    from aips_bench.board.entry import Origin

    enter(policy, origin=Origin(origin, model, note=note), suites=suite, **choices)


def enter(policy: "PolicyLike", board: str | None, json_file: str | None, **choices: Any) -> None:
    """Submit it, and show its rank on each of its suites, and where its files are."""
    from aips_bench.board.folder import Board
    from aips_bench.board.ranking import SCORE_COLUMNS, rank
    from aips_bench.board.submission import submit

    with output.progress_bar() as progress:
        entry = submit(policy, board=board, progress=progress, **choices)
    home = Board.at(board)
    listings = home.listings()
    rows, places = [], {}
    for suite in filter(entry.suites.__contains__, suite_names()):
        standing = rank(listings, suite).places
        for place in (place for place in standing if place.entry.name == entry.name):
            places[suite] = place.to_json()
            position = f"{place.rank} of {len(standing)}"
            rows.append(places[suite] | {"suite": suite, "rank": position})
    table = Table(rows, {"suite": "Suite", "rank": "Rank", **SCORE_COLUMNS}, left=["suite"])
    others = [suite for suite in suite_names() if suite not in entry.suites]
    absent = (
        f" It has no score on {', '.join(others)}." if others and not choices.get("suites") else ""
    )
    report = (
        f"Entered {entry.name}.{absent}\n\n{table.to_terminal()}\n\n"
        f"Policy: {home.policy_path(entry.name)}\nEntry: {home.entry_path(entry.name)}"
    )
    document = {"schema": 1, "name": entry.name, "suites": places}
    output.deliver(lambda: report, json_file, lambda: document)
