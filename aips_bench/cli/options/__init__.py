"""Options that several commands share, and their headings in --help."""

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, Protocol, TypeVar

import click

from aips_bench.registry import suite_names
from aips_bench.simulation.system import ENGINES, MAX_LEAD_TIME, OBSERVE, ORDERS
from aips_bench.tuning import BOUNDS, TUNERS

_Command = TypeVar("_Command", bound=Callable[..., Any])


class Decorator(Protocol):
    def __call__(self, command: _Command, /) -> _Command: ...


def group(heading: str | None, *options: Decorator) -> Decorator:
    """Several options as one. A `GroupedCommand` lists them under the heading, if there is one."""

    def add(command: _Command) -> _Command:
        parameters = vars(command).setdefault("__click_params__", [])
        earlier = len(parameters)
        for option in reversed(options):
            command = option(command)
        for parameter in parameters[earlier:] if heading else ():
            parameter.heading = heading
        return command

    return add


class GroupedCommand(click.Command):
    """Its --help has a section for each `group`, in the order in which they are declared."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {}
        for parameter in self.get_params(ctx):
            if isinstance(parameter, click.Option) and (record := parameter.get_help_record(ctx)):
                sections.setdefault(getattr(parameter, "heading", "Other"), []).append(record)
        for heading, records in sections.items():
            with formatter.section(heading):
                formatter.write_dl(records)


def one_of(name: str, choices: tuple[str, ...], description: str) -> Decorator:
    """The first choice is the default."""
    kind = click.Choice(choices, case_sensitive=False)
    return click.option(name, type=kind, default=choices[0], show_default=True, help=description)


def system(required: bool) -> Decorator:
    """The lead time and the costs, where no suite gives them."""
    option = partial(click.option, required=required, type=float)
    delay = f"Periods from an order to its delivery, 0 to {MAX_LEAD_TIME}."
    return group(
        None,
        option("--lead-time", type=int, metavar="L", help=delay),
        option("--holding", metavar="H", help="The cost of holding a unit for a period."),
        option("--penalty", metavar="P", help="The cost of a unit of lost sales."),
    )


def _writable(context: click.Context, option: click.Parameter, value: str | None) -> str | None:
    """Checked before the work, not after it."""
    if value is not None and value != "-":
        path = Path(value)
        if path.is_dir():
            raise click.BadParameter(f"{path} is a folder.")
        if path.suffix.lower() == ".py":
            raise click.BadParameter(f"{path} is a Python file, and would be overwritten.")
        if not path.parent.is_dir():
            raise click.BadParameter(f"the folder {path.parent} does not exist.")
        if not os.access(path if path.exists() else path.parent, os.W_OK):
            raise click.BadParameter(f"{path} cannot be written.")
    return value


def _drawable(context: click.Context, option: click.Parameter, value: str | None) -> str | None:
    if value is not None:
        from aips_bench.plotting import require_figure_file

        require_figure_file(Path(value))
    return _writable(context, option, value)


def destination(kind: str, description: str) -> Decorator:
    text = f"{description}. Use - for standard output."
    return click.option(f"--{kind}", f"{kind}_file", metavar="FILE", callback=_writable, help=text)


board: Decorator = click.option(
    "--board",
    metavar="DIR",
    help="The folder of the leaderboard.  "
    "[default: the clone of aips-bench that you are in, or else ./aips-board]",
)
jobs: Decorator = click.option(
    "--jobs",
    type=click.IntRange(1, 1024),
    metavar="N",
    help="Processes to use.  [default: all cores]",
)
json_file = destination("json", "Write the result as JSON")
plot_file: Decorator = click.option(
    "--plot",
    "plot_file",
    metavar="FILE",
    callback=_drawable,
    help="Draw a figure, as .png, .svg or .pdf. Needs the extra `plot`.",
)
tuner = one_of(
    "--tuner",
    TUNERS,
    "How parameters are tuned. default: a global search. paper: L-BFGS-B, as in the paper. "
    "none: keep the values in the file.",
)
bounds = one_of(
    "--bounds",
    BOUNDS,
    "The ranges to tune within. fitted: a parameter that counts items gets its range from the "
    "training demand. declared: use the ranges in the file.",
)
engine = one_of(
    "--engine",
    ENGINES,
    "compiled: fast machine code. reference: plain Python. auto: compiled where possible.",
)
observe = one_of(
    "--observe", OBSERVE, "Whether the policy sees stock before or after this period's delivery."
)
orders = one_of("--orders", ORDERS, "Whether orders are rounded to whole units.")
simulation = group("Simulation", engine, observe, orders)
suite: Decorator = click.option(
    "--suite",
    type=click.Choice(suite_names(), case_sensitive=False),
    help="The set of instances.  [default: core, or the first suite that has the instances named]",
)
instance: Decorator = click.option(
    "--instance",
    multiple=True,
    metavar="GLOB",
    help="Only the instances that match, such as 'Poisson_*'. May be repeated.",
)
sample: Decorator = click.option(
    "--sample", type=int, metavar="N", help="Only N instances, drawn from across the suite."
)
seed: Decorator = click.option(
    "--seed",
    type=int,
    default=0,
    show_default=True,
    help="The random seed for demand paths, tuning and sampling.",
)
