"""Where the points of the site's charts go. The templates draw them as SVG."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from aips_bench.board.ranking import Place

WIDTH, HEIGHT = 420, 300
LEFT, RIGHT, TOP, BOTTOM = 44, 404, 14, 256
_ROW = 26
_LABEL_COLUMN = 146


@dataclass(frozen=True)
class Axis:
    ticks: tuple[float, ...]
    start: float
    end: float

    @classmethod
    def over(cls, values: Sequence[float], start: float, end: float, least: float = 0.01) -> "Axis":
        """With round ticks, at least `least` apart, that enclose the values."""
        rough = max((max(values) - min(values)) / 5, least)
        power = 10 ** math.floor(math.log10(rough))
        step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= rough)
        first = math.floor(min(values) / step)
        last = max(math.ceil(max(values) / step), first + 1)
        return cls(tuple(round(step * i, 9) for i in range(first, last + 1)), start, end)

    def at(self, value: float) -> float:
        share = (value - self.ticks[0]) / (self.ticks[-1] - self.ticks[0])
        return round(self.start + share * (self.end - self.start), 1)


@dataclass(frozen=True)
class Point:
    name: str
    x: float
    y: float
    value: float


@dataclass(frozen=True)
class Scatter:
    x_axis: Axis
    y_axis: Axis
    points: list[Point]
    omitted: list[str]


@dataclass(frozen=True)
class DotRows:
    axis: Axis
    rows: list[tuple[str, float, list[Point]]]
    """Label, height on the page, and a point for each entry."""
    height: float


def contenders(places: Sequence[Place]) -> list[Place]:
    """Those near the top. Good policies differ by tenths, which a weak one's scale would hide."""
    best = places[0].record.score.test_reduction
    near = [place for place in places if place.record.score.test_reduction >= best - 3]
    return near if len(near) > 1 else list(places)


def score_against_size(places: Sequence[Place]) -> Scatter | None:
    shown = [place for place in places if place.entry.size is not None]
    if not shown:
        return None
    values = [(p.entry.name, p.entry.size or 0, p.record.score.test_reduction) for p in shown]
    x_axis = Axis.over([0, *(size + 1 for _, size, _ in values)], LEFT, RIGHT, least=1)
    scores = [score for _, _, score in values]
    margin = 0.05 * (max(scores) - min(scores)) + 0.01
    y_axis = Axis.over([min(scores) - margin, max(scores) + margin], BOTTOM, TOP)
    points = [Point(name, x_axis.at(size), y_axis.at(score), score) for name, size, score in values]
    return Scatter(x_axis, y_axis, points, [p.entry.name for p in places if p.entry.size is None])


def dot_rows(series: dict[str, dict[str, float]]) -> DotRows:
    """`series` has each entry's values by label. Each label gets a row."""
    values = [value for groups in series.values() for value in groups.values()]
    labels = list(dict.fromkeys(label for groups in series.values() for label in groups))
    left = _LABEL_COLUMN if max(map(len, labels)) > 8 else LEFT + 24
    # Rounded, so that a hair below zero does not add a negative side to the axis.
    axis, rows = Axis.over([0, *(round(value, 2) for value in values)], left, RIGHT), []
    for row, label in enumerate(labels):
        y = TOP + _ROW * (row + 0.5)
        # Entries are offset a little, since equal scores would hide each other.
        offsets = {name: 12 * ((i + 0.5) / len(series) - 0.5) for i, name in enumerate(series)}
        points = [
            Point(name, axis.at(groups[label]), round(y + offsets[name], 1), groups[label])
            for name, groups in series.items()
            if label in groups
        ]
        rows.append((label, y, points))
    return DotRows(axis, rows, TOP + _ROW * len(labels))
