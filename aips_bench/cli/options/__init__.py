"""Options that several commands share."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, Protocol, TypeVar

import click

from aips_bench.registry import suite_names
from aips_bench.simulation.system import ENGINES, OBSERVE, ORDERS

_Command = TypeVar("_Command", bound=Callable[..., Any])


class Decorator(Protocol):
    def __call__(self, command: _Command, /) -> _Command: ...


def one_of(name: str, choices: tuple[str, ...], description: str) -> Decorator:
    """The first choice is the default."""
    kind = click.Choice(choices, case_sensitive=False)
    return click.option(name, type=kind, default=choices[0], show_default=True, help=description)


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
    text = f"{description}; - for standard output."
    return click.option(f"--{kind}", f"{kind}_file", metavar="FILE", callback=_writable, help=text)


board: Decorator = click.option(
    "--board",
    metavar="DIR",
    help="A board of your own.  [default: the checkout that you are in, or else ./aips-board]",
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
engine = one_of("--engine", ENGINES, "auto compiles every policy that can be compiled.")
observe = one_of("--observe", OBSERVE, "When the policy looks at stock.")
orders = one_of("--orders", ORDERS, "Whether orders are rounded.")
suite: Decorator = click.option(
    "--suite",
    type=click.Choice(suite_names(), case_sensitive=False),
    help="[default: core, or the first suite that has the instances named]",
)
instance: Decorator = click.option(
    "--instance", multiple=True, metavar="GLOB", help="Only instances that match. May be repeated."
)
sample: Decorator = click.option(
    "--sample", type=int, metavar="N", help="A seeded, stratified subset of N instances."
)
seed: Decorator = click.option(
    "--seed", type=int, default=0, show_default=True, help="For paths, tuning and --sample."
)
