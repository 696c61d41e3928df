"""What the rows of a study's tables are made of: arms, groups of instances, and means."""

import math
import statistics
from collections.abc import Iterable, Iterator, Sequence

from aips_bench.plotting import COLOURS
from aips_bench.registry.aspects import ASPECTS, aspects_of
from aips_bench.registry.suites import Instance
from aips_bench.study.design import Arm
from aips_bench.study.result import FinishedSearch
from aips_bench.tables import Row, Table

EVERYTHING = "All"
PATH_TITLES = {"train": "Training", "test": "Test"}
ARM_COLUMNS = {"proposer": "Proposer", "tuning": "Tuning"}
_SYMBOLS = {
    "lead_time": "L",
    "cost_ratio": "p/h",
    "penalty": "p",
    "shelf_life": "m",
    "order_cost": "K",
    "capacity": "C",
}
_DIGITS = {"dollars": 4, "input_tokens": 0, "output_tokens": 0, "calls": 1}


def arm_cells(arm: Arm) -> Row:
    return {"proposer": arm.proposer.label, "tuning": arm.tuning}


def for_display(table: Table) -> Table:
    """Errors and shares go in brackets, and what all rows have in common moves to the title."""
    same = [
        k for k in (*ARM_COLUMNS, "group") if k in table.columns and len(table.distinct(k)) == 1
    ]
    common = ", ".join(table.rows[0][key] for key in same if key != "group")
    columns = {key: header for key, header in table.columns.items() if key not in same}
    return Table(
        [{key: _cell(row, key) for key in columns} for row in table.rows],
        columns,
        title=f"{table.title}: {common}" if common else table.title,
        left=[key for key in columns if any(isinstance(row[key], str) for row in table.rows)],
    )


def _cell(row: Row, key: str) -> str:
    value = row[key]
    if value is None:
        return "-"
    if isinstance(value, str):
        return PATH_TITLES[value] if key == "paths" else value
    text = f"{value:,}" if isinstance(value, int) else f"{value:z,.{_DIGITS.get(key, 2)}f}"
    if (error := row.get(f"{key}_se")) is not None:
        return f"{text} ({error:,.{_DIGITS.get(key, 2)}f})"
    return text if (share := row.get(f"{key}_percent")) is None else f"{text} ({share:.1f}%)"


def mean_and_error(values: Iterable[tuple[str, float | None]]) -> tuple[float | None, float | None]:
    """The mean of the instances' means, from (instance, value) pairs, one for each repeat.

    The instances are fixed and only the repeats are random, so the spread between instances is no
    part of the error. It is None unless every instance has two values.

    >>> mean_and_error([("a", 1), ("a", 7), ("b", 50), ("b", 58)])
    (29.0, 2.5)
    >>> mean_and_error([("a", 1), ("a", 7), ("b", 50)])
    (27.0, None)
    """
    repeats: dict[str, list[float]] = {}
    for instance, value in values:
        if value is not None:
            repeats.setdefault(instance, []).append(value)
    if not repeats:
        return None, None
    mean = statistics.fmean(map(statistics.fmean, repeats.values()))
    if min(map(len, repeats.values())) < 2:
        return mean, None
    variance = math.fsum(statistics.variance(each) / len(each) for each in repeats.values())
    return mean, math.sqrt(variance) / len(repeats)


def estimated(key: str, runs: Sequence[FinishedSearch], values: Iterable[float | None]) -> Row:
    """The two cells of a row, from one value for each run."""
    names = (run.search.instance.name for run in runs)
    mean, error = mean_and_error(zip(names, values, strict=True))
    return {key: mean, f"{key}_se": error}


def spread(values: Sequence[float]) -> dict[str, float | None]:
    """Quartiles are interpolated between the values, as numpy's are."""
    several = len(values) > 1
    quartiles = statistics.quantiles(values, method="inclusive") if several else [values[0]] * 3
    ordered = map(float, (min(values), *quartiles, max(values)))
    return {
        **dict(zip(("least", "q1", "median", "q3", "most"), ordered, strict=True)),
        "deviation": statistics.stdev(values) if several else None,
    }


class Grouping:
    """By the settings of the system and by demand, as far as the instances differ in them."""

    def __init__(self, instances: Sequence[Instance]) -> None:
        demands = [ASPECTS[name] for name in ("demand", "family", "demand_group")]
        # The finest that a figure can tell apart.
        demand = next((f for f in demands if len({*map(f, instances)}) <= len(COLOURS)), demands[2])
        self._groups: dict[str, dict[str, str]] = {}
        for aspect in aspects_of(instances[0].suite):
            labels = {i.name: ASPECTS[aspect](i) for i in instances}
            if symbol := _SYMBOLS.get(aspect):
                ordered = sorted(labels.items(), key=lambda item: float(item[1]))
                self._groups[aspect] = {name: f"{symbol}={value}" for name, value in ordered}
            elif aspect == "issuing":
                self._groups[aspect] = labels
        self._groups["demand"] = {i.name: demand(i) for i in instances}
        self.aspects = [name for name, of in self._groups.items() if len({*of.values()}) > 1]

    def of(self, instance: Instance) -> dict[str, str]:
        return {aspect: groups[instance.name] for aspect, groups in self._groups.items()}

    def split(
        self, runs: Sequence[FinishedSearch]
    ) -> Iterator[tuple[dict[str, str], list[FinishedSearch]]]:
        """All the runs, and then each group's, with the cells that name the group."""
        yield {"aspect": "all", "group": EVERYTHING}, list(runs)
        for aspect in self.aspects:
            of = self._groups[aspect]
            for group in dict.fromkeys(of.values()):
                if members := [run for run in runs if of[run.search.instance.name] == group]:
                    yield {"aspect": aspect, "group": group}, members
