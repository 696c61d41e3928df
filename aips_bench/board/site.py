"""Write a board's README and its static site."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from aips_bench.board import charts
from aips_bench.board.entry import SIZE_LEAD_TIME, Entry, Record
from aips_bench.board.folder import Board, BoardLike, Listing
from aips_bench.board.ranking import Place, Standings, is_clear, lead, rank, readme
from aips_bench.errors import InputError
from aips_bench.explain import MOTIFS
from aips_bench.explain.formula import formula_of, legend_of
from aips_bench.explain.motifs import motifs_of
from aips_bench.files import write_atomically
from aips_bench.pages import html_templates
from aips_bench.policy.loading import Policy
from aips_bench.registry import suite_names
from aips_bench.registry.suites import Instance, Suite, load_suite
from aips_bench.tables import Table

_TEMPLATES = Path(__file__).with_name("templates")
_PLOTTED = 8
"""Entries in a breakdown plot and in the head-to-head table: as many as colours tell apart."""
_MAX_ROWS = 100


def readme_is_current(board: BoardLike = None) -> bool:
    board = Board.at(board)
    path = board.entries_folder / "README.md"
    return path.is_file() and path.read_text(encoding="utf-8", errors="replace") == readme(board)


def build_site(board: BoardLike = None, out: str | Path | None = None) -> Path:
    """Returns the site's first page. All pages are made before any is written."""
    board = Board.at(board)
    folder = board.entries_folder / "site" if out is None else Path(out)
    listings = board.listings()
    files = {folder / name: text for name, text in _pages(listings).items()}
    files[board.entries_folder / "README.md"] = readme(board, listings)
    try:
        for path, text in files.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            write_atomically(path, text.encode(errors="replace"))
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None
    return folder / "index.html"


def _page_of(suite: str) -> str:
    return "index.html" if suite == suite_names()[0] else f"{suite}.html"


def _pages(listings: list[Listing]) -> dict[str, str]:
    standings = {suite: rank(listings, suite) for suite in suite_names()}
    # An entry keeps its colour from page to page, as far as the colours go round.
    names = [place.entry.name for found in standings.values() for place in found.places]
    styles = {name: index for index, name in enumerate(dict.fromkeys(names))}
    environment = html_templates(_TEMPLATES)
    environment.globals.update(
        suites=suite_names(),
        page_of=_page_of,
        styles=styles,
        charts=charts,
        size_lead_time=SIZE_LEAD_TIME,
    )
    pages = {
        name: (_TEMPLATES / name).read_text(encoding="utf-8") for name in ("site.css", "site.js")
    }
    for suite, found in standings.items():
        pages[_page_of(suite)] = environment.get_template("suite.html").render(_suite_page(found))
    for listing in listings:
        page = environment.get_template("entry.html").render(_entry_page(listing, standings))
        pages[f"entries/{listing.entry.name}.html"] = page
    return pages


def _suite_page(standings: Standings) -> dict[str, Any]:
    places = standings.places
    near = charts.contenders(places) if places else []
    return {
        "root": "",
        "current": standings.suite,
        "about": load_suite(standings.suite),
        "standings": standings,
        "top": places[:_PLOTTED],
        "scatters": {
            "All entries": charts.score_against_size(places),
            "Near the top": charts.score_against_size(near) if len(near) < len(places) else None,
        },
        "breakdowns": _breakdown_charts(places[:_PLOTTED], from_leader=False),
        "near": near[:_PLOTTED],
        "differences": _breakdown_charts(near[:_PLOTTED], from_leader=True),
        "duels": _duels(places),
        "groups": {
            place.entry.name: [
                [f"{aspect.replace('_', ' ').capitalize()}: {label}", value]
                for aspect, groups in place.record.breakdowns.items()
                for label, value in groups.items()
                if len(groups) > 1
            ]
            for place in places
        },
    }


def _breakdown_charts(places: Sequence[Place], from_leader: bool) -> dict[str, charts.DotRows]:
    def values(place: Place, aspect: str, leaders: dict[str, float]) -> dict[str, float]:
        groups = place.record.breakdowns.get(aspect, {})
        return {label: x - from_leader * leaders.get(label, 0) for label, x in groups.items()}

    return {
        aspect: charts.dot_rows({p.entry.name: values(p, aspect, leaders) for p in places})
        for aspect, leaders in (places[0].record.breakdowns if places else {}).items()
        if len(leaders) > 1
    }


def _duels(places: Sequence[Place]) -> dict[str, dict[str, dict[str, float]]]:
    """Each entry against each, by their names."""
    records = {place.entry.name: place.record for place in places}
    costs = {
        name: np.array([record.rows[instance].test_cost for instance in places[0].record.rows])
        for name, record in records.items()
    }

    def duel(first: str, second: str) -> dict[str, float]:
        estimate, gains = lead(records[first], records[second]), costs[second] - costs[first]
        low, high = estimate.interval
        wins, losses = int((gains > 0).sum()), int((gains < 0).sum())
        counts = {"wins": wins, "losses": losses, "ties": len(gains) - wins - losses}
        return {
            "lead": estimate.mean,
            "clear": is_clear(estimate),
            "low": low,
            "high": high,
        } | counts

    return {first: {second: duel(first, second) for second in records} for first in records}


def _entry_page(listing: Listing, standings: dict[str, Standings]) -> dict[str, Any]:
    entry, policy = listing.entry, listing.policy()
    places = {
        suite: (place, len(found.places))
        for suite, found in standings.items()
        for place in found.places
        if place.entry.name == entry.name
    }
    suite = next(iter(places), None)
    examples = _examples(policy, load_suite(suite), entry.suites[suite]) if suite else ()
    return {
        "root": "../",
        "current": None,
        "entry": entry,
        "policy": policy,
        "tuned": {name: _tuned(entry, record) for name, record in entry.suites.items()},
        "places": places,
        "examples": list(examples),
        "legend": legend_of(policy),
    }


def _tuned(entry: Entry, record: Record) -> Table | None:
    """The costs and parameters on each instance, unless there are too many for a page."""
    if len(record.rows) > _MAX_ROWS:
        return None
    rows = [
        {"name": name, "test": float(row.test_cost), "train": float(row.train_cost)}
        | {str(position): f"{value:z.12g}" for position, value in enumerate(row.values)}
        for name, row in record.rows.items()
    ]
    columns = {"name": "Instance", "test": "Test cost", "train": "Training cost"}
    columns |= {str(position): name for position, name in enumerate(entry.parameters)}
    return Table(rows, columns, left=["name"])


def _examples(policy: Policy, suite: Suite, record: Record) -> Iterator[dict[str, Any]]:
    """A ranked record's formula and motifs on a few instances, if the policy has a formula."""
    for instance in example_instances(suite):
        values, system = record.rows[instance.name].values, instance.system
        formula = formula_of(policy, values, system.inputs)
        motifs = motifs_of(policy, values, system, instance.draw("train"))
        if formula is not None:
            titles = None if motifs is None else [MOTIFS[motif] for motif in motifs]
            yield {"instance": instance, "formula": formula, "motif_titles": titles}


def example_instances(suite: Suite) -> list[Instance]:
    """The first, middle and last demand, at the lead time nearest to that of an entry's size."""
    first = min(suite.instances, key=lambda each: abs(each.lead_time - SIZE_LEAD_TIME))
    alike = [each for each in suite.instances if each.system == first.system]
    return list(dict.fromkeys([alike[0], alike[len(alike) // 2], alike[-1]]))
