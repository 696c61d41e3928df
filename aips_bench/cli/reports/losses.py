"""Where a rule loses, for the terminal."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from aips_bench.cli.output import paragraph
from aips_bench.tables import Table
from aips_bench.wording import number, percent

if TYPE_CHECKING:
    from aips_bench.explain.loss_tables import Loss
    from aips_bench.explain.losses import Losses

_TELLING = 0.2
"""Single states are shown if those listed, the cold start aside, have this share of the loss."""
_NOTABLE = 0.001


def losses_report(losses: "Losses", per_period: bool) -> Iterator[str]:
    digits = 2 if losses.total >= 10 else 3 if losses.total >= 0.1 else 4

    def estimate(cost: float, error: float) -> str:
        share = f", or {percent(cost / losses.optimal_cost, 2)}%" if losses.optimal_cost else ""
        return f"{number(cost, digits)} (standard error {number(error, digits)}){share}"

    def table(heading: str, rows: Sequence["Loss"]) -> str:
        cells = [
            {
                heading: row.label,
                "It orders": row.direction or "",
                "How often %": percent(row.frequency),
                "Order": number(row.order, 1),
                "Optimal": number(row.optimal_order, 1),
                "Loss": number(row.loss, digits),
                "Share %": percent(row.loss / losses.total if losses.total else None),
            }
            for row in rows
        ]
        return Table(cells, left=(heading, "It orders")).to_terminal(wrap_names=True)

    unit = "period" if per_period else "path"
    yield f"Where it loses, against an optimum of {number(losses.optimal_cost)} a {unit}:"
    yield table("States", losses.bands)
    recurring = sum(row.loss for row in losses.states if row.where and "period" not in row.where)
    if recurring > _TELLING * abs(losses.total):
        yield table("Single state", losses.states)
    yield (
        f"The losses add up to {estimate(losses.total, losses.total_se)}.\n"
        f"The measured gap is {estimate(losses.measured_gap, losses.measured_gap_se)}."
    )
    yield paragraph(" ".join(_notes(losses)))


def _notes(losses: "Losses") -> Iterator[str]:
    yield (
        "A loss is what an order adds to the cost if all later orders are optimal, times how often "
        "it is placed. Order and Optimal are means."
    )
    if "s1" in losses.decisions.names:
        yield "q lists the open orders, soonest first, and s the stock by age, from s1, the oldest."
    if (share := losses.decisions.unsolved_share) >= _NOTABLE:
        yield (
            f"{percent(share)}% of the orders were placed in states beyond those that were solved. "
            "Their losses are charged to the order that led there, or else are estimates."
        )
