"""Rank the entries of one suite, and show the standings as a table or in a board's README."""

import math
import statistics
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from aips_bench.board.entry import Entry, Record
from aips_bench.board.folder import Board, BoardLike, Listing
from aips_bench.board.replay import BATCHES
from aips_bench.errors import require_choice
from aips_bench.registry import suite_names
from aips_bench.registry.suites import load_suite
from aips_bench.scoring.intervals import Estimate
from aips_bench.tables import Markdown, Row, Table, Tabular, as_markdown
from aips_bench.tuning import earlier_tuner_notes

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


@dataclass(frozen=True)
class Place:
    rank: int
    entry: Entry
    record: Record

    def to_json(self) -> dict[str, Any]:
        entry = self.entry
        return {
            "name": entry.name,
            "rank": self.rank,
            **vars(self.record.score),
            "parameters": len(entry.parameters),
            "size": entry.size,
            "origin": entry.origin.label,
            "author": entry.author,
            "tuner_version": self.record.method.tuner_version,
        }


@dataclass(frozen=True)
class Standings(Tabular):
    suite: str
    places: tuple[Place, ...]
    """Best first."""
    unranked: dict[str, str]
    """Entries that were scored in another way, each with the difference."""

    @property
    def notes(self) -> list[str]:
        versions = {place.entry.name: place.record.method.tuner_version for place in self.places}
        return [note for pair in versions.items() for note in earlier_tuner_notes(*pair)]

    def tables(self) -> list[Table]:
        title = f"Standings on {self.suite}: mean reduction in test cost from the tuned baseline."
        notes = ["Entries share a rank if a paired test cannot tell them apart.", *self.notes]
        notes += ["The gap is the mean over the solved instances."]
        notes += [f"Not ranked: {name}, since {why}." for name, why in self.unranked.items()]
        return [replace(standings_table(self.places), title=title, note=" ".join(notes))]

    def records(self) -> list[Row]:
        rows = [{"schema": 1, "suite": self.suite, **place.to_json()} for place in self.places]
        for row in rows:
            row["ci_low"], row["ci_high"] = row.pop("test_reduction_ci")
        return rows

    def to_json(self) -> dict[str, Any]:
        entries = [place.to_json() for place in self.places]
        remarks = {"unranked": self.unranked, "notes": self.notes}
        return {"schema": 1, "suite": self.suite, "entries": entries, **remarks}


def lead(first: Record, second: Record) -> Estimate:
    """Points of test reduction, with the standard error from batches of the same paths."""
    differences = [a - b for a, b in zip(first.batches, second.batches, strict=True)]
    error = statistics.stdev(differences) / math.sqrt(len(differences))
    return Estimate(first.score.test_reduction - second.score.test_reduction, error)


def is_clear(difference: Estimate) -> bool:
    """Whether the paired interval excludes zero, for a difference that two decimals show."""
    low, high = difference.interval
    return not low <= 0 <= high and abs(difference.mean) >= 0.005


def why_unranked(suite: str, record: Record) -> str | None:
    if differences := record.method.differences(suite):
        return "; ".join(differences)
    whole = record.rows.keys() == {instance.name for instance in load_suite(suite).instances}
    return None if whole and len(record.batches) == BATCHES else "its results are incomplete"


def rank(listings: Sequence[Listing], suite: str) -> Standings:
    """An entry shares the rank above it unless the first entry of that rank is clearly ahead."""
    require_choice("suite", suite, suite_names())  # A user's suite file has no ranking.
    entries = [listing.entry for listing in listings if suite in listing.entry.suites]
    reasons = {entry.name: why_unranked(suite, entry.suites[suite]) for entry in entries}
    ranked = [entry for entry in entries if reasons[entry.name] is None]
    ranked.sort(key=lambda entry: (-entry.suites[suite].score.test_reduction, entry.name))
    places: list[Place] = []
    for position, entry in enumerate(ranked, start=1):
        record = entry.suites[suite]
        leader = places[places[-1].rank - 1] if places else None
        shares = leader is not None and not is_clear(lead(leader.record, record))
        places.append(Place(places[-1].rank if shares else position, entry, record))
    return Standings(suite, tuple(places), {name: why for name, why in reasons.items() if why})


def standings(suite: str = "core", board: BoardLike = None) -> Standings:
    """The ranking of a board's entries together with the bundled ones."""
    return rank(Board.at(board).listings(), suite)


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
        found, about = rank(listings, suite), load_suite(suite)
        lines += ["", f"## {suite}", "", f"{about.description}. Version {about.version}.", ""]
        table = standings_table(found.places, _README_COLUMNS)
        for row in table.rows:
            if (name := row["name"]) in local:
                row["name"] = Markdown(f"[{name}](../policies/{board.policy_path(name).name})")
        lines.append(table.to_markdown())
        for note in found.notes:
            lines += ["", note]
        for name, reason in found.unranked.items():
            lines += ["", f"Not ranked: {name}, since {as_markdown(reason)}."]
    return "\n".join(lines) + "\n"
