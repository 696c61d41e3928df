"""`aips-bench evaluate`."""

from typing import Any

import click

from aips_bench.cli import options, output
from aips_bench.tuning import BOUNDS, TUNERS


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
    """
    from aips_bench import compare
    from aips_bench.cli.report import report
    from aips_bench.scoring.breakdowns import flat_rows

    if json_file is not None and json_file == csv_file:
        raise click.UsageError("--json and --csv need different destinations.")
    with output.progress_bar() as progress:
        comparison = compare(policies, cache=not no_cache, progress=progress, **choices)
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
    if any(evaluation.summary.failed for evaluation in evaluations):
        raise SystemExit(output.FAILED)
