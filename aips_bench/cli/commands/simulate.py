"""`aips-bench simulate`."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from aips_bench.backtest.ranges import options_on
from aips_bench.cli import options, output
from aips_bench.cli.options.system_options import (
    check_system_options,
    history_options,
    system_options,
)
from aips_bench.policy.inputs import InputShape
from aips_bench.simulation.system import COSTS, Period
from aips_bench.tables import Row, Table
from aips_bench.wording import assignments, exact, number

if TYPE_CHECKING:
    from aips_bench.simulation.given_paths import Simulation


def _parse_params(
    context: click.Context, option: click.Parameter, texts: tuple[str, ...]
) -> dict[str, float]:
    params = {}
    for text in texts:
        name, _, value = text.partition("=")
        try:
            params[name.strip()] = float(value)
        except ValueError:
            raise click.BadParameter(f"{text!r} is not of the form name=number.") from None
    return params


@click.command("simulate")
@click.argument("policy")
@options.text(
    "--paths", "FILE", "A CSV file with one demand path in each row, and no header.", required=True
)
@options.system(required=True)
@system_options
@history_options(
    "How many past demands the policy sees. The first N columns of the paths are history only.",
    "The periods in a season.  [default: 1]",
)
@click.option(
    "--param",
    "params",
    multiple=True,
    metavar="NAME=VALUE",
    callback=_parse_params,
    help="Set a parameter. May be repeated.",
)
@options.simulation
@options.flag("--trace", "Show the first path period by period.")
@options.whole("--trace-path", "Show path N period by period.")
@options.json_file
def command(
    policy: str,
    paths: str,
    trace: bool,
    trace_path: int | None,
    json_file: str | None,
    **choices: Any,
) -> None:
    """Run POLICY, without tuning, on demand paths from a file."""
    from aips_bench import load_policy, simulate

    if json_file is not None and Path(json_file).resolve() == Path(paths).resolve():
        raise click.UsageError("--json would overwrite the paths file.")
    check_system_options(choices)
    loaded = load_policy(policy)
    if choices["shelf_life"] is None:
        loaded.require_inputs(InputShape.of(0, history=1), "Give --shelf-life")
    if not choices["history"]:
        loaded.require_inputs(InputShape.of(0, ages=1), "Give --history")
    output.warn(loaded.warnings)
    traced = 1 if trace and trace_path is None else trace_path
    seen = {name: x for name in ("history", "season") if (x := choices.pop(name)) is not None}
    result = simulate(loaded, paths, trace=traced, **choices, **seen)
    on = options_on(choices) | seen
    output.deliver(lambda: _report(result, traced, on), json_file, result.to_json)


def _report(result: "Simulation", traced: int | None, on: Mapping[str, float]) -> str:
    fill_rate = "-" if result.fill_rate is None else f"{100 * result.fill_rate:.2f}%"
    parts = (
        f"{each.label} {number(getattr(result, f'mean_{each.name}_cost'))}"
        for each in COSTS
        if each.option is None or each.option in on
    )
    lines = [
        f"{result.policy}: mean cost {number(result.mean_cost)} ({', '.join(parts)}), "
        f"fill rate {fill_rate}",
        f"Paths: {result.paths:,}, of {result.periods:,} periods. Engine: {result.engine}. "
        f"Parameters: {assignments(result.params) or 'none'}",
    ]
    if on:
        named = (f"{name.replace('_', ' ')} {exact(value)}" for name, value in on.items())
        lines.append(f"Options: {', '.join(named)}.")
    text = output.paragraphs(lines)
    if result.trace is None or traced is None:
        return text
    legend = (
        f"Path {traced} costs {exact(result.path_costs[traced - 1])}. The policy sees On hand and "
        "Pipeline (oldest first). Selling starts in period 1."
    )
    if "shelf_life" in on:
        legend += "\n" + output.paragraph(
            "By age splits On hand, oldest first. What remains of the first number at the end of "
            "the period is Wasted, and is not part of Left."
        )
    table = Table(list(map(_row, result.trace)), left=["Pipeline", "By age"])
    return f"{text}\n\n{legend}\n{table.to_terminal()}"


def _row(period: Period) -> Row:
    ages = period.stock_by_age
    wasted = () if ages is None else ("wasted",)
    names = ("period", "on_hand", "order", "arrival", "demand", "lost", *wasted, "left", "cost")
    row = {name.replace("_", " ").capitalize(): _numbers([getattr(period, name)]) for name in names}
    row["Pipeline"] = _numbers(period.pipeline)
    return row if ages is None else row | {"By age": _numbers(ages)}


def _numbers(values: Iterable[float]) -> str:
    return " ".join(exact(round(value, 2)) for value in values)
