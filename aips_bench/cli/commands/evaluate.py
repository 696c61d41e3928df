"""`aips-bench evaluate`."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from aips_bench.cli import options, output
from aips_bench.cli.options.demand import demand_options, given_flags, protect_inputs, take_demand
from aips_bench.cli.options.export import export_options, write_exports
from aips_bench.cli.output import Destinations

if TYPE_CHECKING:
    from aips_bench.backtest.results import TunedRuleFields
    from aips_bench.backtest.source import DemandSource
    from aips_bench.policy.loading import Policy
    from aips_bench.scoring.results import Evaluation


@click.command("evaluate", cls=options.GroupedCommand)
@click.argument("policies", nargs=-1, required=True, metavar="POLICY...")
@options.group("Which instances", options.suite, options.instance, options.sample)
@options.group(
    "Tuning and testing",
    options.tuner,
    options.effort,
    options.bounds,
    options.whole("--train-paths", "Demand paths to tune on.  [default: the suite's]"),
    options.whole("--test-paths", "Demand paths to score on.  [default: the suite's]"),
    options.seed,
)
@options.group(
    "Output",
    options.json_file,
    options.destination("csv", "Write a CSV row for each policy and instance"),
    options.plot_file,
    export_options,
)
@options.simulation
@options.group(
    "Running",
    options.whole("--jobs", "Processes to use.  [default: all cores]"),
    options.text("--scheduler", "tcp://HOST:PORT", "Run on this Dask cluster."),
    options.flag("--no-cache", "Do not read or write cached results."),
)
@demand_options
def command(policies: tuple[str, ...], no_cache: bool, **choices: Any) -> None:
    """Tune each POLICY and score it against base-stock.

    Parameters are tuned on training demand paths. The score is the reduction in cost from tuned
    base-stock, or from tuned (s, S) where there is an order cost, on separate test paths. Several
    policies are also ranked and compared in pairs.

    POLICY is a Python file or a bundled name: base-stock, constant-order, reorder-point, capped,
    discounted-pipeline, hybrid, projected-stock or any other on the leaderboard. It may also be a
    built-in reference policy: myopic, projected-inventory-level (pil), fractional-constant-order
    or bayes-filter.

    With --demand, each POLICY is tuned on the earlier part of your own sales history and scored on
    the later part. `aips-bench backtest` does the same, with a report for planners.

    \b
    Examples:
      aips-bench evaluate my_policy.py capped
      aips-bench evaluate capped --suite my_suite.toml
      aips-bench evaluate capped --demand sales.csv --lead-time 2 --holding 1 --penalty 5
    """
    source = take_demand(choices)
    files = Destinations(*(choices.pop(name) for name in Destinations._fields))
    files.require_distinct()
    if source is None:
        failed = _on_suite(policies, files, cache=not no_cache, **choices)
    elif files.plot_file is not None:
        raise click.UsageError("--plot draws a suite. To draw a history, use `backtest --plot`.")
    else:
        protect_inputs(source, files)
        failed = _on_history(policies, source, files, **choices)
    if failed:
        raise SystemExit(output.FAILED)


def _on_suite(policies: tuple[str, ...], files: Destinations, **choices: Any) -> bool:
    from aips_bench import compare
    from aips_bench.cli.reports.evaluation import report
    from aips_bench.optimum.references import Reference, load_policy_or_reference
    from aips_bench.scoring.results import flat_rows

    loaded = [load_policy_or_reference(policy) for policy in policies]
    if files.exports and (references := [p.name for p in loaded if isinstance(p, Reference)]):
        raise click.UsageError(
            f"A built-in reference has no code to export. Leave out {', '.join(references)}."
        )
    with output.progress_bar() as progress:
        comparison = compare(loaded, progress=progress, **choices)
    evaluations = comparison.evaluations
    result = evaluations[0] if len(evaluations) == 1 else comparison
    notes = [f"{e.policy}: {note}" for e in evaluations for note in e.notes]
    output.warn([*(notes if "-" in files else ()), *comparison.notes])
    rows = (row for e in evaluations for row in flat_rows(e))
    output.deliver(
        lambda: report(comparison), files.json_file, result.to_json, files.csv_file, lambda: rows
    )
    if files.exports:
        write_exports(_suite_rules(loaded, evaluations), files.export_python, files.export_xlsx)
    if files.plot_file is not None:
        from aips_bench.scoring.figure import draw

        draw(comparison, Path(files.plot_file))
        output.complain(f"Wrote {files.plot_file}.")
    return any(evaluation.summary.failed for evaluation in evaluations)


def _suite_rules(
    policies: "Sequence[Policy]", evaluations: "Sequence[Evaluation]"
) -> "Iterator[TunedRuleFields]":
    """One for each policy and instance, named `Poisson_L2_CR2 capped` if there are several."""
    for policy, evaluation in zip(policies, evaluations, strict=True):
        suffix = f" {evaluation.policy}" * (len(policies) > 1)
        for instance, result in zip(evaluation.instances, evaluation.results, strict=True):
            if result.params is not None and result.error is None:
                system = evaluation.settings.system(instance)
                yield instance.name + suffix, policy, tuple(result.params.values()), system, None


def _on_history(
    policies: tuple[str, ...], source: "DemandSource", files: Destinations, **choices: Any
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

    from aips_bench.backtest.refit import refit
    from aips_bench.backtest.run import backtest
    from aips_bench.cli.reports.backtest import backtest_report, flat_rows
    from aips_bench.cli.reports.backtest_notes import backtest_warnings

    with output.progress_bar() as progress:
        result = backtest(policies, source, progress=progress, **choices)
    output.warn(backtest_warnings(result) if "-" in files else ())
    output.deliver(
        lambda: backtest_report(result),
        *(files.json_file, result.to_json, files.csv_file, lambda: flat_rows(result)),
    )
    if files.exports:
        write_exports(refit(result, choices["jobs"]), files.export_python, files.export_xlsx)
    return result.failed
