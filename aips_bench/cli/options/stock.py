"""The stock and the open orders that a planner has now."""

import difflib
from collections.abc import Sequence
from typing import TYPE_CHECKING

import click

from aips_bench.cli.options import group, text
from aips_bench.policy.graph import MAX_INPUT
from aips_bench.wording import counted, quoted

if TYPE_CHECKING:
    from aips_bench.backtest.items import Item

Position = tuple[float, tuple[float, ...]]
"""The stock, and the open orders with the next to arrive first."""

stock_options = group(
    "What to order now (leave out ITEM= if there is one item)",
    text("--stock", "ITEM=N", "The units in stock. May be repeated.", multiple=True),
    text(
        "--open-orders",
        "ITEM=A,B,...",
        "The units due in each coming period, the next first. May be repeated.  [default: none]",
        multiple=True,
    ),
)


def positions(
    stock: Sequence[str], open_orders: Sequence[str], items: "Sequence[Item]", arrived: bool
) -> dict[str, Position]:
    """`arrived` says that the stock includes this period's delivery."""
    slots = {item.name: max(0, item.lead_time - arrived) for item in items}
    stocks, orders = (
        _by_item("--stock", stock, slots),
        _by_item("--open-orders", open_orders, slots),
    )
    for name, numbers in stocks.items():
        if len(numbers) != 1:
            raise click.UsageError(f"--stock takes one number for {quoted(name)}, without commas.")
    for name, numbers in orders.items():
        if name not in stocks:
            raise click.UsageError(f"{quoted(name)} has --open-orders, so give its --stock too.")
        if len(numbers) != slots[name]:
            raise click.UsageError(
                f"--open-orders needs {counted(slots[name], 'number')} for {quoted(name)}, one for "
                "each period until a new order arrives. Write 0 where nothing is due."
            )
    return {name: (x[0], orders.get(name, (0.0,) * slots[name])) for name, x in stocks.items()}


def _by_item(
    flag: str, texts: Sequence[str], names: dict[str, int]
) -> dict[str, tuple[float, ...]]:
    found = {}
    for each in texts:
        name, named, numbers = each.rpartition("=")
        if not named and len(names) > 1:
            raise click.UsageError(f"There are several items, so write {flag} ITEM={numbers}.")
        name = name if named else next(iter(names))
        if name not in names:
            near = difflib.get_close_matches(name, names, n=1)
            hint = f" Did you mean {quoted(near[0])}?" if near else ""
            raise click.UsageError(f"{flag}: {quoted(name)} is no item of the backtest.{hint}")
        if name in found:
            raise click.UsageError(f"{flag} is given twice for {quoted(name)}.")
        found[name] = tuple(_units(flag, number) for number in numbers.split(","))
    return found


def _units(flag: str, number: str) -> float:
    try:
        if 0 <= float(number) <= MAX_INPUT:
            return float(number)
    except ValueError:
        pass
    raise click.UsageError(f"{flag}: {quoted(number)} is not a number of units, 0 or more.")
