"""Choose instances by suite, by name and by sampling."""

import difflib
import fnmatch
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import lru_cache

import numpy as np

from aips_bench.errors import InputError, require_whole
from aips_bench.registry import suite_names
from aips_bench.registry.aspects import ASPECTS, aspects_of
from aips_bench.registry.distribution import random_bits
from aips_bench.registry.suites import Instance, Suite, SuiteLike, load_suite
from aips_bench.wording import listed


def instances(
    suite: SuiteLike | None = None,
    instance: str | Iterable[str] = (),
    *,
    sample: int | None = None,
    seed: int = 0,
) -> tuple[Instance, ...]:
    """The instances of one suite whose names match any of the globs, in the suite's order.

    `suite` is a bundled name or the path of a suite file. Without it, the suite is the first one in
    which every glob has a match: `core`, by default.

    >>> [found.name for found in instances("core", "poisson_L4_*")]
    ['Poisson_L4_CR2', 'Poisson_L4_CR5']
    """
    patterns = [instance] if isinstance(instance, str) else list(instance)
    own = None if suite is None else load_suite(suite)
    for each in [own] if own else map(load_suite, suite_names()):
        matches = [_matching(each, pattern) for pattern in patterns]
        if all(matches):
            wanted = set().union(*matches)
            chosen = [member for member in each.instances if not patterns or member.name in wanted]
            return tuple(chosen if sample is None else _sample(chosen, sample, seed))
    raise _not_found(patterns, [own] if own else list(map(load_suite, suite_names())))


def only_instance(suite: SuiteLike | None, name: str) -> Instance:
    first, *others = matches = instances(suite, name)
    if others:
        names = listed([each.name for each in matches], 3)
        raise InputError(f"{name} matches {len(matches):,} instances: {names}. Name one.")
    return first


@lru_cache(maxsize=32)
def _names(suite: Suite) -> dict[str, str]:
    return {member.name.lower(): member.name for member in suite.instances}


def _matching(suite: Suite, pattern: str) -> set[str]:
    names, pattern = _names(suite), pattern.strip().lower()
    return {
        names[name] for name in ([pattern] if pattern in names else fnmatch.filter(names, pattern))
    }


def _not_found(patterns: list[str], searched: Sequence[Suite]) -> InputError:
    unmatched = (each for each in patterns if not any(_matching(name, each) for name in searched))
    missing = next(unmatched, None)
    if missing is None:
        return InputError(f"No one suite has all of {', '.join(patterns)}. Run each suite apart.")
    where = f" of {searched[0].name}" if len(searched) == 1 else ""
    message = f"No instance{where} matches {missing!r}."
    others = () if searched[0].digest else suite_names()
    if elsewhere := [name for name in others if _matching(load_suite(name), missing)]:
        return InputError(f"{message} The suite {elsewhere[0]} has a match.")
    names = {key: name for suite in searched for key, name in _names(suite).items()}
    if near := difflib.get_close_matches(missing.lower()[:80], names, n=3, cutoff=0.5):
        message += f" Did you mean {', '.join(names[name] for name in near)}?"
    flag = f" --suite {searched[0].reference}" if len(searched) == 1 else ""
    return InputError(f"{message} `aips-bench instances{flag}` lists them.")


def _sample(members: list[Instance], size: int, seed: int) -> list[Instance]:
    require_whole("sample", size, 1)
    if size >= len(members):
        return members
    *keys, offset = random_bits("sample", seed).random_raw(len(members) + 1).tolist()
    shuffled = sorted(range(len(members)), key=keys.__getitem__)
    if members[0].suite.is_standard:
        chosen = _by_family(members, shuffled, size, offset)
    else:
        chosen = _by_aspects(members, shuffled, size)
    return [members[position] for position in sorted(chosen)]


def _by_aspects(members: list[Instance], shuffled: list[int], size: int) -> list[int]:
    """Each pick is the instance whose labels have so far had the least of their shares."""
    columns = []
    for aspect in aspects_of(members[0].suite):
        labels = [ASPECTS[aspect](members[position]) for position in shuffled]
        columns.append(np.unique(labels, return_inverse=True, return_counts=True)[1:])
    used, chosen = np.zeros(len(members)), []
    for _ in range(size):
        pick = int(used.argmin())
        for codes, counts in columns:
            used += (codes == codes[pick]) * (len(members) // counts[codes[pick]])
        used[pick] = np.inf
        chosen.append(shuffled[pick])
    return chosen


def _by_family(members: list[Instance], shuffled: list[int], size: int, offset: int) -> list[int]:
    """Each family gets its share to within one, and the settings (L and p) take turns."""
    unused: dict[str, dict[tuple[int, float], list[int]]] = {}
    for position in shuffled:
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
    return chosen
