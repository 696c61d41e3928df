"""`aips-bench explain`."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from aips_bench.cli import options, output
from aips_bench.cli.options.demand import demand_options, protect_inputs, take_demand
from aips_bench.cli.options.export import export_options, write_exports
from aips_bench.cli.output import paragraph
from aips_bench.explain import MOTIFS
from aips_bench.policy.inputs import RECENT_DEMAND, SEASON_LENGTH, STOCK_BY_AGE
from aips_bench.tables import Row, Table
from aips_bench.wording import counted, exact, number

if TYPE_CHECKING:
    from aips_bench.explain.explanation import Explanation
    from aips_bench.explain.influence import Influence

_MAX_LINES, _MAX_CHARACTERS = 40, 6_000
_BEYOND_MOTIFS = {STOCK_BY_AGE: "the ages of the stock", RECENT_DEMAND: "recent demand"}


@click.command("explain", cls=options.GroupedCommand)
@click.argument("policy")
@options.group(
    "Which instance",
    options.text("--instance", "NAME", "The instance, such as Poisson_L4_CR2."),
    options.suite,
)
@options.group("Tuning", options.tuner, options.effort, options.bounds, options.seed)
@options.group(
    "Output",
    click.option(
        "--losses/--no-losses",
        default=None,
        help="Solve the instance, and show the states in which the rule loses most against the "
        "optimum.  [default: only if it is quick to solve]",
    ),
    options.json_file,
    options.plot_file,
    export_options,
)
@options.simulation
@demand_options
def command(
    policy: str,
    instance: str | None,
    plot_file: str | None,
    json_file: str | None,
    export_python: str | None,
    export_xlsx: str | None,
    **choices: Any,
) -> None:
    """Show what a tuned POLICY does, and which parameters matter.

    POLICY is tuned on one --instance, or on one --item of your own --demand. The report gives its
    formula, its motifs (building blocks, such as a cap on orders) and each parameter's effect on
    the cost. Where the optimum is known, it shows the states in which the rule loses most.
    """
    source = take_demand(choices)
    where = source or instance
    if where is None:
        raise click.UsageError("Name an --instance, such as Poisson_L4_CR2, or give --demand FILE.")
    if source is not None:
        protect_inputs(source, (json_file, plot_file, export_python, export_xlsx))

    from aips_bench.explain.explanation import explain

    found = explain(policy, where, **choices)
    output.warn(found.setting.notes if json_file == "-" else ())
    parts = _report(found, plotted=plot_file is not None)
    output.deliver(lambda: "\n\n".join(filter(None, parts)), json_file, found.to_json)
    if plot_file is not None:
        from aips_bench.explain.figure import draw

        draw(found, Path(plot_file))
        output.complain(f"Wrote {plot_file}.")
    if export_python or export_xlsx:
        from aips_bench.backtest.refit import refit

        setting = found.setting
        tuned = (setting.result.instance, found.policy, found.values, setting.system)
        rules = refit(setting.backtest, jobs=1) if setting.backtest else [tuned]
        write_exports(rules, export_python, export_xlsx)


def _report(found: "Explanation", plotted: bool) -> Iterator[str]:
    from aips_bench.cli.reports.losses import losses_report

    setting, result = found.setting, found.setting.result
    where = result.instance + (f" ({setting.instance.suite.title})" if setting.instance else "")
    yield paragraph(
        f"{found.policy.name} on {where}: test cost {number(result.test_cost)}, against "
        f"{number(result.baseline_test_cost)} for {setting.baseline_name} (reduction "
        f"{number(result.test_reduction)}%)."
    )
    if len(components := setting.system.components) > 2:
        costs = (f"{c.label} {number(getattr(result, f'test_{c.name}_cost'))}" for c in components)
        yield paragraph(f"Its cost by component: {', '.join(costs)}.")
    yield from _rule(found)
    if found.parameters:
        yield Table(list(map(_row, found.parameters)), left=("Parameter", "Effect")).to_terminal()
        yield "Training cost when one parameter moves by 10% (a quantity by at least 1)."
    if found.losses and setting.instance:
        yield from losses_report(found.losses, setting.instance.suite.per_period)
    elif setting.instance:
        yield paragraph(f"Where it loses is not shown. {found.why_no_losses}")
    if setting.history is not None:
        from aips_bench.backtest.results import CENSORING
        from aips_bench.cli.reports.history import how_read

        yield how_read(setting.history)
        yield paragraph(f"{CENSORING} `evaluate` gives the reduction's interval.")
    yield output.paragraphs(f"Warning: {note}" for note in setting.notes)
    if not plotted:
        other = setting.baseline_name
        yield f"--plot FILE.png draws its orders against stock, and a path beside {other}."


def _rule(found: "Explanation") -> Iterator[str]:
    from aips_bench.explain.formula import legend_of

    if found.formula is None:
        yield "It has no formula and no motifs, since it cannot be written as one expression."
        return
    system, legend = found.setting.system, legend_of(found.policy)
    if RECENT_DEMAND in found.policy.inputs:
        legend += f" recent_demand holds {counted(system.history, 'period')}."
    if SEASON_LENGTH in found.policy.inputs:
        legend += f" season_length is {system.season}."
    legend += " Stock includes this period's arrival." * system.sees_arrival
    legend += " Orders are rounded half to even." * (system.orders == "integer")
    if system.capacity is not None:
        legend += f" The capacity then cuts them to {exact(system.largest_order)}."
    yield f"Formula:\n{_block(found.formula.text)}\n{paragraph(legend)}"
    yield f"LaTeX:\n{_block(found.formula.latex)}"
    if found.motifs is None:
        others = " and ".join(_BEYOND_MOTIFS[x] for x in found.policy.inputs if x in _BEYOND_MOTIFS)
        yield paragraph(
            "It has no motifs. They describe how an order follows from stock and open orders "
            f"alone, and this rule reads {others} too."
        )
    else:
        titles = ", ".join(MOTIFS[motif].lower() for motif in found.motifs)
        yield paragraph(f"Active motifs: {titles or 'none'}.")


def _block(text: str) -> str:
    """Lines are not wrapped, so that they can be copied."""
    lines = text.splitlines()
    if len(lines) > _MAX_LINES or len(text) > _MAX_CHARACTERS:
        lines = [f"(It is too long to show, at {len(text):,} characters. --json holds it.)"]
    return "\n".join(f"    {line}" for line in lines)


def _row(found: "Influence") -> Row:
    effect = {"matters": "matters", "little": "matters little", "none": "does nothing"}
    verdict = effect[found.effect]
    if found.same_as:
        verdict = f"not needed: {found.same_as} costs the same"
    lower, higher = ("-" if x is None else f"{x:+z.2f}" for x in (found.lower, found.higher))
    return {
        "Parameter": found.name,
        "Tuned": exact(found.value),
        "Cost % if lower": lower,
        "Cost % if higher": higher,
        "Effect": verdict,
    }
