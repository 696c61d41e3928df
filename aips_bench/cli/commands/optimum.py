"""`aips-bench optimum`."""

from typing import TYPE_CHECKING, Any

import click

from aips_bench.cli import options, output
from aips_bench.errors import InputError
from aips_bench.files import require_writable_folder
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

    Without --instance, it recomputes a bundled suite's stored optima, or solves all that it can of
    a suite file. A named instance that is too large to solve is refused.
    """
    from aips_bench.optimum.stored import optima, store

    members, skipped = _choose(suite, instance, widen, write)
    output.warn(members[0].suite.notes)
    from aips_bench.optimum.solver import compute_optimum

    rows: list[dict[str, Any]] = []
    with output.progress_bar() as progress:
        for done, member in enumerate(members):
            progress(done, len(members))
            before = optima(member.suite).get(member.name)
            try:
                found = compute_optimum(member, widen)
            except InputError as error:  # Its truncation had to grow past the limits.
                skipped[member.name] = str(error)
                if instance or (not rows and member is members[-1]):
                    raise
                continue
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
    document = {"schema": 1, **members[0].suite.origin, "results": rows, "skipped": [*skipped]}
    output.deliver(lambda: _report(rows, skipped), json_file, lambda: document)


def _choose(
    suite: str | None, patterns: tuple[str, ...], widen: bool, write: bool
) -> tuple[list["Instance"], dict[str, str]]:
    """The instances to solve, and why each other is left out. Refusals come before any work."""
    from aips_bench import instances
    from aips_bench.optimum.demand_tables import distribution
    from aips_bench.optimum.stored import optima
    from aips_bench.optimum.truncation import require_solvable

    members = instances(suite, patterns)
    owner = members[0].suite
    if owner.optima_file is None:
        name = owner.name
        distribution(members[0])
        if write:
            raise InputError(f"Optima are not stored for {name}: its file has no key `optima`.")
        if not patterns:
            raise InputError(f"{name} has {len(members):,} instances. Name some with --instance.")
    elif write:
        require_writable_folder(owner.optima_file.parent)
    known = None if patterns or owner.digest else optima(owner)
    skipped = {m.name: "" for m in members if known and m.name not in known}
    for member in (each for each in members if each.name not in skipped):
        try:
            require_solvable(member, widen)
        except InputError as error:
            skipped[member.name] = str(error)
            if patterns or len(skipped) == len(members):
                raise
    return [member for member in members if member.name not in skipped], skipped


def _report(rows: list[dict[str, Any]], skipped: dict[str, str]) -> str:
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
    table = Table(cells, left=["Instance"]).to_terminal()
    if not skipped:
        return table
    first_cause = next(iter(skipped.values()))
    note = f"Left out as unsolved: {len(skipped):,} of {len(rows) + len(skipped):,}. {first_cause}"
    return f"{table}\n\n{output.paragraph(note)}"
