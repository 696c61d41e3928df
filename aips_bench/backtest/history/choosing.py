"""Which items to read: those that the user names, less totals and flags."""

from fnmatch import fnmatchcase
from unicodedata import normalize

import numpy as np

from aips_bench.backtest.history import words
from aips_bench.backtest.history.grid import Mask
from aips_bench.backtest.history.records import Reading
from aips_bench.backtest.history.subtotals import group_sums
from aips_bench.errors import InputError
from aips_bench.simulation.layout import Floats
from aips_bench.wording import listed, quoted

_ROWS_TO_TELL = 20


def choose(
    file: str, names: list[str], header: list[str], reading: Reading, notes: list[str]
) -> Mask:
    chosen = np.full(len(names), not reading.item)
    position = {name: at for at, name in enumerate(names)}
    for flag, patterns in (("--item", reading.item), ("--exclude", reading.exclude)):
        for pattern in patterns:
            found = _matching(normalize("NFC", pattern).strip(), position)
            if not found and (flag == "--item" or pattern not in header):
                known = listed([quoted(name) for name in names], 8)
                raise InputError(f"{file}: {flag} {quoted(pattern)} matches none of {known}.")
            chosen[found] = flag == "--item"
    if not chosen.all():
        flags = " and ".join(f"--{name}" for name in ("item", "exclude") if getattr(reading, name))
        notes.append(f"Kept {chosen.sum():,} of {len(names):,} names, by {flags}.")
    return chosen


def _matching(pattern: str, position: dict[str, int]) -> list[int]:
    if pattern in position:
        return [position[pattern]]
    return [at for name, at in position.items() if fnmatchcase(name, pattern)]


def find_non_items(names: list[str], sums: Floats) -> dict[int, str]:
    """Totals and flags among the rows of `sums`, each with its reason."""
    live = range(len(names))
    if len(live) < 2:
        return {}
    plain = {at: words.plain(names[at]) for at in live}
    totals = _totals(plain, sums)
    found = dict.fromkeys(totals, "it is a total of others (--item reads it)")
    rest = [at for at in live if at not in found]
    for at in group_sums(sums[rest]):
        found[rest[at]] = "it is the sum of the items next to it, like a group (--item reads it)"
    binary = np.flatnonzero(((sums == 0) | (sums == 1)).all(axis=1)).tolist()
    for at in binary:
        if words.FLAG.fullmatch(plain[at]):
            found[at] = "it holds only 0 and 1, and has the name of a flag (--item reads it)"
    selling = np.count_nonzero(sums[[at for at in live if at not in found]], axis=0)
    for at in binary:
        if at not in found and _marks_closures(sums[at] > 0, selling > sums[at]):
            found[at] = "it is 1 just when nothing else sells, like a flag (--item reads it)"
    return found


def _totals(plain: dict[int, str], sums: Floats) -> list[int]:
    """A name that only includes the word, such as Total Care, must also add up."""
    suspects = {at for at, name in plain.items() if words.PART_TOTAL.fullmatch(name)}
    totals = [at for at in suspects if words.TOTAL.fullmatch(plain[at])]
    everything = sums[[at for at in plain if at not in suspects]].sum(axis=0) if suspects else 0
    block = np.zeros(sums.shape[1])
    for at in plain if suspects else ():
        if at not in suspects:
            block += sums[at]
            continue
        if sums[at].any() and (np.allclose(sums[at], block) or np.allclose(sums[at], everything)):
            totals.append(at)
        block = np.zeros_like(block) if at in totals else block + sums[at]
    return totals


def _marks_closures(marked: Mask, others_sell: Mask) -> bool:
    enough = marked.sum() >= 3 and others_sell.sum() >= max(_ROWS_TO_TELL, 3 * marked.sum())
    return bool(enough and (marked != others_sell).all())
