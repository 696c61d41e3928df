"""Suites and their instances. All that is special about a suite is in its TOML file."""

import json
import os
import tomllib
from collections import Counter
from dataclasses import dataclass, field
from functools import cache, lru_cache
from pathlib import Path
from typing import Any, Literal, Protocol

import numpy as np

from aips_bench import fingerprint
from aips_bench.errors import InputError
from aips_bench.files import data_folder, read_text
from aips_bench.registry import is_suite_file, suite_names
from aips_bench.registry.distribution import random_bits
from aips_bench.registry.grid import demands, points
from aips_bench.registry.limits import require_few_draws
from aips_bench.simulation.demand import Demand
from aips_bench.simulation.layout import Floats
from aips_bench.simulation.system import System
from aips_bench.wording import printable

_OPTIMA_SUFFIX, _MAX_OPTIMA_BYTES = ".optima.json", 20_000_000
_DEFAULTS = "steady"
"""The suite that gives the keys which a user's file leaves out."""


class DemandProcess(Protocol):
    """Where an instance's demand comes from. Most of the properties only describe it."""

    def paths(
        self, bits: np.random.BitGenerator, count: int, history: int, periods: int, share: float
    ) -> list[Floats]:
        """Paths of `history + periods`, one a row, for each stream of the issuing `share`."""

    @property
    def mean(self) -> float: ...
    @property
    def variation(self) -> float: ...
    @property
    def family(self) -> str: ...
    @property
    def parameters(self) -> tuple[tuple[str, float], ...]: ...
    @property
    def group(self) -> str: ...
    @property
    def variability(self) -> str: ...
    @property
    def changes(self) -> dict[str, Any] | None:
        """How it changes over time, for JSON. None if its periods are independent."""


@dataclass(frozen=True)
class Suite:
    """How the instances of a suite are run and scored."""

    name: str
    """That of a user's suite is its file's, `.toml` included, so it is never a bundled name."""
    version: int
    description: str
    start: Literal["empty", "mean"]
    """`empty`: planning periods come first. `mean`: each pipeline slot holds mean demand."""
    warm_up: int
    periods: int
    """The scored ones, which follow the warm-up."""
    per_period: bool
    """Whether costs are reported per period, or for a whole path."""
    train_paths: int
    test_paths: int
    optima: str | None = None
    """The file of its stored optima, beside its own."""
    gap_paths: int = 0
    """How many paths measure the distance from a stored optimum."""
    published: str | None = None
    """The file of the costs that others have published for it."""
    digest: str | None = None
    """Of all in a user's file that can change a result. None for a bundled suite."""
    location: str | None = field(default=None, repr=False)
    """The full path of a user's file. It is text, since a worker may run on another system."""
    definition: str | None = field(default=None, repr=False, compare=False)
    """The checked content of a user's file, as JSON, so that nothing reads the file again."""
    own_optima: str | None = None
    """The text of a user's `optima_file`. Held here, it reaches workers and the cache's key."""
    notes: tuple[str, ...] = field(default=(), repr=False, compare=False)
    history: int = 0
    """The periods before the warm-up, whose demand policies only get to see."""

    @property
    def reference(self) -> str:
        """What to pass as `suite` to get it again."""
        return self.location or self.name

    @property
    def file(self) -> Path:
        return Path(self.location) if self.location else _bundled_file(self.name)

    @property
    def optima_file(self) -> Path | None:
        if self.location:
            return self.file.with_suffix(_OPTIMA_SUFFIX)
        return self.file.with_name(self.optima) if self.optima else None

    @property
    def title(self) -> str:
        """Its name in a report."""
        return self.name if self.digest is None else f"the suite file {self.name}"

    @property
    def origin(self) -> dict[str, Any]:
        """The keys that identify it in a JSON document."""
        own = {"suite_file": self.location, "suite_digest": self.digest} if self.digest else {}
        return {"suite": self.name, "suite_version": self.version, **own}

    @property
    def instances(self) -> tuple["Instance", ...]:
        return _instances(self)

    @property
    def is_standard(self) -> bool:
        """Whether it is bundled, and has the paper's system without any option."""
        return self.digest is None and not self.instances[0].options

    def path_count(self, purpose: str, count: int | None = None) -> int:
        """`count`, or else its own number. It refuses more than a user's periods allow."""
        count = count or (self.train_paths if purpose == "train" else self.test_paths)
        if self.digest is not None:
            require_few_draws(self.history + self.warm_up + self.periods, count, f"{purpose} paths")
        return count

    def reported(self, path_cost: Any) -> Any:
        """The cost of a path in the unit of this suite's reports."""
        return path_cost / (self.periods if self.per_period else 1)


@dataclass(frozen=True)
class Instance:
    name: str
    suite: Suite
    demand: DemandProcess
    lead_time: int
    holding_cost: float
    penalty: float
    options: tuple[tuple[str, Any], ...] = ()
    """Further fields of its `System`."""
    demand_name: str = ""
    random_key: str | None = field(default=None, repr=False)
    """In a user's suite, what seeds it in place of the names, which change with a cost."""

    @property
    def starting_pipeline(self) -> float | None:
        return float(round(self.demand.mean)) if self.suite.start == "mean" else None

    @property
    def system(self) -> System:
        return System(
            self.lead_time,
            self.holding_cost,
            self.penalty,
            starting_pipeline=self.starting_pipeline,
            warm_up=self.suite.warm_up,
            **dict(self.options),
        )

    def draw(self, purpose: str, seed: int = 0, count: int | None = None) -> Demand:
        """The `paths`, together with the part of them that takes the newest units."""
        suite, system, bits = self.suite, self.system, self._bits(purpose, seed)
        shape = suite.path_count(purpose, count), system.history, suite.warm_up + suite.periods
        first, *second = self.demand.paths(bits, *shape, system.fifo_share)
        return Demand(first + second[0], second[0]) if second else Demand(first)

    def paths(self, purpose: str, seed: int = 0, count: int | None = None) -> Floats:
        """Demand paths for `train` or `test`, one a row, history and warm-up included.

        Each purpose has a random stream of its own.
        """
        return self.draw(purpose, seed, count).paths

    def tuner_bits(self, seed: int) -> np.random.BitGenerator:
        return self._bits("tuner", seed)

    def _bits(self, purpose: str, seed: int) -> np.random.BitGenerator:
        suite, name = ("file", self.random_key) if self.random_key else (self.suite.name, self.name)
        return random_bits(suite, self.suite.version, name, purpose, seed)


SuiteLike = str | os.PathLike[str] | Suite


def load_suite(name_or_path: SuiteLike) -> Suite:
    """A bundled suite by its name, or a user's by the path of its file, which is read anew."""
    if isinstance(name_or_path, Suite):
        return name_or_path
    if isinstance(name_or_path, str | os.PathLike) and is_suite_file(name_or_path):
        return _from_file(Path(name_or_path))
    if isinstance(name_or_path, str) and name_or_path.lower() in suite_names():
        return _bundled(name_or_path.lower())
    raise InputError(
        f"suite={str(name_or_path)!r} is not one of: {', '.join(suite_names())}. Nor is it the "
        "path of a suite file, which ends in .toml."
    )


@cache
def _bundled(name: str) -> Suite:
    return Suite(name, **_protocol(_bundled_document(name)))


def _from_file(path: Path) -> Suite:
    from aips_bench.registry.suite_file import read_suite_file

    document, notes = read_suite_file(path, _bundled_document(_DEFAULTS))
    description = printable(" ".join(document.pop("description").split()))
    definition = json.dumps(document)
    digest, beside = fingerprint.digest(definition), path.with_suffix(_OPTIMA_SUFFIX)
    own_optima = read_text(beside, _MAX_OPTIMA_BYTES) if beside.is_file() else None
    if own_optima is not None and digest not in own_optima:
        stale = f"{printable(beside.name)} is not for this content of the suite, so it is unused."
        notes += (f"{stale} `aips-bench optimum --write` renews it.",)
    return Suite(
        printable(path.name),
        description=description,
        **_protocol(document),
        digest=digest,
        location=str(path.parent.resolve() / path.name),
        definition=definition,
        own_optima=own_optima,
        notes=notes,
    )


def _protocol(document: dict[str, Any]) -> dict[str, Any]:
    return {key: x for key, x in document.items() if key in Suite.__dataclass_fields__}


def _bundled_file(name: str) -> Path:
    return data_folder("instances") / f"{name}.toml"


def _bundled_document(name: str) -> dict[str, Any]:
    return tomllib.loads(_bundled_file(name).read_text(encoding="utf-8"))


@lru_cache(maxsize=32)
def _instances(suite: Suite) -> tuple[Instance, ...]:
    own = suite.definition
    document = json.loads(own) if own else _bundled_document(suite.name)
    template, holding_cost = document["instance_name"], float(document["holding_cost"])
    grid = [(point.fields, point.options, point.place) for point in points(document)]
    members, uses = [], Counter[str]()
    blocks = document["demand"]
    seasons = [len(b.get("seasonal_factors", ())) or document.get("season", 1) for b in blocks]
    for label, demand, season in (
        (*each, season) for b, season in zip(blocks, seasons, strict=True) for each in demands(b)
    ):
        seasonal = (("season", season),) if max(seasons) > 1 else ()
        # Each instance needs a stream of its own: the interval of a mean takes them as independent.
        law = f"{demand.family}{sorted(demand.parameters)}" if own else ""
        uses[law] += 1
        members += [
            Instance(
                template.format(demand=label, **fields),
                suite,
                demand,
                fields["lead_time"],
                holding_cost,
                float(fields["penalty"]),
                options + seasonal,
                label,
                f"{law}/{uses[law]}/{place}" if own else None,
            )
            for fields, options, place in grid
        ]
    return tuple(members)
