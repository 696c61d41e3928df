"""What passes between the loop, the proposers and the journal."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

from aips_bench.errors import AipsError
from aips_bench.typed_loader import added

IMPROVE, COMBINE, AFRESH = "improve", "combine", "afresh"
"""What a proposal may be asked to do."""


class Turn(NamedTuple):
    """A request's place in the search. Generations and slots count from 1."""

    generation: int
    slot: int
    is_repair: bool = False

    def __str__(self) -> str:
        return f"{self.generation}.{self.slot}{'r' * self.is_repair}"


@dataclass(frozen=True)
class Candidate:
    """A valid class, tuned on the training paths of every instance, or of a few."""

    id: str
    """`start`, or the turn that proposed it."""
    source: str
    """With the values of the first instance written in."""
    structure: str
    score: float
    """The mean training reduction."""
    engine: str
    values: tuple[tuple[float, ...], ...]
    """By instance, as are the costs and the reductions."""
    costs: tuple[float, ...]
    reductions: tuple[float | None, ...]
    validation: float | None = added(None)
    """As `score`, on validation paths. None in a search that has none."""
    validations: tuple[float | None, ...] = added(())
    behaviour: tuple[float, ...] = added(())
    """The costs of some single paths, which are the same for all candidates."""
    positions: tuple[int, ...] | None = added(None)
    """Of its instances, if it has only a few."""

    @property
    def standing(self) -> float:
        """What it is selected by."""
        return self.score if self.validation is None else self.validation

    @property
    def standings(self) -> tuple[float | None, ...]:
        return self.validations or self.reductions


@dataclass(frozen=True)
class Verdict:
    status: str
    """`valid`, `duplicate` or `invalid`."""
    source: str | None = None
    """The code found in the reply, after any automatic fixes."""
    structure: str | None = None
    mends: tuple[str, ...] = ()
    """The automatic fixes, under the key that journals have for them."""
    reason: str | None = None
    """Why it is not valid, or else why it was tuned only roughly."""
    candidate: Candidate | None = None
    trial: Candidate | None = added(None)  # noqa: RUF009
    """On the first few instances. It then has a `candidate` only if it was promoted."""


class Tried(NamedTuple):
    source: str
    behind: float | None
    """By how many points it trails the best policy. None if it was not tuned."""


@dataclass(frozen=True)
class Request:
    turn: Turn
    parents: tuple[Candidate, ...]
    messages: tuple[dict[str, str], ...]
    """Chat messages. There are none for a proposer that is no language model."""
    task: str | None = None
    """With one, `parents` are those that it is about."""
    tried: tuple[Tried, ...] = ()
    """Earlier generations' proposals, if the search gives feedback."""


@dataclass(frozen=True)
class Reply:
    text: str
    finish: str = "stop"
    """The endpoint's finish reason, or `refusal`, or `rejected` for a request it would not take."""
    input_tokens: int = 0
    output_tokens: int = 0
    estimated: bool = False
    """Whether the token counts are our guess, since the endpoint gave none."""
    reasoning: str = ""
    notes: tuple[str, ...] = ()
    """Retries and changes of request parameters on the way to this reply."""
    model: str | None = added(None)
    """The one that wrote it, since a search may go on with another."""
    dollars: float | None = added(None)
    """At the prices in force when it came."""


class Proposer(Protocol):
    name: str
    model: str | None = None
    """None where the proposals come from no language model."""

    def settings(self) -> dict[str, object]:
        """For the journal, so nothing secret."""
        return {}

    async def propose(self, request: Request) -> Reply: ...

    async def close(self) -> None:
        return None


class NoMoreReplies(Exception):
    """A cap is reached, or a recording is over. The search ends with what it has."""


class EndpointError(AipsError):
    """The model cannot be reached. The search stops, and can be resumed."""
