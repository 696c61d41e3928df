"""The flags for the options of the system, where no suite gives them."""

from collections.abc import Mapping
from typing import Any

import click

from aips_bench.backtest.ranges import OPTIONS, idle_options
from aips_bench.cli.options import Decorator, group, text
from aips_bench.simulation.system import MAX_HISTORY, MAX_SEASON, MAX_SHELF_LIFE, OFF


def flag_of(field: str) -> str:
    return f"--{field.replace('_', '-')}"


def _option(field: str, metavar: str, description: str) -> Decorator:
    kind = int if OPTIONS[field].counts_periods else float
    shown = OFF[field] is not None
    return text(
        flag_of(field), metavar, description, type=kind, default=OFF[field], show_default=shown
    )


system_options = group(
    None,
    _option(
        "shelf_life",
        "M",
        f"In how many periods a unit can be sold, 1 to {MAX_SHELF_LIFE}, counting that of its "
        "delivery. What is then left is discarded.",
    ),
    _option("waste_cost", "W", "The cost of a discarded unit."),
    _option(
        "fifo_share",
        "SHARE",
        "The share of demand that takes the oldest units first, 0 to 1. The rest takes the newest.",
    ),
    _option("order_cost", "K", "The cost of placing an order, whatever its size."),
    _option("capacity", "C", "The largest order. A larger one is cut to this."),
)


def history_options(history: str, season: str) -> Decorator:
    """`--history` and `--season`, with these descriptions."""

    def option(name: str, description: str, least: int, most: int) -> Decorator:
        kind = click.IntRange(least, most)
        return text(flag_of(name), "N", description, type=kind)

    return group(
        None, option("history", history, 0, MAX_HISTORY), option("season", season, 1, MAX_SEASON)
    )


def _as_typed(value: float) -> str:
    return str(value).removesuffix(".0")


def check_system_options(values: Mapping[str, Any], has_item_table: bool = False) -> None:
    """As `System` does, but in the words of the command line."""
    for field, allowed in OPTIONS.items():
        if field == "capacity" and values.get("orders") == "continuous":
            allowed = allowed._replace(least=0)
        if (value := values[field]) is not None and not allowed.allows(value):
            raise click.UsageError(f"{flag_of(field)} {_as_typed(value)} must be {allowed}.")
    if not has_item_table and (idle := idle_options(values)):
        raise click.UsageError(
            f"{flag_of(idle[0])} {_as_typed(values[idle[0]])} has no effect without a shelf life. "
            "Give --shelf-life too, or leave it out."
        )
