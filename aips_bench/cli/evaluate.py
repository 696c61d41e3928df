"""`aips-bench evaluate`."""

from typing import TYPE_CHECKING, Any

import click

from aips_bench.cli import options, output
from aips_bench.cli.demand_options import demand_options, given_flags, protect_inputs, take_demand
from aips_bench.tuning import BOUNDS, TUNERS

if TYPE_CHECKING:
    from aips_bench.backtest.source import DemandSource


@click.command("evaluate")
@click.argument("policies", nargs=-1, required=True, metavar="POLICY...")
@options.suite
@options.instance
@options.sample
@options.one_of("--tuner", TUNERS, "A global search, the paper's L-BFGS-B, or the initial values.")
@options.one_of("--bounds", BOUNDS, "fitted takes the ranges of quantities from training demand.")
@options.engine
@options.observe
@options.orders
@options.seed
@click.option("--train-paths", type=int, metavar="N", help="[default: the suite's]")
@click.option("--test-paths", type=int, metavar="N", help="[default: the suite's]")
@click.option("--jobs", type=int, metavar="N", help="Processes to use.  [default: all cores]")
@click.option("--scheduler", metavar="tcp://HOST:PORT", help="Run on a Dask scheduler's workers.")
@click.option("--no-cache", is_flag=True, help="Neither use nor write stored results.")
@options.json_file
@options.destination("csv", "Write a row for each policy and instance as CSV")
@demand_options
def command(
    policies: tuple[str, ...],
    no_cache: bool,
    json_file: str | None,
    csv_file: str | None,
    **choices: Any,
) -> None:
    """Tune each POLICY on training paths, and score it on test paths.

    POLICY is a file or a bundled name: base-stock, constant-order, reorder-point, capped,
    discounted-pipeline or hybrid. It may also be a built-in reference: myopic,
    projected-inventory-level (pil) or fractional-constant-order. Several policies are also ranked
    and compared in pairs.

    With --demand, each POLICY is tuned on the earlier part of your own history and scored on the
    later part, item by item.
    """
    source = take_demand(choices)
    if json_file is not None and json_file == csv_file:
        raise click.UsageError("--json and --csv need different destinations.")
    if source is None:
        failed = _on_suite(policies, json_file, csv_file, cache=not no_cache, **choices)
    else:
        protect_inputs(source, (json_file, csv_file))
        failed = _on_history(policies, source, json_file, csv_file, **choices)
    if failed:
        raise SystemExit(output.FAILED)


def _on_suite(
    policies: tuple[str, ...], json_file: str | None, csv_file: str | None, **choices: Any
) -> bool:
    from aips_bench import compare
    from aips_bench.cli.report import report
    from aips_bench.scoring.breakdowns import flat_rows

    with output.progress_bar() as progress:
        comparison = compare(policies, progress=progress, **choices)
    evaluations = comparison.evaluations
    result = evaluations[0] if len(evaluations) == 1 else comparison
    notes = [f"{e.policy}: {note}" for e in evaluations for note in e.notes]
    for note in (*(notes if "-" in (json_file, csv_file) else ()), *comparison.notes):
        output.complain(f"Warning: {note}")
    output.deliver(
        lambda: report(comparison),
        [
            (json_file, lambda: output.as_json(result.to_json())),
            (csv_file, lambda: output.as_csv([row for e in evaluations for row in flat_rows(e)])),
        ],
    )
    return any(evaluation.summary.failed for evaluation in evaluations)


def _on_history(
    policies: tuple[str, ...],
    source: "DemandSource",
    json_file: str | None,
    csv_file: str | None,
    **choices: Any,
) -> bool:
    if given_flags(["test_paths"]):
        raise click.UsageError(
            "--demand is tested on its real later part, so leave out --test-paths. "
            "--test-share sets the length of that part."
        )
    if given_flags(["scheduler"]):
        raise click.UsageError("--demand runs on this machine only. Use --jobs, not --scheduler.")
    for name in ("suite", "instance", "sample", "scheduler"):
        del choices[name]

    from aips_bench.backtest.run import backtest
    from aips_bench.cli.backtest_report import backtest_report, backtest_warnings
    from aips_bench.cli.backtest_tables import flat_rows

    with output.progress_bar() as progress:
        result = backtest(policies, source, progress=progress, **choices)
    for note in backtest_warnings(result) if "-" in (json_file, csv_file) else ():
        output.complain(f"Warning: {note}")
    output.deliver(
        lambda: backtest_report(result),
        [
            (json_file, lambda: output.as_json(result.to_json())),
            (csv_file, lambda: output.as_csv(list(flat_rows(result)))),
        ],
    )
    return result.failed
