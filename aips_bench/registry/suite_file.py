"""Read a user's suite file: check it, and fill in what it leaves out.

The bundled suites have the same format. Only the tests send them through here, which keeps them
quick to load.
"""

import math
import re
from collections import Counter
from collections.abc import Collection
from operator import mul
from pathlib import Path
from typing import Annotated, Any, TypedDict

from aips_bench.errors import InputError
from aips_bench.registry.changes import Changes, checked_changes, hidden_states
from aips_bench.registry.families import FAMILIES
from aips_bench.registry.grid import GRID, Document, demands, points
from aips_bench.registry.hidden_markov import HiddenMarkov
from aips_bench.registry.limits import (
    MAX_DISTRIBUTIONS,
    MAX_FILE_BYTES,
    MAX_INSTANCES,
    MAX_NAME,
    MAX_PATHS,
    MAX_PERIODS,
    require_few_draws,
)
from aips_bench.registry.parameters import parameter_checks, require_drawable, require_parameters
from aips_bench.simulation.system import (
    MAX_HISTORY,
    MAX_LEAD_TIME,
    MAX_ORDER,
    MAX_SEASON,
    MAX_SHELF_LIFE,
    MAX_UNIT_COST,
)
from aips_bench.typed_loader import Check, TomlFile, between, one_of, text_line, whole
from aips_bench.wording import quoted

BUNDLED_ONLY = ("position", "optima", "gap_paths", "published")
"""Keys that a copy of a bundled file has, and that count only there."""

_SCHEMA = Check(
    "1, the only format that this version of aips-bench reads (a later one needs an upgrade)",
    lambda x: type(x) is int and x == 1,
)
_SOME = Check("a list of one value or more, in [ ]", lambda x: isinstance(x, list) and x)
_BLOCKS = Check("one or more blocks headed [[demand]]", lambda x: isinstance(x, list) and x)
_NAME = re.compile(r"[^\W_][\w .,+=%&()-]*(?<![ .])")
"""Names become folders, test ids and cells of a spreadsheet, and patterns select them."""
_FIELD = re.compile(r"\{([^{}]*)\}")
_Cost = Annotated[float, between(0, MAX_UNIT_COST)]


class _Distributions(TypedDict):
    family: Annotated[str, one_of(sorted(FAMILIES))]
    grid: dict[str, Annotated[list[float], _SOME]]


class _Block(_Distributions, Changes, total=False):
    name: Annotated[str, text_line(MAX_NAME)]
    increasing: list[str]
    exclude: list[list[float]]


class _Keys(TypedDict, total=False):
    schema: Annotated[int, _SCHEMA]
    version: Annotated[int, whole(1)]
    description: str
    instance_name: Annotated[str, text_line(2 * MAX_NAME)]
    holding_cost: _Cost
    waste_cost: _Cost
    lead_times: Annotated[list[Annotated[int, whole(0, MAX_LEAD_TIME)]], _SOME]
    penalties: Annotated[list[_Cost], _SOME]
    shelf_lives: Annotated[list[Annotated[int, whole(1, MAX_SHELF_LIFE)]], _SOME]
    fifo_shares: Annotated[list[Annotated[float, between(0, 1)]], _SOME]
    order_costs: Annotated[list[_Cost], _SOME]
    capacities: Annotated[list[Annotated[float, between(1, MAX_ORDER)]], _SOME]
    history: Annotated[int, whole(0, MAX_HISTORY)]
    season: Annotated[int, whole(1, MAX_SEASON)]
    start: Annotated[str, one_of(("empty", "mean"))]
    warm_up: Annotated[int, whole(0, MAX_PERIODS)]
    periods: Annotated[int, whole(1, MAX_PERIODS)]
    per_period: bool
    train_paths: Annotated[int, whole(2, MAX_PATHS)]
    test_paths: Annotated[int, whole(2, MAX_PATHS)]
    demand: Annotated[list[_Block], _BLOCKS]
    position: int
    optima: str
    gap_paths: int
    published: str


_File = TomlFile[_Keys]


def read_suite_file(path: Path, defaults: Document) -> tuple[dict[str, Any], tuple[str, ...]]:
    """Its whole document, and notes for the user. `defaults` is the document of a bundled suite."""
    file = TomlFile(path, _Keys, "suite file", MAX_FILE_BYTES)
    given = _plain(file.content)
    merged = {**defaults, "version": 1, "description": "", **given}
    keys = (key for key in _Keys.__annotations__ if key not in BUNDLED_ONLY)
    document = {key: merged[key] for key in keys if key in merged}
    if "instance_name" not in given:
        varied = (axis for key, axis in GRID.items() if len(document.get(key, ())) > 1)
        document["instance_name"] += "".join(axis.suffix for axis in varied)

    document["demand"] = [_block(file, *each) for each in enumerate(document["demand"])]
    _check_size(file, document)
    _check_options(file, document)
    _check_names(file, document, _check_demands(file, document))

    unused = ", ".join(key for key in BUNDLED_ONLY if key in given)
    note = f"These keys count only in bundled suites, so they are unused: {unused}."
    return document, (note,) if unused else ()


def _plain(value: Any) -> Any:
    """With 5.0 as 5, so that both give the same names, paths and digest."""
    if isinstance(value, dict):
        return {key: _plain(x) for key, x in value.items()}
    if isinstance(value, list):
        return list(map(_plain, value))
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _block(file: _File, index: int, block: Document) -> dict[str, Any]:
    family, grid, at = block["family"], block["grid"], ("demand", index)
    checks = parameter_checks(family)
    for key, values in grid.items():
        file.check_key((*at, "grid", key), checks)
        for position, value in enumerate(values):
            file.check((*at, "grid", key, position), checks[key], value)
        with file.at(*at, "grid", key):
            _require_distinct(values)
    with file.at(*at, "grid"):
        require_parameters(family, grid)

    increasing, exclude = block.get("increasing", []), block.get("exclude", [])
    for position, key in enumerate(increasing):
        file.check((*at, "increasing", position), one_of(list(grid)), key)
    known = list(map(set, grid.values()))
    combination = Check(
        f"a value from each list of the grid, in the order {', '.join(grid)}",
        lambda row: len(row) == len(known) and all(map(set.__contains__, known, row)),
    )
    for position, row in enumerate(exclude):
        file.check((*at, "exclude", position), combination, row)

    varied = "".join(f"_{key}{{{key}}}" for key, values in grid.items() if len(values) > 1)
    name = block.get("name", family.capitalize() + varied)
    with file.at(*at, "name"):
        _require_fields(name, grid)
    changes = checked_changes(file, index, block)
    filters = {"increasing": increasing, "exclude": exclude}
    return {"name": name, "family": family, "grid": grid, **filters} | changes


def _check_size(file: _File, document: Document) -> None:
    """By arithmetic alone, before anything is expanded."""
    sizes = {key: len(document[key]) for key in GRID if key in document}
    counts = [math.prod(map(len, block["grid"].values())) for block in document["demand"]]
    sizes["demand"] = sum(counts)
    if (total := math.prod(sizes.values())) > MAX_INSTANCES:
        factors = " x ".join(f"{size:,} {key}" for key, size in sizes.items() if size > 1)
        raise InputError(
            f"{file.path}: its grid has {total:,} instances ({factors}), and the limit is "
            f"{MAX_INSTANCES:,}. Shorten the lists, or split the file."
        )
    if (total := sum(map(mul, counts, map(hidden_states, document["demand"])))) > MAX_DISTRIBUTIONS:
        raise InputError(
            f"{file.path}: its demands have {total:,} hidden states in all, and the limit is "
            f"{MAX_DISTRIBUTIONS:,}. Shorten the grids, or split the file."
        )
    periods = document.get("history", 0) + document["warm_up"] + document["periods"]
    for key in ("train_paths", "test_paths"):
        with file.at(key if key in file.content else "periods"):
            require_few_draws(periods, document[key], key)


def _check_options(file: _File, document: Document) -> None:
    for key in GRID:
        with file.at(key):
            _require_distinct(document.get(key, []))
    for key, off in (("waste_cost", 0), ("fifo_shares", [1])):
        if "shelf_lives" not in document and document.get(key, off) != off:
            with file.at(key):
                raise InputError(
                    "it has no effect without a shelf life. Add a line such as "
                    "`shelf_lives = [3]`, or leave it out."
                )


def _check_demands(file: _File, document: Document) -> list[str]:
    """Returns their names."""
    names: dict[str, str] = {}
    for index, block in enumerate(document["demand"]):
        found = list(demands(block))
        drawn = [d for _, x in found for d in (x.emissions if isinstance(x, HiddenMarkov) else [x])]
        with file.at("demand", index, "grid"):
            if not found:
                raise InputError("`increasing` and `exclude` leave none of its combinations.")
            for demand in drawn:
                require_drawable(demand)
        with file.at("fifo_shares"):
            for share in (each for each in document.get("fifo_shares", []) if 0 < each < 1):
                for demand in drawn:
                    for stream in demand.split(share):
                        require_drawable(stream)
        with file.at("demand", index, "name"):
            for name, _ in found:
                _require_name(name)
                if name.lower() in names:
                    fields = ", ".join(f"{{{key}}}" for key in block["grid"])
                    raise InputError(
                        f"two distributions would be named {quoted(name)}. Give each block a name "
                        f"of its own, with a field for each parameter that varies: {fields}."
                    )
                names[name.lower()] = name
    return list(names.values())


def _check_names(file: _File, document: Document, demand_names: list[str]) -> None:
    template, grid = document["instance_name"], [point.fields for point in points(document)]
    with file.at("instance_name"):
        _require_fields(template, ["demand", *grid[0]])
        seen: dict[str, dict[str, Any]] = {}
        for fields in ({"demand": demand} | point for demand in demand_names for point in grid):
            _require_name(name := template.format(**fields))
            if (other := seen.setdefault(name.lower(), fields)) is not fields:
                differs = next(key for key in fields if fields[key] != other[key])
                raise InputError(
                    f"two instances would be named {quoted(name)}. They differ in {differs}, so "
                    f"put _{{{differs}}} in the name."
                )


def _require_distinct(values: list[float]) -> None:
    if repeated := [value for value, count in Counter(values).items() if count > 1]:
        raise InputError(f"{repeated[0]} is listed more than once.")


def _require_fields(template: str, known: Collection[str]) -> None:
    """`str.format` would also follow attributes and indexes, and pad to any width."""
    unknown = [match[0] for match in _FIELD.finditer(template) if match[1] not in known]
    if wrong := unknown or re.findall("[{}]", _FIELD.sub("", template)):
        fields = ", ".join(f"{{{key}}}" for key in known)
        raise InputError(f"{quoted(wrong[0])} is not a field. The fields here are: {fields}.")


def _require_name(name: str) -> None:
    if len(name) > MAX_NAME or not _NAME.fullmatch(name):
        raise InputError(
            f"{quoted(name)} cannot be a name. Use up to {MAX_NAME} letters, digits, spaces and "
            "_ - . , + = % & ( ). Begin with a letter or a digit, and do not end in a space or a "
            "point."
        )
