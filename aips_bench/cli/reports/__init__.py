"""The reports in the terminal, and what those of a suite and of a backtest have in common."""

from collections.abc import Iterable, Iterator
from dataclasses import asdict

from aips_bench.scoring.comparison import Pair
from aips_bench.scoring.settings import Settings
from aips_bench.wording import listed, shortened

_CAUSES, _NAMES = 6, 3


def changed_settings(settings: Settings) -> list[str]:
    chosen, defaults = asdict(settings), asdict(Settings())
    return [f"{key.replace('_', ' ')} {x}" for key, x in chosen.items() if x != defaults[key]]


def leader_first(pair: Pair) -> Pair:
    lead, ends = pair.difference, pair.difference_ci
    if lead is None or ends is None or lead >= 0:
        return pair
    return Pair(pair.second, pair.first, pair.instances, -lead, (-ends[1], -ends[0]))


def by_cause(verb: str, causes: Iterable[tuple[str, str | None]]) -> Iterator[str]:
    """A sentence for each of the commonest causes, from pairs of a name and its cause, if any."""
    groups: dict[str, list[str]] = {}
    for name, cause in causes:
        if cause:
            groups.setdefault(cause, []).append(shortened(name, 50))
    commonest = sorted(groups.items(), key=lambda group: -len(group[1]))
    for cause, names in commonest[:_CAUSES]:
        yield f"{verb} {listed(names, _NAMES)}: {cause.removesuffix('.')}."
    if rest := sum(len(names) for _, names in commonest[_CAUSES:]):
        yield f"{verb} {rest:,} more, which --json and --csv list."
