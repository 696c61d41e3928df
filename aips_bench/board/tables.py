"""The columns of the standings, and a board's README, which has them as Markdown."""

from aips_bench.board.folder import Board, Listing
from aips_bench.board.ranking import rank
from aips_bench.registry import suite_names
from aips_bench.registry.suites import load_suite
from aips_bench.tables import Markdown, Table, as_markdown

# By the keys of `Place.to_json`.
SCORE_COLUMNS = {
    "test_reduction": "Red. %",
    "test_reduction_ci": "95% interval",
    "optimality_gap": "Gap %",
    "train_reduction": "Train",
}
TERMINAL_COLUMNS = {"rank": "Rank", "name": "Entry", **SCORE_COLUMNS}
TERMINAL_COLUMNS |= {"parameters": "Params", "origin": "Origin"}
WORDS = ("name", "origin", "author")
# Other headers would make every board's README fail `leaderboard build --check`.
_README_COLUMNS = TERMINAL_COLUMNS | {
    "test_reduction": "Test red. %",
    "train_reduction": "Training",
    "author": "Author",
}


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
        rows = [place.to_json() for place in standings.places]
        for row in rows:
            if (name := row["name"]) in local:
                row["name"] = Markdown(f"[{name}](../policies/{board.policy_path(name).name})")
        lines.append(Table(rows, _README_COLUMNS, left=WORDS).to_markdown())
        for name, reason in standings.unranked.items():
            lines += ["", f"Not ranked: {name}, since {as_markdown(reason)}."]
    return "\n".join(lines) + "\n"
