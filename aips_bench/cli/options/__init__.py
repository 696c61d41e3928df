"""Options that several commands share, and their headings in --help."""

import os
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, Protocol, TypeVar

import click

from aips_bench.registry import is_suite_file, suite_names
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


def flag(name: str, description: str) -> Decorator:
    return click.option(name, is_flag=True, help=description)


def text(name: str, metavar: str, description: str, **more: Any) -> Decorator:
    return click.option(name, metavar=metavar, help=description, **more)


def whole(name: str, description: str, **more: Any) -> Decorator:
    return text(name, "N", description, type=int, **more)


def amount(name: str, description: str) -> Decorator:
    return text(name, "X", description, type=float)


def choice(name: str, choices: Sequence[str], description: str, **more: Any) -> Decorator:
    kind = click.Choice(choices, case_sensitive=False)
    return click.option(name, type=kind, help=description, **more)


def one_of(name: str, choices: Sequence[str], description: str) -> Decorator:
    """The first choice is the default."""
    return choice(name, choices, description, default=choices[0], show_default=True)


def entry_suites(name: str) -> Decorator:
    description = "Score the entry on this suite. May be repeated.  [default: all that it runs on]"
    return choice(name, suite_names(), description, multiple=True)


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
        if is_suite_file(path) and path.exists():
            raise click.BadParameter(f"{path} is a TOML file, and would be overwritten.")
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


def _suite(context: click.Context, option: click.Parameter, value: str | None) -> str | None:
    if value is None or is_suite_file(value):
        return value
    if value.lower() not in suite_names():
        raise click.BadParameter(
            f"{value!r} is not one of {', '.join(map(repr, suite_names()))}. Nor is it the path of "
            "a suite file, which ends in .toml."
        )
    return value.lower()


def destination(kind: str, description: str) -> Decorator:
    description += ". Use - for standard output."
    return click.option(
        f"--{kind}", f"{kind}_file", metavar="FILE", callback=_writable, help=description
    )


author = text("--author", "TEXT", "The entry's author.", default="anonymous", show_default=True)
board = text(
    "--board",
    "DIR",
    "The folder of the leaderboard.  "
    "[default: the clone of aips-bench that you are in, or else ./aips-board]",
)
jobs = text("--jobs", "N", "Processes to use.  [default: all cores]", type=click.IntRange(1, 1024))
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
effort = whole(
    "--effort",
    "Tune N times and keep the best values. The leaderboard ranks only the default.",
    default=1,
    show_default=True,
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
suite = text(
    "--suite",
    "NAME|FILE.toml",
    f"The set of instances: {', '.join(suite_names())}, or a suite file of your own.  "
    "[default: core, or the first suite that has the instances named]",
    callback=_suite,
)
instance = text(
    "--instance",
    "GLOB",
    "Only the instances that match, such as 'Poisson_*'. May be repeated.",
    multiple=True,
)
sample = whole("--sample", "Only N instances, drawn from across the suite.")
seed = whole(
    "--seed", "The random seed for demand paths, tuning and sampling.", default=0, show_default=True
)
connection = group(
    None,
    text(
        "--base-url",
        "URL",
        "The address of an OpenAI-compatible endpoint.  [default: OPENAI_BASE_URL]",
    ),
    whole("--concurrency", "Requests at once, to each model.  [default: 4]"),
)
spending = group(
    None,
    whole("--max-calls", "Stop a search after this many answered calls, repairs included."),
    amount("--max-dollars", "Stop a search when it has cost this much. Needs both prices."),
    amount("--input-price", "Dollars for a million input tokens."),
    amount("--output-price", "Dollars for a million output tokens."),
)
