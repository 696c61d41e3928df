"""Check the keys with which a [[demand]] block of a user's file makes demand change."""

import math
from typing import Annotated, Any, TypedDict

import numpy as np

from aips_bench.errors import InputError
from aips_bench.registry.chains import LEVEL_KEYS, MOVE_KEYS, Chain
from aips_bench.registry.families import FAMILIES
from aips_bench.registry.grid import Document
from aips_bench.registry.limits import MAX_LEVELS, MAX_STATES
from aips_bench.registry.parameters import parameter_checks
from aips_bench.simulation.system import MAX_SEASON
from aips_bench.typed_loader import Check, TomlFile, between, whole

_RAREST = 1e-6


def _list_of(most: int) -> Check:
    return Check(
        f"a list of 2 to {most} values, in [ ]",
        lambda x: isinstance(x, list) and 2 <= len(x) <= most,
    )


def _chance(most: float) -> Check:
    rest = between(_RAREST, most)
    return Check(f"0 or {rest.wanted}", lambda x: x == 0 or rest.accepts(x))


_Factor = Annotated[float, between(1e-6, 10**6)]
_Chance = Annotated[float, _chance(1)]


class _Ladder(TypedDict):
    lowest: _Factor
    highest: _Factor
    count: Annotated[int, whole(2, MAX_LEVELS)]


class _Trend(TypedDict):
    step: _Chance
    turn: _Chance


class Changes(TypedDict, total=False):
    levels: Annotated[list[_Factor], _list_of(MAX_LEVELS)]
    ladder: _Ladder
    drift: Annotated[float, _chance(0.5)]
    shift: _Chance
    trend: _Trend
    transitions: list[list[_Chance]]
    seasonal_factors: Annotated[list[_Factor], _list_of(MAX_SEASON)]


def checked_changes(file: TomlFile[Any], index: int, block: Document) -> dict[str, Any]:
    """Those of these keys that the block has. Each value is already within its own range."""
    changes = {key: block[key] for key in Changes.__annotations__ if key in block}
    if not changes:
        return {}
    with file.at("demand", index, "family"):
        if "mean" not in parameter_checks(block["family"]):
            able = (name for name in sorted(FAMILIES) if "mean" in parameter_checks(name))
            raise InputError(
                f"`{next(iter(changes))}` changes the parameter mean, which {block['family']} "
                f"lacks. Use one of: {', '.join(able)}."
            )
    levels, moves = ([key for key in keys if key in block] for keys in (LEVEL_KEYS, MOVE_KEYS))
    if levels or moves:
        with file.at("demand", index, (moves or levels)[-1]):
            if len(levels) != 1 or len(moves) != 1:
                raise InputError(
                    f"a changing level needs either {' or '.join(LEVEL_KEYS)}, and exactly one "
                    f"of {', '.join(MOVE_KEYS)}. This block has {', '.join(levels + moves)}."
                )
            _require_chances(block)
            _require_connected(Chain.of(block))
    with file.at("demand", index, "seasonal_factors"):
        if (states := hidden_states(block)) > MAX_STATES:
            raise InputError(
                f"the levels times the season make {states:,} hidden states, and the limit is "
                f"{MAX_STATES:,}. A trend counts each level twice. Use fewer levels."
            )
    return changes


def hidden_states(block: Document) -> int:
    return len(Chain.of(block).levels) * len(block.get("seasonal_factors", [1]))


def _require_chances(block: Document) -> None:
    if "trend" in block and sum(block["trend"].values()) > 1:
        raise InputError("step and turn are chances of different events, so at most 1 together.")
    if "transitions" in block:
        size, rows = len(block.get("levels", ())) or block["ladder"]["count"], block["transitions"]
        if {len(rows), *map(len, rows)} != {size}:
            raise InputError(f"with {size} levels it must have {size} rows of {size} chances.")
        for number, row in enumerate(rows, 1):
            if abs(math.fsum(row) - 1) > 1e-9:
                raise InputError(f"row {number} adds up to {math.fsum(row):.10g}, and not to 1.")


def _require_connected(chain: Chain) -> None:
    """Otherwise a path's levels would depend for ever on where it started."""
    reaches = np.array(chain.transitions) + np.eye(len(chain.levels)) > 0
    for through in range(len(reaches)):
        reaches |= np.outer(reaches[:, through], reaches[through])
    if not reaches.all():
        start, end = (chain.levels[state] for state in np.argwhere(~reaches)[0])
        raise InputError(
            f"demand can never get from the level {start:g} to the level {end:g}. Every level "
            "must be able to follow every other, at least in several steps."
        )
