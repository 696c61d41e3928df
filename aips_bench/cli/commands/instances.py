"""`aips-bench instances`."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import click

from aips_bench.cli import options, output
from aips_bench.simulation.system import System
from aips_bench.tables import Table
from aips_bench.wording import exact, number

if TYPE_CHECKING:
    from aips_bench.registry.suites import Instance

_OPTIONS = {
    "shelf_life": ("m", "the shelf life"),
    "waste_cost": ("w", "the waste cost"),
    "fifo_share": ("FIFO", "the share of demand that takes the oldest units"),
    "order_cost": ("K", "the order cost"),
    "capacity": ("C", "the capacity"),
    "history": ("History", "how many past demands a policy may see"),
    "season": ("Season", "the periods in a cycle"),
}
"""The header of each one's column, and its meaning."""


@click.command("instances")
@options.suite
@options.instance
@options.sample
@options.seed
@options.json_file
def command(json_file: str | None, **choices: Any) -> None:
    """List the instances of a suite.

    An instance is a demand distribution with a lead time (L), a holding cost (h) and a penalty for
    lost sales (p). CV is the standard deviation of demand divided by its mean. A suite may
    add a shelf life, a waste cost, a share of demand that takes the oldest units first (FIFO), an
    order cost, a capacity, a demand history and a season. Where demand changes over time, its mean
    and CV are those of the long run.
    """
    from aips_bench import instances

    members = instances(**choices)
    suite = members[0].suite
    document = {"schema": 1, **suite.origin}
    output.warn(suite.notes)
    output.deliver(
        lambda: _report(members),
        json_file,
        lambda: document | {"instances": list(map(_describe, members))},
    )


def _describe(instance: "Instance") -> dict[str, Any]:
    demand, given = instance.demand, dict(instance.options)
    return {
        "name": instance.name,
        "lead_time": instance.lead_time,
        "holding_cost": instance.holding_cost,
        "penalty": instance.penalty,
        **{name: given.get(name, getattr(System, name)) for name in _OPTIONS},
        "family": demand.family,
        "parameters": dict(demand.parameters),
        "mean": demand.mean,
        "coefficient_of_variation": demand.variation if math.isfinite(demand.variation) else None,
        "demand_group": demand.group,
        "variability": demand.variability,
        "changes": demand.changes,
    }


def _report(members: Sequence["Instance"]) -> str:
    shown = {name: _OPTIONS[name] for name in _OPTIONS if name in dict(members[0].options)}
    any_changes = any(member.demand.changes for member in members)
    rows = [
        {
            "Instance": member.name,
            "Family": member.demand.family,
            **({"Changes": "yes" if member.demand.changes else "no"} if any_changes else {}),
            "Mean": number(member.demand.mean),
            "CV": number(member.demand.variation),
            "L": member.lead_time,
            "h": exact(member.holding_cost),
            "p": exact(member.penalty),
            **{header: exact(dict(member.options)[name]) for name, (header, _) in shown.items()},
        }
        for member in members
    ]
    suite = members[0].suite
    listing = Table(rows, left=("Instance", "Family", "Changes")).to_terminal()
    title = suite.name if suite.digest is None else f"{suite.name} (a suite file, not bundled)"
    legend = ", ".join(" is ".join(each) for each in shown.values())
    heading = ": ".join(filter(None, [title, suite.description]))
    return "\n\n".join([heading, listing, *([output.paragraph(f"{legend}.")] if shown else [])])
