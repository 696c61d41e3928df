"""The long layout: rows of date, item and quantity, in any order."""

from unicodedata import normalize

import numpy as np

from aips_bench.backtest.history.entries import Entries, is_aside, no_date, note_asides
from aips_bench.backtest.history.grid import Ints
from aips_bench.backtest.history.limits import MAX_ITEMS, require_within
from aips_bench.backtest.history.periods import Stamps
from aips_bench.backtest.history.records import Reading, Skipped
from aips_bench.backtest.history.roles import find_roles
from aips_bench.backtest.history.subtotals import longer_periods
from aips_bench.backtest.history.table import Table
from aips_bench.backtest.history.time_column import read_stamps
from aips_bench.wording import counted, listed, quoted

_NAMELESS = "(no name)"
_YEAR_ENDS = {"week": (52, 53), "month": (12,), "day": (7, 28, 29, 30, 31, 365, 366)}


def long_entries(table: Table, time: list[int], reading: Reading, notes: list[str]) -> Entries:
    asides = longer_periods(table, time[-1]) if time else np.zeros(0, bool)
    stamps = read_stamps(table, time, asides, reading, notes) if time else None
    if stamps is None:
        raise table.refusal("no column holds dates or numbers of periods. Set --date-column")
    label, amount = find_roles(table, time, reading, notes)
    undated = np.flatnonzero((stamps.values < 0) & ~table.overlong & ~asides)
    asides[undated] = [is_aside(table, row) for row in undated.tolist()]
    codes = table.cells[:, label] if label is not None else np.ones(len(asides), int)
    if label is not None and reading.repeats != "keep":
        codes = _one_spelling(table, codes, notes)
    asides |= (codes == 0) & (table.cells[:, amount] == 0)
    note_asides(table, asides, notes)
    rows = np.flatnonzero(~asides)
    distinct, firsts, items = np.unique(codes[rows], return_index=True, return_inverse=True)
    require_within(table.grid.file, len(distinct), MAX_ITEMS, "items")
    order = np.argsort(firsts)
    items = np.argsort(order)[items]
    names = [table.grid.texts[code] or _NAMELESS for code in distinct[order].tolist()]
    names = names if label is not None else [table.name(amount)]
    skipped = {}
    faults = (stamps.values[rows] < 0) | table.overlong[rows] | (codes[rows] == 0)
    faulty, at = np.unique(items[faults], return_index=True)
    for item, row in zip(faulty.tolist(), rows[faults][at].tolist(), strict=True):
        reason = _fault(table, row, time[-1], label, stamps)
        skipped[item] = Skipped(names[item], reason, faulty=True)
    if np.count_nonzero(codes[rows] == 0) > len(rows) / 2:
        raise table.refusal(skipped[names.index(_NAMELESS)].reason)
    rows, items = rows[~faults], items[~faults]
    _require_no_restart(table, time[-1], stamps, rows, items)
    pairs = items * (int(stamps.values.max()) + 1) + stamps.values[rows]
    if extra := np.count_nonzero(np.diff(np.sort(pairs)) == 0):
        notes.append(f"Added {counted(extra, 'row')} to an earlier one of the same item and date.")
    return Entries("long", names, stamps, items, rows, np.full(len(rows), amount), skipped)


def _one_spelling(table: Table, codes: Ints, notes: list[str]) -> Ints:
    """Tea and TEA, typed on different days, are one item, under its commonest spelling."""
    texts, uses = table.grid.texts, np.bincount(codes)
    usual: dict[str, int] = {}
    merged, examples = np.arange(len(uses)), []
    for code in sorted(table.grid.distinct(codes), key=lambda code: -uses[code]):
        key = " ".join(normalize("NFKC", texts[code]).casefold().split()).rstrip(".")
        merged[code] = usual.setdefault(key or texts[code], code)
        if merged[code] != code:
            examples.append(f"{quoted(texts[code])} as {quoted(texts[merged[code]])}")
    if examples:
        notes.append(f"Read {listed(examples, 3)} (--repeats keep keeps them apart).")
    return merged[codes]


def _fault(table: Table, row: int, time: int, label: int | None, stamps: Stamps) -> str:
    if table.overlong[row]:
        return table.too_long(row)
    if stamps.values[row] < 0 or label is None:
        return no_date(table, row, time)
    return (
        f"{table.place(row, label)}: the item has no name. Every row needs one, so fill down a "
        "name that stands once for a group of rows, or set --item-column"
    )


def _require_no_restart(table: Table, column: int, stamps: Stamps, rows: Ints, items: Ints) -> None:
    if stamps.dated or stamps.unit not in _YEAR_ENDS:
        return
    rows = rows[order := np.argsort(items, kind="stable")]
    numbers, ends = stamps.values[rows], _YEAR_ENDS[stamps.unit]
    restarts = np.isin(numbers[:-1], ends) & (numbers[1:] == 1) & (np.diff(items[order]) == 0)
    if restarts.any() and numbers.max() <= max(ends):
        row = int(rows[restarts.argmax() + 1])
        raise table.refusal(
            f"{table.place(row, column)}: the numbers start again at "
            f"{quoted(table.text(row, column))}. Add a column named year, or use dates"
        )
