"""How to read a history, and what was read."""

from dataclasses import dataclass

from aips_bench.registry.families import Floats


@dataclass(frozen=True)
class Reading:
    """Choices that settle what a file leaves open. None means: work it out from the file."""

    item: tuple[str, ...] = ()
    period: str | None = None


@dataclass(frozen=True, eq=False)
class Series:
    name: str
    quantities: Floats
    """One for each period, oldest first: finite, not negative, and with no gaps."""
    start: int = 0
    """The position of its first period in `History.labels`."""


@dataclass(frozen=True)
class Skipped:
    name: str
    reason: str
    faulty: bool = False
    """Whether its cells could not be read, as opposed to a column that is no item."""


@dataclass(frozen=True, eq=False)
class History:
    file: str
    layout: str
    period: str | None
    """`day`, `week` or `month`; None if the file does not say."""
    labels: tuple[str, ...]
    """Of every period: an ISO date, or its number from 1 if the file has no dates."""
    items: tuple[Series, ...]
    skipped: tuple[Skipped, ...] = ()
    notes: tuple[str, ...] = ()
    """Each rule that changed or left out anything, as a sentence."""
