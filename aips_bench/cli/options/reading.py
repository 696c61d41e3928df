"""The options that say how a demand file is read."""

from dataclasses import fields
from typing import Any

import click

from aips_bench.backtest.history.records import CHOICES, Reading
from aips_bench.cli.options import Decorator, group
from aips_bench.cli.options.system_options import flag_of


def _reading_group(heading: str, **descriptions: str) -> Decorator:
    """An option for each of those fields of `Reading`."""

    def option(field: str, description: str) -> Decorator:
        repeatable = field in ("item", "exclude", "item_column")
        kind: dict[str, Any] = {"metavar": "NAME", "multiple": repeatable}
        if field in CHOICES:
            kind = {"type": click.Choice(CHOICES[field], case_sensitive=False)}
        elif field == "header_row":
            kind = {"type": click.IntRange(0), "metavar": "N"}
        elif field == "count_rows":
            kind = {"is_flag": True}
        return click.option(flag_of(field), help=description, **kind)

    return group(heading, *(option(*each) for each in descriptions.items()))


reading_options = group(
    None,
    _reading_group(
        "Which items and periods",
        item="Only this item, or those that match a glob. May be repeated.",
        exclude="Leave out this item or column, or those that match a glob. May be repeated.",
        period="The length of a period. Finer data are summed.  [default: the file's]",
    ),
    _reading_group(
        "File format (detected unless you give it)",
        layout="wide: a column for each item. transposed: a row for each item. "
        "long: rows of date, item and quantity.",
        header_row="The row that names the columns, or 0 if there is none.",
        date_column="The column of dates, by name or number.",
        item_column="The column of item names. Repeat it for a series for each combination, "
        "such as of store and product.",
        quantity_column="The column of quantities, in the long layout.",
        count_rows="Each row is one unit sold, as on a till roll without quantities.",
        date_order="The order of day, month and year in a date such as 01/02/03.",
        time_order="The order of the periods, in a file without dates.",
        decimal="The decimal separator, which decides what 1,234 and 1.234 mean.",
        separator="The character between cells.",
        encoding="The encoding of a text file, such as cp1252.",
        sheet="The sheet of a workbook, by name or number.",
    ),
    _reading_group(
        "Cleaning the data",
        returns="Negative quantities. net: subtract them from that period's sales. ignore: leave "
        "them out. skip: skip the item. sales: they are the sales, as in a stock ledger.  "
        "[default: net]",
        blanks="Blanks between an item's first and last entry. zero: read them as 0. skip: skip "
        "the item. drop: leave out the empty lines of a file without dates.  [default: zero]",
        text="Text, NA or an error among an item's numbers. skip: skip the item. zero: read it "
        "as 0.  [default: skip]",
        closed="Weekdays on which nothing ever sold. zero: count them as periods. drop: leave "
        "them out.  [default: zero]",
        ends="The periods before an item's first entry and after its last. trim: leave them out. "
        "zero: read them as 0.",
        repeats="sum: add up items with the same name, and rows with the same date. keep: treat "
        "columns or rows with the same name as different items, and so Tea and TEA in the long "
        "layout.",
    ),
)


def take_reading(choices: dict[str, Any]) -> Reading:
    """Remove `reading_options` from a command's arguments. With none given: `Reading()`."""
    return Reading(**{field.name: choices.pop(field.name) for field in fields(Reading)})
