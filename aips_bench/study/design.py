"""What a study consists of: instances x repeats x proposers x tuning on or off."""

from dataclasses import dataclass, field, replace

from aips_bench.errors import InputError, require_whole
from aips_bench.registry.suites import Instance
from aips_bench.search.plan import Plan
from aips_bench.study.proposer_config import ProposerConfig

MAX_SEARCHES = 100_000
MAX_GENERATIONS = 1000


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
            suite=search.instance.suite.name,
            instance=(search.instance.name,),
            generations=search.arm.generations,
            tuner=self.options.tuner if search.arm.tuned else "none",
            prune=False,
        )

    def most_calls(self, arm: Arm) -> int:
        """Of one search, if every proposal needs its repair."""
        calls = arm.generations * self.options.proposals * (1 + self.options.repair)
        cap = arm.proposer.budget.max_calls
        return 0 if arm.proposer.model is None else calls if cap is None else min(cap, calls)
