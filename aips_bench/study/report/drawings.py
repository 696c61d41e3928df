"""The kinds of figure. Each draws rows of a table on one pair of axes."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from aips_bench.plotting import COLOURS, GREY
from aips_bench.study.report.rows import spread
from aips_bench.study.report.structure import SUBSETS
from aips_bench.study.result import PATHS
from aips_bench.tables import Row

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MARKERS = "osD^v"
_LEGEND_WIDTH = 68
"""In characters."""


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


def curves(axes: "Axes", lines: Mapping[str, Sequence[Row]], paths: str) -> None:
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


def strips(axes: "Axes", groups: Mapping[str, Sequence[float]]) -> None:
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


def bars(axes: "Axes", rows: Mapping[str, Row], series: Mapping[str, str], unit: str) -> None:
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


def shares(axes: "Axes", rows: Sequence[Row]) -> None:
    series = {f"{key}_percent": title for key, title in SUBSETS.items()}
    bars(axes, {row["title"]: row for row in rows}, series, "Share of labelled proposals, %")
    axes.set_xlim(0, 100)


def steps(axes: "Axes", rows: Sequence[Row], last: int) -> None:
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


def trade_off(axes: "Axes", points: Mapping[str, tuple[float, Row]], unit: str) -> None:
    handles = [
        axes.errorbar(x, row["test"], row["test_se"], linestyle="", **_style(position))
        for position, (x, row) in enumerate(points.values())
    ]
    axes.set_xlim(0, 1.1 * max(x for x, _ in points.values()) or 1)
    axes.locator_params(axis="x", nbins=5)
    axes.set_xlabel(unit)
    axes.set_ylabel("Final test reduction, %")
    _legend(axes, handles, list(points))
