"""The columns of the standings, and a board's README, which has them as Markdown."""

from collections.abc import Iterable

from aips_bench.board.folder import Board, Listing
from aips_bench.board.ranking import Place, rank
from aips_bench.registry import suite_names
from aips_bench.registry.suites import load_suite
from aips_bench.tables import Markdown, Table, as_markdown

# By the keys of `Place.to_json`.
SCORE_COLUMNS = {
    "test_reduction": "Score %",
    "test_reduction_ci": "95% interval",
    "optimality_gap": "Gap %",
    "train_reduction": "Train %",
}
_COLUMNS = {"rank": "Rank", "name": "Entry", **SCORE_COLUMNS, "parameters": "Params"}
_COLUMNS |= {"origin": "Origin"}
# Other headers would make every board's README fail `leaderboard build --check`.
_README_COLUMNS = _COLUMNS | {"test_reduction": "Test red. %", "train_reduction": "Training"}
_README_COLUMNS |= {"author": "Author"}


def standings_table(places: Iterable[Place], columns: dict[str, str] = _COLUMNS) -> Table:
    rows = [place.to_json() for place in places]
    for row in rows:  # An entry's file may hold a score as a whole number.
        row |= {key: float(row[key]) for key in SCORE_COLUMNS if isinstance(row[key], int)}
    return Table(rows, columns, left=("name", "origin", "author"))


def readme(board: Board, listings: list[Listing] | None = None) -> str:
    """Pass the board's `listings` if you have them, since they are slow to read."""
    listings = board.listings() if listings is None else listings
    local = {listing.entry.name for listing in listings if listing.board == board}
    lines = [
        "# Leaderboard",
        "",
        "Written by `aips-bench leaderboard build`; do not edit.",
        "The score is the mean reduction in test cost from tuned base-stock.",
        "Entries that a paired test cannot tell apart share a rank.",
        "The gap is the mean distance from the optimum, over the instances where that is known.",
    ]
    for suite in suite_names():
        standings, about = rank(listings, suite), load_suite(suite)
        lines += ["", f"## {suite}", "", f"{about.description}. Version {about.version}.", ""]
        table = standings_table(standings.places, _README_COLUMNS)
        for row in table.rows:
            if (name := row["name"]) in local:
                row["name"] = Markdown(f"[{name}](../policies/{board.policy_path(name).name})")
        lines.append(table.to_markdown())
        for name, reason in standings.unranked.items():
            lines += ["", f"Not ranked: {name}, since {as_markdown(reason)}."]
    return "\n".join(lines) + "\n"
