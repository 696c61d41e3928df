"""Write a board's README and its static site."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jinja2

import aips_bench
from aips_bench.board import charts
from aips_bench.board.explanations import readings
from aips_bench.board.folder import Board, BoardLike, Listing
from aips_bench.board.ranking import Place, Standings, is_clear, lead, rank
from aips_bench.board.tables import readme
from aips_bench.errors import InputError
from aips_bench.explain.formula import LEGEND
from aips_bench.files import write_atomically
from aips_bench.registry import suite_names
from aips_bench.registry.suites import load_suite

_TEMPLATES = Path(__file__).with_name("templates")
_PLOTTED = 8
"""Entries in a breakdown plot and in the head-to-head table: as many as colours tell apart."""
_MAX_ROWS = 60


def readme_is_current(board: BoardLike = None) -> bool:
    board = Board.at(board)
    path = board.entries_folder / "README.md"
    return path.is_file() and path.read_text(encoding="utf-8", errors="replace") == readme(board)


def build_site(board: BoardLike = None, out: str | Path | None = None) -> Path:
    """Returns the site's first page. All pages are made before any is written."""
    board = Board.at(board)
    folder = board.entries_folder / "site" if out is None else Path(out)
    files = {folder / name: text for name, text in _pages(board.listings()).items()}
    files[board.entries_folder / "README.md"] = readme(board)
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
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_TEMPLATES),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["fixed"] = lambda x: "\N{EN DASH}" if x is None else f"{x:z.2f}"
    environment.filters["short"] = lambda x: f"{x:z.12g}"
    environment.globals.update(
        suites=suite_names(),
        page_of=_page_of,
        styles=styles,
        charts=charts,
        version=aips_bench.__version__,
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
    members, places = load_suite(standings.suite).instances, standings.places
    near = charts.contenders(places) if places else []
    return {
        "root": "",
        "current": standings.suite,
        "about": members[0].suite,
        "instances": len(members),
        "standings": standings,
        "top": places[:_PLOTTED],
        "scatters": {
            "All entries": charts.score_against_size(places),
            "Near the top": charts.score_against_size(near) if len(near) < len(places) else None,
        },
        "breakdowns": _breakdown_charts(places[:_PLOTTED], from_leader=False),
        "near": near[:_PLOTTED],
        "differences": _breakdown_charts(near[:_PLOTTED], from_leader=True),
        "duels": {a.entry.name: {b.entry.name: _duel(a, b) for b in places} for a in places},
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


def _duel(first: Place, second: Place) -> dict[str, float]:
    estimate, theirs = lead(first.record, second.record), second.record.rows
    gains = [theirs[name].test_cost - row.test_cost for name, row in first.record.rows.items()]
    low, high = estimate.interval
    wins, losses = sum(gain > 0 for gain in gains), sum(gain < 0 for gain in gains)
    counts = {"wins": wins, "losses": losses, "ties": len(gains) - wins - losses}
    return {"lead": estimate.mean, "clear": is_clear(estimate), "low": low, "high": high, **counts}


def _entry_page(listing: Listing, standings: dict[str, Standings]) -> dict[str, Any]:
    entry, policy = listing.entry, listing.policy()
    places = {
        suite: (place, len(found.places))
        for suite, found in standings.items()
        for place in found.places
        if place.entry.name == entry.name
    }
    suite = next(iter(places), None)
    return {
        "root": "../",
        "current": None,
        "entry": entry,
        "policy": policy,
        "max_rows": _MAX_ROWS,
        "places": places,
        "readings": readings(policy, suite, entry.suites[suite]) if suite else [],
        "legend": LEGEND,
    }
