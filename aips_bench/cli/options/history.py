"""The flags that settle how a sales history is read."""

from collections.abc import Callable
from dataclasses import fields
from typing import Any, TypeVar

import click

from aips_bench.backtest.history.records import CHOICES, Reading

_Command = TypeVar("_Command", bound=Callable[..., Any])

_HELP = {
    "item": "Only this item of the history, or those that match a glob. May be repeated.",
    "period": "The length of a period. Finer data are summed.  [default: the file's]",
    "exclude": "Leave out this item or column, or those that match a glob. May be repeated.",
    "layout": "A column for each item, a row for each item, or rows of date, item and quantity.",
    "header_row": "The row that names the columns; 0 if there is none.",
    "date_column": "The column of dates, by name or number.",
    "item_column": "The column of item names.",
    "quantity_column": "The column of quantities, in the long layout.",
    "date_order": "How to read a date such as 01/02/03.",
    "decimal": "The decimal mark, which settles 1,234 and 1.234.",
    "separator": "What stands between cells.",
    "encoding": "Of a text file, such as cp1252.",
    "sheet": "Of a workbook, by name or number.",
    "returns": "Net a negative quantity against its period's sales, ignore it, or skip the item. "
    "sales: the negative quantities are the sales, as in a stock ledger.  [default: net]",
    "blanks": "Read a blank within an item's life as zero, or skip the item. drop: the empty "
    "lines of a file without dates are no periods.  [default: zero]",
    "text": "Skip an item with text, NA or an error among its numbers, or read that as zero.  "
    "[default: skip]",
    "closed": "Count weekdays on which nothing ever sold, or drop them.  [default: zero]",
    "ends": "Trim the periods before an item's first entry and after its last, or read them as "
    "zero.",
    "repeats": "sum: add up items of the same name, and rows of the same date. keep: keep "
    "spellings such as Tea and TEA apart in the long layout.",
    "time_order": "How the rows or columns of a file without dates run.",
}


def reading_options(command: _Command) -> _Command:
    """Add a flag for each field of `Reading`."""
    for field in reversed(fields(Reading)):
        name = field.name
        kind: dict[str, Any] = {"metavar": "NAME", "multiple": field.default == ()}
        if name in CHOICES:
            kind = {"type": click.Choice(CHOICES[name], case_sensitive=False)}
        elif name == "header_row":
            kind = {"type": click.IntRange(0), "metavar": "N"}
        command = click.option(f"--{name.replace('_', '-')}", help=_HELP[name], **kind)(command)
    return command


def take_reading(choices: dict[str, Any]) -> Reading:
    """Remove those flags from a command's keyword arguments. With none given: `Reading()`."""
    return Reading(**{field.name: choices.pop(field.name) for field in fields(Reading)})
