"""`aips-bench leaderboard`."""

from typing import TYPE_CHECKING, Any

import click

from aips_bench.cli import options, output
from aips_bench.registry import suite_names

if TYPE_CHECKING:
    from aips_bench.board.ranking import Standings
    from aips_bench.board.verification import EntryReport


@click.group("leaderboard")
def command() -> None:
    """Show, verify and publish the leaderboard."""


@command.command()
@options.one_of("--suite", suite_names(), "The suite whose ranking to show.")
@options.board
@options.json_file
@options.destination("csv", "Write the table as CSV")
def show(suite: str, board: str | None, json_file: str | None, csv_file: str | None) -> None:
    """Rank the entries by their mean reduction in test cost."""
    from aips_bench.board.ranking import standings

    found = standings(suite, board)
    output.deliver(lambda: _standings(found), json_file, found.to_json, csv_file, found.records)


def _standings(found: "Standings") -> str:
    from aips_bench.board.ranking import standings_table

    table = standings_table(found.places)
    notes = [
        f"Suite {found.suite}. The score is the mean reduction in test cost from tuned base-stock.",
        "Entries share a rank if a paired test cannot tell them apart.",
        *found.notes,
        *(f"Not ranked: {name}, since {why}." for name, why in found.unranked.items()),
    ]
    listing = table.to_terminal(wrap_names=True) if table.rows else "There are no entries yet."
    return f"{listing}\n\n{output.paragraphs(notes)}"


@command.command()
@click.argument("names", nargs=-1, metavar="[ENTRY]...")
@options.flag("--full", "Tune every instance again, not a sample.")
@click.option("--seed", type=int, default=0, show_default=True, help="The sample's random seed.")
@options.board
@options.jobs
@options.json_file
def verify(json_file: str | None, **choices: Any) -> None:
    """Check that the entries' scores are genuine.

    Each ENTRY (by default, all) has its source checked and its stored parameters simulated again.
    A sample of its instances is also tuned again.
    """
    from aips_bench.board.verification import verify as verify_board
    from aips_bench.simulation.confinement import confinement, confinement_notes

    with output.progress_bar() as progress:
        found = verify_board(progress=progress, **choices)
    lines = [*map(_verdict, found.verdicts), *map(output.paragraph, confinement_notes())]
    document = found.to_json() | {"confinement": confinement()}
    output.deliver(lambda: "\n".join(lines), json_file, lambda: document)
    if not found.passed:
        raise SystemExit(output.FAILED)


def _verdict(verdict: "EntryReport") -> str:
    simulated, retuned = (sum(counts.values()) for counts in (verdict.simulated, verdict.retuned))
    passed = f"ok ({simulated:,} instances simulated, {retuned:,} tuned again)"
    state = "FAILED" if verdict.problems else passed
    details = [*verdict.problems, *(f"Note: {note}" for note in verdict.notes)]
    return "\n".join([f"{verdict.name}: {state}", *(output.paragraph(x, "  ") for x in details)])


@command.command()
@options.board
@options.text("--out", "DIR", "The folder for the site.  [default: the board's leaderboard/site]")
@options.flag("--check", "Write nothing; fail if the README is out of date.")
@options.json_file
def build(board: str | None, out: str | None, check: bool, json_file: str | None) -> None:
    """Write leaderboard/README.md, and a static site that needs no network."""
    from aips_bench.board.site import build_site, readme_is_current

    document: dict[str, Any]
    if check:
        current = readme_is_current(board)
        stale = "leaderboard/README.md is out of date. Run `aips-bench leaderboard build`."
        report, document = "The tables are current." if current else stale, {"current": current}
    else:
        index = build_site(board, out)
        report, document = f"Open {index.resolve().as_uri()}", {"site": str(index)}
    output.deliver(lambda: report, json_file, lambda: {"schema": 1, **document})
    if check and not current:
        raise SystemExit(output.FAILED)
