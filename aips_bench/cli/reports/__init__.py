"""The reports in the terminal, and what those of a suite and of a backtest have in common."""

from collections.abc import Iterable, Iterator

from aips_bench.wording import listed, shortened

_CAUSES, _NAMES = 6, 3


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
