"""What a search does, which part of a user's history it may know, and what it may spend."""

import math
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, fields, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from aips_bench.backtest.items import Item, load_items
from aips_bench.backtest.source import DemandSource
from aips_bench.errors import InputError, require_choice, require_whole
from aips_bench.fingerprint import digest
from aips_bench.policy.inputs import INPUTS, SEASON_LENGTH, Input, InputShape
from aips_bench.policy.loading import load_policy
from aips_bench.registry import is_suite_file
from aips_bench.registry.distribution import random_bits
from aips_bench.registry.selection import instances
from aips_bench.registry.suites import Instance, Suite, load_suite
from aips_bench.scoring.settings import Problem, Settings
from aips_bench.search import PRESETS, PROMPTS

MAX_UNSAMPLED = 100
"""Every proposal is tuned on every item, so more than these have to be asked for."""
MAX_PROPOSALS = 1000
MAX_TEMPLATE_BYTES = 1_000_000

# The bundled class has an int target, which children would copy and the paper's tuner cannot move.
BASE_STOCK = """\
def compute_order_amount(on_hand_inventory, pipeline_orders):
    target = 600.0  # OPT_PARAM: {"initial": 600.0, "min": 0, "max": 1500, "type": "float"}
    position = on_hand_inventory + sum(pipeline_orders)
    return max(0.0, target - position)
"""
LATER_ADDITIONS = ("validate", "screen", "diverse", "mix", "feedback")
"""The first release had none of these, so they are off in its journals and studies."""
ADDITIONS = ("skip_duplicates", "mend", "repair", "ideas", "portable", "prune", *LATER_ADDITIONS)


@dataclass(frozen=True)
class EarlierPart:
    """What a search may know of a history: the earlier part of some of its items."""

    items: tuple[Item, ...]
    """Without their test periods."""
    available: int
    """How many items there were to sample from."""
    digest: str
    shapes: tuple[InputShape, ...]
    """The inputs of every item, sampled or not, since the winner is backtested on all."""


def earlier_part(
    source: DemandSource, sample: int | None, seed: int, expected: str | None
) -> EarlierPart:
    """`expected` is the digest that the history must have, if any."""
    items = load_items(source).items
    found = digest_of(items)
    require_digest(source, found, expected)
    if sample is None and len(items) > MAX_UNSAMPLED:
        raise InputError(
            f"{source.file} has {len(items):,} items, and every proposal would be tuned on each. "
            "Add --sample 20 to search on a part of them; the winner is still backtested on all. "
            "--item chooses items by name."
        )
    chosen = items if sample is None else _spread(items, sample, seed)
    earlier = tuple(replace(item, test=()) for item in chosen)
    return EarlierPart(earlier, len(items), found, _shapes(items))


def _shapes(problems: Sequence[Problem]) -> tuple[InputShape, ...]:
    return tuple(dict.fromkeys(problem.system.inputs for problem in problems))


def digest_of(items: Sequence[Item]) -> str:
    """Of what was read, so that a moved or converted file has the same."""
    return digest(
        [
            (i.name, i.lead_time, i.holding_cost, i.penalty, i.train, i.test, *i.options)
            for i in items
        ]
    )


def require_digest(source: DemandSource, found: str, expected: str | None) -> None:
    if expected not in (None, found):
        raise InputError(
            f"{source.file} does not give the demand that this search began with: the file, the "
            "item table or an option of --demand has changed. Restore it, or start a new search "
            "in another --out, where --start can take the earlier best.py."
        )


def require_same_suite(suite: Suite, expected: str | None) -> None:
    if expected not in (None, suite.digest):
        raise InputError(
            f"{suite.file} is not the suite that this search began with: its content differs. "
            "Restore it, or start a new search in another --out, where --start can take the "
            "earlier best.py."
        )


def _spread(items: Sequence[Item], size: int, seed: int) -> Sequence[Item]:
    """Evenly spaced from the slowest seller to the fastest, and then in the order of the file."""
    count = len(items)
    if size >= count:
        return items
    by_sales = sorted(range(count), key=lambda n: sum(items[n].train) / len(items[n].train))
    offset = int(random_bits("sample", seed).random_raw()) % count
    return [items[n] for n in sorted(by_sales[(k * count + offset) // size] for k in range(size))]


@dataclass(frozen=True)
class Plan:
    """With the replies, this decides the result. The sizes default to the paper's."""

    suite: str | None = None
    """A bundled name, or the path of a suite file."""
    instance: tuple[str, ...] = ()
    sample: int | None = None
    seed: int = 0
    generations: int = 10
    proposals: int = 10
    parents: int = 2
    pool: int = 10
    start: str | None = None
    """The source of the first parent. None means base-stock."""
    tuner: str = "default"
    bounds: str = "fitted"
    tune_seconds: float = 120.0
    """For one proposal, on each instance."""
    prompt: str = "full"
    template: str | None = None
    """The text of a Jinja template that takes the place of ours."""
    skip_duplicates: bool = True
    mend: bool = True
    repair: bool = True
    ideas: bool = False
    portable: bool = True
    prune: bool = True
    demand: DemandSource | None = None
    """A user's history, in place of a suite. `sample` then counts its items."""
    demand_digest: str | None = None
    """In a journal's plan, that of the history. One that gives another digest is refused."""
    suite_digest: str | None = None
    """The same for a suite file."""
    validate: bool = True
    screen: bool = True
    diverse: bool = True
    mix: bool = True
    feedback: bool = True
    patience: int | None = None
    """The search stops after so many generations without a new best policy."""

    def __post_init__(self) -> None:
        if self.start is not None and not isinstance(self.start, str):  # A function or a Policy.
            object.__setattr__(self, "start", load_policy(self.start).source)
        given: Any = self.suite
        suite = given.reference if isinstance(given, Suite) else given and os.fspath(given)
        if suite and is_suite_file(suite):
            suite = str(Path(suite).absolute())  # The journal is to find it from any folder.
        else:
            object.__setattr__(self, "suite_digest", None)
        object.__setattr__(self, "suite", suite)
        globs = (self.instance,) if isinstance(self.instance, str) else tuple(self.instance)
        object.__setattr__(self, "instance", globs)
        if self.demand is not None and (self.suite or globs):
            raise InputError("A search on a history takes no suite or instance. Leave those out.")
        if self.demand is not None and self.sample is not None:
            require_whole("sample", self.sample, 1)
        require_whole("generations", self.generations, 0)
        for name in ("proposals", "parents", "pool"):
            require_whole(name, getattr(self, name), 1, MAX_PROPOSALS)
        if self.patience is not None:
            require_whole("patience", self.patience, 1)
        if self.parents > self.pool:
            raise InputError(f"parents={self.parents} must not be more than pool={self.pool}.")
        require_choice("prompt", self.prompt, PROMPTS)
        require_amount("tune_seconds", self.tune_seconds)
        self.settings()

    @classmethod
    def preset(cls, name: str, **choices: Any) -> "Plan":
        """`paper` has the paper's tuner and none of our additions, unless `choices` say otherwise.

        >>> Plan.preset("paper", prune=True).repair, Plan.preset("paper", prune=True).prune
        (False, True)
        """
        return cls(**preset_choices(name) | choices)

    @property
    def later_additions(self) -> dict[str, bool]:
        return {name: getattr(self, name) for name in LATER_ADDITIONS}

    def as_first_released(self, ideas: bool) -> "Plan":
        """To go on with a search that the first release began."""
        off: dict[str, Any] = dict.fromkeys(LATER_ADDITIONS, False)
        return replace(self, ideas=ideas, **off)

    def settings(self) -> Settings:
        return Settings(tuner=self.tuner, bounds=self.bounds, seed=self.seed)

    def instances(self) -> tuple[Problem, ...]:
        if self.history is not None:
            return self.history.items
        return instances(self.loaded_suite, self.instance, sample=self.sample, seed=self.seed)

    def on(self, instance: Instance) -> "Plan":
        """For this one instance, whose suite's file is not read again."""
        suite = instance.suite
        plan = replace(
            self, suite=suite.reference, suite_digest=suite.digest, instance=(instance.name,)
        )
        vars(plan)["loaded_suite"] = suite
        return plan

    @cached_property
    def loaded_suite(self) -> Suite | None:
        """Read once, like `history`."""
        if self.suite is None:
            return None
        suite = load_suite(self.suite)
        require_same_suite(suite, self.suite_digest)
        return suite

    @cached_property
    def shapes(self) -> tuple[InputShape, ...]:
        """The inputs of each system that the winner has to run on."""
        return self.history.shapes if self.history else _shapes(self.instances())

    @property
    def inputs(self) -> tuple[Input, ...]:
        """Those that are worth taking. Every system offers a season, but most have none."""
        shared = [each for each in INPUTS if all(each in s.offered for s in self.shapes)]
        is_seasonal = any(shape.season > 1 for shape in self.shapes)
        return tuple(each for each in shared if each != SEASON_LENGTH or is_seasonal)

    @cached_property
    def system_options(self) -> frozenset[str]:
        """The options of `System` that are on in any of its instances."""
        return frozenset(name for each in self.instances() for name in each.system.options)

    @cached_property
    def history(self) -> EarlierPart | None:
        """Read once. It is pickled with the plan, so workers never open the file."""
        if self.demand is None:
            return None
        return earlier_part(self.demand, self.sample, self.seed, self.demand_digest)

    def to_json(self) -> dict[str, Any]:
        """It has the keys of a history, a suite file or a later addition only where they apply."""
        own = ["demand", "demand_digest", "suite_digest", *["patience"] * (self.patience is None)]
        own += () if any(self.later_additions.values()) else LATER_ADDITIONS
        plain = {k: v for k, v in asdict(self).items() if k not in own}
        if self.loaded_suite and self.loaded_suite.digest:
            return plain | {"suite_digest": self.loaded_suite.digest}
        if self.demand is None or self.history is None:
            return plain
        return plain | {"demand": self.demand.to_json(), "demand_digest": self.history.digest}


def preset_choices(name: str) -> dict[str, Any]:
    require_choice("preset", name, PRESETS)
    paper = {"tuner": "paper", "bounds": "declared", **dict.fromkeys(ADDITIONS, False)}
    return paper if name == "paper" else {}


def template_choices(template: str) -> dict[str, Any]:
    """A template that shows an idea and knows no tasks needs `ideas`, unless the user says no.

    >>> template_choices("Try this: {{ idea }}"), template_choices("{{ task }} {{ idea }}")
    ({'ideas': True}, {})
    """
    names = set(re.findall(r"\w+", " ".join(re.findall(r"\{[{%].*?[%}]\}", template, re.DOTALL))))
    return {"ideas": True} if "idea" in names and "task" not in names else {}


@dataclass(frozen=True)
class Budget:
    """Caps count the whole journal, across resumes. Prices are dollars for a million tokens."""

    max_calls: int | None = None
    max_tokens: int | None = None
    max_dollars: float | None = None
    input_price: float | None = None
    output_price: float | None = None
    concurrency: int = 4

    def __post_init__(self) -> None:
        require_whole("concurrency", self.concurrency, 1, MAX_PROPOSALS)
        for name in ("max_calls", "max_tokens"):
            if getattr(self, name) is not None:
                require_whole(name, getattr(self, name), 0)
        for name in ("max_dollars", "input_price", "output_price"):
            if getattr(self, name) is not None:
                require_amount(name, getattr(self, name), zero=True)
        given = [price is not None for price in (self.input_price, self.output_price)]
        if not all(given) and (any(given) or self.max_dollars is not None):
            raise InputError(
                "Counting dollars needs both --input-price and --output-price (in a study file, "
                "input_price and output_price), in dollars for a million tokens. No prices are "
                "built in."
            )

    def dollars(self, input_tokens: int, output_tokens: int) -> float | None:
        if self.input_price is None or self.output_price is None:
            return None
        return (input_tokens * self.input_price + output_tokens * self.output_price) / 1e6


def fields_given(kind: Any, options: Mapping[str, Any]) -> dict[str, Any]:
    """The options that are fields of this dataclass."""
    return {field.name: options[field.name] for field in fields(kind) if field.name in options}


def require_amount(name: str, value: object, zero: bool = False) -> None:
    if not isinstance(value, int | float) or not 0 <= value < math.inf or not (value or zero):
        allowed = "of 0 or more" if zero else "above 0"
        raise InputError(f"{name}={value!r} must be a finite number {allowed}.")
