"""`aips-bench instances`."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import click

from aips_bench.cli import options, output
from aips_bench.cli.output import exact, number

if TYPE_CHECKING:
    from aips_bench.registry.suites import Instance


@click.command("instances")
@options.suite
@options.instance
@options.sample
@options.seed
@options.json_file
def command(json_file: str | None, **choices: Any) -> None:
    """List the instances of a suite."""
    from aips_bench import instances

    members = instances(**choices)
    suite = members[0].suite
    document = {"schema": 1, "suite": suite.name, "suite_version": suite.version}
    output.deliver(
        lambda: _report(members),
        [
            (
                json_file,
                lambda: output.as_json({**document, "instances": list(map(_describe, members))}),
            )
        ],
    )


def _describe(instance: "Instance") -> dict[str, Any]:
    demand = instance.demand
    return {
        "name": instance.name,
        "lead_time": instance.lead_time,
        "holding_cost": instance.holding_cost,
        "penalty": instance.penalty,
        "family": demand.family,
        "parameters": dict(demand.parameters),
        "mean": demand.mean,
        "coefficient_of_variation": demand.variation if math.isfinite(demand.variation) else None,
        "demand_group": demand.group,
        "variability": demand.variability,
    }


def _report(members: Sequence["Instance"]) -> str:
    rows = [
        [
            member.name,
            member.demand.family,
            number(member.demand.mean),
            number(member.demand.variation),
            *map(exact, (member.lead_time, member.holding_cost, member.penalty)),
        ]
        for member in members
    ]
    suite = members[0].suite
    listing = output.table(["Instance", "Family", "Mean", "CV", "L", "h", "p"], rows, "llrrrrr")
    return f"{suite.name}: {suite.description}\n\n{listing}"
