"""`aips-bench optimum`."""

from typing import TYPE_CHECKING, Any

import click

from aips_bench.cli import options, output
from aips_bench.errors import InputError
from aips_bench.tables import Table
from aips_bench.wording import number

if TYPE_CHECKING:
    from aips_bench.registry.suites import Instance


@click.command("optimum")
@options.suite
@options.instance
@options.flag("--widen", "Solve again with wider limits on orders and stock, as a check.")
@options.flag("--write", "Store the optima, for `evaluate` to use.")
@options.json_file
def command(
    suite: str | None, instance: tuple[str, ...], widen: bool, write: bool, json_file: str | None
) -> None:
    """Compute the lowest expected cost that any policy can reach.

    Without --instance, it recomputes the suite's stored optima. An instance that is too large to
    solve is refused.
    """
    from aips_bench.optimum.stored import optima, store

    members, skipped = _choose(suite, instance, write)
    from aips_bench.optimum.solver import compute_optimum

    rows: list[dict[str, Any]] = []
    with output.progress_bar() as progress:
        for member in members:
            progress(len(rows), len(members))
            before, found = optima(member.suite).get(member.name), compute_optimum(member, widen)
            if write:
                store(member, found)
            row = {
                "instance": member.name,
                "optimal_cost": found.cost,
                "widened_cost": found.widened_cost,
                "stored_cost": before and before.cost,
                "truncation": found.truncation,
            }
            rows.append(row)
    document = {"schema": 1, "suite": members[0].suite.name, "results": rows, "skipped": skipped}
    output.deliver(lambda: _report(rows, skipped), json_file, lambda: document)


def _choose(
    suite: str | None, patterns: tuple[str, ...], write: bool
) -> tuple[list["Instance"], list[str]]:
    """The instances to solve, and the names of those left out. Refusals come before any work."""
    from aips_bench import instances
    from aips_bench.optimum.stored import optima
    from aips_bench.optimum.truncation import is_solvable, truncation

    members = instances(suite, patterns)
    if members[0].suite.optima is None:
        name = members[0].suite.name
        if write:
            raise InputError(f"Optima are not stored for {name}: its file has no key `optima`.")
        if not patterns:
            raise InputError(f"{name} has {len(members):,} instances. Name some with --instance.")
    if patterns:
        for member in members:
            truncation(member)
        return list(members), []
    known = optima(members[0].suite)
    chosen = [m for m in members if (m.name in known if known else is_solvable(m))]
    return chosen, [member.name for member in members if member not in chosen]


def _report(rows: list[dict[str, Any]], skipped: list[str]) -> str:
    cells = [
        {
            "Instance": row["instance"],
            "Optimum": number(row["optimal_cost"], 4),
            "Widened": number(row["widened_cost"], 4),
            "Stored": number(row["stored_cost"], 4),
            "Order range": "{} to {}".format(*row["truncation"][:2]),
            "Stock limit": str(row["truncation"][2]),
        }
        for row in rows
    ]
    note = f"\n\nLeft out {len(skipped)} instances that have not been solved." if skipped else ""
    return Table(cells, left=["Instance"]).to_terminal() + note
