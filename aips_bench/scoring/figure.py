"""Draw a comparison by the aspects in which its instances differ."""

import textwrap
from collections.abc import Callable, Sequence
from functools import partial
from itertools import cycle
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from aips_bench import plotting
from aips_bench.scoring.comparison import Comparison
from aips_bench.scoring.results import group_positions, telling_groups
from aips_bench.wording import counted

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LONG_LEAD_TIME = 6
_STANDARD = ("lead_time", "cost_ratio", "demand_group", "variability")
_MOST_LABELS = 14
_SHADES = ("#d9d9d9", "#404040", "#8c8c8c", "#f5f5f5")
"""For the cost components, since colours stand for policies."""

_Panel = tuple[str, Callable[["Axes"], None]]


def draw(comparison: Comparison, path: Path) -> None:
    """The file's suffix chooses PNG, SVG or PDF."""
    plotting.require_figure_file(path)
    from matplotlib.patches import Patch

    evaluations = comparison.evaluations
    members = evaluations[0].instances
    panels = (_standard_panels if members[0].suite.is_standard else _panels)(comparison)
    rows = -(-len(panels) // 2)
    with plotting.drawing(10, 1.2 + 2.6 * rows) as figure:
        for place, (title, fill) in enumerate(panels, start=1):
            fill(axes := figure.add_subplot(rows, 2, place))
            axes.set_title(title)
        figure.suptitle(
            f"{counted(len(members), 'instance')} of {members[0].suite.title}. Boxes hold the "
            "middle half, whiskers 90%; triangles are means.",
            wrap=True,
        )
        keys = [Patch(color=_colour(place)) for place in range(len(evaluations))]
        names = [evaluation.policy[:40] for evaluation in evaluations]
        figure.legend(keys, names, loc="outside lower center", ncols=min(5, len(names)))
        plotting.save(figure, path)


def _standard_panels(comparison: Comparison) -> list[_Panel]:
    """Those of the paper's transfer study."""
    members = comparison.evaluations[0].instances
    groups = group_positions(members)
    panels = [_by(comparison, aspect, groups[aspect]) for aspect in _STANDARD]
    for is_long in (False, True) if len(comparison.evaluations) > 1 else ():
        inside = {i for i, m in enumerate(members) if (m.lead_time >= _LONG_LEAD_TIME) == is_long}
        parts = {label: sorted(inside & {*group}) for label, group in groups["variability"].items()}
        span = f"{_LONG_LEAD_TIME} and more" if is_long else f"under {_LONG_LEAD_TIME}"
        title = f"Rank by variability, lead times {span}"
        panels.append((title, partial(_ranks, comparison, parts)))
    return panels


def _panels(comparison: Comparison) -> list[_Panel]:
    members = comparison.evaluations[0].instances
    everything = {"all instances": list(range(len(members)))}
    panels = [_by(comparison, *each) for each in telling_groups(members).items()]
    panels = panels or [("Reduction", partial(_reductions, comparison, everything))]
    panels.append(("Cost by component", partial(_components, comparison)))
    if len(comparison.evaluations) > 1:
        panels.append(("Rank", partial(_ranks, comparison, everything)))
    return panels


def _by(comparison: Comparison, aspect: str, groups: dict[str, list[int]]) -> _Panel:
    return f"By {aspect.replace('_', ' ')}", partial(_reductions, comparison, groups)


def _colour(place: int) -> str:
    return plotting.COLOURS[place % len(plotting.COLOURS)]


def _reductions(comparison: Comparison, groups: dict[str, list[int]], axes: "Axes") -> None:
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
    axes.set_ylabel("Test reduction, %")
    _label(axes, list(groups))


def _components(comparison: Comparison, axes: "Axes") -> None:
    costs = [evaluation.mean_costs() for evaluation in comparison.evaluations]
    below = np.zeros(len(costs))
    for label, shade in zip(costs[0], cycle(_SHADES)):
        heights = np.array([each[label] or 0 for each in costs])
        axes.bar(range(len(costs)), heights, 0.5, below, color=shade, ec="black", label=label)
        below += heights
    if costs[0]:
        axes.legend(loc="upper center", ncols=len(costs[0]), columnspacing=1)
    axes.set(ylabel="Mean test cost", ylim=(0, 1.25 * below.max() or 1))
    _label(axes, [evaluation.policy[:40] for evaluation in comparison.evaluations])


def _ranks(comparison: Comparison, groups: dict[str, list[int]], axes: "Axes") -> None:
    count = len(comparison.evaluations)
    groups = {label: group for label, group in groups.items() if group}
    ranks = [comparison.mean_ranks(group) for group in groups.values()]
    for place, evaluation in enumerate(comparison.evaluations):
        columns = np.arange(len(groups)) + _offset(place, count)
        axes.plot(columns, [each[evaluation.policy] for each in ranks], "o", color=_colour(place))
    axes.set(ylabel="Mean rank (1 is best)", ylim=(count + 0.2, 0.8))
    _label(axes, list(groups))


def _offset(place: int, count: int) -> float:
    return 0.8 * (place - (count - 1) / 2) / count


def _label(axes: "Axes", labels: Sequence[str]) -> None:
    shown = range(0, len(labels), 1 + len(labels) // _MOST_LABELS)
    is_crowded = len(shown) > 4 and len(shown) * max(map(len, labels)) > 60
    texts = [textwrap.fill(labels[column], 14) for column in shown]
    axes.set_xticks(shown, texts, rotation=90 * is_crowded)
    axes.set_xlim(-0.5, max(len(labels), 1) - 0.5)
    axes.grid(axis="x", visible=False)
