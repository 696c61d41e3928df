"""What a leaderboard entry records."""

import platform
import re
from dataclasses import asdict, dataclass, field, replace
from importlib.metadata import version
from typing import Any

import aips_bench
from aips_bench.errors import InputError, require_choice
from aips_bench.policy.graph import reachable
from aips_bench.policy.inputs import InputShape
from aips_bench.policy.loading import Policy
from aips_bench.policy.specialise import specialise
from aips_bench.registry.suites import load_suite
from aips_bench.scoring.settings import Settings
from aips_bench.tuning import TUNER_VERSION, is_earlier_tuner

ORIGINS = ("person", "literature", "search", "model")
"""`model` is a language model that wrote the class outside a search."""
MAX_TEXT = 2000
SIZE_LEAD_TIME = 4

_NAME = re.compile(r"[a-z0-9]+([.-][a-z0-9]+)*")
_MAX_NAME = 48
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?")


@dataclass(frozen=True)
class Origin:
    kind: str = "person"
    model: str | None = None
    proposer: str | None = None
    budget: dict[str, Any] = field(default_factory=dict)
    note: str = ""
    """A citation, or an explanation of the class."""

    def __post_init__(self) -> None:
        require_choice("origin", self.kind, ORIGINS)
        for name in ("model", "proposer", "note"):
            check_text(name, getattr(self, name) or "")

    @property
    def label(self) -> str:
        if self.kind == "search":
            return f"search ({self.model or f'{self.proposer}, not an LLM'})"
        return f"{self.kind} ({self.model})" if self.model else self.kind


@dataclass(frozen=True)
class Score:
    instances: int
    train_reduction: float
    test_reduction: float
    test_reduction_ci: tuple[float, float]
    optimality_gap: float | None


@dataclass(frozen=True)
class Row:
    values: tuple[float, ...]
    train_cost: float
    test_cost: float


@dataclass(frozen=True)
class Method:
    """How an entry was scored on a suite."""

    suite_version: int
    tuner_version: int
    settings: dict[str, Any]

    @classmethod
    def current(cls, suite: str) -> "Method":
        return cls(load_suite(suite).version, TUNER_VERSION, asdict(Settings()))

    def differences(self, suite: str) -> list[str]:
        """What keeps it from being ranked. A setting that it does not name has its default."""
        now = Method.current(suite)
        if is_earlier_tuner(self.tuner_version):
            now = replace(now, tuner_version=self.tuner_version)
        mine, theirs = ({**asdict(m), **now.settings, **m.settings} for m in (self, now))
        return [
            f"{key.replace('_', ' ')} is {value}, not {theirs.get(key)}"
            for key, value in mine.items()
            if key != "settings" and value != theirs.get(key)
        ]


@dataclass(frozen=True)
class Record:
    """An entry's results on one suite."""

    method: Method
    software: dict[str, str]
    score: Score
    breakdowns: dict[str, dict[str, float]]
    """The mean test reduction, by aspect and value."""
    batches: tuple[float, ...]
    """How far the score is from its mean on each batch of test paths, for paired tests."""
    rows: dict[str, Row] = field(repr=False)


@dataclass(frozen=True)
class Entry:
    name: str
    author: str
    origin: Origin
    source_sha256: str
    parameters: tuple[str, ...]
    size: int | None
    """Operations in the formula; see `formula_size`."""
    suites: dict[str, Record]

    def __post_init__(self) -> None:
        check_name(self.name)
        check_text("author", self.author)


def check_name(name: str) -> None:
    if not _NAME.fullmatch(name) or len(name) > _MAX_NAME or _WINDOWS_DEVICE.fullmatch(name):
        raise InputError(
            f"name={name[:80]!r} cannot name an entry and its files. Use up to {_MAX_NAME} small "
            "letters and digits, with single hyphens or dots between them (--name)."
        )


def check_text(name: str, text: str) -> None:
    if len(text) > MAX_TEXT:
        raise InputError(f"The {name} is longer than the limit of {MAX_TEXT:,} characters.")


def formula_size(policy: Policy) -> int | None:
    """Operations in the unrolled formula. None if it cannot be unrolled."""
    graph = specialise(policy, InputShape.typical(SIZE_LEAD_TIME)).graph
    return None if graph is None else sum(bool(node.args) for node in reachable([graph.order]))


def software() -> dict[str, str]:
    libraries = {name: version(name) for name in ("numpy", "scipy", "numba")}
    return {
        "aips-bench": aips_bench.__version__,
        "python": platform.python_version(),
        **libraries,
        "platform": f"{platform.system()} {platform.machine()}",
    }
