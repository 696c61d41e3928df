"""Draw a tuned rule beside base-stock: what it orders, and one path of what follows."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from aips_bench import plotting
from aips_bench.explain.explanation import Explanation, Scenario
from aips_bench.explain.surface import Surface, tuned_order
from aips_bench.policy.inputs import ON_HAND, InputShape
from aips_bench.policy.loading import Policy
from aips_bench.simulation.layout import Floats
from aips_bench.simulation.simulator import Simulator
from aips_bench.simulation.system import Period
from aips_bench.tuning.baseline import base_stock

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DECISIONS = 1_000
_PERIODS = 120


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
    level = scenario.result.baseline_level or 0
    baseline = _simulate(
        f"base-stock (level {level})", plotting.GREY, base_stock(), [level], scenario
    )
    ours = _simulate(name, plotting.COLOURS[0], explanation.policy, explanation.values, scenario)
    with plotting.drawing(10, 6.5) as figure:
        (by_stock, orders), (by_position, stock) = figure.subplots(2, 2, width_ratios=(2, 3))
        _against_stock(by_stock, scenario.system.inputs, baseline, ours)
        _against_position(by_position, baseline, ours)
        _one_path(orders, stock, baseline, ours, is_real=scenario.suite is None)
        figure.suptitle(f"{name[:60]} on {scenario.result.instance[:60]}", fontweight="bold")
        labels = [rule.label[:60] for rule in (baseline, ours)]
        figure.legend(
            [*orders.lines[1:], orders.lines[0]],
            [*labels, "demand"],
            loc="outside lower center",
            ncols=3,
        )
        plotting.save(figure, path)


def _simulate(
    label: str, colour: str, policy: Policy, values: Sequence[float], scenario: Scenario
) -> _Drawn:
    system = scenario.system
    with Simulator(policy, system) as simulator:
        paths = scenario.train[: max(1, _DECISIONS // (scenario.train.shape[1] - system.warm_up))]
        decisions = [p for path in paths for p in simulator.trace(path, values)[system.warm_up :]]
    with Simulator(policy, replace(system, warm_up=scenario.shown_from)) as simulator:
        demand = np.array(scenario.shown[: scenario.shown_from + _PERIODS])
        path = simulator.trace(demand, values)[scenario.shown_from :]
    order = tuned_order(policy, values, system.inputs)
    renumbered = [replace(each, period=each.period - scenario.shown_from) for each in path]
    return _Drawn(label, colour, Surface(order) if order else None, decisions, renumbered)


def _column(periods: Sequence[Period], name: str) -> Floats:
    return np.array([getattr(period, name) for period in periods], dtype=float)


def _against_stock(axes: "Axes", inputs: InputShape, *rules: _Drawn) -> None:
    typical = round(float(_column(rules[-1].decisions, "order").mean()))
    most = max(np.quantile(_column(rule.decisions, "on_hand"), 0.995) for rule in rules)
    stocks = np.unique(np.linspace(0, 1.2 * most + 3, 400).round())
    others = np.full(len(stocks), float(typical))
    states = np.column_stack([stocks if e.input == ON_HAND else others for e in inputs.entries])
    for rule in rules:
        if rule.surface:
            axes.plot(stocks, rule.surface.orders(states), color=rule.colour)
        else:
            seen = (_column(rule.decisions, name) for name in ("on_hand", "order"))
            axes.plot(*seen, ".", color=rule.colour, alpha=0.3, markersize=3)
    given = f", with {typical} in each open order" if inputs.open_orders else ""
    axes.set(title=f"Order against stock{given}", xlabel="Stock on hand", ylabel="Order")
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


def _one_path(orders: "Axes", stock: "Axes", *rules: _Drawn, is_real: bool) -> None:
    selling = [each for each in rules[0].path if each.period > 0]
    demand = _column(selling, "period"), _column(selling, "demand")
    orders.plot(*demand, ".", color=plotting.COLOURS[1], markersize=4)
    for rule in rules:
        periods = _column(rule.path, "period")
        orders.step(periods, _column(rule.path, "order"), where="mid", color=rule.colour)
        net = _column(rule.path, "left") - _column(rule.path, "lost")
        stock.step(periods, net, where="mid", color=rule.colour)
    theirs, ours = (_column(rule.path, "cost").sum() for rule in rules)
    which = "the held-out periods" if is_real else "the first test path"
    orders.set(title=f"Orders on {which}", xlabel="Period", ylabel="Units")
    stock.axhline(0, color="black", linewidth=0.6)
    stock.set(xlabel="Period", ylabel="Stock left (above), sales lost (below)")
    stock.set_title(f"These periods cost {ours:,.6g}, and {theirs:,.6g} under base-stock")
