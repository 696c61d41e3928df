"""Demand, stock and orders through the test."""

from collections.abc import Sequence
from pathlib import Path

from aips_bench import plotting
from aips_bench.backtest.course import Course
from aips_bench.plotting import COLOURS, GREY
from aips_bench.wording import shortened

_TICKS = 6


def draw(courses: Sequence[Course], path: Path) -> None:
    with plotting.drawing(10, 0.6 + 1.9 * len(courses)) as figure:
        panels = figure.subplots(len(courses), squeeze=False)[:, 0]
        for axes, course in zip(panels, courses, strict=True):
            periods, times = course.periods, range(len(course.periods))
            sold, lost = [p.sold for p in periods], [p.lost for p in periods]
            axes.bar(times, sold, color="#cccccc", label="Demand that was served")
            axes.bar(times, lost, bottom=sold, color=COLOURS[1], label="Demand that was lost")
            width = 1.4 if len(periods) < 120 else 0.8
            axes.plot(
                times, [p.left for p in periods], color=COLOURS[0], lw=width, label="Stock left"
            )
            axes.plot(times, [p.order for p in periods], color=COLOURS[2], lw=width, label="Order")
            ticks = times[:: -(-len(periods) // _TICKS)]
            axes.set_xticks(ticks, [course.labels[tick] for tick in ticks])
            axes.set(ylabel="Units", ylim=(0, None), xlim=(-1, len(periods)))
            axes.ticklabel_format(axis="y", style="plain")
            axes.set_title(shortened(course.rule.item.name, 60), loc="left", fontweight="bold")
            axes.set_title(shortened(course.rule.policy.name, 40), loc="right", color=GREY)
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
        plotting.save(figure, path)
