"""`aips-bench backtest`."""

from pathlib import Path
from typing import Any

import click

from aips_bench.cli import options, output
from aips_bench.cli.options.demand import item_options, protect_inputs, take_demand
from aips_bench.cli.options.export import export_options, write_exports
from aips_bench.cli.options.reading import reading_options
from aips_bench.cli.options.stock import positions, stock_options


@click.command("backtest", cls=options.GroupedCommand)
@click.argument("demand", metavar="FILE")
@click.argument("rules", nargs=-1, metavar="[RULE]...")
@options.group("Your items", item_options)
@stock_options
@options.group(
    "Output",
    options.json_file,
    options.destination("csv", "Write a CSV row for each rule and item"),
    options.plot_file,
    export_options,
)
@reading_options
@options.group("Tuning", options.tuner, options.effort, options.bounds, options.seed, options.jobs)
@options.simulation
def command(
    rules: tuple[str, ...], stock: tuple[str, ...], open_orders: tuple[str, ...], **choices: Any
) -> None:
    """Find the ordering rule that suits each item of a sales history.

    FILE is CSV, TSV or xlsx. Rules are tuned and chosen on its earlier part, and tested on its
    later part against tuned base-stock. The chosen rules are then tuned again on the whole history,
    to say what to order now.

    A RULE is a policy file or a bundled name. With none, it tries base-stock, moving-average,
    exponential-smoothing, seasonal-smoothing and, for items that often sell nothing, intermittent.

    \b
    Examples:
      aips-bench backtest sales.csv --lead-time 2 --holding 1 --penalty 5 --export-xlsx orders.xlsx
      aips-bench backtest sales.csv --lead-time 2 --holding 1 --penalty 5 \\
          --stock tea=70 --open-orders tea=26,30
    """
    source = take_demand(choices)
    assert source is not None
    files = output.Destinations(*(choices.pop(name) for name in output.Destinations._fields))
    files.require_distinct()
    protect_inputs(source, files)

    from aips_bench.backtest.course import courses
    from aips_bench.backtest.figure import draw
    from aips_bench.backtest.items import load_items
    from aips_bench.backtest.refit import refit
    from aips_bench.backtest.run import backtest
    from aips_bench.cli.reports.backtest import flat_rows
    from aips_bench.cli.reports.backtest_notes import backtest_warnings
    from aips_bench.cli.reports.planning import planning_report
    from aips_bench.explain.next_order import next_order

    read = load_items(source)
    given = positions(stock, open_orders, read.items, choices["observe"] == "after-arrival")
    with output.progress_bar() as progress:
        result = backtest(rules or None, source, read=read, progress=progress, **choices)
    refitted = {rule.item: rule for rule in refit(result, choices["jobs"])}
    orders = [next_order(refitted[name], *given[name]) for name in given if name in refitted]
    shown = courses(result, not files.plot_file) if files.plot_file or "-" not in files else []

    def document() -> dict[str, Any]:
        return result.to_json() | {
            "recommended": result.recommended.to_json(),
            "refitted": [rule.to_json() for rule in refitted.values()],
            "next_orders": [order._asdict() for order in orders],
        }

    output.warn(backtest_warnings(result) if "-" in files else ())
    output.deliver(
        lambda: planning_report(result, refitted, orders, shown),
        *(files.json_file, document, files.csv_file, lambda: flat_rows(result)),
    )
    if files.plot_file is not None and shown:
        draw(shown, Path(files.plot_file))
        output.complain(f"Wrote {files.plot_file}.")
    write_exports(refitted.values(), files.export_python, files.export_xlsx)
    if result.failed:
        raise SystemExit(output.FAILED)
