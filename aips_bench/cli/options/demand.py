"""The options with which `evaluate`, `search` and `explain` take a user's own history."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click
from click.core import ParameterSource

from aips_bench.backtest import TEST_SHARE
from aips_bench.cli.options.history import reading_options, take_reading
from aips_bench.simulation.system import MAX_LEAD_TIME

if TYPE_CHECKING:
    from aips_bench.backtest.source import DemandSource

_Command = TypeVar("_Command", bound=Callable[..., Any])
_SYSTEM = ("lead_time", "holding", "penalty")
_OPTIONS = (
    click.option(
        "--demand", metavar="FILE", help="Your own history (CSV, TSV or xlsx), in place of a suite."
    ),
    click.option("--lead-time", type=int, metavar="L", help="With --demand: 0 to 52 periods."),
    click.option(
        "--holding", type=float, metavar="H", help="With --demand: per unit left in a period."
    ),
    click.option(
        "--penalty", type=float, metavar="P", help="With --demand: per unit of lost sales."
    ),
    click.option(
        "--item-table", metavar="FILE", help="Lead times and costs of items that have their own."
    ),
    click.option(
        "--test-share",
        type=click.FloatRange(0, 1, min_open=True, max_open=True),
        default=TEST_SHARE,
        show_default=True,
        metavar="SHARE",
        help="The last part of each history, held out to test on.",
    ),
)


def demand_options(command: _Command) -> _Command:
    command = reading_options(command)
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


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
    values = {name: choices.pop(name) for name in (*_SYSTEM, "item_table", "test_share")}
    if file is None:
        if stray := given_flags(before - set(choices)):
            raise click.UsageError(f"{', '.join(stray)} can be used only with --demand FILE.")
        return None
    if clashing := given_flags(("suite", "instance", "sample")):
        raise click.UsageError(
            f"--demand takes the place of a suite, so leave out {', '.join(clashing)}. "
            "--item chooses among your items."
        )
    missing = [f"--{name.replace('_', '-')}" for name in _SYSTEM if values[name] is None]
    if missing and values["item_table"] is None:
        raise click.UsageError(f"--demand also needs {', '.join(missing)}, or an --item-table.")

    if not 0 <= (values["lead_time"] or 0) <= MAX_LEAD_TIME:
        raise click.UsageError(
            f"--lead-time must be from 0 to {MAX_LEAD_TIME} periods. For a longer one, count it in "
            "longer periods, with --period week or month."
        )

    from aips_bench.backtest.source import DemandSource

    return DemandSource(file, reading=reading, **values)


def protect_inputs(source: "DemandSource", destinations: Iterable[str | Path | None]) -> None:
    """Refuses to write a result over the history or the item table."""
    inputs = [Path(name) for name in (source.file, source.item_table) if name is not None]
    for path in (Path(name) for name in destinations if name not in (None, "-") and name):
        if path.exists() and any(each.exists() and path.samefile(each) for each in inputs):
            raise click.UsageError(f"{path} is an input, and would be overwritten.")
