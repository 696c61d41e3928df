"""What a study consists of: instances x repeats x proposers x tuning on or off."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from aips_bench.errors import InputError, require_whole
from aips_bench.fingerprint import digest
from aips_bench.registry.suites import Instance
from aips_bench.search.plan import Budget, Plan, fields_given
from aips_bench.search.prompt import baseline_name
from aips_bench.search.proposers.client import KEY_VARIABLE
from aips_bench.search.proposers.endpoint import Endpoint, OpenAIProposer
from aips_bench.search.run import label

MOTIF = "motif"
MAX_SEARCHES = 100_000
MAX_GENERATIONS = 1000


@dataclass(frozen=True)
class ProposerConfig:
    """Who makes the proposals: a model at an endpoint, or the `motif` proposer."""

    name: str = MOTIF
    model: str | None = None
    endpoint: Endpoint = field(default_factory=Endpoint)
    """Its `key_variable` is None if the study names none, and empty if it needs no key."""
    budget: Budget = field(default_factory=Budget)
    """The caps hold for each search, and the concurrency for all searches together."""

    @classmethod
    def from_table(cls, table: Mapping[str, Any]) -> "ProposerConfig":
        if "model" not in table:
            if table != {"name": MOTIF}:
                raise InputError(
                    f'it needs a `model`, or else `name = "{MOTIF}"` and nothing more.'
                )
            return cls()
        name = table.get("name", table["model"])
        if name.lower() == MOTIF:
            raise InputError(f"{MOTIF} is no model. Choose it with a `name` alone, or --proposer.")
        endpoint = Endpoint.from_options({"key_variable": None, "in_study": True, **table})
        return cls(name, table["model"], endpoint, Budget(**fields_given(Budget, table)))

    @classmethod
    def from_command_line(cls, model: str, options: Mapping[str, Any]) -> "ProposerConfig":
        """Its key is where `search` looks for it, but a local server may do without one."""
        config = cls.from_table({"model": model, "key_variable": KEY_VARIABLE, **options})
        if "key_variable" in options or config.endpoint.read_key() or config.endpoint.is_hosted:
            return config
        return replace(config, endpoint=replace(config.endpoint, key_variable=""))

    @property
    def label(self) -> str:
        return self.name if self.model else label(MOTIF, None)

    @property
    def slug(self) -> str:
        """A folder's name, which differs between proposers also where case does not count."""
        plain = re.sub(r"[^a-z0-9]+", "-", self.name.lower())[:40].strip("-")
        return f"{plain or 'model'}-{digest(self.name)[:6]}" if self.model else MOTIF

    def require_ready(self) -> None:
        """Fail before any work if an endpoint, a key or the SDK is missing. It sends nothing."""
        if self.model is None:
            return
        name, endpoint = self.name, self.endpoint
        if endpoint.base_url is None:
            raise InputError(
                f"{name} has no endpoint. Give base_url in its [[proposer]], or --base-url, such "
                "as https://api.openai.com/v1 or http://localhost:8080/v1."
            )
        if endpoint.key_variable is None and endpoint.is_hosted:
            raise InputError(
                f"{name} has no key_variable. Name the environment variable that holds its key, "
                'or write `key_variable = ""` if the endpoint needs none.'
            )
        if endpoint.key_variable and not endpoint.read_key():
            raise InputError(
                f"{name} needs a key in {endpoint.key_variable}: set it. "
                f"To run with no key, use --proposer {MOTIF} and no --model."
            )
        OpenAIProposer(self.model, endpoint)


@dataclass(frozen=True)
class Arm:
    proposer: ProposerConfig
    tuned: bool
    generations: int

    @property
    def tuning(self) -> str:
        return "tuned" if self.tuned else "untuned"


@dataclass(frozen=True)
class Search:
    arm: Arm
    instance: Instance
    repeat: int
    """From 1."""

    def __str__(self) -> str:
        arm = self.arm
        return f"{arm.proposer.label}, {arm.tuning}, {self.instance.name}, repeat {self.repeat}"


@dataclass(frozen=True)
class Study:
    name: str
    title: str
    instances: tuple[Instance, ...]
    repeats: int = 1
    proposers: tuple[ProposerConfig, ...] = (ProposerConfig(),)
    tuned_generations: int | None = 10
    """None where the study has no such arm, as for `untuned_generations`."""
    untuned_generations: int | None = None
    options: Plan = field(default_factory=Plan)
    """What all searches have in common."""
    motifs: bool = True
    """Whether every proposal is labelled with its motifs."""
    trajectory: str | None = None
    """The instance whose trajectory is shown. None means the first."""

    def __post_init__(self) -> None:
        require_whole("repeats", self.repeats, 1, MAX_SEARCHES)
        if (count := len(self.arms) * len(self.instances) * self.repeats) > MAX_SEARCHES:
            raise InputError(
                f"The study has {count:,} searches, and the limit is {MAX_SEARCHES:,}. "
                "Take fewer instances or repeats."
            )

    @property
    def arms(self) -> tuple[Arm, ...]:
        lengths = ((True, self.tuned_generations), (False, self.untuned_generations))
        return tuple(
            Arm(m, tuned, n) for m in self.proposers for tuned, n in lengths if n is not None
        )

    @property
    def baseline(self) -> str:
        """What reductions are measured from, in words."""
        return baseline_name(instance.system for instance in self.instances)

    @property
    def searches(self) -> tuple[Search, ...]:
        """Repeat by repeat, so that a study that is cut short is still balanced."""
        arms = self.arms
        return tuple(
            Search(arm, instance, repeat)
            for repeat in range(1, self.repeats + 1)
            for instance in self.instances
            for arm in arms
        )

    def plan(self, search: Search) -> Plan:
        """The same for every repeat. Pruning would be a kind of tuning, so there is none."""
        return replace(
            self.options,
            generations=search.arm.generations,
            tuner=self.options.tuner if search.arm.tuned else "none",
            prune=False,
        ).on(search.instance)

    def most_calls(self, arm: Arm) -> int:
        """Of one search, if every proposal needs its repair."""
        calls = arm.generations * self.options.proposals * (1 + self.options.repair)
        cap = arm.proposer.budget.max_calls
        return 0 if arm.proposer.model is None else calls if cap is None else min(cap, calls)
