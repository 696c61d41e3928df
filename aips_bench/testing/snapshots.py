"""Saved scores, and whether a policy has got worse since."""

import json
import math
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean
from typing import Any

from aips_bench.errors import InputError
from aips_bench.files import read_text, write_atomically

SCHEMA = 1
FOLDER = ".aips"
_MAX_BYTES = 200_000_000
_SHOWN = 5

Scores = dict[str, float]
"""Test reduction by instance."""


@dataclass(frozen=True)
class Snapshot:
    method: dict[str, Any]
    """The suite, with its version and the tuner's."""
    policies: dict[str, Scores]

    @classmethod
    def read(cls, path: Path) -> "Snapshot":
        try:
            document = json.loads(read_text(path, _MAX_BYTES))
            if document["schema"] > SCHEMA:
                raise InputError(f"{path} is from a newer aips-bench. Upgrade to read it.")
            policies = {
                policy: {name: float(value) for name, value in scores.items()}
                for policy, scores in document["policies"].items()
            }
            if not all(math.isfinite(x) for scores in policies.values() for x in scores.values()):
                raise ValueError
            return cls(dict(document["method"]), policies)
        except (ValueError, TypeError, LookupError, AttributeError):
            raise InputError(f"{path} holds no saved scores. Write it with --aips-save.") from None

    def write(self, path: Path) -> None:
        text = json.dumps({"schema": SCHEMA, **vars(self)}, indent=1, sort_keys=True)
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, f"{text}\n".encode())


def snapshot_path(root: Path, name: str | None) -> Path:
    if name is not None:
        return Path(name).absolute() if name.endswith(".json") else root / FOLDER / f"{name}.json"
    saved = sorted((root / FOLDER).glob("*.json"))
    if len(saved) != 1:
        choose = f"Choose among {', '.join(path.stem for path in saved)} with --aips-compare"
        fix = choose if saved else "Run with --aips-save=NAME first"
        raise InputError(f"There are {len(saved)} saved scores in {root / FOLDER}. {fix}.")
    return saved[0]


@dataclass(frozen=True)
class Tolerance:
    """How many points the mean reduction, or that of any one instance, may fall."""

    scope: str
    points: float

    @classmethod
    def parse(cls, text: str) -> "Tolerance":
        scope, _, number = text.rpartition(":")
        try:
            points = float(number.removesuffix("%"))
        except ValueError:
            points = math.nan
        if scope not in ("", "mean", "instance") or not points >= 0:
            raise InputError(
                f"--aips-compare-fail={text} must be points of reduction, as in 0.1, mean:0.1 or "
                "instance:1."
            )
        return cls(scope or "mean", points)


def regression(before: Scores, now: Scores, tolerances: list[Tolerance]) -> str | None:
    """Where and by how much the policy got worse, if that is more than is tolerated."""
    if not tolerances:
        return None
    if unsaved := [name for name in now if name not in before]:
        return f"has no saved score on {unsaved[0]}. Save again with the same instances."
    falls = {name: before[name] - value for name, value in now.items()}
    fallen = {"mean": fmean(falls.values()), "instance": max(falls.values())}
    exceeded = next((each for each in tolerances if fallen[each.scope] > each.points + 1e-9), None)
    if exceeded is None:
        return None
    worse = sorted((name for name in falls if falls[name] > 0), key=lambda name: -falls[name])
    mean_now = fmean(now.values())
    what = (
        "the mean test reduction" if exceeded.scope == "mean" else "one instance's test reduction"
    )
    return "\n".join(
        [
            f"got worse: {what} fell by {fallen[exceeded.scope]:.2f} points, "
            f"and {exceeded.points:g} are allowed.",
            f"Mean: {mean_now + fallen['mean']:.2f} -> {mean_now:.2f}. "
            f"Worse on {len(worse):,} of {len(now):,} instances, most of all:",
            *(f"  {n}: {before[n]:.2f} -> {now[n]:.2f} ({-falls[n]:+.2f})" for n in worse[:_SHOWN]),
        ]
    )
