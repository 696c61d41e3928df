"""Draw where a rule loses."""

from typing import TYPE_CHECKING

import numpy as np

from aips_bench import plotting
from aips_bench.explain.decisions import SELLING, Decisions
from aips_bench.explain.loss_tables import band_width, telling_signal
from aips_bench.explain.losses import Losses
from aips_bench.simulation.layout import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import SubFigure

_TOO_MUCH, _TOO_LITTLE, _OPTIMAL = plotting.COLOURS[4], plotting.COLOURS[3], plotting.COLOURS[2]
_MEANINGS = {
    "position": "stock plus open orders",
    "stock": "on hand",
    "on_order": "all open orders",
    "q": "an open order; q1 is the soonest",
    "s": "stock of one age; s1 is the oldest",
}
_STEPS = 20
_LARGEST_DOT = 260


def draw_losses(figure: "SubFigure", losses: Losses) -> None:
    bars, orders, cells = figure.subplots(1, 3, width_ratios=(2, 3, 3))
    title = f"Where it loses {losses.total:,.4g} against an optimum of {losses.optimal_cost:,.5g}"
    figure.suptitle(title, fontweight="bold")
    _bars(bars, losses)
    _orders(orders, losses.decisions, losses.signal)
    _cells(cells, losses.decisions, losses.signal)


def _bars(axes: "Axes", losses: Losses) -> None:
    from matplotlib.patches import Patch

    colours, rows = {"too much": _TOO_MUCH, "too little": _TOO_LITTLE}, losses.bands
    painted = [colours.get(row.direction or "", plotting.GREY) for row in rows]
    axes.barh(range(len(rows)), [row.loss for row in rows], color=painted)
    axes.set_yticks(range(len(rows)), [row.label for row in rows])
    axes.invert_yaxis()
    axes.grid(axis="y", visible=False)
    axes.set(title="The costliest orders", xlabel="Part of the gap")
    keys = [Patch(color=colour, label=label) for label, colour in colours.items()]
    axes.legend(handles=keys, loc="upper center", bbox_to_anchor=(0.3, -0.2), ncols=2)


def _centres(decisions: Decisions, signal: str) -> Floats:
    """The middle of each selling state's narrow band."""
    width = band_width(decisions, signal, _STEPS)
    return decisions.signals[signal][decisions.phases == SELLING] // width * width + (width - 1) / 2


def _orders(axes: "Axes", decisions: Decisions, signal: str) -> None:
    centres = _centres(decisions, signal)
    steps, visits = np.unique(centres, return_counts=True)
    steps = steps[visits >= len(centres) / 1000]
    for label, colour, orders in (
        ("this rule", plotting.COLOURS[0], decisions.orders),
        ("optimal", _OPTIMAL, decisions.optimal_orders),
    ):
        parts = [orders[decisions.phases == SELLING][centres == step] for step in steps]
        axes.plot(steps, [part.mean() for part in parts], ".-", color=colour, label=label)
        low, high = ([np.quantile(part, share) for part in parts] for share in (0.1, 0.9))
        axes.fill_between(steps, low, high, color=colour, alpha=0.15, linewidth=0)
    axes.set(title="Mean order, and the middle 80%", xlabel=_label(signal), ylabel="Order")
    axes.locator_params(integer=True)
    axes.legend()


def _cells(axes: "Axes", decisions: Decisions, signal: str) -> None:
    other, is_selling = telling_signal(decisions, given=signal), decisions.phases == SELLING
    points = np.column_stack([_centres(decisions, signal), _centres(decisions, other)])
    cells, which = np.unique(points, axis=0, return_inverse=True)
    losses, directions = decisions.losses[is_selling], decisions.directions[is_selling]
    sides = [np.bincount(which.ravel(), losses * (directions == side)) for side in (1, -1)]
    sizes = np.concatenate(sides)
    colours = np.repeat([_TOO_MUCH, _TOO_LITTLE], len(cells))
    # The larger dot of a cell goes below the smaller.
    drawn = np.argsort(-sizes, kind="stable")[
        : np.count_nonzero(sizes > sizes.max(initial=0) / 500)
    ]
    if len(drawn):
        x, y = np.vstack([cells, cells])[drawn].T
        areas = _LARGEST_DOT * sizes[drawn] / sizes.max()
        axes.scatter(x, y, areas, colours[drawn].tolist(), alpha=0.85, linewidths=0)
    axes.margins(0.08)
    axes.locator_params(integer=True)
    axes.set(title="Loss while selling, as area", xlabel=_label(signal), ylabel=_label(other))


def _label(signal: str) -> str:
    return f"{signal} ({_MEANINGS[signal.rstrip('0123456789')]})"
