"""Which items to read: those that the user names, without totals, subtotals and flags."""

from bisect import bisect_left
from collections import Counter
from fnmatch import fnmatchcase
from unicodedata import normalize

import numpy as np

from aips_bench.backtest.history import words
from aips_bench.backtest.history.data_table import DataTable
from aips_bench.backtest.history.grid import Ints, Mask
from aips_bench.backtest.history.records import Skipped
from aips_bench.simulation.layout import Floats
from aips_bench.wording import listed, quoted

_MIN_SELLING_PERIODS = 20
_MIN_DISTINCT_VALUES = 4


def select_items(table: DataTable, names: list[str]) -> Mask:
    reading = table.reading
    chosen = np.full(len(names), not reading.item)
    position = {name: at for at, name in enumerate(names)}
    for flag, patterns in (("--item", reading.item), ("--exclude", reading.exclude)):
        for pattern in patterns:
            found = _matching(normalize("NFC", pattern).strip(), position)
            if not found and (flag == "--item" or not table.excluded_by(pattern)):
                known = listed([quoted(name) for name in names], 8)
                raise table.error(f"{flag} {quoted(pattern)} matches none of {known}")
            chosen[found] = flag == "--item"
    if not chosen.all():
        flags = " and ".join(f"--{name}" for name in ("item", "exclude") if getattr(reading, name))
        table.note(f"Kept {chosen.sum():,} of {len(names):,} names, by {flags}.")
    return chosen


def _matching(pattern: str, position: dict[str, int]) -> list[int]:
    if pattern in position:
        return [position[pattern]]
    return [at for name, at in position.items() if fnmatchcase(name, pattern)]


def find_non_items(names: list[str], sums: Floats) -> dict[int, str]:
    """Totals and flags among the rows of `sums`, each with its reason."""
    if len(names) < 2:
        return {}
    plain = [words.plain(name) for name in names]
    totals = _totals(plain, sums)
    found = dict.fromkeys(totals, "it is a total of others (--item reads it)")
    rest = [at for at in range(len(names)) if at not in found]
    for at in _subtotals(sums[rest]):
        found[rest[at]] = "it is the sum of the items next to it, like a group (--item reads it)"
    binary = np.flatnonzero(((sums == 0) | (sums == 1)).all(axis=1)).tolist()
    for at in binary:
        if words.FLAG.fullmatch(plain[at]):
            found[at] = "it holds only 0 and 1, and has the name of a flag (--item reads it)"
    selling = np.count_nonzero(sums[[at for at in range(len(names)) if at not in found]], axis=0)
    for at in binary:
        if at not in found and _flags_closed_days(sums[at] > 0, selling > sums[at]):
            found[at] = "it is 1 just when nothing else sells, like a flag (--item reads it)"
    return found


def _totals(plain: list[str], sums: Floats) -> list[int]:
    """A name that only includes the word, such as Total Care, must also add up."""
    suspects = {at for at, name in enumerate(plain) if words.PART_TOTAL.fullmatch(name)}
    totals = [at for at in suspects if words.TOTAL.fullmatch(plain[at])]
    if not suspects:
        return []
    everything = np.delete(sums, list(suspects), axis=0).sum(axis=0)
    block = np.zeros(sums.shape[1])
    for at in range(len(plain)):
        if at not in suspects:
            block += sums[at]
            continue
        if sums[at].any() and (np.allclose(sums[at], block) or np.allclose(sums[at], everything)):
            totals.append(at)
        block = np.zeros_like(block) if at in totals else block + sums[at]
    return totals


def _flags_closed_days(flagged: Mask, others_sell: Mask) -> bool:
    enough = flagged.sum() >= 3 and others_sell.sum() >= max(
        _MIN_SELLING_PERIODS, 3 * flagged.sum()
    )
    return bool(enough and (flagged != others_sell).all())


def _subtotals(sums: Floats) -> list[int]:
    """The rows that are the sum of those just below them, or else of those just above."""
    last = len(sums) - 1
    return [last - at for at in _sums_of_rows_above(sums[::-1])] or _sums_of_rows_above(sums)


def _sums_of_rows_above(sums: Floats) -> list[int]:
    # One number for each row finds the only run of rows that could add up to it.
    sizes = (sums @ np.sqrt(np.arange(2, sums.shape[1] + 2))).tolist()
    unsummed: list[int] = []
    before = [0.0]
    members: dict[int, int] = {}
    for at, size in enumerate(sizes):
        if size <= 0:
            continue
        wanted, slack = before[-1] - size, 1e-12 * before[-1] + 1e-9
        start = bisect_left(before, wanted - slack)
        fits = start < len(unsummed) and before[start] <= wanted + slack
        if fits and np.allclose(sums[unsummed[start:]].sum(axis=0), sums[at]):
            members[at] = len(unsummed) - start
            del unsummed[start:], before[start + 1 :]
        unsummed.append(at)
        before.append(before[-1] + size)
    # Slow movers add up by chance, and two items may be equal.
    several = [at for at in members if members[at] > 1]
    sure = [at for at in several if len(np.unique(sums[at])) >= _MIN_DISTINCT_VALUES]
    return list(members) if sure and members.keys() >= set(unsummed) else sure


def numbered_apart(names: list[str]) -> list[str]:
    """
    >>> numbered_apart(["a", "b", "a", "a (2)"])
    ['a (1)', 'b', 'a (3)', 'a (2)']
    """
    uses, last = Counter(names), Counter[str]()

    def numbered(name: str) -> str:
        last[name] += 1
        while f"{name} ({last[name]})" in uses:
            last[name] += 1
        return f"{name} ({last[name]})"

    return [numbered(name) if uses[name] > 1 else name for name in names]


def merge_names(
    table: DataTable, names: list[str], places: list[str], apart: str = "--repeats keep"
) -> tuple[list[str], Ints, dict[int, Skipped]]:
    """The distinct names, the position among them of each one given, and those in doubt.

    `apart` is the flags to advise for keeping repeated names apart.
    """
    reading = table.reading
    found: dict[str, list[str]] = {}
    for name, place in zip(names, places, strict=True):
        found.setdefault(name, []).append(place)
    position = {name: at for at, name in enumerate(found)}
    repeated = [name for name in found if len(found[name]) > 1]
    examples = listed([quoted(name) for name in repeated])
    fix = f"Use {apart} if they are different series, or --repeats sum if they are sales of one"
    skipped = {}
    if repeated and reading.repeats == "keep":
        table.note(f"Numbered the repeats of {examples}, in the file's order.")
        return numbered_apart(names), np.arange(len(names)), {}
    if repeated and reading.repeats == "sum":
        table.note(f"Added up the repeats of {examples}.")
    elif repeated:
        lost = len(names) - len(found) + len(repeated)
        if len(repeated) > 1 and 2 * lost > len(names) and not (reading.item or reading.exclude):
            raise table.error(f"{lost:,} of {len(names):,} series share a name: {examples}. {fix}")
        for name in repeated:
            reason = f"the name is in {listed(found[name])}. {fix}"
            skipped[position[name]] = Skipped(name, reason, faulty=True)
    return list(found), np.array([position[name] for name in names], int), skipped
