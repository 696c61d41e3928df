"""Draw a comparison by lead time, cost ratio, demand group and variability."""

import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from aips_bench import plotting
from aips_bench.scoring.comparison import Comparison
from aips_bench.scoring.results import group_positions

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LONG_LEAD_TIME = 6
_TITLES = {
    "lead_time": "By lead time",
    "cost_ratio": "By cost ratio",
    "demand_group": "By demand group",
    "variability": "By variability",
}


def draw(comparison: Comparison, path: Path) -> None:
    """The file's suffix chooses PNG, SVG or PDF."""
    plotting.require_figure_file(path)
    from matplotlib.patches import Patch

    evaluations = comparison.evaluations
    members, has_ranks = evaluations[0].instances, len(evaluations) > 1
    groups = group_positions(members)
    with plotting.drawing(10, 9 if has_ranks else 6.4) as figure:
        panels = figure.subplots(2 + has_ranks, 2).ravel()
        for axes, (aspect, title) in zip(panels, _TITLES.items(), strict=False):
            _reductions(axes, comparison, groups.get(aspect, {}))
            axes.set(title=title, ylabel="Test reduction, %")
        for axes, is_long in zip(panels[len(_TITLES) :], (False, True), strict=False):
            inside = {
                i for i, m in enumerate(members) if (m.lead_time >= _LONG_LEAD_TIME) == is_long
            }
            by_variability = groups.get("variability", {}).items()
            _ranks(axes, comparison, {k: sorted(inside & {*group}) for k, group in by_variability})
            span = f"{_LONG_LEAD_TIME} and more" if is_long else f"under {_LONG_LEAD_TIME}"
            axes.set(
                title=f"Rank by variability, lead times {span}", ylabel="Mean rank (1 is best)"
            )
        figure.suptitle(
            f"{len(members):,} instances of {members[0].suite.name}. Boxes hold the middle half, "
            "whiskers 90%; triangles are means."
        )
        keys = [Patch(color=_colour(place)) for place in range(len(evaluations))]
        names = [evaluation.policy[:40] for evaluation in evaluations]
        figure.legend(keys, names, loc="outside lower center", ncols=min(5, len(names)))
        plotting.save(figure, path)


def _colour(place: int) -> str:
    return plotting.COLOURS[place % len(plotting.COLOURS)]


def _reductions(axes: "Axes", comparison: Comparison, groups: dict[str, list[int]]) -> None:
    count = len(comparison.evaluations)
    for place, evaluation in enumerate(comparison.evaluations):
        for column, group in enumerate(groups.values()):
            found = (evaluation.results[position].test_reduction for position in group)
            if reductions := [each for each in found if each is not None]:
                line = {"color": _colour(place)}
                axes.boxplot(
                    reductions,
                    positions=[column + _offset(place, count)],
                    widths=0.65 / count,
                    whis=(5, 95),
                    showfliers=False,
                    showmeans=True,
                    manage_ticks=False,
                    boxprops=line,
                    whiskerprops=line,
                    capprops=line,
                    medianprops={**line, "linewidth": 1.8},
                    meanprops={"markerfacecolor": line["color"], "markeredgewidth": 0},
                )
    _label(axes, list(groups))


def _ranks(axes: "Axes", comparison: Comparison, groups: dict[str, list[int]]) -> None:
    count = len(comparison.evaluations)
    groups = {label: group for label, group in groups.items() if group}
    ranks = [comparison.mean_ranks(group) for group in groups.values()]
    for place, evaluation in enumerate(comparison.evaluations):
        columns = np.arange(len(groups)) + _offset(place, count)
        axes.plot(columns, [each[evaluation.policy] for each in ranks], "o", color=_colour(place))
    axes.set_ylim(count + 0.2, 0.8)
    _label(axes, list(groups))


def _offset(place: int, count: int) -> float:
    return 0.8 * (place - (count - 1) / 2) / count


def _label(axes: "Axes", labels: Sequence[str]) -> None:
    axes.set_xticks(range(len(labels)), [textwrap.fill(label, 14) for label in labels])
    axes.set_xlim(-0.5, max(len(labels), 1) - 0.5)
    axes.grid(axis="x", visible=False)
