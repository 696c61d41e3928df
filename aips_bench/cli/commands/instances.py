"""`aips-bench instances`."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import click

from aips_bench.cli import options, output
from aips_bench.tables import Table
from aips_bench.wording import exact, number

if TYPE_CHECKING:
    from aips_bench.registry.suites import Instance


@click.command("instances")
@options.suite
@options.instance
@options.sample
@options.seed
@options.json_file
def command(json_file: str | None, **choices: Any) -> None:
    """List the instances of a suite.

    An instance is a demand distribution with a lead time (L), a holding cost (h) and a penalty for
    lost sales (p). CV is the standard deviation of demand divided by its mean.
    """
    from aips_bench import instances

    members = instances(**choices)
    suite = members[0].suite
    document = {"schema": 1, "suite": suite.name, "suite_version": suite.version}
    output.deliver(
        lambda: _report(members),
        json_file,
        lambda: document | {"instances": list(map(_describe, members))},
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
        {
            "Instance": member.name,
            "Family": member.demand.family,
            "Mean": number(member.demand.mean),
            "CV": number(member.demand.variation),
            "L": member.lead_time,
            "h": exact(member.holding_cost),
            "p": exact(member.penalty),
        }
        for member in members
    ]
    suite = members[0].suite
    listing = Table(rows, left=("Instance", "Family")).to_terminal()
    return f"{suite.name}: {suite.description}\n\n{listing}"
