"""The standings as Markdown: a board's README."""

import re

from aips_bench.board.folder import Board
from aips_bench.board.ranking import Place, rank
from aips_bench.registry import suite_names
from aips_bench.registry.suites import load_suite

HEADERS = ("Rank", "Entry", "Test red. %", "95% interval", "Gap %", "Training", "Params", "Origin")


def cells(place: Place) -> list[str]:
    """One row under HEADERS, as plain text."""
    entry, score = place.entry, place.record.score
    return [
        str(place.rank),
        entry.name,
        f"{score.test_reduction:z.2f}",
        "{:z.2f} to {:z.2f}".format(*score.test_reduction_ci),
        "-" if score.optimality_gap is None else f"{score.optimality_gap:z.2f}",
        f"{score.train_reduction:z.2f}",
        str(len(entry.parameters)),
        entry.origin.label,
    ]


def _as_text(text: str) -> str:
    """Character references mean nothing to Markdown, and cannot end a cell or start a link."""
    special = r"[^\w\s,.()'-]|_|(?<=www)\."
    return re.sub(special, lambda found: f"&#{ord(found[0])};", " ".join(text.split()), flags=re.I)


def readme(board: Board) -> str:
    listings = board.listings()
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
        lines += [f"| {' | '.join(HEADERS)} | Author |", "|--:|---|--:|--:|--:|--:|--:|---|---|"]
        for place in standings.places:
            row, name = (
                [*map(_as_text, cells(place)), _as_text(place.entry.author)],
                place.entry.name,
            )
            if name in local:
                row[1] = f"[{name}](../policies/{board.policy_path(name).name})"
            lines.append(f"| {' | '.join(row)} |")
        for name, reason in standings.unranked.items():
            lines += ["", f"Not ranked: {name}, since {_as_text(reason)}."]
    return "\n".join(lines) + "\n"
