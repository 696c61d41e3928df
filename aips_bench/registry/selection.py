"""Choose instances by suite, by name and by sampling."""

import difflib
import fnmatch
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cache

from aips_bench.errors import InputError, require_whole
from aips_bench.registry import suite_names
from aips_bench.registry.distribution import random_bits
from aips_bench.registry.suites import Instance, load_suite


def instances(
    suite: str | None = None,
    instance: str | Iterable[str] = (),
    *,
    sample: int | None = None,
    seed: int = 0,
) -> tuple[Instance, ...]:
    """The instances of one suite whose names match any of the globs, in the suite's order.

    Without a suite, it is the first one in which every glob has a match: `core`, by default.

    >>> [found.name for found in instances("core", "poisson_L4_*")]
    ['Poisson_L4_CR2', 'Poisson_L4_CR5']
    """
    patterns = [instance] if isinstance(instance, str) else list(instance)
    searched = suite_names() if suite is None else (suite.lower(),)
    for name in searched:
        members = load_suite(name).instances
        matches = [_matching(name, pattern) for pattern in patterns]
        if all(matches):
            wanted = set().union(*matches)
            chosen = [member for member in members if not patterns or member.name in wanted]
            return tuple(chosen if sample is None else _stratified(chosen, sample, seed))
    raise _not_found(patterns, searched)


@cache
def _names(suite: str) -> dict[str, str]:
    return {member.name.lower(): member.name for member in load_suite(suite).instances}


def _matching(suite: str, pattern: str) -> set[str]:
    names, pattern = _names(suite), pattern.strip().lower()
    return {
        names[name] for name in ([pattern] if pattern in names else fnmatch.filter(names, pattern))
    }


def _not_found(patterns: list[str], searched: Sequence[str]) -> InputError:
    unmatched = (each for each in patterns if not any(_matching(name, each) for name in searched))
    missing = next(unmatched, None)
    if missing is None:
        return InputError(f"No one suite has all of {', '.join(patterns)}. Run each suite apart.")
    message = (
        f"No instance{f' of {searched[0]}' if len(searched) == 1 else ''} matches {missing!r}."
    )
    if elsewhere := [name for name in suite_names() if _matching(name, missing)]:
        return InputError(f"{message} The suite {elsewhere[0]} has a match.")
    names = {key: name for suite in searched for key, name in _names(suite).items()}
    if near := difflib.get_close_matches(missing.lower()[:80], names, n=3, cutoff=0.5):
        message += f" Did you mean {', '.join(names[name] for name in near)}?"
    return InputError(f"{message} `aips-bench instances` lists them.")


def _stratified(members: list[Instance], size: int, seed: int) -> list[Instance]:
    """Each family gets its share to within one, and the settings (L and p) take turns."""
    require_whole("sample", size, 1)
    if size >= len(members):
        return members
    *keys, offset = random_bits("sample", seed).random_raw(len(members) + 1).tolist()
    unused: dict[str, dict[tuple[int, float], list[int]]] = {}
    for position in sorted(range(len(members)), key=keys.__getitem__):
        member = members[position]
        by_setting = unused.setdefault(member.demand.family, {})
        by_setting.setdefault((member.lead_time, member.penalty), []).append(position)
    families = sorted(member.demand.family for member in members)
    turns, chosen = Counter[tuple[int, float]](), []
    for step in range(size):
        by_setting = unused[families[(step * len(members) + offset % len(members)) // size]]
        setting = min((each for each in by_setting if by_setting[each]), key=turns.__getitem__)
        turns[setting] += 1
        chosen.append(by_setting[setting].pop())
    return [members[position] for position in sorted(chosen)]
