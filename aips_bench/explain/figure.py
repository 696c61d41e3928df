"""Draw a tuned rule beside the baseline: what it orders, and one path of what follows."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from aips_bench import plotting
from aips_bench.explain.explanation import Explanation, Scenario
from aips_bench.explain.loss_figure import draw_losses
from aips_bench.explain.surface import Surface, placed_order
from aips_bench.policy.inputs import ON_HAND, PIPELINE, RECENT_DEMAND, STOCK_BY_AGE, InputShape
from aips_bench.policy.loading import Policy
from aips_bench.simulation.layout import Floats
from aips_bench.simulation.simulator import Simulator
from aips_bench.simulation.system import Period
from aips_bench.tuning.baseline import baseline_policy

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DECISIONS, _MIN_PATHS = 1_000, 10
_PERIODS = 120
_DEMAND_LEVELS = {"high": (0.9, "--"), "typical": (0.5, "-"), "low": (0.1, ":")}
"""For a rule that follows demand: a quantile of its training decisions, and a style of line."""


@dataclass(frozen=True)
class _Drawn:
    """What is drawn of one rule."""

    label: str
    colour: str
    surface: Surface | None
    decisions: list[Period]
    """On training paths."""
    path: list[Period]


def draw(explanation: Explanation, path: Path) -> None:
    """The file's suffix chooses PNG, SVG or PDF."""
    plotting.require_figure_file(path)
    scenario, name = explanation.setting, explanation.policy.name
    baseline, perishes = _baseline(scenario), scenario.system.shelf_life is not None
    ours = _simulate(name, plotting.COLOURS[0], explanation.policy, explanation.values, scenario)
    heights = [6.5 + perishes, *([3.8] if explanation.losses else [])]
    with plotting.drawing(10, sum(heights)) as figure:
        grid = figure.add_gridspec(len(heights), 1, height_ratios=heights)
        rule = figure.add_subfigure(grid[0])
        columns = rule.add_gridspec(1, 2, width_ratios=(2, 3))
        left, right = rule.add_subfigure(columns[0]), rule.add_subfigure(columns[1])
        by_stock, by_position = left.subplots(2)
        orders, stock, *waste = right.subplots(2 + perishes)
        _against_stock(by_stock, scenario.system.inputs, baseline, ours)
        _against_position(by_position, baseline, ours)
        _one_path(orders, stock, baseline, ours, scenario=scenario)
        for axes in waste:
            _waste(axes, baseline, ours, scenario=scenario)
        figure.suptitle(f"{name[:60]} on {scenario.result.instance[:60]}", fontweight="bold")
        labels = [each.label[:60] for each in (baseline, ours)]
        rule.legend(
            [*orders.lines[1:], orders.lines[0]],
            [*labels, "demand"],
            loc="outside lower center",
            ncols=3,
        )
        if explanation.losses:
            draw_losses(figure.add_subfigure(grid[1]), explanation.losses)
        plotting.save(figure, path)


def _baseline(scenario: Scenario) -> _Drawn:
    level, point = scenario.result.baseline_level or 0, scenario.result.baseline_reorder_point
    values = [level] if point is None else [point, level - point]
    detail = f"(level {level})" if point is None else f"= ({point}, {level})"
    label = f"{scenario.baseline_name} {detail}"
    return _simulate(label, plotting.GREY, baseline_policy(scenario.system), values, scenario)


def _simulate(
    label: str, colour: str, policy: Policy, values: Sequence[float], scenario: Scenario
) -> _Drawn:
    system, train = scenario.system, scenario.train
    scored = train.paths.shape[1] - system.history - system.warm_up
    with Simulator(policy, system) as simulator:
        # Demand may change from path to path, so a part of many is better than the whole of few.
        count = min(len(train.paths), max(_MIN_PATHS, _DECISIONS // scored))
        end = system.history + system.warm_up + _DECISIONS // count
        paths = (train.take(np.s_[row : row + 1, :end]) for row in range(count))
        decisions = [p for path in paths for p in simulator.trace(path, values)[system.warm_up :]]
    with Simulator(policy, scenario.test_system) as simulator:
        demand = scenario.test.take(np.s_[:1, : system.history + scenario.test_from + _PERIODS])
        path = simulator.trace(demand, values)[scenario.test_from :]
    order = placed_order(policy, values, system)
    renumbered = [replace(each, period=each.period - scenario.test_from) for each in path]
    return _Drawn(label, colour, Surface(order) if order else None, decisions, renumbered)


def _column(periods: Sequence[Period], name: str) -> Floats:
    return np.array([getattr(period, name) for period in periods], dtype=float)


def _against_stock(axes: "Axes", inputs: InputShape, *rules: _Drawn) -> None:
    typical = round(float(_column(rules[-1].decisions, "order").mean()))
    most = max(np.quantile(_column(rule.decisions, "on_hand"), 0.995) for rule in rules)
    stocks = np.unique(np.linspace(0, 1.2 * most + 3, 400).round())
    columns = {
        ON_HAND: stocks,
        PIPELINE: np.full(len(stocks), float(typical)),
        STOCK_BY_AGE: stocks / (dict(inputs.lengths).get(STOCK_BY_AGE) or 1),
    }

    def states(recent_demand: Sequence[float] | None) -> Floats:
        fixed = [columns[entry.input] for entry in inputs.entries if entry.input in columns]
        return np.column_stack([*fixed, np.tile(recent_demand or (), (len(stocks), 1))])

    for rule in rules:
        if rule.surface and RECENT_DEMAND in rule.surface.inputs:
            # What it orders up to shows how much demand it expects, whichever periods it weighs.
            ranked = sorted(rule.decisions, key=lambda p: p.order + p.on_hand + sum(p.pipeline))
            for label, (quantile, style) in _DEMAND_LEVELS.items():
                recent = ranked[int(quantile * len(ranked))].recent_demand
                orders = rule.surface.orders(states(recent))
                axes.plot(stocks, orders, style, color=rule.colour, label=f"after {label} demand")
            axes.legend(loc="best", fontsize="small")
        elif rule.surface:
            axes.plot(stocks, rule.surface.orders(states(None)), color=rule.colour)
        else:
            seen = (_column(rule.decisions, name) for name in ("on_hand", "order"))
            axes.plot(*seen, ".", color=rule.colour, alpha=0.3, markersize=3)
    given = f", with {typical} in each open order" if inputs.open_orders else ""
    ages = ", spread evenly over its ages" * (STOCK_BY_AGE in inputs.offered)
    axes.set(title=f"Order against stock{given}", xlabel=f"Stock on hand{ages}", ylabel="Order")
    axes.set_ylim(bottom=min(0, axes.get_ylim()[0]))


def _against_position(axes: "Axes", *rules: _Drawn) -> None:
    # Base-stock's first order fills the whole pipeline, and would flatten all the others.
    usual = max(np.quantile(_column(rule.decisions, "order"), 0.97) for rule in rules)
    top = 1.1 * max(usual, _column(rules[-1].decisions, "order").max(), 1)
    for rule in rules:
        positions = [each.on_hand + sum(each.pipeline) for each in rule.decisions]
        orders = _column(rule.decisions, "order")
        axes.plot(positions, orders, ".", color=rule.colour, alpha=0.3, markersize=3)
    axes.set(title="Orders on training paths", xlabel="Stock plus open orders", ylabel="Order")
    axes.set_ylim(-0.04 * top, top)


def _one_path(orders: "Axes", stock: "Axes", *rules: _Drawn, scenario: Scenario) -> None:
    selling = [each for each in rules[0].path if each.period > 0]
    demand = _column(selling, "period"), _column(selling, "demand")
    orders.plot(*demand, ".", color=plotting.COLOURS[1], markersize=4)
    for rule in rules:
        periods = _column(rule.path, "period")
        orders.step(periods, _column(rule.path, "order"), where="mid", color=rule.colour)
        net = _column(rule.path, "left") - _column(rule.path, "lost")
        stock.step(periods, net, where="mid", color=rule.colour)
    theirs, ours = (_column(rule.path, "cost").sum() for rule in rules)
    which = "the held-out periods" if scenario.suite is None else "the first test path"
    orders.set(title=f"Orders on {which}", xlabel="Period", ylabel="Units")
    stock.axhline(0, color="black", linewidth=0.6)
    stock.set(xlabel="Period", ylabel="Stock left (above),\nsales lost (below)")
    other = scenario.baseline_name
    stock.set_title(f"These periods cost {ours:,.6g}, and {theirs:,.6g} under {other}")


def _waste(axes: "Axes", *rules: _Drawn, scenario: Scenario) -> None:
    for rule in rules:
        periods, wasted = (_column(rule.path, name) for name in ("period", "wasted"))
        axes.step(periods, wasted, where="mid", color=rule.colour)
    theirs, ours = (_column(rule.path, "wasted").sum() for rule in rules)
    title = f"It wastes {ours:,.6g} units in them, and {scenario.baseline_name} {theirs:,.6g}"
    axes.set(title=title, xlabel="Period", ylabel="Units wasted")
