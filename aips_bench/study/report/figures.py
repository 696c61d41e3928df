"""Which figures each section has. Each is one small panel, so that a page can stack them."""

import re
import textwrap
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any

from aips_bench import plotting
from aips_bench.plotting import COLOURS, GREY
from aips_bench.study.report.rows import Grouping, spread
from aips_bench.study.report.sections import Report
from aips_bench.study.report.tables import AFTERWARDS, GAPS, SUBSETS, typical_run
from aips_bench.study.result import PATHS
from aips_bench.tables import Row, Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Panel = tuple[str, Callable[[Any], None], float]
"""A caption, what draws on the axes, and the height in inches."""
_WIDTH, _HEIGHT = 4.6, 3.2
_ON = {"train": "on training paths", "test": "on test paths"}
_MARKERS = "osD^v"
_LEGEND_WIDTH = 68
"""In characters."""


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
    return caption, partial(_draw_curves, lines=lines, paths=paths), _HEIGHT + len(lines) // 4 / 3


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
                yield caption, partial(_draw_curves, lines=lines, paths=paths), _HEIGHT
    proposers = gaps.distinct("proposer")
    for paths in PATHS:
        shown = gaps.where(paths=paths)
        if len(proposers) > 1:
            rows = {row["proposer"]: row for row in shown.where(aspect="all").rows}
        else:
            rows = {row["group"]: row for row in shown.rows}
        unit = f"Points of {report.result.study.baseline}'s cost"
        draw = partial(_draw_bars, rows=rows, series=GAPS, unit=unit)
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
                draw = partial(_draw_trade_off, points=points, unit=unit)
                yield f"Score against {noun}, {tuning}", draw, _HEIGHT + len(points) // 4 / 3


def _strips(caption: str, table: Table, key: str, order: list[str]) -> Panel:
    found = {name: [row["test"] for row in table.where(**{key: name}).rows] for name in order}
    groups = {name: [x for x in values if x is not None] for name, values in found.items()}
    return caption, partial(_draw_strips, groups=groups), 0.9 + 0.45 * len(groups)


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
    yield str(run.search), partial(_draw_steps, rows=rows, last=last), _HEIGHT
    if len(rows) > 2:
        later = partial(_draw_steps, rows=rows[1:], last=last)
        yield "The same without the starting policy", later, _HEIGHT


def _motifs(report: Report) -> Iterator[Panel]:
    for arm, own in _arms(report.tables["motifs"]) if "motifs" in report.tables else ():
        yield arm, partial(_draw_shares, rows=own.rows), 4.6


_PANELS = {
    "tuning": _tuning,
    "models": _models,
    "generations": _generations,
    "distributions": _distributions,
    "trajectory": _trajectory,
    "motifs": _motifs,
}


# The rest draws rows of a table on one pair of axes.


def _style(position: int) -> dict[str, Any]:
    return {"color": COLOURS[position % len(COLOURS)], "marker": _MARKERS[position % len(_MARKERS)]}


def _legend(axes: "Axes", handles: Sequence[Any], labels: Sequence[str]) -> None:
    """Below the axes, where it hides nothing. Labels are passed in, or `_a` would be dropped."""
    in_one_row = sum(len(label) + 6 for label in labels) <= _LEGEND_WIDTH
    columns = len(labels) if in_one_row else _LEGEND_WIDTH // (max(map(len, labels)) + 6)
    axes.figure.legend(
        handles,
        [textwrap.fill(label, 50) for label in labels],
        loc="outside lower center",
        ncols=max(1, columns),
        fontsize=8.5,
        columnspacing=1.2,
        handlelength=1.6,
    )


def _generation_axis(axes: "Axes") -> None:
    from matplotlib.ticker import MaxNLocator

    axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5], min_n_ticks=1))
    axes.set_xlabel("Generation")


def _draw_curves(axes: "Axes", lines: Mapping[str, Sequence[Row]], paths: str) -> None:
    """A line of one row is a point with an error bar."""
    handles = []
    for position, rows in enumerate(lines.values()):
        rows = [row for row in rows if row["generation"] and row[paths] is not None]
        x, y = [row["generation"] for row in rows], [row[paths] for row in rows]
        errors, style = [row[f"{paths}_se"] for row in rows], _style(position)
        alone = len(rows) == 1
        handles += axes.plot(
            x, y, markersize=6 if alone else 3, linewidth=1.4 * (not alone), **style
        )
        if None not in errors:
            low, high = ([m + s * e for m, e in zip(y, errors, strict=True)] for s in (-1, 1))
            if alone:
                axes.vlines(x, low, high, color=style["color"])
            else:
                axes.fill_between(x, low, high, color=style["color"], alpha=0.18, linewidth=0)
        # Training and test panels get one scale, or a wobble would look like a trend.
        axes.update_datalim([(1, r[p]) for r in rows for p in PATHS if r[p] is not None])
    axes.autoscale_view()
    _generation_axis(axes)
    axes.set_ylabel(f"{'Training' if paths == 'train' else 'Test'} reduction, %")
    _legend(axes, handles, list(lines))


def _draw_strips(axes: "Axes", groups: Mapping[str, Sequence[float]]) -> None:
    """Every search is a point, since a fitted density would invent shape from a few of them."""
    for position, values in enumerate(groups.values()):
        colour = COLOURS[position % len(COLOURS)]
        offsets = [position + 0.4 * (0.618 * (index + 1) % 1 - 0.5) for index in range(len(values))]
        axes.scatter(values, offsets, s=14, color=colour, alpha=0.65, linewidths=0, zorder=3)
        if len(values) >= 5:
            box: Row = spread(values)
            width = box["q3"] - box["q1"]
            axes.barh(position, width, 0.6, box["q1"], fill=False, edgecolor=GREY, linewidth=0.9)
            axes.vlines(box["median"], position - 0.3, position + 0.3, color="black", linewidth=1.2)
    axes.use_sticky_edges = False
    _categories(axes, list(groups))
    axes.set_xlabel("Final test reduction, %")


def _categories(axes: "Axes", labels: Sequence[str]) -> None:
    axes.set_yticks(range(len(labels)), [textwrap.fill(label, 24) for label in labels])
    axes.set_ylim(len(labels) - 0.5, -0.5)
    axes.grid(axis="y", visible=False)


def _draw_bars(axes: "Axes", rows: Mapping[str, Row], series: Mapping[str, str], unit: str) -> None:
    """Side by side and not stacked, since a part may be negative."""
    handles, height = [], 0.8 / len(series)
    for position, key in enumerate(series):
        places = [place - 0.4 + height * (position + 0.5) for place in range(len(rows))]
        lengths = [row[key] or 0 for row in rows.values()]
        errors = [row.get(f"{key}_se") for row in rows.values()]
        options: dict[str, Any] = {"xerr": errors, "error_kw": {"linewidth": 0.9}}
        options = {} if None in errors else options
        handles.append(axes.barh(places, lengths, height, color=COLOURS[position], **options))
    axes.axvline(0, color=GREY, linewidth=0.8)
    _categories(axes, list(rows))
    axes.set_xlabel(unit)
    _legend(axes, handles, list(series.values()))


def _draw_shares(axes: "Axes", rows: Sequence[Row]) -> None:
    series = {f"{key}_percent": title for key, title in SUBSETS.items()}
    _draw_bars(axes, {row["title"]: row for row in rows}, series, "Share of labelled proposals, %")
    axes.set_xlim(0, 100)


def _draw_steps(axes: "Axes", rows: Sequence[Row], last: int) -> None:
    handles, x = [], [row["generation"] for row in rows]
    for key, colour, dashes in (("train_cost", COLOURS[0], "-"), ("test_cost", COLOURS[1], "--")):
        y = [float("nan") if row[key] is None else row[key] for row in rows]
        handles += axes.step([*x, last], [*y, y[-1]], dashes, where="post", color=colour)
    for row in rows:
        circle = {"boxstyle": "circle,pad=0.2", "facecolor": COLOURS[0], "linewidth": 0}
        place = row["generation"], row["train_cost"]
        axes.text(*place, row["policy"], bbox=circle, c="white", size=7.5, ha="center", va="center")
    _generation_axis(axes)
    axes.margins(y=0.08)
    axes.set_ylabel("Cost of the best policy")
    _legend(axes, handles, ["Training", "Test"])


def _draw_trade_off(axes: "Axes", points: Mapping[str, tuple[float, Row]], unit: str) -> None:
    handles = [
        axes.errorbar(x, row["test"], row["test_se"], linestyle="", **_style(position))
        for position, (x, row) in enumerate(points.values())
    ]
    axes.set_xlim(0, 1.1 * max(x for x, _ in points.values()) or 1)
    axes.locator_params(axis="x", nbins=5)
    axes.set_xlabel(unit)
    axes.set_ylabel("Final test reduction, %")
    _legend(axes, handles, list(points))
