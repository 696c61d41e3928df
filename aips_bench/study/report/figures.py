"""Which figures each section has. Each is one small panel, so that a page can stack them."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from aips_bench import plotting
from aips_bench.study.report import drawings
from aips_bench.study.report.reductions import AFTERWARDS, GAPS
from aips_bench.study.report.rows import Grouping
from aips_bench.study.report.sections import Report
from aips_bench.study.report.structure import typical_run
from aips_bench.study.result import PATHS
from aips_bench.tables import Table

Panel = tuple[str, Callable[[Any], None], float]
"""A caption, what draws on the axes, and the height in inches."""
_WIDTH, _HEIGHT = 4.6, 3.2
_ON = {"train": "on training paths", "test": "on test paths"}


@dataclass(frozen=True)
class Picture:
    section: str
    name: str
    caption: str
    svg: bytes = field(repr=False)


def pictures_of(report: Report) -> tuple[Picture, ...]:
    """None without the extra `plot`."""
    pictures = []
    for section in report.sections if plotting.can_plot() else ():
        panels = _PANELS[section.name](report) if section.name in _PANELS else ()
        for number, (caption, draw, height) in enumerate(panels, 1):
            with plotting.drawing(_WIDTH, height) as figure:
                draw(figure.subplots())
                svg = plotting.rendered(figure, "svg")
            words = re.findall("[a-z0-9]+", f"{section.name} {number} {caption}".lower())
            pictures.append(Picture(section.name, f"{'-'.join(words)[:100]}.svg", caption, svg))
    return tuple(pictures)


def _arms(table: Table) -> Iterator[tuple[str, Table]]:
    for proposer in table.distinct("proposer"):
        for tuning in (own := table.where(proposer=proposer)).distinct("tuning"):
            yield f"{proposer}, {tuning}", own.where(tuning=tuning)


def _curves(caption: str, table: Table, key: str, paths: str = "train") -> Panel:
    lines = {name: table.where(**{key: name}).rows for name in table.distinct(key)}
    return (
        caption,
        partial(drawings.curves, lines=lines, paths=paths),
        _HEIGHT + len(lines) // 4 / 3,
    )


def _aspects(report: Report) -> list[str]:
    """With several proposers these would be dozens of panels, so the tables have to do."""
    study = report.result.study
    return Grouping(study.instances).aspects if len(study.proposers) == 1 else []


def _generations(report: Report) -> Iterator[Panel]:
    table = report.tables["generations"].without(tuning=AFTERWARDS)
    for tuning in table.distinct("tuning"):
        overall = table.where(aspect="all", tuning=tuning)
        for paths in PATHS:
            yield _curves(f"{tuning.capitalize()}, {_ON[paths]}", overall, "proposer", paths)
    for arm, own in _arms(table):
        for aspect in _aspects(report):
            yield _curves(
                f"By {aspect.replace('_', ' ')}: {arm}", own.where(aspect=aspect), "group"
            )


def _tuning(report: Report) -> Iterator[Panel]:
    gaps, by_demand = report.tables["gaps"], "demand" in _aspects(report)
    curves = report.tables["generations"].where(aspect="demand" if by_demand else "all")
    for proposer in gaps.distinct("proposer"):
        for group in (own := curves.where(proposer=proposer)).distinct("group"):
            panel = own.where(group=group)
            lines = {kind: panel.where(tuning=kind).rows for kind in ("tuned", "untuned")}
            lines[f"tuned {AFTERWARDS}"] = panel.where(tuning=AFTERWARDS).rows
            for paths in PATHS:
                caption = f"{group + ': ' if by_demand else ''}{proposer}, {_ON[paths]}"
                yield caption, partial(drawings.curves, lines=lines, paths=paths), _HEIGHT
    proposers = gaps.distinct("proposer")
    for paths in PATHS:
        shown = gaps.where(paths=paths)
        if len(proposers) > 1:
            rows = {row["proposer"]: row for row in shown.where(aspect="all").rows}
        else:
            rows = {row["group"]: row for row in shown.rows}
        draw = partial(drawings.bars, rows=rows, series=GAPS, unit="Points of base-stock's cost")
        whose = "" if proposers[1:] else f": {proposers[0]}"
        yield f"The gap{whose}, {_ON[paths]}", draw, 1.3 + 0.45 * len(rows)


def _models(report: Report) -> Iterator[Panel]:
    table = report.tables["models"]
    for tuning in table.distinct("tuning"):
        rows = [r for r in table.where(tuning=tuning).rows if r["model"] and r["test"] is not None]
        tokens = {r["proposer"]: ((r["input_tokens"] + r["output_tokens"]) / 1e3, r) for r in rows}
        dollars = {r["proposer"]: (r["dollars"], r) for r in rows if r["dollars"] is not None}
        for noun, unit, points in (
            ("tokens", "Thousand tokens for one search", tokens),
            ("expense", "Dollars for one search", dollars),
        ):
            if len(points) > 1:
                draw = partial(drawings.trade_off, points=points, unit=unit)
                yield f"Score against {noun}, {tuning}", draw, _HEIGHT + len(points) // 4 / 3


def _strips(caption: str, table: Table, key: str, order: list[str]) -> Panel:
    found = {name: [row["test"] for row in table.where(**{key: name}).rows] for name in order}
    groups = {name: [x for x in values if x is not None] for name, values in found.items()}
    return caption, partial(drawings.strips, groups=groups), 0.9 + 0.45 * len(groups)


def _distributions(report: Report) -> Iterator[Panel]:
    table, spreads = report.tables["searches"].where(error=None), report.tables["distributions"]
    for arm, own in _arms(table):
        for aspect in _aspects(report):
            order = spreads.where(aspect=aspect).distinct("group")
            yield _strips(f"By {aspect.replace('_', ' ')}: {arm}", own, aspect, order)
    for tuning in () if _aspects(report) else table.distinct("tuning"):
        own = table.where(tuning=tuning)
        yield _strips(f"Each search, {tuning}", own, "proposer", own.distinct("proposer"))


def _trajectory(report: Report) -> Iterator[Panel]:
    run = typical_run(report.result)
    last = len(run.outcome.best_by_generation) - 1
    rows = report.tables["trajectory"].rows
    yield str(run.search), partial(drawings.steps, rows=rows, last=last), _HEIGHT
    if len(rows) > 2:
        later = partial(drawings.steps, rows=rows[1:], last=last)
        yield "The same without the starting policy", later, _HEIGHT


def _motifs(report: Report) -> Iterator[Panel]:
    for arm, own in _arms(report.tables["motifs"]) if "motifs" in report.tables else ():
        yield arm, partial(drawings.shares, rows=own.rows), 4.6


_PANELS = {
    "tuning": _tuning,
    "models": _models,
    "generations": _generations,
    "distributions": _distributions,
    "trajectory": _trajectory,
    "motifs": _motifs,
}
