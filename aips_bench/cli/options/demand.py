"""The options with which a command takes a user's own history."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from aips_bench.backtest import TEST_SHARE
from aips_bench.backtest.ranges import OPTIONS, RANGES, REQUIRED
from aips_bench.cli.options import group, system, text
from aips_bench.cli.options.reading import reading_options, take_reading
from aips_bench.cli.options.system_options import (
    check_system_options,
    flag_of,
    history_options,
    system_options,
)
from aips_bench.simulation.system import MAX_LEAD_TIME

if TYPE_CHECKING:
    from aips_bench.backtest.source import DemandSource


_IN_A_SUITE = (
    "A suite sets these in its file. Write one with the keys shelf_lives, waste_cost, fifo_shares, "
    "order_costs, capacities or history, and give it as --suite FILE.toml."
)


item_options = group(
    None,
    system(required=False),
    system_options,
    text("--item-table", "FILE", "A table that gives any of those for each item."),
    history_options(
        "How many past demands a rule sees.  [default: what the rule and the item need]",
        "The periods in a season.  [default: a week of days, or a year of weeks or months]",
    ),
    click.option(
        "--test-share",
        type=click.FloatRange(0, 1, min_open=True, max_open=True),
        default=TEST_SHARE,
        show_default=True,
        metavar="SHARE",
        help="The share at the end of each history that is held out for the test.",
    ),
)
demand_options = group(
    None,
    group(
        "Your own sales history, in place of a suite",
        text("--demand", "FILE", "The history, as CSV, TSV or xlsx."),
        item_options,
    ),
    reading_options,
)


def given_flags(names: Iterable[str]) -> list[str]:
    """The flags of those parameters of the running command that the user gave."""
    context, wanted = click.get_current_context(), set(names)
    return [
        parameter.opts[0]
        for parameter in context.command.params
        if parameter.name in wanted
        and context.get_parameter_source(parameter.name) is ParameterSource.COMMANDLINE
    ]


def take_demand(choices: dict[str, Any]) -> "DemandSource | None":
    """Removes what `demand_options` added to `choices`. None without --demand."""
    before = set(choices)
    file, reading = choices.pop("demand"), take_reading(choices)
    values = {
        name: choices.pop(name)
        for name in (*RANGES, "item_table", "history", "season", "test_share")
    }
    if file is None:
        if stray := given_flags(before - set(choices)):
            pointer = f" {_IN_A_SUITE}" if given_flags([*OPTIONS, "history", "season"]) else ""
            raise click.UsageError(
                f"{', '.join(stray)} can be used only with --demand FILE.{pointer}"
            )
        return None
    if clashing := given_flags(("suite", "instance", "sample")):
        raise click.UsageError(
            f"--demand takes the place of a suite, so leave out {', '.join(clashing)}. "
            "--item chooses among your items."
        )
    missing = [flag_of(name) for name in REQUIRED if values[name] is None]
    if missing and values["item_table"] is None:
        raise click.UsageError(f"A backtest also needs {', '.join(missing)}, or an --item-table.")
    if not 0 <= (values["lead_time"] or 0) <= MAX_LEAD_TIME:
        raise click.UsageError(
            f"--lead-time must be from 0 to {MAX_LEAD_TIME} periods. For a longer one, count it in "
            "longer periods, with --period week or month."
        )
    check_system_options(values, has_item_table=values["item_table"] is not None)

    from aips_bench.backtest.source import DemandSource

    return DemandSource(file, reading=reading, **values)


def protect_inputs(source: "DemandSource", destinations: Iterable[str | Path | None]) -> None:
    """Refuses to write a result over the history or the item table."""
    inputs = [Path(name) for name in (source.file, source.item_table) if name is not None]
    for path in (Path(name) for name in destinations if name not in (None, "-") and name):
        if path.exists() and any(each.exists() and path.samefile(each) for each in inputs):
            raise click.UsageError(f"{path} is an input, and would be overwritten.")
