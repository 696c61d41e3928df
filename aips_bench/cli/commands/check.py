"""`aips-bench check`."""

from typing import TYPE_CHECKING, Any

import click

from aips_bench.cli import options, output
from aips_bench.cli.options.system_options import history_options
from aips_bench.errors import InputError

if TYPE_CHECKING:
    from aips_bench.scoring.checking import Check


@click.command("check")
@click.argument("policies", nargs=-1, required=True, metavar="POLICY...")
@click.option(
    "--lead-time",
    "lead_times",
    type=int,
    multiple=True,
    metavar="L",
    help="A lead time to try the policy at. May be repeated.  [default: 2, 4 and 6]",
)
@options.text(
    "--suite", "NAME|FILE.toml", "Try it on a few systems of this suite, in place of --lead-time."
)
@options.observe
@history_options(
    "How many past demands it is shown.  [default: the suite's, or 28 if it asks for them]",
    "The periods in a season.  [default: the suite's, or both 1 and 7 if it asks for it]",
)
@options.json_file
def command(
    policies: tuple[str, ...],
    lead_times: tuple[int, ...],
    suite: str | None,
    json_file: str | None,
    **changes: Any,
) -> None:
    """Check that each POLICY is valid and runs.

    It is run both compiled and as plain Python. A warning also fails the check. A policy that asks
    for inputs by name is by default tried on systems that offer them.
    """
    from aips_bench.registry.selection import instances
    from aips_bench.scoring.checking import check
    from aips_bench.simulation.confinement import confinement, confinement_notes

    if lead_times and suite is not None:
        raise InputError("Give --lead-time or --suite, not both.")
    members = None if suite is None else instances(suite)
    output.warn(members[0].suite.notes if members else ())
    checks, refusals = [], []
    for policy in policies:
        try:
            checks.append(check(policy, lead_times or None, systems=members, **changes))
        except InputError as error:
            output.complain(f"Error: {error}")
            refusals.append({"policy": policy, "error": str(error)})
    document = {"schema": 1, "checks": [each.to_json() for each in checks], "refused": refusals}
    document["confinement"] = confinement()
    lines = [*map(_report, checks), *map(output.paragraph, confinement_notes() if checks else ())]
    output.deliver(lambda: "\n".join(lines), json_file, lambda: document)
    if refusals or not all(each.passed for each in checks):
        raise SystemExit(output.REFUSED if refusals else output.FAILED)


def _report(result: "Check") -> str:
    names = [p.name + " (items)" * (p.name in result.counts_items) for p in result.parameters]
    details = [
        f"Engine: {result.engine}" + (f" ({result.obstacle})" if result.obstacle else ""),
        f"Parameters: {', '.join(names) or 'none'}",
        f"Inputs: {', '.join(result.inputs)}",
        f"Tried at: {'; '.join(result.systems)}",
        f"Bundled suites that it can run on: {', '.join(result.suites) or 'none'}",
        *(f"Warning: {warning}" for warning in result.warnings),
        *(f"Error: {error}" for error in result.errors),
    ]
    return f"{result.policy}: {'ok' if result.passed else 'FAILED'}\n" + output.paragraphs(
        details, "  "
    )
