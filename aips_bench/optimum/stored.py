"""The optima, bounds and published costs in the `instances` folder, and a policy's gap to them."""

import csv
import json
import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from operator import attrgetter

import numpy as np

from aips_bench.errors import InputError
from aips_bench.files import write_result
from aips_bench.registry.suites import Instance, Suite
from aips_bench.simulation.demand import Demand
from aips_bench.simulation.layout import Floats

BATCHES = 40


@dataclass(frozen=True)
class Optimum:
    cost: float
    truncation: list[int]
    """The least order, the largest order and the largest stock, as in `Truncation`."""
    widened_cost: float | None
    """The optimum under a wider truncation."""
    gap_demand: int
    """The total demand of the gap paths, which shows if they drift."""
    gap_costs: list[float]
    """The optimal policy's mean cost on each batch of the gap paths."""


@dataclass(frozen=True)
class Bound:
    cost: float
    source: str


@cache
def optima(suite: Suite) -> Mapping[str, Optimum]:
    """By instance name. Those of another version or content of the suite do not count."""
    return _parse(suite, suite.own_optima) if suite.digest else _on_disk(suite)


def _on_disk(suite: Suite) -> dict[str, Optimum]:
    path = suite.optima_file
    return _parse(suite, path.read_text(encoding="utf-8-sig")) if path and path.exists() else {}


def _parse(suite: Suite, text: str | None) -> dict[str, Optimum]:
    if text is None:
        return {}
    try:
        document = json.loads(text)
        if (document["suite_version"], document.get("suite_digest")) != (
            suite.version,
            suite.digest,
        ):
            return {}
        found = {name: Optimum(**record) for name, record in document["optima"].items()}
        for name, each in found.items():
            costs = [each.cost, *each.gap_costs]
            if len(costs) != 1 + BATCHES or not all(0 <= cost < math.inf for cost in costs):
                raise ValueError(f"the costs of {name}")
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(
            f"{suite.optima_file} is damaged ({error}). Restore it, or delete it and run "
            f"`{_command(suite)}`."
        ) from None
    return found


def _command(suite: Suite) -> str:
    return f"aips-bench optimum --suite {suite.name} --widen --write"


def store(instance: Instance, optimum: Optimum) -> None:
    """Add or replace one instance's record. The file has a line for each."""
    suite = instance.suite
    assert suite.optima_file is not None
    records = {**_on_disk(suite), instance.name: optimum}
    names = (member.name for member in suite.instances if member.name in records)
    lines = ",\n".join(f'  "{name}": {json.dumps(vars(records[name]))}' for name in names)
    digest = f' "suite_digest": "{suite.digest}",\n' if suite.digest else ""
    text = (
        f'{{\n "schema": 1,\n "suite_version": {suite.version},\n{digest}'
        f' "command": {json.dumps(_command(suite))},\n "optima": {{\n{lines}\n }}\n}}\n'
    )
    write_result(suite.optima_file, text.encode())
    optima.cache_clear()


def lower_bound(instance: Instance) -> Bound | None:
    """For an unsolved instance, the optimum at the longest shorter lead time that is solved.

    With the shorter lead time one could hold each order back, and so copy any policy: shelf life
    starts at the arrival. But an order held back past the planning periods is no longer free, so a
    finite horizon with an order cost has no such bound.
    """
    known = optima(instance.suite)
    if not known or instance.name in known:
        return None
    if instance.system.order_cost and instance.starting_pipeline is None:
        return None
    same = attrgetter("demand", "holding_cost", "penalty", "options")
    shorter = [
        other
        for other in instance.suite.instances
        if other.name in known
        and other.lead_time < instance.lead_time
        and same(other) == same(instance)
    ]
    if not shorter:
        return None
    nearest = max(shorter, key=lambda other: other.lead_time)
    return Bound(known[nearest.name].cost, f"optimum at L={nearest.lead_time}")


@cache
def published_costs(suite: Suite) -> Mapping[str, Mapping[str, float]]:
    """By instance and policy. The file cites its sources."""
    if suite.published is None:
        return {}
    text = suite.file.with_name(suite.published).read_text(encoding="utf-8")
    rows = csv.DictReader(line for line in text.splitlines() if not line.startswith("#"))
    return {
        row["instance"]: {key: float(x) for key, x in row.items() if x and key != "instance"}
        for row in rows
    }


def best_published_cost(instance: Instance) -> float | None:
    """For an unsolved instance. It is some policy's simulated cost, and no bound."""
    if instance.name in optima(instance.suite):
        return None
    return min(published_costs(instance.suite).get(instance.name, {}).values(), default=None)


def gap_paths(suite: Suite) -> int:
    """For a user's suite, about half as many as its test paths."""
    return max(1, suite.test_paths // 2 // BATCHES) * BATCHES if suite.digest else suite.gap_paths


def gap_demand(instance: Instance) -> Demand:
    """The same for every seed. Nothing is tuned on them."""
    return instance.draw("gap", 0, gap_paths(instance.suite))


def batch_means(path_costs: Floats) -> Floats:
    return path_costs.reshape(BATCHES, -1).mean(axis=1)


def paired_gap(path_costs: Floats, optimum: Optimum) -> dict[str, float]:
    """As fields of a result, from a policy's costs on the gap paths.

    The optimal policy met the same demand, so most of the luck cancels in their difference.
    """
    excess = batch_means(path_costs) - np.array(optimum.gap_costs)
    mean, error = float(excess.mean()), float(excess.std(ddof=1)) / math.sqrt(BATCHES)
    if not optimum.cost:
        return {"expected_cost": mean}
    return {
        "expected_cost": optimum.cost + mean,
        "optimality_gap": 100 * mean / optimum.cost,
        "optimality_gap_se": 100 * error / optimum.cost,
    }
